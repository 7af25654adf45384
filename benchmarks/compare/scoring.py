"""Verdicts and statistics, made from the stored measurements."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from benchmarks.compare.records import Record, Settings

SHIFT_SECONDS = 1.0
# Solvers stop on their presolved or scaled model, so a right answer can land a little over the tolerance.
DEFAULT_SLACK = 10.0
# Small residuals can hide a wrong objective. Published optima have limited digits, hence the floor.
OBJECTIVE_SLACK = 1000.0
OBJECTIVE_FLOOR = 1e-5
SOLVED = "solved"


def shifted_geometric_mean(values: Iterable[float], shift: float = SHIFT_SECONDS) -> float:
    return math.exp(fmean(math.log(value + shift) for value in values)) - shift


@dataclass(frozen=True)
class Scores:
    """The records of some models, by (solver, model), and the rule that they are held to."""

    records: dict[tuple[str, str], Record]
    solvers: list[str]
    models: list[str]
    settings: Settings
    slack: float = DEFAULT_SLACK
    # CPU seconds are fairer to one-thread runs under unequal load. The limit stays on the wall clock.
    clock: Literal["wall", "cpu"] = "wall"

    def verdict(self, solver: str, model: str) -> str:
        """`solved` for vectors that pass in time, whatever their solver called them; else why not."""
        record = self.records[solver, model]
        if record.seconds is not None and record.seconds > self.settings.time_limit:
            return "time_limit"
        if self._passes(record):
            return SOLVED
        return "inaccurate" if record.status == "optimal" else record.status

    def measured(self, solver: str) -> list[str]:
        return [model for model in self.models if (solver, model) in self.records]

    def solved(self, solver: str) -> list[str]:
        return [model for model in self.measured(solver) if self.verdict(solver, model) == SOLVED]

    def inaccurate(self, solver: str) -> list[str]:
        return [model for model in self.measured(solver) if self.verdict(solver, model) == "inaccurate"]

    def mean_seconds(self, solver: str, models: list[str], trusting: bool = False) -> float:
        """The shifted geometric mean with the unsolved at the limit. `trusting` accepts any `optimal`."""
        counted = {*self.solved(solver), *(self.inaccurate(solver) if trusting else [])}
        limit = self.settings.time_limit
        return shifted_geometric_mean(self.seconds(solver, m) if m in counted else limit for m in models)

    def mean_iterations(self, solver: str, models: list[str]) -> float:
        """The geometric mean, with a model that presolve finished counted as one iteration."""
        return shifted_geometric_mean((self.records[solver, m].iterations or 1 for m in models), shift=0)

    def seconds(self, solver: str, model: str) -> float:
        record = self.records[solver, model]
        seconds = record.cpu_seconds if self.clock == "cpu" else record.seconds
        return self.settings.time_limit if seconds is None else seconds

    def slowdowns(self) -> dict[str, list[float]]:
        """For each solver that has tried every model: its time over the best, on those it solved, sorted."""
        complete = [solver for solver in self.solvers if self.measured(solver) == self.models]
        times = {solver: {m: self.seconds(solver, m) for m in self.solved(solver)} for solver in complete}
        best = {m: min((own[m] for own in times.values() if m in own), default=0.0) for m in self.models}
        return {solver: sorted(own[m] / best[m] for m in own) for solver, own in times.items()}

    def _passes(self, record: Record) -> bool:
        tolerance = self.settings.tolerance
        errors = record.primal, record.dual, record.gap
        if not all(error is not None and error <= self.slack * tolerance for error in errors):
            return False
        return (record.objective_error or 0) <= max(OBJECTIVE_FLOOR, OBJECTIVE_SLACK * tolerance)
