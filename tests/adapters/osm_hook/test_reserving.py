"""Capacities and reservations, against a real ledger."""

from io import StringIO
from uuid import uuid4

import pytest

from placement_adapters.osm.hook.database import Database, UnusableDatabase
from placement_adapters.osm.hook.placer import Placer
from placement_adapters.osm.hook.settings import Options, load_pla_settings
from placement_service import load_service, load_substrate
from placement_service.client import Client
from placement_service.runtime.logs import json_log
from tests.adapters.osm_hook.lcm import Failed
from tests.adapters.osm_hook.samples import OPTIONS, nsd, pil, vnf_prices, vnfd
from tests.adapters.osm_hook.servers import Hook, wait_for

pytestmark = pytest.mark.slow

ORDER = nsd("x"), "AB", None, [vnfd("x", cpus=3)]
VIMS = {"hosts": {vim: {"capacity": {"cpu": 4}} for vim in ("A", "B", "of-another-project")}}


class Ledger:
    def __init__(self, client):
        self.client, self.name = client, uuid4().hex
        self.options = "--substrate", self.name, "--reserve-as", self.name
        client.put_substrate(self.name, load_substrate(VIMS))

    def ids(self):
        return {one.id for one in self.client.list_placements(self.name)}


@pytest.fixture
def ledger(lcm, engine):
    lcm.price(vnf_prices(x={"A": 1, "B": 2, "of-another-project": 0}), pil())
    with Client(engine) as client:
        yield Ledger(client)


def test_instances_fill_the_vims_and_one_that_comes_again_takes_its_own_room(lcm, engine, ledger):
    with Hook(lcm, engine, *ledger.options, "--reconcile", "3600"):
        assert lcm.instantiate(*ORDER) == {"x": "A"}
        first, instance = lcm.last, lcm.instance_of(lcm.last)
        assert ledger.ids() == {f"{ledger.name}/{instance}/{first}"}
        assert lcm.instantiate(*ORDER) == {"x": "B"}
        second = lcm.last
        with pytest.raises(Failed, match=r"infeasible.*cpu"):
            lcm.instantiate(*ORDER)
        lcm.terminate(instance)
        assert lcm.instantiate(*ORDER, instance=instance) == {"x": "A"}
        assert {id.split("/")[2] for id in ledger.ids()} == {second, lcm.last}


def test_a_request_that_comes_again_gets_its_reservation_even_if_prices_changed(lcm, engine, ledger):
    with Hook(lcm, engine, *ledger.options):
        assert lcm.instantiate(*ORDER) == {"x": "A"}
        for prices in ({"A": 1, "B": 2}, {"A": 9, "B": 2}):
            lcm.price(vnf_prices(x=prices), pil())
            unanswered = {"$unset": {"_admin.pla": 1}, "$set": {"operationState": "PROCESSING"}}
            lcm.db.nslcmops.update_one({"_id": lcm.last}, unanswered)
            lcm.ask(lcm.last)
            assert lcm.finish(lcm.last) == {"x": "A"}
            assert len(ledger.ids()) == 1


def test_only_our_own_ended_instances_are_released_and_none_while_the_database_is_down(lcm, engine, ledger):
    foreign = {"by-hand", "another-osm/instance/operation", f"{ledger.name}/by-hand"}
    for id in foreign:
        ledger.client.place(load_service({"vnfs": {"v": {}}}), ledger.name, reserve_as=id)
    with Hook(lcm, engine, *ledger.options, "--reconcile", "0.1") as hook:
        operations = [lcm.create(*ORDER[:3], [vnfd("x", cpus=1)]) for _ in range(4)]
        lcm.ask(*operations)
        assert [lcm.finish(one) for one in operations] == [{"x": "A"}] * 4
        terminated, deleted, _, alive = map(lcm.instance_of, operations)

        lcm.mongo.stop()
        try:
            hook.wait_for("unavailable", part="releasing")
        finally:
            lcm.mongo.start()
        assert len(ledger.ids()) == 7

        lcm.set_instance(terminated, "NOT_INSTANTIATED")
        lcm.db.nsrs.delete_one({"_id": deleted})
        never_got_a_reply = {"$unset": {"_admin.pla": 1}, "$set": {"operationState": "FAILED"}}
        lcm.db.nslcmops.update_one({"_id": operations[2]}, never_got_a_reply)
        wait_for(lambda: len(hook.events("released")) == 3)
        assert {one["reason"] for one in hook.events("released")} == {"terminated", "deleted", "failed"}
        assert ledger.ids() == foreign | {f"{ledger.name}/{alive}/{operations[3]}"}


@pytest.mark.parametrize("state", ["FAILED", "FAILED_TEMP"])
def test_an_instance_that_fails_to_deploy_holds_its_room_across_restarts_until_it_is_terminated(
    lcm, engine, ledger, state
):
    with Hook(lcm, engine, *ledger.options):
        assert lcm.instantiate(*ORDER) == {"x": "A"}
    instance = lcm.instance_of(lcm.last)
    lcm.set_operation(lcm.last, state)
    lcm.terminate(instance, "FAILED")
    with Hook(lcm, engine, *ledger.options):
        assert lcm.instantiate(*ORDER) == {"x": "B"}
    lcm.terminate(instance)
    with Hook(lcm, engine, *ledger.options) as hook:
        assert hook.wait_for("released")["reason"] == "terminated"
    assert [id.split("/")[2] for id in ledger.ids()] == [lcm.last]


@pytest.mark.parametrize("state", ["FAILED", "FAILED_TEMP"])
def test_what_a_hook_reserved_but_never_sent_is_released_after_its_restart(lcm, engine, ledger, state):
    operation = lcm.create(*ORDER)
    lcm.ask(operation)
    id = f"{ledger.name}/{lcm.instance_of(operation)}/{operation}"
    ledger.client.place(load_service({"vnfs": {"v": {}}}), ledger.name, reserve_as=id)
    lcm.set_operation(operation, state)
    with Hook(lcm, engine, *ledger.options) as hook:
        assert hook.wait_for("released", id=id)["reason"] == "failed"
        hook.wait_for("skipped", operation=operation)
    assert (ledger.ids(), lcm.replies) == (set(), [])


def test_an_instantiation_that_is_forced_over_a_deployed_one_does_not_free_its_room(lcm, engine, ledger):
    with Hook(lcm, engine, *ledger.options):
        assert lcm.instantiate(*ORDER) == {"x": "A"}
        assert lcm.instantiate(*ORDER, instance=lcm.instance_of(lcm.last)) == {"x": "B"}
    assert len(ledger.ids()) == 2


def test_a_substrate_needs_no_list_of_links_to_be_ready(lcm, engine, ledger):
    (lcm.folder / "pil.yaml").unlink()
    with Hook(lcm, engine, *ledger.options) as hook:
        hook.wait_for("ready")
        assert hook.probe("/readyz") == 200


def test_an_empty_or_upgrading_database_releases_nothing(lcm, ledger):
    id = f"{ledger.name}/instance/operation"
    ledger.client.place(load_service({"vnfs": {"v": {}}}), ledger.name, reserve_as=id)

    def release_by(name):
        settings = load_pla_settings(
            {"OSMPLA_DATABASE_URI": lcm.mongo.uri, "OSMPLA_DATABASE_NAME": name}, None
        )
        options = Options(**OPTIONS, substrate=ledger.name, reserve_as=ledger.name)
        Placer(Database(settings), ledger.client, options, json_log(StringIO())).release_ended()

    lcm.db.admin.update_one({"_id": "version"}, {"$set": {"status": "UPGRADING"}})
    for name, problem in (("misspelt", "has no project"), (lcm.db.name, "UPGRADING")):
        with pytest.raises(UnusableDatabase, match=problem):
            release_by(name)
    assert ledger.ids() == {id}
    lcm.db.admin.update_one({"_id": "version"}, {"$set": {"status": "ENABLED"}})
    release_by(lcm.db.name)
    assert not ledger.ids()


def test_a_substrate_alone_checks_sizes_and_reserves_nothing(lcm, engine, ledger):
    with Hook(lcm, engine, "--substrate", ledger.name):
        assert lcm.instantiate(*ORDER) == {"x": "A"}
        lcm.db.vnfds.delete_many({})
        operation = lcm.create(*ORDER[:3], [vnfd("x", cpus=5)])
        lcm.db.nsrs.update_many({}, {"$unset": {"vnfd-id": 1}})  # so it is found in the project
        lcm.ask(operation)
        with pytest.raises(Failed, match=r"infeasible.*cpu"):
            lcm.finish(operation)
    assert not ledger.ids()
