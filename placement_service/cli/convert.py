"""`vnfplace convert`"""

from pathlib import Path

from placement_service.cli import options, terminal
from placement_service.cli.documents import print_document, save_document


def convert(
    paths: options.Paths,
    entry: options.Entry = None,
    catalogue: options.Catalogue = None,
    output: options.Output = None,
    as_json: options.Json = False,
) -> None:
    """Turn descriptors into a service file. Warnings go to stderr."""
    from placement_service.descriptors import ReadOptions
    from placement_service.descriptors.files import gather_files
    from placement_service.descriptors.loading import read_service

    choices = ReadOptions(entry=entry, catalogue=options.parse_pairs(catalogue, "--catalogue"))
    files = gather_files(paths)
    service = read_service(files, choices)
    for warning in service.warnings:
        terminal.note(f"warning: {warning}")
    if output is None:
        print_document(service.to_dict(), as_json=as_json)
    else:
        archives = {parent for name in files for parent in Path(name).parents}  # as in a.zip/nsd.yaml
        save_document(service.to_dict(), output, as_json=as_json, inputs=[*paths, *files, *archives])
