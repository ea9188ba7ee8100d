"""Plans between the call that makes one and the call that applies it.

Other calls go on meanwhile. A plan still holds if the placements that it moves are unchanged, its new
placements are valid on the substrate as it is now, and there is room at every step.
"""

import json
import secrets
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from placement_service.ledger.database.clock import NOW
from placement_service.ledger.entry import Entry, to_json
from placement_service.ledger.errors import IdInUse, LedgerChanged, NoSuchPlan, NoSuchSubstrate, Outdated
from placement_service.ledger.placements import Claim, StoredPlacement, add, find_in, swap
from placement_service.ledger.snapshot import ExactUse, Snapshot, SubstrateVersion, parse_use
from placement_service.ledger.tables import plans
from placement_service.ledger.tenants import EVERYTHING, Scope
from placement_service.ledger.usage import Transaction, UsageStore
from placement_service.model.continuity import growth
from placement_service.model.errors import quoted
from placement_service.model.verifier import InvalidPlacement, verify

_KEPT_S = 7 * 24 * 3600
_MAX_WAITING = 100  # for each substrate and tenant


class Planned(NamedTuple):
    """One step: what an id is to hold. It has a claim if the id is new."""

    id: str
    entry: Entry
    claim: Claim | None = None
    replaces: str | None = None  # the digest of what the id held when the plan was made
    breaks_first: bool = False


class _Verified(NamedTuple):
    """The version of a substrate that a plan was checked against, and why it is not valid there, if so."""

    version: SubstrateVersion
    problem: str | None


class _Applied(Exception):
    """Ends the transaction without a change."""


class Plans:
    """Stores plans, and applies each at most once."""

    def __init__(self, usage: UsageStore) -> None:
        self._usage, self._database = usage, usage.database

    def save(self, basis: Snapshot, steps: Sequence[Planned], scope: Scope = EVERYTHING) -> str:
        """Store a plan that was made on this snapshot, and return its id. Raises NoSuchSubstrate."""
        name, id = basis.version.name, secrets.token_hex(8)
        owner = (
            "" if scope.sees_all else scope.tenant
        )  # a plan that may move anybody's placements is no tenant's
        here = plans.c.substrate == name
        waiting = here & (plans.c.tenant == owner) & plans.c.steps.is_not(None)
        newest = select(plans.c.id).where(waiting).order_by(plans.c.created_at.desc()).limit(_MAX_WAITING - 1)
        # `steps` keeps the form of schema 2, which older replicas still read during a rolling upgrade.
        row = {
            "id": id,
            "substrate": name,
            "version": basis.version.number,
            "stamp": basis.stamp,
            "steps": to_json([(step.id, step.entry, step.claim and step.claim[:4]) for step in steps]),
            "details": to_json(
                {
                    step.id: (step.replaces, step.breaks_first, step.claim and step.claim.tenant)
                    for step in steps
                }
            ),
            "tenant": owner,
        }
        with self._usage.writer_lock(name), self._database.writing() as connection:
            connection.execute(delete(plans).where(here, plans.c.created_at < NOW - _KEPT_S))
            connection.execute(delete(plans).where(waiting, plans.c.id.not_in(newest)))
            try:
                connection.execute(insert(plans).values(**row, created_at=NOW))
            except IntegrityError:  # it was deleted while the plan was made
                raise NoSuchSubstrate(name) from None
        return id

    def apply(self, id: str, scope: Scope = EVERYTHING) -> bool:
        """Put all of a plan into the ledger, or none of it. Return False if it has been applied before.

        Raises NoSuchPlan, LedgerChanged and IdInUse.
        """
        with self._database.reading() as connection:
            plan = connection.execute(select(plans).where(plans.c.id == id)).first()
        if plan is None or not scope.includes(plan.tenant):
            raise NoSuchPlan(id)
        if plan.steps is None:
            return False
        details, steps = json.loads(plan.details or "{}"), []
        for key, entry, claim in json.loads(plan.steps):
            replaces, breaks_first, tenant = details.get(key, (None, False, None))
            claim = claim and Claim(*claim)._replace(tenant=tenant)
            steps.append(Planned(key, Entry(*entry), claim, replaces, breaks_first))
        try:
            while not self._commit(plan, steps, self._verified_version(plan, steps)):
                pass
        except _Applied:
            return False
        except NoSuchSubstrate:
            raise NoSuchPlan(id) from None
        except Outdated:
            raise LedgerChanged("its placements no longer have room") from None
        except self._database.IntegrityError:
            raise IdInUse(next(step.id for step in steps if step.claim)) from None
        return True

    def _verified_version(self, plan: Any, steps: Sequence[Planned]) -> _Verified:
        """A large plan takes seconds to verify, so that happens before the lock is taken."""
        version = self._usage.current(plan.substrate).version
        for step in steps if version.number != plan.version else ():
            try:
                verify(step.entry.parse_service(), version.substrate, step.entry.parse_placement())
            except InvalidPlacement as error:
                return _Verified(
                    version, f"the new placement of {quoted(step.id)} is no longer valid ({error})"
                )
        return _Verified(version, None)

    def _commit(self, plan: Any, steps: Sequence[Planned], verified: _Verified) -> bool:
        """Return False if the substrate has changed again since it was verified."""
        with self._usage.transaction(plan.substrate) as transaction:
            if transaction.snapshot.version is not verified.version:
                return False
            _mark_applied(transaction.connection, plan.id)  # first, since a repeated call is no failure
            if verified.problem:
                raise LedgerChanged(verified.problem)
            if transaction.snapshot.stamp != plan.stamp or transaction.lapsed:
                if plan.version is None:  # an earlier release stored it, without what the checks need
                    raise LedgerChanged("the substrate or its placements have changed")
                _check_room(transaction.snapshot, steps, _unchanged_placements(transaction, steps))
            swap(transaction, {step.id: step.entry for step in steps if step.claim is None})
            for step in steps:
                if step.claim:
                    add(transaction, step.claim, step.entry)
        return True


def _mark_applied(connection: Connection, id: str) -> None:
    waiting = update(plans).where(plans.c.id == id, plans.c.steps.is_not(None))
    if not connection.execute(waiting.values(steps=None)).rowcount:
        if connection.scalar(select(plans.c.id).where(plans.c.id == id)) is None:
            raise NoSuchPlan(id)
        raise _Applied


def _unchanged_placements(transaction: Transaction, steps: Sequence[Planned]) -> dict[str, StoredPlacement]:
    """Return the placements that the steps replace. Raises LedgerChanged if one has changed."""
    olds = {}
    for step in steps:
        if step.claim is None:
            if (old := find_in(transaction, step.id)) is None or old.digest != step.replaces:
                raise LedgerChanged(f"{quoted(step.id)} has been {'changed' if old else 'released'}")
            olds[step.id] = old
    return olds


def _check_room(snapshot: Snapshot, steps: Sequence[Planned], olds: Mapping[str, StoredPlacement]) -> None:
    """Go through the steps as the caller will: each sets up its new parts before it frees its old ones."""
    broken = [parse_use(olds[step.id].entry.takes) for step in steps if step.breaks_first]
    snapshot = snapshot.after(returned=broken)
    for step in steps:
        takes = parse_use(step.entry.takes)
        old = None if step.claim or step.breaks_first else olds[step.id].entry
        # The growth is at most the whole, which is much quicker to find.
        if not snapshot.has_room_for(takes) and not (old and snapshot.has_room_for(_growth(step.entry, old))):
            raise LedgerChanged(f"the room for the step of {quoted(step.id)} has been taken")
        snapshot = snapshot.after([takes], [parse_use(old.takes)] if old else [])


def _growth(new: Entry, old: Entry) -> ExactUse:
    needed = growth(new.parse_service(), new.parse_placement(), old.parse_service(), old.parse_placement())
    return {slot: Decimal(repr(amount)) for slot, amount in needed.items()}
