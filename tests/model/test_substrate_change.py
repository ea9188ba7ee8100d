import random

import pytest

from placement_service import InputError, load_substrate
from placement_service.model.slots import limits
from placement_service.model.substrate_change import load_change
from placement_service.wire.substrate_change import decode_change, encode_change
from tests.random_cases import random_substrate

A = {"labels": ["gpu"], "capacity": {"cpu": 4, "ram": 8}, "zone": "north", "transit": False}
AB = {"from": "a", "to": "b", "bandwidth": 10, "latency_ms": 2}
BC = {"from": "b", "to": "c", "directed": True}
SUBSTRATE = load_substrate({"hosts": {"a": A, "b": {}, "c": {}}, "links": [AB, BC]})


def changed(substrate=SUBSTRATE, **change):
    return load_change(change).applied_to(substrate).to_dict()


def link(ends, **values):
    return {"from": ends[0], "to": ends[1], **values}


def test_what_a_change_does_not_mention_stays():
    expected = SUBSTRATE.to_dict()
    assert changed() == expected
    expected["hosts"]["a"]["capacity"] = {"cpu": 0, "ram": 8, "disk": 1}
    assert changed(hosts={"a": {"capacity": {"cpu": 0, "disk": 1}}}) == expected


def test_a_value_can_be_set_back_to_its_default():
    after = changed(
        hosts={"a": {"labels": [], "transit": True}},
        links=[link("ab", latency_ms=0), link("bc", directed=False)],
    )
    assert after["hosts"]["a"] == {"capacity": A["capacity"], "zone": "north"}
    assert after["links"] == [link("ab", bandwidth=10), link("bc")]


def test_a_new_host_can_be_linked_in_the_same_change():
    after = changed(hosts={"d": {"zone": "south"}}, links=[link("da", price=3)])
    assert (after["hosts"]["d"], after["links"]) == ({"zone": "south"}, [AB, BC, link("da", price=3)])


def test_a_host_is_removed_with_its_links():
    assert changed(hosts={"a": {"remove": True}}) == {"hosts": {"b": {}, "c": {}}, "links": [BC]}


@pytest.mark.parametrize(
    ("change", "links"),
    [
        (link("ba", bandwidth=0), [AB | {"bandwidth": 0}, BC]),
        (link("ba", remove=True), [BC]),
        (link("ba", directed=True), [BC, AB | link("ba", directed=True)]),
        (link("cb", remove=True), [AB, BC]),
        (link("cb", directed=True), [AB, BC, link("cb", directed=True)]),
    ],
)
def test_only_a_link_that_is_not_directed_may_be_named_either_way_round(change, links):
    assert changed(links=[change])["links"] == links


def test_a_total_grows_with_what_is_free():
    host = {"capacity": {"cpu": 1, "ram": 1}, "total_capacity": {"cpu": 4, "ram": 4}}
    links = [link("ab", bandwidth=1, total_bandwidth=4)]
    substrate = load_substrate({"hosts": {"a": host, "b": {}}, "links": links})
    after = changed(
        substrate, hosts={"a": {"capacity": {"cpu": 9, "ram": 2}}}, links=[link("ab", bandwidth=9)]
    )
    assert after["hosts"]["a"]["total_capacity"] == {"cpu": 9, "ram": 4}
    assert after["links"][0]["total_bandwidth"] == 9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": [link("ab"), link("ax")]}, r"change: links\[1\]\.to: unknown host 'x'"),
        ({"links": [link("aa")]}, r"links\[0\]: joins 'a' to itself"),
        ({"links": [link("cb")]}, r"links\[0\]: another link already leads from 'b' to 'c'"),
        ({"hosts": {"a": {"remove": True}}, "links": [link("ab")]}, r"links\[0\]\.from: unknown host"),
        ({"hosts": {name: {"remove": True} for name in "abc"}}, "hosts: is empty"),
        ({"hosts": {"a": {"capacity": {"cpu": -1}}}}, r"hosts\.a\.capacity\.cpu: must not be negative"),
        ({"hosts": {"a": {"remvoe": True}}}, "Did you mean 'remove'"),
    ],
)
def test_an_error_names_the_place_in_the_change(change, message):
    with pytest.raises(InputError, match=message):
        changed(**change)


def random_change(rng):
    names = [f"h{index}" for index in range(5)]
    of_host = {"remove": True, "capacity": {"cpu": 0}, "labels": [], "zone": "east", "transit": False}
    of_link = {"remove": True, "bandwidth": 0, "directed": rng.random() < 0.5, "price": 2}

    def some(values):
        return {key: value for key, value in values.items() if rng.random() < 0.3}

    pairs = {frozenset(ends): ends for ends in (rng.sample(names, 2) for _ in range(2))}
    hosts = {name: some(of_host) for name in rng.sample(names, 2)}
    return load_change({"hosts": hosts, "links": [link(ends, **some(of_link)) for ends in pairs.values()]})


def test_a_change_survives_the_wire_and_making_it_twice_is_making_it_once():
    num_valid = 0
    for seed in range(300):
        rng = random.Random(seed)
        substrate, change = random_substrate(rng), random_change(rng)
        assert decode_change(encode_change(change)) == change
        try:
            once = change.applied_to(substrate)
        except InputError:
            continue
        num_valid += 1
        assert change.applied_to(once) == once, seed
    assert num_valid > 50


def test_the_slots_are_each_resource_and_each_direction_that_has_a_limit():
    assert list(limits(SUBSTRATE)) == [
        (("hosts", "a", "cpu"), 4),
        (("hosts", "a", "ram"), 8),
        (("links", "a", "b"), 10),
        (("links", "b", "a"), 10),
    ]
