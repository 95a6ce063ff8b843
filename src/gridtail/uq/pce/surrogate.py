"""What a fit leaves behind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridtail.uq.pce.polynomials.polynomial import Polynomial
from gridtail.uq.pce.polynomials.variance import Decomposition
from gridtail.uq.pce.runs import Runs
from gridtail.uq.pce.validation import relative_error


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A polynomial with the runs that it was fitted to. Its statistics are worked out on first use."""

    polynomial: Polynomial
    runs: Runs
    groups: tuple[np.ndarray, ...]
    bounds: tuple[float, float]
    alpha: float
    weights: np.ndarray
    stability_score: float
    leave_one_out: np.ndarray
    estimate_error: Callable[[], float]
    uniform: tuple[int, ...] = ()  # inputs taken to be uniform, and not distributed as in the runs
    error_between_levels: float = 0.0  # of a grid, which `error` and `held_out` lack

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.polynomial(x)
        return np.clip(values, *self.bounds, out=values)

    @cached_property
    def error(self) -> float:
        return self.estimate_error()

    @property
    def held_out(self) -> np.ndarray:
        """Leave-one-out predictions, with their misses enlarged to the error that allows for selection."""
        y = self.runs.y
        optimistic = relative_error(y, self.leave_one_out, self.bounds)
        stretch = max(1.0, self.error / optimistic) if optimistic > 0 else 1.0
        return np.clip(y + stretch * (self.leave_one_out - y), *self.bounds)

    @cached_property
    def decomposition(self) -> Decomposition:
        return Decomposition(self.polynomial, self.distribution(), self.groups)

    def distribution(self) -> np.ndarray:
        """Rows that stand for the inputs' distribution, in each of the groups apart."""
        if self.runs.population is not None:
            return self.runs.population
        x, rows = self.runs.x.copy(), len(self.runs.x)
        for column in self.uniform:
            low, high = x[:, column].min(), x[:, column].max()
            gap = (high - low) / (rows - 1)  # a sample stops short of each end by about this
            x[:, column] = np.linspace(low - gap, high + gap, 2 * rows + 1)[1::2]
        return x
