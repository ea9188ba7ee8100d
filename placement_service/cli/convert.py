"""`vnfplace convert`"""

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document, save_document
from placement_service.cli.inputs import read_service_files


def convert(
    paths: options.Paths,
    entry: options.Entry = None,
    catalogue: options.Catalogue = None,
    output: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Turn descriptors into a service file. Warnings go to stderr."""
    service, inputs = read_service_files(paths, entry, catalogue)
    for warning in service.warnings:
        terminal.note(f"warning: {warning}")
    if output is None:
        print_document(service.to_dict(), as_json=as_json)
    else:
        save_document(service.to_dict(), output, as_json=as_json, inputs=inputs)
