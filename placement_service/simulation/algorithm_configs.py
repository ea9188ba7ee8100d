"""The algorithms that a simulation compares, each with its settings."""

from collections.abc import Iterable
from dataclasses import dataclass

from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.params import parse_params
from placement_service.model.request import ALGORITHMS

MOVES_SEPARATOR = " +moves:"

_OPTION = "--algorithm"


@dataclass(frozen=True)
class AlgorithmConfig:
    """An algorithm with its settings, which makes one curve of a simulation."""

    algorithm: str
    params: dict[str, float]
    max_moves: int = 0  # to admit a request that the algorithm rejects

    @property
    def label(self) -> str:
        """The name in tables and records: `--algorithm` in one spelling, and any limit on moves."""
        settings = ",".join(f"{name}={value:.15g}" for name, value in sorted(self.params.items()))
        label = f"{self.algorithm}:{settings}" if settings else self.algorithm
        return f"{label}{MOVES_SEPARATOR}{self.max_moves}" if self.max_moves else label


def parse_algorithm_configs(texts: Iterable[str]) -> list[AlgorithmConfig]:
    """Parse texts such as `auto` and `mcts:beta=8,threads=1`. Raises InputError for one that cannot run."""
    configs: list[AlgorithmConfig] = []
    for text in texts:
        if (config := _parse(text)) in configs:
            raise InputError(f"{quoted(config.label)} is given twice. Keep one.", field=_OPTION)
        configs.append(config)
    return configs


def _parse(text: str) -> AlgorithmConfig:
    algorithm, has_settings, settings = text.partition(":")
    if algorithm not in ALGORITHMS:
        cure = "Repeat the option for each one." if "," in algorithm else suggestion(algorithm, ALGORITHMS)
        raise InputError(f"unknown algorithm {quoted(algorithm)}. {cure}", field=_OPTION)
    params: dict[str, float] = {}
    for setting in settings.split(",") if has_settings else ():
        name, _, value = setting.partition("=")
        if name in params:
            raise InputError(f"{quoted(text)} sets {quoted(name)} twice. Keep one.", field=_OPTION)
        try:
            params[name] = float(value)
        except ValueError:
            problem = f"{quoted(setting)} is not NAME=NUMBER. Write it like mcts:beta=8,threads=1."
            raise InputError(problem, field=_OPTION) from None
    try:
        parse_params(algorithm, params)
    except InputError as error:
        raise InputError(error.problem, source=f"{_OPTION} {quoted(text)}", field=error.field) from None
    return AlgorithmConfig(algorithm, params)
