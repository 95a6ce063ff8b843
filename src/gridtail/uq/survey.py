"""How a weighted, stratified sample was drawn, and its totals, ratios and chances with confidence intervals.

Variances are those of survey sampling: an estimate is linearised, and its terms are summed within each
independent unit. Chances are bounded by Korn and Graubard's method.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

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
    """

    estimate: float
    errors: np.ndarray
    lone_terms: np.ndarray

    def less(self, other: "Linearised") -> "Linearised":
        is_same = np.isclose(self.lone_terms, other.lone_terms, rtol=1e-9, atol=0)
        lone_terms = np.where(is_same, 0.0, self.lone_terms - other.lone_terms)
        return Linearised(self.estimate - other.estimate, self.errors - other.errors, lone_terms)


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
    ) -> None:
        self.weights, self.sources, self.unknown = weights, sources, unknown
        self.strata, self.groups, self.is_counted = strata, groups, is_counted
        self._counted_from, self.makes_up, self.is_enumerated = counted_from, makes_up, is_enumerated
        self._group_weights = np.bincount(groups, weights).clip(_TINY)
        # A stratum of one row shows no scatter, so those of a group are taken together.
        strata = np.where(np.bincount(strata)[strata] > 1, strata, -1 - groups)
        units = np.where(sources >= 0, -1 - sources, np.arange(len(weights)))
        _, first, self._units = np.unique(units, return_index=True, return_inverse=True)
        _, self._stratum = np.unique(strata[first], return_inverse=True)
        # Where the count has pieces of its own, they are a stratum, and the rows tell only what each is like.
        self._is_free = is_counted & (not counted_from)
        self._is_centred = ~self._is_free[first] & (np.bincount(self._stratum) > 1)[self._stratum]
        self._with_count = np.append(self._stratum, np.full(counted_from, self._stratum.max() + 1))
        self._size = np.bincount(self._with_count)
        self.is_from_data = (sources >= 0) | is_counted
        self.is_lone = (sources >= 0) & (len(np.unique(sources[sources >= 0])) == 1)

    @cached_property
    def with_exact_data(self) -> "Survey":
        none = np.full(len(self.weights), -1)
        return Survey(self.weights, self.strata, self.groups, none, none >= 0, self.unknown, 0, self.makes_up)

    def total(self, values: np.ndarray, is_count: bool = False) -> Interval:
        """Of weights × values."""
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
        return Linearised(self.weights @ values, self._errors(values), self._lone_terms(values, is_count))

    def linear_ratio(
        self, values: np.ndarray, among: np.ndarray, are_counts: tuple[bool, bool] = (False, False)
    ) -> Linearised:
        above, below = map(self.linear_total, (values, among), are_counts)
        whole = below.estimate or np.nan
        ratio = above.estimate / whole
        errors = self._errors((values - ratio * among) / whole)
        lone_terms = np.append(above.lone_terms, ratio * below.lone_terms) / whole
        return Linearised(ratio, np.nan_to_num(errors), np.nan_to_num(lone_terms))

    def chance(self, happened: np.ndarray, among: np.ndarray | None = None) -> Interval:
        among = np.ones(len(happened), dtype=bool) if among is None else among
        weights, happened = self.weights * among, happened & among
        share = min(self.weights @ happened / weights.sum(), 1.0) if (among & ~happened).any() else 1.0
        if 0 < share < 1:
            count = self.plain_size(share, (happened - share * among) / weights.sum())
        else:
            count = weights.sum() ** 2 / (np.bincount(self._units, weights) ** 2).sum()
        hits, misses = share * count, (1 - share) * count
        low = stats.beta.ppf(_TAIL, hits, misses + 1) if hits else 0.0
        high = stats.beta.ppf(1 - _TAIL, hits + 1, misses) if misses else 1.0
        return Interval(share, low * (1 - self.unknown), high + (1 - high) * self.unknown)

    def plain_size(self, share: float, terms: np.ndarray) -> float:
        """The size of a plain sample that would give a share as surely as the total of these terms does."""
        variance = self.variance(terms)
        return min(share * (1 - share) / variance, EXACT_SIZE) if variance else EXACT_SIZE

    def variance(self, terms: np.ndarray) -> float:
        """Of the total of weights × terms."""
        return self._moments(self.linear_total(terms))[0]

    def interval(self, linearised: Linearised, least: float = -np.inf) -> Interval:
        return interval_about(linearised.estimate, self._moments(linearised), least)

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
    def _scaled(self) -> np.ndarray:
        """The groups, with one more for all rows whose total is counted."""
        return np.where(self.is_counted, len(self._group_weights), self.groups)

    @cached_property
    def _bootstrap(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each row's cluster and, for each replicate, the clusters' and the groups' factors and the total."""
        rng = np.random.default_rng(0)
        clusters = (rng.permutation(len(self._stratum)) % _MOST_CLUSTERS)[self._units]
        factors = rng.exponential(size=(REPLICATES, clusters.max() + 1))
        shape = factors.shape[1], len(self._group_weights) + 1
        drawn = factors @ sparse.csr_array((self.weights, (clusters, self._scaled)), shape)
        scales = np.ones_like(drawn)
        np.divide(self._group_weights, drawn[:, :-1], out=scales[:, :-1], where=drawn[:, :-1] > 0)
        if count := self._counted_from:
            totals = self.weights @ self.is_counted * rng.gamma(count, 1 / count, REPLICATES)
            np.divide(totals, drawn[:, -1], out=scales[:, -1], where=drawn[:, -1] > 0)
        return clusters, factors, scales, (scales * drawn).sum(axis=1)

    def _errors(self, terms: np.ndarray) -> np.ndarray:
        """Each unit's part in the error of the total of weights × terms."""
        scaled = self.weights * self.makes_up
        group_means = np.bincount(self.groups, scaled * terms) / np.bincount(self.groups, scaled).clip(_TINY)
        sums = np.bincount(self._units, self.weights * (terms - group_means[self.groups] * ~self._is_free))
        sums -= np.bincount(self._stratum, sums)[self._stratum] / self._size[self._stratum] * self._is_centred
        of_a_piece = self.weights @ (terms * self.is_counted) / max(self._counted_from, 1)
        return np.append(sums, np.full(self._counted_from, of_a_piece))

    def _lone_terms(self, values: np.ndarray, is_count: bool) -> np.ndarray:
        own = values[self.is_lone]
        has_lone_rate = self._counted_from <= 1 and self.is_counted.any()
        is_settled = is_count and not has_lone_rate and np.allclose(own, own[:1], rtol=1e-9, atol=0)
        return self.weights[self.is_lone] * own * (not is_settled)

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


def interval_about(estimate: float, moments: tuple[float, float, float], least: float) -> Interval:
    (variance, third, freedom), low, high = moments, estimate, estimate
    if np.isinf(variance):
        low, high = -np.inf, np.inf
    elif np.sqrt(variance) > 1e-12 * abs(estimate):
        low, high = hall_bounds(estimate, np.sqrt(variance), third / variance**1.5, freedom)
    return Interval(estimate, np.maximum(low, least), high)
