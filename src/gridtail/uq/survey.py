"""How a weighted, stratified sample was drawn, and its totals, ratios and chances with confidence intervals.

Variances are those of survey sampling: an estimate is linearised, and its terms are summed within each
independent unit. Chances are bounded by Korn and Graubard's method.

A rate from a short record is no part of that. A figure is worked out again with the rate at each of its
bounds, and those *shifts* are added to the margins in quadrature (the method known as MOVER).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special, stats

from gridtail.uq.intervals import CONFIDENCE, Interval, hall_bounds

_TAIL = (1 - CONFIDENCE) / 2
EXACT_SIZE = 1e9  # the size of a plain sample that is taken to leave no uncertainty
_TINY = np.finfo(float).tiny
REPLICATES = 400
_MOST_CLUSTERS = 2_000  # of units, which are resampled together so that memory does not grow with them


class Linearised(NamedTuple):
    """An estimate, and each independent unit's part in its error.

    A lone piece of data shows no scatter, so its part has no bound. `lone_terms` are what its rows add to the
    estimate that other data would change. They are kept apart so that they can cancel in a difference.
    `shifts` are what it gains with each of `Survey.rate_shifts`.
    """

    estimate: float
    errors: np.ndarray
    lone_terms: np.ndarray
    shifts: np.ndarray

    def less(self, other: "Linearised") -> "Linearised":
        """What differs only by rounding does not differ."""
        rounding = 1e-11 * max(abs(self.estimate), abs(other.estimate)) + 1e-13
        changes = (np.array(one) - np.array(two) for one, two in zip(self, other, strict=True))
        estimate, *rest = (np.where(abs(change) <= rounding, 0.0, change) for change in changes)
        return Linearised(float(estimate), *rest)


class Survey:
    """How the rows were drawn. Each argument has a value for every row; labels count from 0.

    Parameters
    ----------
    weights
        What each row stands for.
    strata
        How many rows each stratum got was decided, and not left to chance.
    groups
        Sets of strata, whose weights were scaled to a known total.
    sources
        Where rows were resampled from data: which independent piece of the data each came from, or -1.
        Intervals then hold what other data of that size could have given.
    is_counted
        Whether the row's total is not known, but counted from those pieces.
    unknown
        The share of all weight that lies in rows that were never computed, and are not among these.
    counted_from
        How many pieces the total was counted from, if they are more than the rows could come from.
    makes_up
        Whether the row's weight was scaled to make up its group's total. By default all were.
    is_enumerated
        Whether the strata are a list of all that can happen. Values that agree within each are then exact.
    replicates
        Sets of a stratum's rows that were drawn together, independently of the others. By default each row.
    records
        For each total that is a rate from a short record: whether each row is in it, and the events counted.

    Notes
    -----
    `is_count` says that values count events or whom they reach, and so do not grow with an event's size. If
    such values agree in all rows from a lone piece of data, other data are taken to give the same.
    """

    def __init__(
        self,
        weights: np.ndarray,
        strata: np.ndarray,
        groups: np.ndarray,
        sources: np.ndarray,
        is_counted: np.ndarray,
        unknown: float = 0.0,
        counted_from: int = 0,
        makes_up: np.ndarray | bool = True,
        is_enumerated: bool = False,
        replicates: np.ndarray | None = None,
        records: Sequence[tuple[np.ndarray, int]] = (),
    ) -> None:
        self.weights, self.sources, self.unknown = weights, sources, unknown
        self.strata, self.groups, self.is_counted = strata, groups, is_counted
        self._counted_from, self.makes_up, self.is_enumerated = counted_from, makes_up, is_enumerated
        self.replicates, self.records = np.arange(len(weights)) if replicates is None else replicates, records
        units = np.where(sources >= 0, -1 - sources, self.replicates)
        _, first, self.units, rows = np.unique(
            units, return_index=True, return_inverse=True, return_counts=True
        )
        # A stratum of one unit shows no scatter, so those of a group are taken together. So are the data's.
        is_pooled = (np.bincount(strata[first])[strata[first]] == 1) | (sources[first] >= 0)
        _, self.unit_strata = np.unique(
            np.where(is_pooled, -1 - groups[first], strata[first]), return_inverse=True
        )
        # Where the count has pieces of its own, they are a stratum, and the rows tell only what each is like.
        self._is_free = is_counted & (not counted_from)
        is_centred = ~self._is_free[first] & (np.bincount(self.unit_strata) > 1)[self.unit_strata]
        rows[sources[first] >= 0] = 1
        self.unit_shares = (
            is_centred * rows / np.bincount(self.unit_strata, rows)[self.unit_strata]
        )  # of a stratum's error
        self._with_count = np.append(self.unit_strata, np.full(counted_from, self.unit_strata.max() + 1))
        self._size = np.bincount(self._with_count)
        self.is_from_data = (sources >= 0) | is_counted
        self.is_lone = (sources >= 0) & (len(np.unique(sources[sources >= 0])) == 1)

    @cached_property
    def with_exact_data(self) -> "Survey":
        """Its intervals hold the error of sampling alone, which more scenarios would shrink."""
        none = np.full(len(self.weights), -1)
        return self._with(self.weights, none, none >= 0, 0)

    @cached_property
    def rate_shifts(self) -> np.ndarray:
        """What the weights gain with each record's rate at its lower bound, and at its upper: Jeffreys'."""
        shifts = [
            self.weights * is_in * (factor - 1)
            for is_in, events in self.records
            for factor in stats.gamma.ppf([_TAIL, 1 - _TAIL], events + 0.5) / max(events, 0.5)
        ]
        return np.reshape(shifts, (-1, len(self.weights)))

    @cached_property
    def at_rate_bounds(self) -> list["Survey"]:
        """With each of `rate_shifts`."""
        data = self.sources, self.is_counted, self._counted_from
        return [self._with(self.weights + shift, *data) for shift in self.rate_shifts]

    def _with(self, weights: np.ndarray, sources: np.ndarray, is_counted: np.ndarray, count: int) -> "Survey":
        drawn = self.makes_up, self.is_enumerated, self.replicates
        return Survey(weights, self.strata, self.groups, sources, is_counted, self.unknown, count, *drawn)

    def total(self, values: np.ndarray, is_count: bool = False) -> Interval:
        """Of weights × values. Its interval holds the errors of sampling, of a log and of any records."""
        return self.interval(self.linear_total(values, is_count), self.least_total(values))

    def least_total(self, values: np.ndarray) -> float:
        """Other data could take away no more than their own rows add."""
        if values.min() < 0:
            return -np.inf
        if not self.is_from_data.any():
            return 0.0
        return self.interval(self.linear_total(np.where(self.is_from_data, 0.0, values)), 0.0).low

    def ratio(self, values: np.ndarray, among: np.ndarray) -> Interval:
        """Of the totals of `values` and of `among`."""
        return self.interval(self.linear_ratio(values, among), 0.0 if values.min() >= 0 else -np.inf)

    def linear_total(self, values: np.ndarray, is_count: bool = False) -> Linearised:
        lone_terms, shifts = self._lone_terms(values, is_count), self.rate_shifts @ values
        return Linearised(self.weights @ values, self._errors(values), lone_terms, shifts)

    def linear_ratio(
        self, values: np.ndarray, among: np.ndarray, are_counts: tuple[bool, bool] = (False, False)
    ) -> Linearised:
        above, below = map(self.linear_total, (values, among), are_counts)
        whole = below.estimate or np.nan
        ratio = above.estimate / whole
        errors = self._errors((values - ratio * among) / whole)
        lone_terms = np.append(above.lone_terms, ratio * below.lone_terms) / whole
        shifts = (above.shifts - ratio * below.shifts) / (whole + below.shifts)
        return Linearised(ratio, *map(np.nan_to_num, (errors, lone_terms, shifts)))

    def chance(self, happened: np.ndarray, among: np.ndarray | None = None) -> Interval:
        among = np.ones(len(happened), dtype=bool) if among is None else among
        weights, happened = self.weights * among, happened & among
        share = min(self.weights @ happened / weights.sum(), 1.0) if (among & ~happened).any() else 1.0
        if 0 < share < 1:
            count = self.plain_size(share, (happened - share * among) / weights.sum())
        else:
            draws = np.where(self.sources >= 0, self.units, len(self.unit_strata) + np.arange(len(weights)))
            count = weights.sum() ** 2 / (np.bincount(draws, weights) ** 2).sum()
        hits, misses = share * count, (1 - share) * count
        low = stats.beta.ppf(_TAIL, hits, misses + 1) if hits else 0.0
        high = stats.beta.ppf(1 - _TAIL, hits + 1, misses) if misses else 1.0
        found = Interval(share, low * (1 - self.unknown), high + (1 - high) * self.unknown)
        if not self.records:
            return found
        return Interval(*np.clip(widened(found, self.linear_ratio(1.0 * happened, 1.0 * among).shifts), 0, 1))

    def plain_size(self, share: float, terms: np.ndarray) -> float:
        """The size of a plain sample that would give a share as surely as the total of these terms does."""
        variance, _, freedom = self._moments(self.linear_total(terms))
        if self._has_replicates and 0 < variance < np.inf:  # they are few, so the variance itself is unsure
            variance *= (special.stdtrit(freedom, _TAIL) / special.ndtri(_TAIL)) ** 2
        return min(share * (1 - share) / variance, EXACT_SIZE) if variance else EXACT_SIZE

    def variance(self, terms: np.ndarray) -> float:
        """Of the total of weights × terms, with the rates of any records as they are."""
        return self._moments(self.linear_total(terms))[0]

    def interval(self, linearised: Linearised, least: float = -np.inf) -> Interval:
        return interval_about(linearised.estimate, self._moments(linearised), least, linearised.shifts)

    def resampled(self, rows: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        """Replicates × rows: weights that other draws could give, alike for surveys of the same units."""
        clusters, factors, scales, _ = self._bootstrap
        return (
            self.weights[rows]
            * factors[replicates][:, clusters[rows]]
            * scales[replicates][:, self._scaled[rows]]
        )

    @property
    def resampled_totals(self) -> np.ndarray:
        return self._bootstrap[-1]

    @cached_property
    def _has_replicates(self) -> bool:
        return bool((np.bincount(self.replicates, self.sources < 0) > 2).any())  # more than twins

    @cached_property
    def _scaled(self) -> np.ndarray:
        """The strata, with one more for all rows whose total is counted."""
        return np.where(self.is_counted, self.unit_strata.max() + 1, self.unit_strata[self.units])

    @cached_property
    def _bootstrap(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each row's cluster and, for each replicate, the clusters' and strata's factors and the total."""
        rng = np.random.default_rng(0)
        clusters = rng.permutation(len(self.unit_strata)) % _MOST_CLUSTERS
        # A few units scatter less than what they were drawn from. This widens about as Student's t does.
        alpha = np.bincount(clusters, (1 - 4 / self._size[self.unit_strata]).clip(0.25)) / np.bincount(
            clusters
        )
        factors, clusters = rng.gamma(alpha, 1 / alpha, (REPLICATES, len(alpha))), clusters[self.units]
        shape = len(alpha), self.unit_strata.max() + 2
        drawn = factors @ sparse.csr_array((self.weights, (clusters, self._scaled)), shape)
        totals = np.outer(np.ones(REPLICATES), np.bincount(self._scaled, self.weights, shape[1])).astype(
            float
        )
        count = self._counted_from
        totals[:, -1] = totals[:, -1] * rng.gamma(count, 1 / count, REPLICATES) if count else drawn[:, -1]
        for is_in, events in self.records:
            totals[:, np.unique(self._scaled[is_in])] *= rng.gamma(
                events + 0.5, 1 / max(events, 0.5), (REPLICATES, 1)
            )
        scales = np.divide(totals, drawn, out=np.ones_like(drawn), where=drawn > 0)
        return clusters, factors, scales, (scales * drawn).sum(axis=1)

    def _errors(self, terms: np.ndarray) -> np.ndarray:
        """Each unit's part in the error of the total of weights × terms."""
        scaled = self.weights * self.makes_up
        group_means = np.bincount(self.groups, scaled * terms) / np.bincount(self.groups, scaled).clip(_TINY)
        sums = np.bincount(self.units, self.weights * (terms - group_means[self.groups] * ~self._is_free))
        sums -= np.bincount(self.unit_strata, sums)[self.unit_strata] * self.unit_shares
        of_a_piece = self.weights @ (terms * self.is_counted) / max(self._counted_from, 1)
        return np.append(sums, np.full(self._counted_from, of_a_piece))

    def _lone_terms(self, values: np.ndarray, is_count: bool) -> np.ndarray:
        own = values[self.is_lone]
        has_lone_rate = self._counted_from <= 1 and self.is_counted.any()
        is_settled = is_count and not has_lone_rate and np.allclose(own, own[:1], rtol=1e-9, atol=0)
        return np.bincount(self.replicates[self.is_lone], self.weights[self.is_lone] * own * (not is_settled))

    def _moments(self, linearised: Linearised) -> tuple[float, float, float]:
        """The variance, the third moment and the degrees of freedom."""
        errors = linearised.errors
        if linearised.lone_terms.any() or not np.isfinite(errors).all():
            return np.inf, 0.0, 0.0
        return moments_of(np.bincount(self._with_count, errors**2), (errors**2 * errors).sum(), self._size)


def moments_of(squares: np.ndarray, cubes: float, sizes: np.ndarray) -> tuple[float, float, float]:
    """From the errors' sums of squares in strata of these sizes, with Satterthwaite's degrees of freedom."""
    freedoms = np.maximum(sizes - 1, 1)
    variances = squares * sizes / freedoms
    variance = variances.sum()
    return variance, cubes, 1 / ((variances / variance) ** 2 / freedoms).sum() if variance else 1.0


def interval_about(
    estimate: float, moments: tuple[float, float, float], least: float, shifts: np.ndarray
) -> Interval:
    (variance, third, freedom), low, high = moments, estimate, estimate
    if np.isinf(variance):
        low, high = -np.inf, np.inf
    elif np.sqrt(variance) > 1e-12 * abs(estimate):
        low, high = hall_bounds(estimate, np.sqrt(variance), third / variance**1.5, freedom)
    _, low, high = widened(Interval(estimate, low, high), shifts)
    return Interval(estimate, np.maximum(low, least), high)


def widened(found: Interval, shifts: np.ndarray) -> Interval:
    """By the records. `shifts` hold a pair for each."""
    if not (shifts.any() and np.isfinite(found.estimate)):
        return found
    (estimate, low, high), pairs = found, shifts.reshape(-1, 2)
    down, up = pairs.min(axis=1, initial=0), pairs.max(axis=1, initial=0)
    return Interval(
        estimate, estimate - math.hypot(estimate - low, *down), estimate + math.hypot(high - estimate, *up)
    )
