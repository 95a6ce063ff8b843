"""Totals of values that are 0 in all but a few of a survey's rows, at a cost that grows with those alone."""

import numpy as np

from gridtail.uq.intervals import Interval
from gridtail.uq.survey import Survey, interval_about, moments_of


class FewRows:
    """It answers as the survey does. `rows` hold each row once."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._stratum = survey, survey.strata
        # Where a stratum has a known total and independent rows, its errors follow from sums over it.
        self._sizes = np.bincount(self._stratum)
        is_own_group = np.bincount(survey.groups)[survey.groups] == self._sizes[self._stratum]
        self._is_plain = is_own_group & (self._sizes > 1)[self._stratum] & ~survey.is_from_data
        self._powers = np.array([np.bincount(self._stratum, survey.weights**power) for power in range(4)])
        self._scaled = survey.weights * survey.makes_up
        self._scaled_totals = np.bincount(self._stratum, self._scaled).clip(np.finfo(float).tiny)

    def total(self, rows: np.ndarray, values: np.ndarray) -> Interval:
        if not self._is_plain[rows].all():
            return self._survey.total(self._spread(rows, values))
        estimate = self._survey.weights[rows] @ values
        return interval_about(estimate, self._moments(rows, values), 0.0 if (values >= 0).all() else -np.inf)

    def ratio(self, rows: np.ndarray, values: np.ndarray, among: np.ndarray) -> Interval:
        """Of the totals of two values on the same rows."""
        whole = self._survey.weights[rows] @ among
        if not (whole and self._is_plain[rows].all()):
            return self._survey.ratio(self._spread(rows, values), self._spread(rows, among))
        ratio = self._survey.weights[rows] @ values / whole
        moments = self._moments(rows, (values - ratio * among) / whole)
        return interval_about(ratio, moments, 0.0 if (values >= 0).all() else -np.inf)

    def _spread(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(rows, values, len(self._stratum))

    def _moments(self, rows: np.ndarray, values: np.ndarray) -> tuple[float, float, float]:
        """A row's error is its weight × (its value − `mean`) − `centre`, each of its stratum."""
        strata, stratum = np.unique(self._stratum[rows], return_inverse=True)
        weights, sizes, powers = self._survey.weights[rows], self._sizes[strata], self._powers[:, strata]
        mean = np.bincount(stratum, self._scaled[rows] * values) / self._scaled_totals[strata]
        centre = (np.bincount(stratum, weights * values) - mean * powers[1]) / sizes
        errors = weights * (values - mean[stratum]) - centre[stratum]
        # The other rows' values are 0, so the sums of their weights' powers are all that is needed of them.
        others = powers - [np.bincount(stratum, weights**power) for power in range(4)]
        count, first, second, third = others.clip(min=0) * (others[0] > 0)
        squares = mean**2 * second + 2 * mean * centre * first + centre**2 * count
        cubes = mean**3 * third + 3 * mean * centre * (mean * second + centre * first) + centre**3 * count
        return moments_of(
            np.bincount(stratum, errors**2) + squares.clip(min=0), (errors**3).sum() - cubes.sum(), sizes
        )
