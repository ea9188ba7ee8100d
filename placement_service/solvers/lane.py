"""What a virtual link asks of its path."""

from math import inf
from typing import NamedTuple


class Lane(NamedTuple):
    bandwidth: float
    max_latency: float = inf
    max_jitter: float = inf
    two_way: bool = False  # as a fixed link is

    @property
    def is_bounded(self) -> bool:
        return self.max_latency < inf or self.max_jitter < inf

    def unbounded(self) -> "Lane":
        return Lane(self.bandwidth, two_way=self.two_way)
