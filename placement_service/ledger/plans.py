"""Plans between the call that makes one and the call that applies it."""

import json
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select, update
from sqlalchemy.exc import IntegrityError

from placement_service.ledger.balance import Balance
from placement_service.ledger.books import Books
from placement_service.ledger.database.clock import NOW
from placement_service.ledger.entry import Entry, to_json
from placement_service.ledger.errors import IdInUse, LedgerChanged, NoSuchPlan, NoSuchSubstrate
from placement_service.ledger.placements import Claim, add, swap
from placement_service.ledger.tables import plans

_KEPT_S = 7 * 24 * 3600
_MAX_WAITING = 100  # for each substrate


class Planned(NamedTuple):
    """One step: what an id is to hold. It has a claim if the id is new."""

    id: str
    entry: Entry
    claim: Claim | None = None


class _Applied(Exception):
    """Ends the transaction without a change."""


class Plans:
    def __init__(self, books: Books) -> None:
        self._books, self._database = books, books.database

    def save(self, basis: Balance, steps: Sequence[Planned]) -> str:
        """The id of a plan that was made on this snapshot. Raises NoSuchSubstrate."""
        name, id = basis.edition.name, secrets.token_hex(8)
        waiting = (plans.c.substrate == name) & plans.c.steps.is_not(None)
        newest = select(plans.c.id).where(waiting).order_by(plans.c.created_at.desc()).limit(_MAX_WAITING - 1)
        with self._books.turn(), self._database.writing() as connection:
            connection.execute(delete(plans).where(plans.c.created_at < NOW - _KEPT_S))
            connection.execute(delete(plans).where(waiting, plans.c.id.not_in(newest)))
            row = {"id": id, "substrate": name, "stamp": basis.stamp, "steps": to_json(steps)}
            try:
                connection.execute(insert(plans).values(**row, created_at=NOW))
            except IntegrityError:  # it was deleted while the plan was made
                raise NoSuchSubstrate(name) from None
        return id

    def apply(self, id: str) -> bool:
        """False if it has been applied before. Raises NoSuchPlan, LedgerChanged and IdInUse."""
        with self._database.reading() as connection:
            found = connection.execute(select(plans).where(plans.c.id == id)).first()
        if found is None:
            raise NoSuchPlan(id)
        if found.steps is None:
            return False
        steps = [
            Planned(step_id, Entry(*entry), claim and Claim(*claim))
            for step_id, entry, claim in json.loads(found.steps)
        ]
        with suppress(NoSuchSubstrate):
            self._books.current(found.substrate)  # a lease that has lapsed is a change too
            try:
                with self._books.changing(found.substrate) as change:
                    self._mark_applied(change.connection, id)
                    if change.balance.stamp != found.stamp:
                        raise LedgerChanged(found.substrate)
                    swap(change, {step.id: step.entry for step in steps if step.claim is None})
                    for step in steps:
                        if step.claim:
                            add(change, step.claim, step.entry)
            except _Applied:
                return False
            except self._database.IntegrityError:  # on another substrate, which has another stamp
                raise IdInUse(next(step.id for step in steps if step.claim)) from None
            return True
        raise NoSuchPlan(id)

    def _mark_applied(self, connection: Connection, id: str) -> None:
        waiting = update(plans).where(plans.c.id == id, plans.c.steps.is_not(None))
        if not connection.execute(waiting.values(steps=None)).rowcount:
            if connection.scalar(select(plans.c.id).where(plans.c.id == id)) is None:
                raise NoSuchPlan(id)
            raise _Applied
