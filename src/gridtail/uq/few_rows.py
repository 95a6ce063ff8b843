"""Totals of values that are 0 in all but a few of a survey's rows, at a cost that grows with those alone."""

import numpy as np

from gridtail.uq.intervals import Interval
from gridtail.uq.weighted import Survey, interval_about, moments_of


class FewRows:
    """It answers as the survey does. `rows` hold each row once."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._stratum = survey, survey.strata
        # Where a stratum has a known total and independent rows, its errors are weight × (value − its mean).
        self._sizes = np.bincount(self._stratum)
        is_own_group = np.bincount(survey.groups)[survey.groups] == self._sizes[self._stratum]
        self._is_plain = is_own_group & (self._sizes > 1)[self._stratum] & ~survey.is_from_data
        self._powers = np.array([np.bincount(self._stratum, survey.weights**power) for power in (1, 2, 3)])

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
        strata, stratum, counts = np.unique(self._stratum[rows], return_inverse=True, return_counts=True)
        weights, (total, *powers), sizes = (
            self._survey.weights[rows],
            self._powers[:, strata],
            self._sizes[strata],
        )
        mean = np.bincount(stratum, weights * values) / np.maximum(total, np.finfo(float).tiny)
        squares, cubes = (
            np.bincount(stratum, (weights * (values - mean[stratum])) ** power)
            + (-mean) ** power
            * (of_all - np.bincount(stratum, weights**power)).clip(min=0)
            * (counts < sizes)
            for power, of_all in zip((2, 3), powers, strict=True)
        )
        return moments_of(squares, cubes.sum(), sizes)
