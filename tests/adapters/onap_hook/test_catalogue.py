"""A catalogue entry that cannot be read holds up only the requests that may be for it."""

import json
import shutil

import pytest

from placement_adapters.onap.catalogue import find_entry, read_catalogue
from placement_adapters.onap.folders import Watched
from placement_adapters.onap.request import parse_request
from placement_service import InputError
from tests.adapters.onap_hook.samples import request


@pytest.fixture
def find(tmp_path):
    (tmp_path / "shop.yaml").write_text("vnfs: {a: {}}")
    catalogue = Watched(str(tmp_path), read_catalogue)

    def find(**asked):
        entry = find_entry(catalogue.get(), parse_request(json.dumps(request("a", **asked)).encode()).service)
        return entry and entry.name

    return find


def test_a_broken_service_file_is_refused_only_under_its_name(find, tmp_path):
    (tmp_path / "bank.yaml").write_text("vnfs: [")
    assert (find(service="shop"), find(service="other")) == ("shop.yaml", None)
    with pytest.raises(InputError, match=r"bank\.yaml"):
        find(service="bank")


def test_a_package_whose_service_is_broken_is_refused_only_under_its_ids(find, tmp_path, fixtures):
    shutil.copytree(fixtures / "sdc-branch", tmp_path / "package")
    (tmp_path / "package" / "overlay.yaml").write_text(
        "vnfplace_overlay: {vnfs: {absent: {demand: {cpu: 1}}}}"
    )
    assert (find(service="shop"), find(service="other")) == ("shop.yaml", None)
    with pytest.raises(InputError, match="absent"):
        find(model={"modelInvariantId": "branch"})


@pytest.mark.parametrize("content", [b"PK\x03\x04 cut short", b"", None])
def test_a_package_that_hides_its_ids_is_refused_for_any_request_with_no_other_entry(find, tmp_path, content):
    if content is None:
        (tmp_path / "bank.csar").symlink_to(tmp_path / "nowhere")
    else:
        (tmp_path / "bank.csar").write_bytes(content)
    assert find(service="shop") == "shop.yaml"
    with pytest.raises(InputError, match=r"may be bank\.csar"):
        find(service="other")


@pytest.mark.slow
def test_the_hook_starts_with_a_broken_entry_and_logs_it(start, tmp_path):
    (folder := tmp_path / "catalogue").mkdir()
    (folder / "bank.yaml").write_text("vnfs: [")
    hook = start(catalogue=str(folder))
    assert '"entry": "bank.yaml"' in hook.log.getvalue()
    assert list(hook.home(request("a"))) == ["a"]
    assert "bank.yaml" in hook.home(request("a", service="bank"))
