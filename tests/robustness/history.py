"""What clients and audits saw, and a model of what they may see. It shares no code with the ledger.

Times are ticks of one counter. A placement is a result as JSON data.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import count, pairwise
from math import inf
from operator import and_

CPU = {"h0": "2.1", "h1": "1.7", "h2": "3.3", "h3": "0.9"}
BANDWIDTH = "1.3"
RING = list(pairwise([*CPU, "h0"]))
CAPACITY = {(host, "cpu"): Fraction(cpu) for host, cpu in CPU.items()} | {
    hop: Fraction(BANDWIDTH) for ends in RING for hop in (ends, ends[::-1])
}
SUBSTRATE = {
    "hosts": {host: {"capacity": {"cpu": float(cpu)}} for host, cpu in CPU.items()},
    "links": [{"from": tail, "to": head, "bandwidth": float(BANDWIDTH)} for tail, head in RING],
}

tick = count().__next__


@dataclass
class Move:
    """A step of a plan that a client has asked to apply, and that has not surely been refused."""

    placement: dict
    asked: int
    acknowledged: float = inf


@dataclass
class Life:
    """The history of one id, which is never used again."""

    cpu: str  # of each of its two VNFs
    rate: str
    source: str
    acknowledged: float = inf
    release_asked: float = inf
    gone: float = inf
    answers: list = field(default_factory=list)  # the placements, retries included
    moves: list = field(default_factory=list)  # in the order in which they were asked for

    @property
    def service(self):
        source = {"hosts": [self.source], "rate": self.rate, "egress": {"out": {"to": ["sink.in"]}}}
        sink = {"excluded_hosts": [self.source], "ingress": {"in": {}}}
        demand = {"demand": {"cpu": self.cpu}}
        return {"vnfs": {"source": source | demand, "sink": sink | demand}}

    def possible(self, began, ended):
        """The placements that it may have at some moment of this period."""
        found = [self.answers[0]]
        for move in self.moves:
            if move.asked < ended:
                found = [move.placement] if move.acknowledged < began else [*found, move.placement]
        return found

    def certain_use(self):
        """What it holds wherever a plan has put it."""
        return reduce(and_, map(self.use, self.possible(-inf, inf)))

    def use(self, placement):
        use = Counter()
        for instance in placement["instances"]:
            use[instance["host"], "cpu"] += Fraction(self.cpu)
        for link in placement["links"]:
            for hop in pairwise(link["path"]):
                use[hop] += Fraction(self.rate)
        return use


@dataclass
class Audit:
    began: int
    placements: dict  # by id: the database's rows at one moment
    ended: int


def total_use(lives, placements):
    return sum((lives[id].use(placement) for id, placement in placements.items()), Counter())


def breaches(lives, audits):
    """Each way in which the history breaks a promise."""
    for id, life in lives.items():
        if any(answer not in life.possible(-inf, inf) for answer in life.answers):
            yield f"a retry of {id} got another answer"
    yield from _overbooked_between_replies(lives)
    held = {id: life for id, life in lives.items() if life.answers}
    for audit in audits:
        yield from _overbooked(total_use(lives, audit.placements), f"the audit at {audit.began}")
        for id, life in held.items():
            is_due = life.acknowledged < audit.began and audit.ended < life.release_asked
            if is_due and audit.placements.get(id) not in life.possible(audit.began, audit.ended):
                yield f"{id} is lost or changed in the audit at {audit.began}"
        for id in audit.placements:
            if lives[id].gone < audit.began:
                yield f"{id} is still held in the audit at {audit.began}"


def _overbooked_between_replies(lives):
    """From its acknowledgement until its release is asked for, a placement certainly holds its room."""
    events = [
        (time, sign, life.certain_use())
        for life in lives.values()
        if life.answers
        for time, sign in ((life.acknowledged, 1), (life.release_asked, -1))
    ]
    total = Counter()
    for time, sign, use in sorted(events, key=lambda event: event[0]):
        total = total + use if sign > 0 else total - use
        yield from _overbooked(total, f"the replies up to {time}")


def _overbooked(use, where):
    for slot, amount in use.items():
        if amount > CAPACITY[slot]:
            yield f"{slot} is overbooked in {where}: {float(amount)}"
