"""Telling formats apart, and choosing among files."""

import pytest

from placement_service import InputError, load_service
from placement_service.descriptors import Conversion, ReadOptions, loading
from placement_service.descriptors.plugins import readers

SERVICE = b"name: small\nvnfs: {box: {demand: {cpu: 1}}}"
OTHER = SERVICE.replace(b"small", b"other")
SUBSTRATE = b"hosts: {a: {}}\nlinks: []"
TOSCA = b"tosca_definitions_version: x\ntopology_template: {node_templates: {a: {type: tosca.nodes.nfv.VNF}}}"


def read(files, **options):
    return loading.read_service(files, ReadOptions(**options))


def test_a_dict_a_file_a_list_and_a_folder_give_the_same_service(tmp_path):
    (tmp_path / "service.yaml").write_bytes(SERVICE)
    (tmp_path / "substrate.yaml").write_bytes(SUBSTRATE)
    expected = {"name": "small", "vnfs": {"box": {"demand": {"cpu": 1}}}}
    for source in (expected, tmp_path, str(tmp_path / "service.yaml"), list(tmp_path.iterdir())):
        assert load_service(source).to_dict() == expected


def test_formats_are_told_apart_by_content_not_by_name():
    assert list(read({"service.txt": TOSCA}).vnfs) == ["a"]
    assert read({"nsd.csar": SUBSTRATE + b"\n---\n" + SERVICE}).name == "small"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no YAML or JSON file"),
        ({"a": b"# nothing"}, "a: is empty"),
        ({"TOSCA.meta": b"CSAR-Version: 1.1"}, "no YAML or JSON file"),
        ({"a": TOSCA, "b": TOSCA, "nsd": b""}, "Choose one with --entry. Skipped nsd: is empty"),
        ({"a": b"vnf: {box: {}}"}, "a: unknown key 'vnf'. Did you mean 'vnfs'"),
        ({"a": SUBSTRATE, "b": b"zone: x", "c": b"vnf: {}"}, "c: unknown key 'vnf'"),
        ({"a": SUBSTRATE}, "a: is a substrate, not a service"),
        ({"a": b"vnfd: {id: x}"}, r"a: is neither a service file .* \(osm, tosca\)"),
        ({"a": b"[1, 2]"}, "a: is neither a service file"),
        ({"a": b"{{ x"}, "a: .*not valid YAML"),
        ({"a": SERVICE, "b": OTHER}, "a, b. Choose one with --entry"),
        ({"a": SERVICE, "b": TOSCA}, "a, b. Choose one with --entry"),
        ({"a": SERVICE + b"\n---\n" + OTHER}, "a: holds 2 services"),
        ({"a": SERVICE, "b": OTHER + b"}"}, "b: .*not valid YAML"),
        ({"a": TOSCA, "b": (TOSCA + b"}").decode().encode("utf-16")}, "b: .*not valid YAML"),
    ],
)
def test_files_that_are_not_one_service_are_refused(files, message):
    with pytest.raises(InputError, match=message):
        read(files)


def test_another_tools_template_is_skipped_with_a_warning():
    [warning] = read({"service.yaml": SERVICE, "chart.yaml": b"{{- if .Values.x }}\nkind: Pod"}).warnings
    assert warning.startswith("Skipped chart.yaml")


@pytest.mark.parametrize("entry", ["b.yaml", "./site/b.yaml", "site\\b.yaml", "/home/site/b.yaml"])
def test_the_entry_may_be_any_end_of_the_path(entry):
    files = {"site/ab.yaml": SERVICE, "site/b.yaml": OTHER, "site/c.yaml": OTHER + b"}"}
    assert read(files, entry=entry).name == "other"


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("mian.yaml", "Did you mean 'main.yaml'"),
        ("main.yaml", "a/main.yaml or b/main.yaml"),
        ("c", "not valid"),
    ],
)
def test_an_entry_that_is_unknown_ambiguous_or_broken_is_refused(entry, message):
    with pytest.raises(InputError, match=message):
        read({"a/main.yaml": SERVICE, "b/main.yaml": OTHER, "c": b"{{"}, entry=entry)


def test_another_package_can_add_a_dialect(monkeypatch):
    class Boxes:
        def recognises(self, document):
            return "boxes" in document

        def read(self, package, options):
            [document] = package.documents[options.entry]
            vnfs = {name: {} for name in document["boxes"]}
            return Conversion(service={"vnfs": vnfs}, source=options.entry, warnings=["no sizes"])

    monkeypatch.setitem(readers(), "boxes", Boxes())
    service = read({"in/full.yaml": b"boxes: [a, b]"}, entry="full.yaml")
    assert (list(service.vnfs), service.warnings) == (["a", "b"], ("no sizes",))
