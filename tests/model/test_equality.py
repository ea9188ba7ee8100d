"""Services and substrates are equal if their content is, wherever it was read from."""

from placement_service import load_service
from placement_service.model.service import Group, parse_service
from placement_service.model.substrate import parse_substrate


def test_equal_services_from_different_files_are_equal(tmp_path):
    (tmp_path / "a.yaml").write_text("vnfs: {a: {demand: {cpu: 1}}}")
    (tmp_path / "b.json").write_text('{"name": "service", "vnfs": {"a": {"demand": {"cpu": "1.0"}}}}')
    service = load_service(tmp_path / "a.yaml")
    assert service == load_service(tmp_path / "b.json") == load_service(service.to_dict())
    assert service == parse_service(service.to_dict(), "c.yaml", ["Skipped d.yaml."])
    assert service != load_service({"vnfs": {"a": {"demand": {"cpu": 2}}}})
    assert service != service.to_dict()


def test_the_warnings_of_reading_do_not_tell_substrates_apart():
    data = {"hosts": {"a": {}}}
    assert parse_substrate(data, "a.yaml", ["Assumed a size."]) == parse_substrate(data, "b.yaml")
    assert parse_substrate(data, "a.yaml") != parse_substrate({"hosts": {"b": {}}}, "a.yaml")


def test_equal_parts_still_hash_alike():
    assert len({Group(vnfs=["a"]), Group(vnfs="a", scope="host"), Group(vnfs="b")}) == 2
