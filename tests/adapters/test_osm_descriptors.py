"""OSM's descriptors of both generations, from fixtures that are edited to show each feature."""

import io
import json
import re
import tarfile
from datetime import datetime

import pytest
import yaml

from placement_adapters.osm import reader
from placement_adapters.osm._documents import value_of
from placement_adapters.osm._service import outline_of
from placement_service import InputError, load_service
from tests.adapters.mutations import count_refusals, outcome

JUNK = [None, "", "x", "-1", "1e999", "nan", True, [], {}, [[]], [None], {"x": None}, {"get_input": ["x"]}]
PHONE = "vm-flavor: {vcpu-count: 1, memory-mb: 512, storage-gb: 2}"


@pytest.fixture
def files_of(fixtures, sol001):
    """Return the files of some folders, to edit and then read."""
    return lambda *folders: type(sol001)(
        {path.name: path.read_text() for one in folders for path in sorted((fixtures / one).iterdir())}
    )


@pytest.fixture
def new(files_of):
    return files_of("osm-sol006")


@pytest.fixture
def old(files_of):
    return files_of("osm-legacy")


def sizes(service):
    return {name: tuple(vnf.demand.values()) for name, vnf in service.vnfs.items()}


def links(service):
    return [(*link.between, link.bandwidth, link.max_latency_ms) for link in service.links]


def warns(service, words):
    return any(words in warning for warning in service.warnings)


def without_paths(files):
    files["nsd.yaml"] = files["nsd.yaml"].partition("      vnffgd:")[0]
    return files


def nsd_of(files):
    return next(iter(yaml.safe_load(files["nsd.yaml"]).values()))["nsd"][0]


def test_a_sol006_service_has_its_sizes_links_and_groups(new):
    service = without_paths(new).read()
    relay = (2, 0.5, 5)
    assert sizes(service) == {"gateway": relay, "filter-a": relay, "filter-b": relay, "cache": (4, 16, 340)}
    assert links(service)[:3] == [("gateway", one, 50, 20) for one in ("filter-a", "filter-b", "cache")]
    assert [link.max_jitter_ms for link in service.links] == [4] * 6
    assert [(one.vnfs, one.scope) for one in service.anti_affinity] == [(("filter-a", "filter-b"), "host")]
    assert warns(service, "oam is a management network")


def test_an_osm_path_starts_at_its_match_and_spreads_over_a_profiles_elements(new, hops):
    service = new.edit("nsd.yaml", "flavour-id: quick", "flavour-id: plain").read()
    assert hops(service) == [
        *[("filter-a", "cache"), ("filter-b", "cache")],
        *[("gateway", "filter-a"), ("gateway", "filter-b")],
    ]
    assert service.vnfs["gateway"].rate == 50
    assert warns(service, "web spreads traffic over 2 VNFs")


@pytest.mark.parametrize(
    ("positions", "member"), [("position-desc", "constituent-base-element-id"), ("position-desc-id", "id")]
)
def test_a_standard_path_spreads_over_a_positions_profiles(new, hops, positions, member):
    nsd = nsd_of(new.edit("nsd.yaml", "flavour-id: quick", "flavour-id: plain"))
    nsd["vnffgd"][0]["nfpd"][0] = {
        "id": "web",
        positions: [
            {"cp-profile-id": [{"constituent-profile-elements": [{member: one}]} for one in step]}
            for step in (["filter-a", "filter-b"], ["cache"])
        ],
    }
    new["nsd.yaml"] = json.dumps({"nsd": nsd})
    assert hops(new.read()) == [("filter-a", "cache"), ("filter-b", "cache")]


def test_an_old_service_follows_its_classifier_and_the_order_of_its_hops(old, hops):
    service = old.read()
    assert sizes(service) == {"1": (1, 0.5, 2), "2": (1, 0.5, 2), "3": (4, 4, 100)}
    assert hops(service) == [("1", "2"), ("2", "3")]
    first = service.vnfs["1"].egress["east"]
    assert (service.vnfs["1"].rate, first.to) == (20, ("2.west",))
    assert (first.max_latency_ms, first.max_jitter_ms) == (30, 5)
    assert [group.vnfs for group in service.anti_affinity] == [("1", "3")]
    assert warns(service, "assumed bit/s") and warns(service, "assumed 1 Mbit/s from 2 to 3")


def test_old_hops_of_one_order_share_the_load(old, hops):
    assert hops(old.edit("nsd.yaml", "order: 10", "order: 9").read()) == [("1", "2"), ("1", "3")]


def test_the_leaves_of_a_tree_are_joined_to_its_root_alone(old):
    end = "            - {member-vnf-index-ref: 2, vnfd-connection-point-ref: west}\n"
    without_paths(old).edit("nsd.yaml", end, end + end.replace("2", "3"))
    old.edit("nsd.yaml", "root-bandwidth: 20000000", "root-bandwidth: 80\n          leaf-bandwidth: 40")
    star = [("1", "2", 40, 30), ("1", "3", 40, 30)]
    assert links(old.read()) == [*star, ("2", "3", 0, 30), ("2", "3", 0, None)]
    assert links(old.edit("nsd.yaml", "ELINE", "ETREE").read()) == [*star, ("2", "3", 0, None)]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda nsd: {"nsd-catalog": {"schema-version": "v3.0", "nsd": [nsd]}},
        lambda nsd: {"nsd:nsd-catalog": {"nsd:nsd": [{f"nsd:{key}": one for key, one in nsd.items()}]}},
        lambda nsd: {"rw-project:project": {"project-nsd:nsd-catalog": {"nsd": {**nsd, "rw-nsd:meta": "x"}}}},
        lambda nsd: {"etsi-nfv-descriptors:nfv": {"nsd": [nsd]}},
        lambda nsd: {"etsi-nfv-nsd:nsd": {"nsd": [nsd]}},
        lambda nsd: nsd,
    ],
)
def test_any_wrapper_gives_the_same_service(old, new, wrap):
    for files in (old, new):
        before = files.read()
        files["nsd.yaml"] = json.dumps(wrap(nsd_of(files)))
        assert files.read() == before


@pytest.mark.parametrize(
    ("document", "is_osm"),
    [
        ({"nsd": {"vl1_name": "mgmt"}}, False),
        ({"nsd": None, "vl1_name": None}, False),
        ({"vnfd": {"id": "x", "attributes": {}}}, False),
        ({"id": "x", "vld": [], "vnf": []}, False),
        ({"nsd": None, "df": None}, True),
        ({"vnfd:vnfd-catalog": None}, True),
    ],
)
def test_a_document_is_told_by_its_structure(document, is_osm):
    assert reader.recognises(document) is is_osm


def test_generations_mix_in_one_file_and_in_packages(old, new, tmp_path):
    text = "---\n".join([old["nsd.yaml"].replace("recorder", "relay"), old["vnfds.yaml"], new["relay.yaml"]])
    with tarfile.open(tmp_path / "voice.tar.gz", "w:gz") as archive:
        entry = tarfile.TarInfo("voice/all.yaml")
        entry.size = len(text)
        archive.addfile(entry, io.BytesIO(text.encode()))
    (tmp_path / "source.yaml").write_text(text)
    service = load_service(tmp_path)
    assert sizes(service)["3"] == (2, 0.5, 5)
    assert warns(service, "not used: recorder.")


def test_one_of_several_services_must_be_chosen(old, new):
    old.update({"other.yaml": new["nsd.yaml"], "store.yaml": new["store.yaml"]})
    with pytest.raises(InputError, match=r"nsd\.yaml, other\.yaml\. Choose one with --entry"):
        old.read()
    assert old.read(entry="other.yaml").name == "edge-cache"
    assert sizes(old.read(entry="store.yaml")) == {"store": (3, 12, 230)}
    assert sizes(old.read(entry="vnfds.yaml", inputs={"vnfd": "phone"})) == {"phone": (1, 0.5, 2)}
    old["nsd.yaml"] += "---\n" + old.pop("other.yaml")
    with pytest.raises(InputError, match=r"voice, edge-cache\. Choose one with --input nsd=ID"):
        old.read()
    assert old.read(inputs={"nsd": "voice"}).name == "voice"
    with pytest.raises(InputError, match="Did you mean 'voice'"):
        old.read(inputs={"nsd": "voic"})


def test_the_catalogue_names_a_vnfd_that_is_missing_or_there_twice(new):
    new.edit("relay.yaml", "id: relay", "id: other")
    assert sizes(new.read())["gateway"] == (1,)
    assert warns(new.read(), "--catalogue relay=FILE")
    assert sizes(new.read(catalogue={"relay": "relay.yaml"}))["gateway"] == (2, 0.5, 5)
    new.edit("relay.yaml", "id: other", "id: store")
    with pytest.raises(InputError, match="another VNFD called 'store'"):
        new.read()
    assert sizes(new.read(catalogue={"store": "store.yaml"}))["cache"] == (4, 16, 340)


@pytest.mark.parametrize(
    ("text", "size", "warning"),
    [
        ("pdu-type: switch", (), "main is a PDU"),
        ("image: x", (1,), "main, it gives no memory size"),
        ("guest-epa: {numa-node-policy: {node: [{paired-threads: {num-paired-threads: 3}}]}}", (6,), "numa"),
        (f"{PHONE}, interface: [{{virtual-interface: {{type: SR-IOV}}}}]", (1, 0.5, 2), "asks: SR-IOV"),
        (f"{PHONE}, volumes: [{{image: x, size: 8}}, {{size: 1}}]", (1, 0.5, 9), "first volume"),
    ],
)
def test_what_a_vdu_leaves_open_is_a_warning(old, text, size, warning):
    service = old.edit("vnfds.yaml", PHONE, text).read()
    assert sizes(service)["1"] == size
    assert warns(service, warning)


@pytest.mark.parametrize(
    ("name", "before", "after", "size", "warning"),
    [
        (
            "nsd.yaml",
            "level: large",
            "level: huge",
            (3, 12, 230),
            "no instantiation level huge: assumed least",
        ),
        (
            "nsd.yaml",
            "level: large",
            "level: large\n              min-number-of-instances: 2",
            (8, 32, 680),
            "as one",
        ),
        ("store.yaml", "  df:", "  kdu: [{name: web}]\n  df:", (5, 16, 340), "1 vCPU for each of web"),
        ("store.yaml", "size: 4", "size: 4, mempage-size: LARGE", (4, 16, 340), "asks: mempage-size"),
        (
            "store.yaml",
            "100}",
            "100, vdu-storage-requirements: [{key: multiattach, value: true}]}",
            (4, 16, 140),
            "4 VDU",
        ),
        (
            "store.yaml",
            "usual",
            "usual\n      affinity-or-anti-affinity-group: [{type: anti-affinity}]",
            (4, 16, 340),
            "left to the VIM",
        ),
    ],
    ids=range(6),
)
def test_levels_counts_and_parts_decide_a_sol006_size(new, name, before, after, size, warning):
    service = new.edit(name, before, after).read()
    assert sizes(service)["cache"] == size
    assert warns(service, warning)


def test_a_level_of_the_service_counts_instances_which_a_local_rule_keeps_apart(new):
    nsd = nsd_of(without_paths(new))
    flavour = nsd["df"][0]
    flavour["ns-instantiation-level"] = [
        {
            "vnf-to-level-mapping": [{"vnf-profile-id": "gateway", "number-of-instances": 2}],
            "virtual-link-to-level-mapping": [{"virtual-link-profile-id": "data-profile", "leaf": 7}],
        }
    ]
    flavour["vnf-profile"][0]["local-affinity-or-anti-affinity-rule"] = {
        "type": "anti-affinity",
        "scope": "zone",
    }
    flavour["pnf-profile"] = [{"id": "mast"}]
    new["nsd.yaml"] = json.dumps(nsd)
    service = new.read()
    assert (service.anti_affinity[0].vnfs, service.anti_affinity[0].scope) == (
        ("gateway#1", "gateway#2"),
        "zone",
    )
    assert service.links[0].bandwidth == 7
    assert sizes(service)["mast"] == ()


def test_an_overlay_takes_back_the_warnings_that_it_answers(old):
    old.edit("vnfds.yaml", PHONE, "guest-epa: {mempage-size: LARGE}").edit(
        "vnfds.yaml", "count: 2", "count: 1"
    )
    assert len(without_paths(old).read().warnings) == 6
    old["overlay.yaml"] = """vnfplace_overlay:
      vnfs: {phone: {demand: {cpu: 3, ram: 1, disk: 1}, requires: [huge-pages]}}
      links: {access: {bandwidth: 20}, core: {bandwidth: 5}}"""
    assert old.read().warnings == ()


def test_a_database_record_gives_an_outline_without_vnfds_or_paths(new):
    record = nsd_of(new) | {"_admin": {"created": datetime(2020, 1, 1), "size": 1.5}}
    record["virtual-link-desc"][0]["mgmt-network"] = True
    outline = outline_of(value_of(record, "nsds"), None, paths=False)
    assert [(one.name, one.is_management) for one in outline.networks] == [("oam", True), ("data", False)]
    assert (outline.functions["cache"].model, outline.functions["cache"].demand) == ("store", {})
    assert not outline.hops and not outline.warnings


@pytest.mark.parametrize(
    ("folder", "name", "before", "after", "message"),
    [
        ("legacy", "nsd.yaml", 'index: "2"', "index: 1", r"member-vnf-index: '1' is there twice"),
        ("legacy", "nsd.yaml", 'ref: "1"', "ref: 7", r"vld\[0\].*unknown VNF '7'"),
        ("legacy", "nsd.yaml", "JITTER", "LOSS", "must be LATENCY or JITTER"),
        ("legacy", "vnfds.yaml", "512", "lots", "memory-mb: must be a number"),
        ("legacy", "vnfds.yaml", "size: 40}]", "size: 40}", "not valid YAML"),
        ("sol006", "relay.yaml", "desc: small", "desc: smal", "Did you mean 'small'"),
        ("sol006", "relay.yaml", "[root]}", "[root}", "not valid YAML"),
        ("sol006", "nsd.yaml", "id: usual", "id: usual\n          ns-profile: [{id: x}]", "nested services"),
        ("sol006", "nsd.yaml", "constituent-base-element-id: cache", "cpd-id: wire", "which VNF 'c'"),
    ],
)
def test_a_wrong_descriptor_is_refused_by_file_and_field(files_of, folder, name, before, after, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        files_of(f"osm-{folder}").edit(name, before, after).read()


def test_a_path_whose_steps_multiply_is_refused():
    hops = [{"member-vnf-index-ref": index, "order": index % 2} for index in range(200)]
    nsd = {
        "id": "wide",
        "constituent-vnfd": [{"member-vnf-index": index, "vnfd-id-ref": "x"} for index in range(200)],
        "vnffgd": [{"rsp": [{"id": "path", "vnfd-connection-point-ref": hops}]}],
    }
    with pytest.raises(InputError, match="over 5,000 hops"):
        outline_of(value_of(nsd, "nsd"), None)


@pytest.mark.parametrize("folders", [["osm-sol006"], ["osm-legacy"], ["osm-legacy", "osm-prices"]], ids=str)
@pytest.mark.parametrize("rounds", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_random_damage_gives_a_result_or_a_clean_error(files_of, folders, rounds):
    assert 0.1 < count_refusals(files_of(*folders), JUNK, rounds) / rounds < 0.9


@pytest.mark.parametrize("folder", ["osm-sol006", "osm-legacy"])
def test_no_misspelt_word_changes_the_service_in_silence(files_of, folder):
    def substance(service):
        ports = [port for vnf in service.vnfs.values() for port in vnf.egress.values()]
        flows = [(port.rate_ratio, port.max_latency_ms, port.max_jitter_ms) for port in ports]
        return sizes(service), flows, service.links, service.affinity, service.anti_affinity

    files = files_of(folder)
    before, silent = files.read(), []
    for name, text in list(files.items()):
        for word in re.finditer(r"[A-Za-z][\w.-]{2,}", text):
            files[name] = text[: word.end()] + word[0][-1] + text[word.end() :]
            after = outcome(files)
            if (
                after
                and substance(after) != substance(before)
                and set(after.warnings) <= set(before.warnings)
            ):
                silent.append((name, word[0]))
        files[name] = text
    assert not silent, str(silent)


@pytest.mark.parametrize("size", ["0.5", "512MB", "512 MiB", "0.5 gb", "0.5 GiB"])
def test_a_size_with_a_unit_is_binary_like_one_without(fixtures, tmp_path, size):
    text = (fixtures / "osm-sol006" / "store.yaml").read_text()
    (tmp_path / "store.yaml").write_text(text.replace("{size: 4}", f"{{size: {size}}}"))
    assert load_service(tmp_path / "store.yaml").vnfs["store"].demand["ram"] == 3 * 0.5
