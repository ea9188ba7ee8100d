"""Files that are past a limit, or are full of errors. Each is made only when it is asked for."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from placement_service.descriptors.batches import parse_batch
from placement_service.descriptors.loading import load_service
from placement_service.descriptors.substrates import load_substrate
from placement_service.model.documents import load_document
from placement_service.model.substrate_change import load_change

_MANY = 990_000  # just under the limit on a file's values, so that the whole file is parsed
_TOSCA = {"tosca_definitions_version": "tosca_simple_yaml_1_3"}


class Files(NamedTuple):
    """One oversized input: a function that generates the text of its files, and one that reads them."""

    read: Callable[[Path], object]  # is given the file, or the folder if there are several
    make: Callable[[], list[str]]


def write_files(files: Files, folder: Path) -> Path:
    """Write the files into an empty folder, and return the path to read."""
    texts = files.make()
    for index, text in enumerate(texts):
        (folder / f"{index}.yaml").write_text(text)
    return folder if len(texts) > 1 else folder / "0.yaml"


def load_batch(path: Path) -> object:
    """Read a batch file. Raises InputError if it is refused."""
    return parse_batch(*load_document(path, ""), load_service)


def _json(*documents: object) -> list[str]:
    return [json.dumps(document, separators=(",", ":")) for document in documents]


def _named(count: int, value: object) -> dict[str, object]:
    return {f"{index:x}": value for index in range(count)}


def _vnf(**keys: object) -> list[str]:
    return _json({"vnfs": {"a": keys}})


def _lines(first: str, form: str, count: int) -> list[str]:
    return ["\n".join([first, *(form.format(index) for index in range(count))])]


def _links(count: int) -> list[dict[str, str]]:
    return [{"from": f"h{index % 1000}", "to": f"g{index // 1000}"} for index in range(count)]


def _overlay(**keys: object) -> list[str]:
    return _json({"vnfd": {"id": "a"}}, {"vnfplace_overlay": keys})


def _batch(services: Iterable[Any]) -> list[str]:
    return _json({"requests": [{"service": service} for service in services]})


def _tosca(count: int) -> list[str]:
    nodes = _named(count, {"type": "tosca.nodes.nfv.VNF"})
    return _json({**_TOSCA, "topology_template": {"node_templates": nodes}})


def _merging_files() -> list[str]:
    defaults = f"a: &a {json.dumps(_named(1000, 1))}\nb:"
    return ["vnfs: {a: {}}", *_lines(defaults, "- <<: *a", 990) * 900]


_HOSTS = "hosts: {a: {}}\nlinks:"

FILES = {
    "JSON, 5 million maps": Files(load_service, lambda: _json({"vnfs": [{}] * 5_000_000})),
    "JSON, 3 million names": Files(load_service, lambda: _vnf(hosts=["ab"] * 3_000_000)),
    "YAML, 3 million names": Files(load_service, lambda: _lines("vnfs:", "- a", 3_000_000)),
    "YAML, 1.2 million keys": Files(load_service, lambda: _lines("vnfs:", " {:x}: a", 1_200_000)),
    "YAML, 60,000 merges": Files(load_service, lambda: _lines("vnfs:\n <<:", " - {:x}: {{}}", 60_000)),
    "YAML, merges in 900 files": Files(load_service, _merging_files),
    "YAML, 500,000 directives": Files(load_substrate, lambda: _lines("", "%TAG !{}! a", 500_000)),
    "YAML, aliases of a long text": Files(
        load_service, lambda: [f"name: [&a {'x' * 2**20}{', *a' * 100_000}]\nvnfs: {{a: {{}}}}"]
    ),
    "service, bad names": Files(load_service, lambda: _vnf(hosts=[""] * _MANY)),
    "service, bad prices": Files(load_service, lambda: _vnf(prices=_named(_MANY, "x"))),
    "service, unknown keys": Files(load_service, lambda: _vnf(**_named(_MANY, 1))),
    "service, no known key": Files(load_service, lambda: _json(_named(_MANY, 1))),
    "service, VNFs": Files(load_service, lambda: _json({"vnfs": _named(_MANY, {})})),
    "service, ports": Files(load_service, lambda: _vnf(ingress=_named(_MANY, {}))),
    "service, resources": Files(load_service, lambda: _vnf(demand=_named(_MANY, 1))),
    "substrate, bad labels": Files(load_substrate, lambda: _json({"hosts": {"a": {"labels": [[]] * _MANY}}})),
    "substrate, hosts": Files(load_substrate, lambda: _json({"hosts": _named(_MANY, {})})),
    "substrate, links": Files(load_substrate, lambda: _json({"hosts": {"a": {}}, "links": _links(300_000)})),
    "substrate, links in YAML": Files(
        load_substrate, lambda: _lines(_HOSTS, "- {{from: a, to: h{}}}", 600_000)
    ),
    "change, bad hosts": Files(load_change, lambda: _json({"hosts": _named(_MANY, 1)})),
    "change, hosts": Files(load_change, lambda: _json({"hosts": _named(200_000, {})})),
    "batch, requests": Files(load_batch, lambda: _batch(["a.yaml"] * 400_000)),
    "batch, last service": Files(
        load_batch, lambda: _batch({"vnfs": _named(size, {})} for size in [1000] * 900 + [1001])
    ),
    "overlay, VNFs": Files(load_service, lambda: _overlay(vnfs=_named(_MANY, {}))),
    "overlay, bad paths": Files(load_service, lambda: _overlay(paths=[{}] * _MANY)),
    "TOSCA, VNFs": Files(load_service, lambda: _tosca(400_000)),
}
