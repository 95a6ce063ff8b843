"""Mean, variance and Sobol' indices of any function, by pick and freeze on a Sobol' sequence.

The same sums are taken of a polynomial that is like the function. Its exact values are known, so its
sampling errors are too, and they correct the function's: it is a control variate.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from gridtail.uq.pce.dependence import recombined
from gridtail.uq.pce.surrogate import Surrogate

EVALUATIONS = 200_000
ROWS = 512, 16_384


class SampledDecomposition:
    """As `Decomposition` for `function`, over the distribution that `pce` takes the inputs to have."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], pce: Surrogate) -> None:
        self._functions, self._groups, self._exact = (function, pce.polynomial), pce.groups, pce.decomposition
        x, count = pce.distribution(), len(pce.groups)
        power = int(np.log2(np.clip(EVALUATIONS / (count + 2), *ROWS)))
        levels = qmc.Sobol(2 * count, rng=0).random_base2(power).T.reshape(2, count, -1)
        orders = np.argsort(x[:, [group[0] for group in pce.groups]], axis=0).T
        self._first, self._second = (
            recombined(x, pce.groups, np.take_along_axis(orders, (len(x) * half).astype(int), axis=1))
            for half in levels
        )
        self._at_first, self._at_second = self._values(self._first), self._values(self._second)
        both = np.hstack([self._at_first, self._at_second])
        self._means = np.array([[_controlled(both, 0.0)], [0.0]])
        self.mean = self._exact.mean + float(self._means[0, 0])
        self.variance = max(0.0, _controlled((both - self._means) ** 2, self._exact.variance))

    def first_order(self) -> np.ndarray:
        products = (self._at_second - self._means) * self._changes
        return np.minimum(self._shares(products, self._exact.first_order()), self.total())

    def total(self) -> np.ndarray:
        return self._shares(self._changes**2 / 2, self._exact.total())

    @cached_property
    def _changes(self) -> np.ndarray:
        """As each group alone is taken from the second sample, indexed by [group, function, row]."""
        masks = (np.isin(np.arange(self._first.shape[1]), group) for group in self._groups)
        return (
            np.array([self._values(np.where(mask, self._second, self._first)) for mask in masks])
            - self._at_first
        )

    def _values(self, x: np.ndarray) -> np.ndarray:
        return np.array([function(x) for function in self._functions]) - self._exact.mean

    def _shares(self, terms: np.ndarray, exact_shares: np.ndarray) -> np.ndarray:
        variances = list(map(_controlled, terms, exact_shares * self._exact.variance))
        return np.clip(np.divide(variances, self.variance or np.inf), 0.0, 1.0)


def _controlled(terms: np.ndarray, exact: float) -> float:
    """The mean of the first row of `terms`, by regression on the second, whose mean should be `exact`."""
    own, control = terms
    centred = (control - control.mean()) / (np.ptp(control) or 1.0)
    slope = centred @ (own - own.mean()) / (centred @ (control - control.mean())) if np.ptp(control) else 0.0
    return float(own.mean() - np.clip(slope, 0, 2) * (control.mean() - exact))
