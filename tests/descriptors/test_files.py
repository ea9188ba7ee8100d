"""What is taken from folders and archives, and the limits on it."""

import io
import random
import zipfile

import pytest

from placement_service import InputError
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.loading import read_service

SERVICE = b"name: small\nvnfs: {box: {demand: {cpu: 1}}}"
MIB = 2**20


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_folder_gives_only_its_descriptors_and_a_named_file_is_always_taken(tmp_path):
    for name in ("in/a.YAML", "in/deep/b.json", "in/disk.img", "in/.git/c.yaml", "in/._a.yaml", "notes.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"x")
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    assert list(gather_files(["in", "notes.txt", "in/a.YAML"])) == [
        "in/a.YAML",
        "in/deep/b.json",
        "notes.txt",
    ]


def test_a_link_out_of_a_folder_is_not_followed(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "private.yaml").write_bytes(b"x")
    (tmp_path / "in/a.yaml").symlink_to(tmp_path / "private.yaml")
    with pytest.raises(InputError, match=r"in/a.yaml: links to a file outside"):
        gather_files(["in"])


@pytest.mark.parametrize(
    ("path", "message"), [("absent", "absent: cannot be read"), (".", "holds no YAML"), ("", "is empty")]
)
def test_a_path_with_nothing_to_read_is_refused(path, message):
    with pytest.raises(InputError, match=message):
        gather_files([path])


def test_an_archive_may_hold_a_large_image_and_other_packages(tmp_path):
    members = {"Files/disk.img": bytes(17 * MIB), "../top.yaml": b"a", "vnf.csar": zipped({"vnfd.yml": b"b"})}
    (tmp_path / "ns").write_bytes(zipped(members, zipfile.ZIP_STORED))
    assert gather_files(["ns"]) == {"ns/top.yaml": b"a", "ns/vnf.csar/vnfd.yml": b"b"}


def test_the_limit_on_size_is_for_all_files_together(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_bytes(bytes(9 * MIB))
    with pytest.raises(InputError, match=r"b.yaml: takes the files over the limit of 16 MiB"):
        gather_files(["."])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped({"a.yaml": bytes(17 * MIB)}), "limit of 16 MiB"),
        (lambda: zipped({f"{number}.yaml": b"" for number in range(1001)}), "limit of 1,000 files"),
        (lambda: zipped(dict.fromkeys(map(str, range(20_001)), b""), zipfile.ZIP_STORED), "20,000 entries"),
        (lambda: zipped({"a.csar": zipped({"b.csar": zipped({})})}), "nested over 2 deep"),
        (lambda: zipped({"a.yaml": SERVICE}, zipfile.ZIP_BZIP2), "unusual method"),
        (lambda: zipped({"a.yaml": SERVICE, "./a.yaml": b"x"}), "two different files"),
        (lambda: zipped({"a.yaml": SERVICE})[:-30], "damaged zip"),
    ],
)
def test_an_uploaded_archive_is_held_to_the_limits(make, message):
    with pytest.raises(InputError, match=f"up.zip.*{message}"):
        read_service({"up.zip": make()}, ReadOptions())


def test_a_damaged_archive_gives_the_same_service_or_a_clean_error():
    archive, chance, names = zipped({"a.yaml": SERVICE}), random.Random(1), set()
    for _ in range(1000):
        damaged = bytearray(archive)
        damaged[chance.randrange(len(archive))] = chance.randrange(256)
        try:
            names.add(read_service({"up.zip": bytes(damaged)}, ReadOptions()).name)
        except InputError:
            names.add(None)
    assert names == {"small", None}
