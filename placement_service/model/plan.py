"""Changes to live placements, for the caller to read and then apply."""

from dataclasses import asdict, dataclass
from typing import Any

from placement_service.model.placement import Instance
from placement_service.model.result import Reason, Result

MAX_MOVES = 10_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Step:
    """The change to one placement. An instance that stays keeps its id, and a new one gets a new id."""

    id: str
    result: Result  # the whole new placement
    started: tuple[Instance, ...] = ()
    stopped: tuple[Instance, ...] = ()
    num_rerouted: int = 0  # links between instances that stay, which are new or take another path
    # There is no room for its new parts beside the old ones, so it must be taken down before the first step.
    breaks_first: bool = False
    is_new: bool = False  # it is the request that the plan admits

    @property
    def num_moves(self) -> int:
        """The number of instances that start, but at least 1. Admitting a new request counts as 0."""
        return 0 if self.is_new else max(1, len(self.started))

    def to_dict(self) -> dict[str, Any]:
        """Return the step as JSON data."""
        return {
            "id": self.id,
            "started": list(map(asdict, self.started)),
            "stopped": list(map(asdict, self.stopped)),
            "num_rerouted": self.num_rerouted,
            "breaks_first": self.breaks_first,
            "is_new": self.is_new,
            "result": self.result.to_dict(),
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class Unplaced:
    """A placement that a plan cannot save, or a request that it cannot admit."""

    id: str
    reasons: tuple[Reason, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the id and the reasons as JSON data."""
        return {"id": self.id, "reasons": [reason.to_dict() for reason in self.reasons]}


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """A sequence of steps that change live placements.

    In each step, the new parts are set up before the old ones are freed, and there is capacity for both.
    """

    id: str = ""  # to apply it by. Empty if it has no steps
    steps: tuple[Step, ...] = ()
    unplaced: tuple[Unplaced, ...] = ()
    peak_before: float = 0.0  # the highest used / capacity of any host's resource or direction of a link
    peak_after: float = 0.0

    @property
    def num_moves(self) -> int:
        """The total number of moves in all steps."""
        return sum(step.num_moves for step in self.steps)

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as JSON data."""
        return {
            "id": self.id,
            "num_moves": self.num_moves,
            "peak_before": self.peak_before,
            "peak_after": self.peak_after,
            "steps": [step.to_dict() for step in self.steps],
            "unplaced": [one.to_dict() for one in self.unplaced],
        }
