"""The command `vnfplace convert`."""

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document, save_document
from placement_service.cli.reading import Reading, reads_service


@reads_service
def convert(
    reading: Reading,
    paths: options.Paths,
    output: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Turn descriptors into a service file. Warnings go to stderr."""
    service, inputs = reading.service(paths)
    for warning in service.warnings:
        terminal.note(f"warning: {warning}")
    if output is None:
        print_document(service.to_dict(), as_json=as_json)
    else:
        save_document(service.to_dict(), output, as_json=as_json, inputs=inputs)
