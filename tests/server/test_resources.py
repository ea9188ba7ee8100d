"""The defaults follow the CPUs and the memory that the process is allowed, not those of the machine."""

import os
from types import SimpleNamespace

import psutil
import pytest

from placement_service.server import resources
from placement_service.server.settings import Settings

GIB = 2**30
V2 = "30 23 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 {root} {folder}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {root} {folder}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {root} {folder}/memory rw - cgroup cgroup rw,memory\n"
)
IN_V1 = "4:memory:/pod/own\n3:cpuset:/\n1:cpu,cpuacct:/pod/own\n0::/\n"


def v1_files(folder, quota, memory):
    return {
        f"cpu,cpuacct/{folder}/cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{folder}/cpu.cfs_period_us": 100_000,
        f"memory/{folder}/memory.limit_in_bytes": memory,
    }


@pytest.fixture(autouse=True)
def _machine(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(7), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=16 * GIB))


def test_without_cgroups_the_affinity_and_the_machines_memory_count():
    assert (Settings().workers, Settings().worker_memory) == (7, 7936)


@pytest.mark.parametrize(
    ("cgroup", "mounts", "root", "files", "expected"),
    [
        ("0::/\n", V2, "/", {"cpu.max": "250000 100000", "memory.max": 2 * GIB}, (3, 768)),
        ("0::/\n", V2, "/", {"cpu.max": "max 100000", "memory.max": "max"}, (7, 7936)),
        ("0::/\n", V2, "/", {"cpu.max": "10000 100000", "memory.max": GIB // 4}, (2, 64)),
        ("0::/\n", V2, "/", {"cpu.max": "9900000 100000", "memory.max": 99 * GIB}, (7, 7936)),
        (
            "0::/pod/own\n",
            V2,
            "/",
            {"pod/cpu.max": "4 1", "pod/own/cpu.max": "5 1", "pod/own/memory.max": GIB, "b/cpu.max": "3 1"},
            (4, 256),
        ),
        (IN_V1, V1, "/", v1_files("pod/own", 300_000, 2 * GIB), (3, 768)),
        (IN_V1, V1, "/pod/own", v1_files(".", 300_000, 2 * GIB), (3, 768)),
        (IN_V1, V1, "/", v1_files("pod/own", -1, 2**63 - 4096), (7, 7936)),
    ],
    ids=["v2", "v2 unlimited", "tiny", "beyond the machine", "parent", "v1", "v1 container", "v1 unlimited"],
)
def test_the_tightest_limit_counts(tmp_path, cgroup, mounts, root, files, expected):
    (tmp_path / "cgroup").write_text(cgroup)
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, folder=tmp_path / "fs"))
    for name, content in files.items():
        (file := tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{content}\n")
    assert (Settings().workers, Settings().worker_memory) == expected
