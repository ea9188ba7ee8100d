"""The settings of the two heuristics, with the paper's names and defaults."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import AfterValidator

from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Amount, Count, Section, WholeNumber

MAX_THREADS = 64

_KEYS_OF = {
    "rec": ("kappa", "alpha"),
    "mcts": ("kappa", "beta", "gamma", "exploration", "threads", "rounds"),
}


def _few_threads(threads: int) -> int:
    if threads > MAX_THREADS:
        raise ValueError(f"must be at most {MAX_THREADS}, not {threads}.")
    return threads


class Params(Section):
    """The settings of `rec` and `mcts`."""

    kappa: Count = 3  # how many of the closest hosts are candidates for each parent
    alpha: WholeNumber = 10_000  # the most backtracks
    beta: Count = 32  # simulations for each decision
    gamma: Amount = 10.0  # the penalty for a failed simulation
    exploration: Amount = 0.5  # the constant of UCT, relative to the range of the simulated costs
    threads: Annotated[Count, AfterValidator(_few_threads)] = 4  # independent searches
    rounds: Count = 1  # each further round searches again with twice the beta


def given_params(params: Mapping[str, object]) -> dict[str, float]:
    """Return the given settings as numbers, with no defaults. Raises InputError for a bad name or value."""
    parsed = Params._parse(params, "params")
    return {key: value for key, value in parsed if key in parsed.model_fields_set}


def parse_params(algorithm: str, params: Mapping[str, float] | None) -> Params:
    """Validate an algorithm's settings, and fill in the defaults.

    Raises InputError for a bad value, or a setting that this algorithm would not use.
    """
    if not params:
        return _DEFAULTS
    parsed = Params._parse(params, "params")
    for key in params:
        if key in parsed.model_fields_set and key not in _KEYS_OF.get(algorithm, ()):
            users = " or ".join(quoted(name) for name, keys in _KEYS_OF.items() if key in keys)
            problem = f"does not apply to {quoted(algorithm)}. Remove it, or use {users}."
            raise InputError(problem, source="params", field=key)
    return parsed


_DEFAULTS = Params()
