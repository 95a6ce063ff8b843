"""Totals of values that are 0 in all but a few of a survey's rows, at a cost that grows with those alone."""

import numpy as np

from gridtail.uq.intervals import Interval
from gridtail.uq.survey import Survey, interval_about, moments_of


class FewRows:
    """It answers as the survey does, from the units of the rows' own groups. `rows` hold each row once."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._scaled = survey, survey.weights * survey.makes_up
        self._scaled_totals = np.bincount(survey.groups, self._scaled).clip(np.finfo(float).tiny)
        self._unit_weights = np.bincount(survey.units, survey.weights)
        self._unit_groups = survey.groups[np.unique(survey.units, return_index=True)[1]]
        ends = np.cumsum(np.bincount(self._unit_groups))
        self._units_of_group = np.split(np.argsort(self._unit_groups, kind="stable"), ends)

    def total(self, rows: np.ndarray, values: np.ndarray) -> Interval:
        survey = self._survey
        if not len(rows) or survey.is_from_data[rows].any():
            return survey.total(self._spread(rows, values))
        least, shifts = 0.0 if (values >= 0).all() else -np.inf, survey.rate_shifts[:, rows] @ values
        return interval_about(survey.weights[rows] @ values, self._moments(rows, values), least, shifts)

    def ratio(self, rows: np.ndarray, values: np.ndarray, among: np.ndarray) -> Interval:
        """Of the totals of two values on the same rows."""
        survey = self._survey
        whole, gains = survey.weights[rows] @ among, survey.rate_shifts[:, rows]
        if not whole or survey.is_from_data[rows].any():
            return survey.ratio(self._spread(rows, values), self._spread(rows, among))
        ratio = survey.weights[rows] @ values / whole
        terms, least = values - ratio * among, 0.0 if (values >= 0).all() else -np.inf
        return interval_about(
            ratio, self._moments(rows, terms / whole), least, gains @ terms / (whole + gains @ among)
        )

    def _spread(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(rows, values, len(self._scaled))

    def _moments(self, rows: np.ndarray, values: np.ndarray) -> tuple[float, float, float]:
        survey = self._survey
        groups, group = np.unique(survey.groups[rows], return_inverse=True)
        units = np.sort(np.concatenate([self._units_of_group[each] for each in groups]))
        means = np.bincount(group, self._scaled[rows] * values) / self._scaled_totals[groups]
        errors = np.bincount(
            np.searchsorted(units, survey.units[rows]), survey.weights[rows] * values, len(units)
        )
        errors -= means[np.searchsorted(groups, self._unit_groups[units])] * self._unit_weights[units]
        _, stratum, sizes = np.unique(survey.unit_strata[units], return_inverse=True, return_counts=True)
        errors -= np.bincount(stratum, errors)[stratum] * survey.unit_shares[units]
        return moments_of(np.bincount(stratum, errors**2), (errors**3).sum(), sizes)
