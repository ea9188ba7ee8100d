import json

import pytest

from placement_service import InputError
from placement_service.model import documents
from placement_service.model.documents import parse_document, parse_documents, read_bytes

TEXT = "hosts:\n  no: {zone: Köln, version: 1.10}\n  null: ~\n"
DATA = {"hosts": {"no": {"zone": "Köln", "version": "1.10"}, "null": None}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "text", [TEXT, json.dumps(DATA, indent="\t", ensure_ascii=False)], ids=["yaml", "json"]
)
def test_a_file_reads_the_same_however_it_was_saved(text, encoding, newline):
    assert parse_document(text.replace("\n", newline).encode(encoding), "file") == DATA


def test_anchors_and_merges_are_followed_and_own_keys_win():
    text = b"a: &size {cpu: 1, ram: 2}\nb: {ram: 3, <<: *size}\nc: *size\n"
    assert parse_document(text, "file") == {
        "a": {"cpu": "1", "ram": "2"},
        "b": {"cpu": "1", "ram": "3"},
        "c": {"cpu": "1", "ram": "2"},
    }


def test_empty_documents_are_left_out():
    assert parse_documents(b"---\na: b\n---\n---\n{c: d}\n", "file") == [{"a": "b"}, {"c": "d"}]


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(50))
ALIAS_TOWER = "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100))
BAD = [
    (b"a: 1\nb: 2\na: 3\n", "line 3: duplicate key 'a'"),
    (b'{"a": 1, "a": 2}', "duplicate key 'a'"),
    (b"a: [1\nb: 2\n", "line 2, column 2: not valid YAML"),
    (b"# nothing\n", "is empty"),
    (b"a: 1\n---\nb: 2\n", "2 documents"),
    ("a: 1\nb: Köln\n".encode("cp1252"), "line 2 is not UTF-8"),
    (b"abc: \x07", "control characters"),
    (b"a: &self [*self]", "has no anchor"),
    (b"? [a]\n: b", "a key is a list"),
    (b"<<: text", "merges maps only"),
    (b"[" * 100_000, "nested deeper"),
    (b"[" * 70 + b"]" * 70, "nested deeper"),
    (b"a: " + b"[" * 100 + b"]" * 100, "nested deeper"),
    (ALIAS_TOWER.encode(), "nested deeper"),
    (ALIAS_BOMB.encode(), "aliases expanded"),
]


@pytest.mark.parametrize(("content", "message"), BAD, ids=[message for _, message in BAD])
def test_a_bad_file_is_named_with_its_fault(content, message):
    with pytest.raises(InputError, match=rf"^my\.yaml: .*{message}"):
        parse_document(content, "my.yaml")


def test_a_missing_or_oversized_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"big\.yaml: cannot be read"):
        read_bytes(tmp_path / "big.yaml")
    (tmp_path / "big.yaml").write_bytes(b" " * (documents.MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match=r"big\.yaml: is over the limit of 16 MiB"):
        read_bytes(tmp_path / "big.yaml")
