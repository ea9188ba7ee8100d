"""Tar archives, read in memory under the same limits as zip archives."""

import gzip
import io
import tarfile
from random import Random

import pytest

from placement_service import InputError, load_service
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.loading import read_service

SERVICE = b"vnfs: {router: {}}"


def tar_of(files, mode="w:gz", **options):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode, **options) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            if isinstance(content, str):
                entry.type, entry.linkname, content = tarfile.SYMTYPE, content, b""
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


def header(name, size, kind=tarfile.REGTYPE):
    entry = tarfile.TarInfo(name)
    entry.size, entry.type = size, kind
    return entry.tobuf(tarfile.GNU_FORMAT)


def read(content):
    return read_service({"p.tar.gz": content}, ReadOptions())


@pytest.mark.parametrize("mode", ["w", "w:gz"])
@pytest.mark.parametrize("form", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_only_descriptors_are_taken(tmp_path, mode, form):
    long_name = f"ns/{'é' * 120}/service.yaml"
    files = {
        "ns/images/disk.qcow2": bytes(20 * 2**20),
        "ns/charms/config.yaml": b"{{",
        "ns/link.yaml": "../../elsewhere.yaml",
        "../../block.json": b" " * 512,
        "ns/._service.yaml": b"\0",
        long_name: SERVICE,
    }
    (tmp_path / "p").write_bytes(tar_of(files, mode, format=form))
    taken = {
        name.removeprefix(f"{tmp_path}/p/"): content for name, content in gather_files(tmp_path / "p").items()
    }
    assert taken == {"block.json": b" " * 512, long_name: SERVICE}


def test_packages_in_a_folder_or_in_a_package_are_opened_but_artifacts_are_not(tmp_path):
    (tmp_path / "all.tar.gz").write_bytes(tar_of({"vnf.tar.gz": tar_of({"a.yaml": SERVICE})}))
    (tmp_path / "Files").mkdir()
    (tmp_path / "Files" / "image.tar.gz").write_bytes(b"\x1f\x8b not for us")
    assert list(load_service(tmp_path).vnfs) == ["router"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(header("disk.img", 2**40)), "inflates to over 20 times"),
        (gzip.compress(header("big.yaml", 2**30)), "16 MiB in all"),
        (gzip.compress(header("././@LongLink", 2**32, tarfile.GNUTYPE_LONGNAME)), "damaged"),
        (gzip.compress(header("x", 0) * 20_002), "20,000 entries"),
        (gzip.compress(header("a", 0) * 2 + header("loop", -1024)), "damaged"),
        (tar_of({"a.tar.gz": tar_of({"b.tar.gz": tar_of({"c.yaml": SERVICE})})}), "nested over 2 deep"),
        (tar_of({"a.yaml": SERVICE * 999})[:60], "damaged"),
        (gzip.compress(SERVICE), "damaged tar"),
    ],
    ids=["image", "descriptor", "name", "entries", "circle", "nested", "cut", "no tar"],
)
def test_bombs_and_wrecks_are_refused(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_mutated_archives_give_a_service_or_a_clean_error():
    rng, plain, outcomes = Random(0), tar_of({"é" * 80: b"x", "a.yaml": SERVICE}, "w")[:3584], set()
    for _ in range(600):
        content = bytearray(plain if rng.random() < 0.7 else gzip.compress(plain))
        for _ in range(rng.randint(1, 3)):
            content[rng.randrange(len(content))] = rng.choice(b"\0\xff 079")
        try:
            outcomes.add(type(read(bytes(content))).__name__)
        except InputError:
            outcomes.add("error")
    assert outcomes == {"Service", "error"}
