"""Results as the answers that workers send."""

from math import inf

from placement_service.ledger.entry import Entry
from placement_service.model.result import Result, Status
from placement_service.server.workers.messages import Answer
from placement_service.wire.result import encode_result


def answer_of(result: Result, entry: Entry | None = None, read_s: float = 0.0) -> Answer:
    reason, message = next(iter(result.reasons), None), encode_result(result).SerializeToString()
    return Answer(result.status, result.cost, result.lower_bound, reason, message, entry, read_s)


def best_of(answers: list[Answer]) -> Answer:
    """Of answers on one snapshot: a proof, or else the cheapest. A tie goes to the later."""

    def rank(answer: Answer) -> tuple[bool, float]:
        is_proof = answer.status in (Status.OPTIMAL, Status.INFEASIBLE)
        return not is_proof, inf if answer.cost is None else answer.cost

    return min(reversed(answers), key=rank)
