"""One optimisation, as both the full model and the tuned path take it, and its answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Literal, Self

import numpy as np

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.evaluate import Evaluation, evaluate
from gridtail.dispatch.schedule import Schedule
from gridtail.network.system import System
from gridtail.outputs import SOLVED

Status = Literal["optimal", "feasible", "unsettled", "time_limit", "infeasible", "error"]


@dataclass(frozen=True)
class Task:
    conditions: Conditions
    fixed: Schedule = field(default_factory=dict)  # values for the first steps of microgrids' variables
    past_steps: int = 0  # these have happened, and are not judged again
    max_objective: float = np.inf
    weights: Schedule = field(default_factory=dict)  # if given, minimise weights × values, and not the cost
    gap_base: float = 0.0  # the gap may be taken of this plus the objective

    def judge(self, system: System, schedule: Schedule) -> Evaluation:
        found = evaluate(system, self.conditions, schedule)
        for amounts in found.violations.values():
            amounts[: self.past_steps] = 0
        return found


@dataclass(frozen=True)
class Result:
    """`status` says why the solver stopped. A schedule keeps the model's rows, and is within `gap`."""

    status: Status
    schedule: Schedule = field(default_factory=dict)
    objective: float = np.nan
    gap: float = np.nan

    @property
    def is_usable(self) -> bool:
        return bool(self.schedule)

    def resting_on(self, basis: "Result") -> Self:
        """This result, no better proven than another that it needs."""
        status = max(self.status, basis.status, key=lambda each: (each not in SOLVED, each != "optimal"))
        return replace(self, status=status, gap=float(np.maximum(self.gap, basis.gap)))


class Deadline:
    """One time limit for all the solver runs of a task."""

    def __init__(self, seconds: float) -> None:
        self._end = monotonic() + seconds

    @property
    def remaining_s(self) -> float:
        return max(self._end - monotonic(), 0.0)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Compiling is not charged, or the first scenario of a batch would have less time than the rest."""
        began = monotonic()
        yield
        self._end += monotonic() - began
