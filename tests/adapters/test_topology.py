"""Substrates from GraphML, GML and topohub."""

import math
import random
import sys

import pytest

from placement_adapters.topology import list_topologies, load_topology
from placement_service import InputError

FILES = ["coast.gml", "coast.graphml"]
ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(9))
BOMB = f'<!DOCTYPE graphml [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e9;</graphml>'


@pytest.fixture
def topohub():
    return pytest.importorskip("topohub", reason="the `topologies` extra is not installed")


@pytest.fixture
def edited(fixtures, tmp_path):
    def write(name, old, new, encoding="utf-8"):
        text = (fixtures / name).read_text("utf-8")
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new), encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", FILES)
def test_an_untidy_map_converts_and_says_what_was_changed(fixtures, name):
    warnings = []
    substrate = load_topology(
        fixtures / name, capacity={"cpu": 8}, bandwidth=100, labels=["edge"], on_warning=warnings.append
    )
    assert {(link.source, link.target): link.latency_ms for link in substrate.links} == {
        ("Null Island", "Port-1"): pytest.approx(6371 * math.pi / 180 / 200, abs=1e-6),
        ("Port-1", "Port-2"): 0,
        ("Port-2", "3"): 0,
        ("3", "Málaga"): 1.5,
    }
    assert {link.bandwidth for link in substrate.links} == {100}
    assert [(host.capacity, host.labels) for host in substrate.hosts.values()] == [
        ({"cpu": 8}, ("edge",))
    ] * 5
    assert [warning.rpartition(": ")[2] for warning in warnings] == [
        "Null Island - Port-1.",
        "Port-2.",
        "Port-2 - 3.",
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "encoding"),
    [
        ("coast.gml", "\n", "\r\n", "utf-16"),
        ("coast.gml", "graph [", '# a 19" graph [\ngraph [ multigraph 1', "utf-8-sig"),
        ("coast.gml", "\n", "\r", "utf-8"),
        ("coast.gml", "á", "a\u0301", "utf-8"),
        ("coast.graphml", "utf-8", "ISO-8859-1", "latin-1"),
        ("coast.graphml", "utf-8", "utf-16", "utf-16"),
        ("coast.graphml", ' xmlns="http://graphml.graphdrawing.org/xmlns"', " ", "utf-8"),
    ],
)
def test_a_map_saved_another_way_is_the_same(fixtures, edited, name, old, new, encoding):
    assert load_topology(edited(name, old, new, encoding)) == load_topology(fixtures / name)


def test_a_directed_map_has_directed_links(edited):
    links = load_topology(edited("coast.gml", "graph [", "graph [ directed 1")).links
    assert [link.directed for link in links] == [True] * 5


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("coast.gml", "dist 500", "dist -5", "Null Island - Port-1: dist is -5"),
        ("coast.gml", "Latitude 0.0", "Latitude 91.0", "Latitude is 91.0"),
        ("coast.gml", "target 4", "target 9", "undefined target 9"),
        ("coast.gml", "graph [", "map [", "neither GraphML nor GML"),
        ("coast.gml", "id 3", "id 3 " + "a [ " * 5000, "not valid GML"),
        ("coast.graphml", 'target="4"', 'target="9"', "line 18: an edge ends at the unknown node '9'"),
        ("coast.graphml", 'id="3"', 'id="2"', "line 11: a node needs an id of its own"),
        ("coast.graphml", "</graph>", "</graph><graph/>", "holds 2 graphs"),
        ("coast.graphml", "</graph>", "", "not valid GraphML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_map_is_refused(edited, name, old, new, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_topology(edited(name, old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BOMB.encode(), "XML entities"),
        (BOMB.encode("utf-16"), "XML entities"),
        (b" " * 2**24 + b"x", "16 MiB"),
    ],
    ids=["bomb", "bomb in UTF-16", "large"],
)
def test_bombs_and_large_files_are_refused(tmp_path, content, message):
    (tmp_path / "map").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_topology(str(tmp_path / "map"))


@pytest.mark.parametrize("name", FILES)
def test_random_damage_gives_a_substrate_or_a_clean_error(fixtures, tmp_path, name):
    words, chance, refused = (fixtures / name).read_text("utf-8").split(" "), random.Random(1), 0
    for _ in range(200):
        damaged = list(words)
        damaged[chance.randrange(len(words))] = chance.choice([*words, "NAN", "[ ]", '"'])
        (tmp_path / name).write_text(" ".join(damaged), "utf-8")
        try:
            load_topology(tmp_path / name)
        except InputError:
            refused += 1
    assert 0 < refused < 200


@pytest.mark.parametrize(
    ("options", "field"),
    [({"capacity": {"cpu": -1}}, "capacity.cpu"), ({"bandwidth": math.nan}, "bandwidth")],
)
def test_a_wrong_option_is_named(fixtures, options, field):
    with pytest.raises(InputError) as caught:
        load_topology(fixtures / "coast.gml", **options)
    assert caught.value.field == field


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_every_sndlib_and_zoo_map_converts_whole(topohub):
    keys = [key for key in list_topologies() if key.startswith(("sndlib/", "topozoo/"))]
    assert len(keys) > 200
    for key in keys:
        original, substrate = topohub.get(key), load_topology(key)
        assert len(substrate.hosts) == len(original["nodes"]), key
        expected = sorted(edge["dist"] / 200 for edge in original["edges"])
        assert sorted(link.latency_ms for link in substrate.links) == pytest.approx(expected, abs=1e-6), key


@pytest.mark.parametrize(
    ("name", "host"), [("GERMANY50", "Berlin"), ("Abilene", "Chicago"), ("SNDlib/abilene", "ATLAM5")]
)
def test_a_key_may_be_bare_or_in_another_case(topohub, name, host):
    assert host in load_topology(name).hosts


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("germany", "Did you mean 'sndlib/germany50'"),
        ("ABILENE", "could mean sndlib/abilene or topozoo/Abilene"),
        ("../data/sndlib/polska", "neither a file nor a known topology"),
        ("absent.gml", "cannot be read"),
    ],
)
def test_an_unknown_name_gets_a_cure(topohub, name, message):
    with pytest.raises(InputError, match=message):
        load_topology(name)


def test_a_map_with_no_real_positions_says_so(topohub):
    warnings = []
    load_topology("atlanta", on_warning=warnings.append)
    assert "its latencies mean nothing" in warnings[0]


def test_without_topohub_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(InputError, match=r"pip install .*topohub$"):
        load_topology("germany50")
