"""A version of a substrate that is made from the one before equals one that is made from nothing."""

import json
from contextlib import closing, suppress
from operator import is_
from random import Random

import numpy as np
import pytest

from placement_service import InputError, load_substrate
from placement_service.ledger.database import Database
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.migrations import migrate
from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.model.substrate_change import load_change
from placement_service.solvers.data.substrate import SubstrateData

NAMES = ["a", "b", "c", "d", 'e",\u2028},"links":[']
START = {
    "hosts": {name: {"capacity": {"cpu": 4}} for name in NAMES[:4]},
    "links": [{"from": a, "to": b, "bandwidth": 10} for a, b in ("ab", "bc", "cd")],
}


def random_change(rng):
    state = {"state": rng.choice(["up", "up", "failed"])}
    host = [state, {"remove": True}, {"zone": "z"}, {"capacity": {rng.choice(["cpu", "ram"]): rng.random()}}]
    link = [state, {"remove": True}, {"price": 2}, {"bandwidth": rng.random()}]
    link.append({"directed": rng.random() < 0.5})
    hosts = {rng.choice(NAMES): rng.choices(host, [2, 1, 2, 4])[0] for _ in range(rng.randrange(2))}
    ends = [dict(zip(("from", "to"), rng.sample(NAMES, 2), strict=True)) for _ in range(rng.randrange(3))]
    return load_change({"hosts": hosts, "links": [pair | rng.choice(link) for pair in ends]})


def facts(version):
    return version.document.text(), list(version.slots.items()), version.limits, version.capacities


def check_substrate_data(substrate_data, version):
    """Gives each slot its own number as what is free, and looks for it where it belongs."""
    substrate, index = version.substrate, {slot: at for slot, (at, _) in version.slots.items()}
    assert (substrate_data.slots, substrate_data.limits.tolist()) == (index, version.limits.tolist())
    loaded, arcs = substrate_data.with_residual(np.arange(len(index), dtype=float)), dict(substrate_data.arcs)
    assert list(arcs.values()) == list(range(len(loaded.network.tail)))
    assert loaded.network.bandwidth.tolist() == [index.get(("links", *hop), np.inf) for hop in arcs]
    assert loaded.network.reverse.tolist() == [arcs.get(hop[::-1], -1) for hop in arcs]
    expected = [[index.get(("hosts", name, key), 0) for key in ("cpu", "ram")] for name in substrate.hosts]
    assert loaded.capacity(["cpu", "ram"]).tolist() == expected


@pytest.mark.parametrize("seed", range(3))
def test_a_writer_a_replica_and_the_solver_agree_with_a_fresh_reading(seed):
    rng, substrate_data = Random(seed), None
    written = read = SubstrateVersion("net", 1, load_substrate(START))
    for _ in range(200):
        with suppress(InputError):
            written = SubstrateVersion(
                "net", written.number + 1, random_change(rng).applied_to(written.substrate), written
            )
        if rng.random() < 0.7:
            text = written.document.text()
            read, fresh = (
                SubstrateVersion("net", 1, text, read),
                SubstrateVersion("net", 1, load_substrate(json.loads(text))),
            )
            assert written.substrate == read.substrate == fresh.substrate
            assert facts(written) == facts(read) == facts(fresh)
            previous, substrate_data = substrate_data, SubstrateData(read.substrate)
            substrate_data.prepare(previous)
            check_substrate_data(substrate_data, fresh)
    assert written.number > 80


def test_the_single_line_of_an_earlier_release_is_read():
    known = SubstrateVersion("net", 1, load_substrate(START))
    assert facts(SubstrateVersion("net", 2, json.dumps(START), known)) == facts(known)


def test_a_small_change_converts_only_what_it_touches_on_every_replica(db):
    with closing(Database(db)) as one, closing(Database(db)) as other:
        migrate(one)
        ledgers = Ledger(one), Ledger(other)
        ledgers[0].substrates.put("net", load_substrate(START))
        olds = [ledger.usage.current("net").version for ledger in ledgers]
        change = {"hosts": {"b": {"state": "failed"}}, "links": [{"from": "d", "to": "c", "price": 3}]}
        ledgers[0].substrates.change("net", load_change(change).applied_to)
        news = [ledger.usage.current("net").version for ledger in ledgers]
    for old, new in zip(olds, news, strict=True):
        before, after = ([*one.substrate.hosts.values(), *one.substrate.links] for one in (old, new))
        assert list(map(is_, before, after)) == [True, False, True, True, True, True, False]
        assert new.slots is old.slots
