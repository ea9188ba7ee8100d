"""PLA's price lists, as a substrate and as prices, and the results that PLA's own tests assert."""

import json

import pytest
import yaml

from placement_adapters.osm._documents import value_of
from placement_adapters.osm._service import outline_of
from placement_adapters.outline.conversion import convert
from placement_adapters.topology import load_topology
from placement_service import InputError, load_service, load_substrate, place


@pytest.fixture
def pil(fixtures):
    return fixtures / "osm-prices" / "pil_price_list.yaml"


@pytest.fixture
def priced(fixtures, tmp_path):
    """Return the old service under a VNF price list."""

    def read(entries, **inputs):
        (tmp_path / "prices.yaml").write_text(entries if isinstance(entries, str) else json.dumps(entries))
        return load_service([fixtures / "osm-legacy", tmp_path / "prices.yaml"], inputs=inputs)

    return read


@pytest.fixture
def expected(shared):
    return yaml.safe_load((shared / "corpus" / "osm" / "pla-expected.yaml").read_text())


def at(price):
    return {"prices": [{"vim_name": "north", "price": price}]}


def hosts(result):
    return {one["vnf"]: one["host"] for one in result["instances"]}


@pytest.mark.parametrize(
    ("damage", "words"), [("# Zürich\n".encode("cp1252"), "UTF-8"), (b"- [\n", "not valid YAML")]
)
def test_a_price_list_that_cannot_be_read_is_refused_rather_than_skipped(fixtures, tmp_path, damage, words):
    prices = tmp_path / "prices.yaml"
    prices.write_bytes((fixtures / "osm-prices" / "vnf_price_list.yaml").read_bytes() + damage)
    with pytest.raises(InputError, match=words):
        load_service([fixtures / "osm-legacy", prices])


def test_a_link_price_list_that_is_given_as_the_service_is_called_a_substrate(pil):
    with pytest.raises(InputError, match="Give it as the substrate"):
        load_service(pil)


def test_both_lists_give_the_cheapest_placement_over_direct_links(fixtures, pil):
    service = load_service([fixtures / "osm-legacy", fixtures / "osm-prices"])
    result = place(service, load_substrate(pil)).to_dict()
    # With 2 in the north too it would cost 29.5, but no link leads from there to the west.
    assert (hosts(result), result["cost"]) == ({"1": "north", "2": "south", "3": "west"}, 33.5)
    assert any("`vnffgd` is ignored" in warning for warning in result["warnings"])


def test_a_later_link_wins_and_missing_figures_get_one_warning():
    entries = [["a", "b"], ["b", "a"], ["b", "c"], ["d", "d"]]
    pil = [{"pil_endpoints": ends, "pil_price": price} for price, ends in enumerate(entries)]
    substrate = load_substrate({"pil": pil})
    assert {name: host.transit for name, host in substrate.hosts.items()} == dict.fromkeys("abcd", False)
    assert [(one.price, one.latency_ms) for one in substrate.links] == [(1, 32767), (2, 32767)]
    assert len(substrate.warnings) == 1


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (None, "pil: is empty"),
        ([{"pil_endpoints": ["a"]}], r"pil\[0\].pil_endpoints: must list two"),
        ([{"pil_endpoints": ["a", "b"], "pil_price": "free"}], "pil_price: must be a number"),
        ([{"pil_endpoints": ["a", "b"], "pil_latancy": 1}], "Did you mean 'pil_latency'"),
    ],
)
def test_a_wrong_link_is_refused(entries, message):
    with pytest.raises(InputError, match=message):
        load_substrate({"pil": entries})


def test_prices_by_project_may_be_spelt_in_any_mix(priced):
    entries = [{"vnfd": "phone", "red": at(1), "blue": [at(2)]}, {"vnfd": "recorder", **at(3)}]
    for project, price in (("red", 1), ("blue", 2)):
        vnfs = priced(entries, project=project).vnfs
        assert (vnfs["1"].prices, vnfs["3"].prices) == ({"north": price}, {"north": 3})
    with pytest.raises(InputError, match=r"red, blue\. Choose with --input project=NAME"):
        priced(entries)
    with pytest.raises(InputError, match="has no project 'blu'"):
        priced(entries, project="blu")
    del entries[0]["red"]
    assert priced(entries).vnfs["1"].prices == {"north": 2}


def test_a_url_names_a_vim_unless_accounts_there_differ_in_price(priced):
    rows = [("a", "one", 1), ("b", "two", 2), ("c", "two", 3)]
    prices = [{"vim_name": name, "vim_url": url, "price": price} for name, url, price in rows]
    service = priced([{"vnfd": vnfd, "prices": prices} for vnfd in ("phone", "recorder")])
    assert service.vnfs["1"].prices == {"a": 1, "b": 2, "c": 3, "one": 1}


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([{"vnfd": "phone", **at(1)}], "no prices for the VNFD 'recorder'"),
        ([{"vnfd": "phone", **at(None)}], r"prices\[0\].price: is missing"),
        ("- vnfd: phone\n  prices:\n  - price: [\n    vim_name: north\n", "not valid YAML"),
    ],
)
def test_a_wrong_or_incomplete_price_list_is_refused(priced, entries, message):
    with pytest.raises(InputError, match=f"prices.yaml: .*{message}"):
        priced(entries)


def test_topology_adds_to_a_list_of_links_or_a_substrate(pil, tmp_path):
    first = load_topology(pil, capacity={"cpu": 8, "ram": 4}, bandwidth=100, labels=["vim"])
    data = first.to_dict()
    data["hosts"]["west"]["total_capacity"] = {"cpu": 9, "ram": 5}
    (tmp_path / "vims.json").write_text(json.dumps(data))
    second = load_topology(tmp_path / "vims.json", capacity={"cpu": 16}, labels=["edge"])
    west = second.hosts["west"]
    assert (west.capacity, west.total_capacity) == ({"cpu": 16, "ram": 4}, {"ram": 5})
    assert (west.labels, west.transit) == (("vim", "edge"), False)
    assert [(link.bandwidth, link.price) for link in second.links] == [(100, 3), (100, 4)]


def test_every_price_list_of_pla_places_its_test_service(shared):
    corpus = shared / "corpus" / "osm"
    for prices in sorted((corpus / "pla-price-lists").glob("vnf*")):
        paths = [corpus / "pla-tests" / "nsd_unittest1.yaml", prices]
        service = load_service(paths, inputs={"project": "hackfest_project_a"})
        for links in sorted((corpus / "pla-price-lists").glob("pil*")):
            assert place(service, load_substrate(links)).to_dict()["cost"] == 15, (prices, links)


def test_links_and_bounds_are_those_that_pla_derives(shared, expected):
    for case in expected["link_bounds"]:
        path = shared / "corpus" / "osm" / case["nsd"]
        wanted = [
            (one["between"], one.get("max_latency"), one.get("max_jitter")) for one in case["expected_links"]
        ]
        overrides = {
            one["id"]: {f"max_{key}_ms": bound for key, bound in one.get("link-constraints", {}).items()}
            for one in (case["placement_constraints"] or {}).get("vld-constraints", ())
        }
        [record] = next(iter(yaml.safe_load(path.read_text()).values()))["nsd"]
        outline = outline_of(value_of(record, "nsds"), None, paths=False)
        for network in outline.networks:
            network.bounds = network.bounds._replace(**overrides.get(network.name, {}))
        for service in [load_service(convert(outline).service)] + [load_service(path)] * (not overrides):
            found = [(list(one.between), one.max_latency_ms, one.max_jitter_ms) for one in service.links]
            assert found == wanted, case


def nsd_for(case, generation):
    links = {
        f"link{index}": {
            "id": f"link{index}",
            "link-constraint": [
                {"constraint-type": kind.upper(), "value": link[f"max_{kind}"]}
                for kind in ("latency", "jitter")
            ],
        }
        for index, link in enumerate(case["links"])
    }
    ends = {name: link["between"] for name, link in zip(links, case["links"], strict=True)}
    if generation == "legacy":
        for name, link in links.items():
            link["vnfd-connection-point-ref"] = [{"member-vnf-index-ref": int(end)} for end in ends[name]]
        members = [{"member-vnf-index": int(vnf), "vnfd-id-ref": f"vnfd{vnf}"} for vnf in case["prices"]]
        return {"nsd-catalog": {"nsd": [{"id": "ns", "constituent-vnfd": members, "vld": [*links.values()]}]}}
    profiles = [
        {
            "id": vnf,
            "vnfd-id": f"vnfd{vnf}",
            "virtual-link-connectivity": [
                {"virtual-link-profile-id": one} for one in ends if vnf in ends[one]
            ],
        }
        for vnf in case["prices"]
    ]
    nsd = {"id": "ns", "virtual-link-desc": [*links.values()], "df": [{"vnf-profile": profiles}]}
    return {"nsd": {"nsd": [nsd]}}


@pytest.mark.parametrize("generation", ["legacy", "sol006"])
def test_placements_are_those_that_pla_finds(expected, tmp_path, generation):
    assert expected["placements"]
    for case in expected["placements"]:
        network = expected["networks"][case["network"]]
        pil = [
            {
                "pil_endpoints": one["ends"],
                **{f"pil_{key}": one[key] for key in ("price", "latency", "jitter")},
            }
            for one in network["links"]
        ]
        prices = [
            {
                "vnfd": f"vnfd{vnf}",
                "prices": [
                    {"vim_name": vim, "price": one} for vim, one in zip(network["vims"], row, strict=True)
                ],
            }
            for vnf, row in case["prices"].items()
        ]
        pins = {"vnfplace_overlay": {"vnfs": {vnf: {"hosts": [vim]} for vnf, vim in case["pinned"].items()}}}
        files = {
            "nsd": nsd_for(case, generation),
            "vnf_price_list": prices,
            "pins": pins,
            "pil": {"pil": pil},
        }
        for name, document in files.items():
            (tmp_path / f"{name}.yaml").write_text(json.dumps(document))
        result = place(load_service(tmp_path), load_substrate(tmp_path / "pil.yaml"), budget_s=60).to_dict()
        if case["expected"] == "infeasible":
            assert result["status"] == "infeasible", case["name"]
        else:
            assert (result["status"], result["cost"]) == ("optimal", case["cost"]), case["name"]
            assert case["optimal_placements"] > 1 or hosts(result) == case["expected"], case["name"]
