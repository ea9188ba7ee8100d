"""Measures how reading descriptors grows with their size, and what it costs to refuse a bomb."""

import gzip
import io
import json
import tarfile
import tracemalloc
import zipfile
from collections.abc import Callable
from statistics import median
from time import perf_counter
from typing import Any

from placement_service.bench.report import Cell, Progress, Report
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.loading import read_service
from placement_service.model.errors import InputError

_SIZES = (100, 1000)
_TOSCA = {"tosca_definitions_version": "tosca_simple_yaml_1_3"}
_BOMB_MIB = 500

_Files = dict[str, bytes]


def measure_reading(count: int, progress: Progress) -> Report:
    """Time `count` reads of each dialect at two sizes, and the refusal of each kind of bomb."""
    rows: list[dict[str, Cell]] = []
    dialects: dict[str, Callable[[int], _Files]] = {"SOL001": _sol001, "Tacker": _tacker, "SOL006": _sol006}
    for name, files_for in dialects.items():
        progress(f"reading {name}")
        both = [files_for(size) for size in _SIZES]
        runs = [[_seconds(files) for files in both] for _ in range(count)]
        few, many = (1e3 * median(times) for times in zip(*runs, strict=True))
        rows.append(
            {"dialect": name, f"{_SIZES[0]}_vnfs_ms": few, f"{_SIZES[1]}_vnfs_ms": many, "ratio": many / few}
        )
    summary = [_refusal(name, files) for name, files in _bombs().items()]
    note = (
        "Each service is a chain, with a VNFD for each VNF. A peak is of what Python allocates for the read."
    )
    return Report("Reading", rows, summary, [note])


def _seconds(files: _Files) -> float:
    start = perf_counter()
    read_service(files, ReadOptions())
    return perf_counter() - start


def _refusal(name: str, files: _Files) -> dict[str, Cell]:
    def outcome() -> str:
        try:
            read_service(files, ReadOptions())
        except InputError:
            return "refused"
        return "read"

    start = perf_counter()
    row: dict[str, Cell] = {"input": name, "outcome": outcome(), "ms": 1e3 * (perf_counter() - start)}
    tracemalloc.start()
    outcome()
    row["peak_mb"] = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return row


def _file(*documents: Any) -> bytes:
    return "".join(f"---\n{json.dumps(document)}\n" for document in documents).encode()


def _template(nodes: dict[str, Any], **sections: Any) -> dict[str, Any]:
    return {**_TOSCA, **sections, "topology_template": {"node_templates": nodes}}


def _node(kind: str, requirements: list[dict[str, str]] | None = None, **properties: Any) -> dict[str, Any]:
    return {"type": f"tosca.nodes.nfv.{kind}", "properties": properties, "requirements": requirements or []}


def _sol001(size: int) -> _Files:
    nodes = {f"link{index}": _node("NsVirtualLink") for index in range(size + 1)}
    vnfds = []
    for index in range(size):
        links = [{"virtual_link": f"link{index + step}"} for step in (0, 1)]
        nodes[f"vnf{index}"] = _node("VNF", links, descriptor_id=f"id{index}")
        vnfds.append(
            _template({"vnf": _node("VNF", descriptor_id=f"id{index}"), "vdu": _node("Vdu.Compute")})
        )
    return {"nsd.yaml": _file(_template(nodes)), "vnfds.yaml": _file(*vnfds)}


def _tacker(size: int) -> _Files:
    path = [{"forwarder": f"vnf{index}", "capability": "port"} for index in range(size)]
    parts = {"vdu": _node("VDU.Tacker", num_cpus=1), "port": _node("CP.Tacker")}
    vnfds = [_template(parts, metadata={"template_name": f"vnf{index}"}) for index in range(size)]
    return {
        "graph.yaml": _file(_template({"path": _node("FP.TackerV2", path=path)})),
        "vnfds.yaml": _file(*vnfds),
    }


def _sol006(size: int) -> _Files:
    profiles = [
        {
            "id": f"vnf{index}",
            "vnfd-id": f"id{index}",
            "virtual-link-connectivity": [
                {"virtual-link-profile-id": f"link{index + step}"} for step in (0, 1)
            ],
        }
        for index in range(size)
    ]
    links = [{"id": f"link{index}"} for index in range(size + 1)]
    nsd = {"id": "chain", "virtual-link-desc": links, "df": [{"id": "df", "vnf-profile": profiles}]}
    vnfds = [{"vnfd": {"id": f"id{index}", "vdu": [{"id": "vdu"}]}} for index in range(size)]
    return {"nsd.yaml": _file({"nsd": {"nsd": [nsd]}}), "vnfds.yaml": _file(*vnfds)}


def _bombs() -> dict[str, _Files]:
    levels = [f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 9)}]" for level in range(1, 30)]
    zipped = io.BytesIO()
    with (
        zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("nsd.yaml", "w") as member,
    ):
        for _ in range(_BOMB_MIB):
            member.write(bytes(2**20))
    image = tarfile.TarInfo("disk.img")
    image.size = _BOMB_MIB * 2**20

    def importing(own: str, other: str) -> bytes:
        types = {own: {"derived_from": other}}
        nodes = {"vnf": {"type": own}} if own == "a" else {}
        return _file(_template(nodes, imports=[f"{other}.yaml"], node_types=types))

    return {
        "aliases": {"nsd.yaml": "\n".join(["topology_template:", "a0: &a0 x", *levels]).encode()},
        "zip": {"nsd.csar": zipped.getvalue()},
        "tar.gz": {"ns.tar.gz": gzip.compress(image.tobuf()) + gzip.compress(bytes(2**20)) * _BOMB_MIB},
        "cyclic import": {"a.yaml": importing("a", "b"), "b.yaml": importing("b", "a")},
    }
