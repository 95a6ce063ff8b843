"""Estimates from a weighted, stratified sample, each with a confidence interval.

Variances are those of survey sampling: an estimate is linearised, and its terms are summed within each
independent unit. Quantiles are bounded by Woodruff's method, and chances by Korn and Graubard's.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from gridtail.uq.intervals import CONFIDENCE, Interval, hall_bounds

_TAIL = (1 - CONFIDENCE) / 2
_EXACT = 1e9  # the size of a plain sample that is taken to leave no uncertainty
_TINY = np.finfo(float).tiny
REPLICATES = 400
_MOST_CLUSTERS = 2_000  # of units, which are resampled together so that memory does not grow with them
_CELLS_AT_ONCE = 2_000_000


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
    ) -> None:
        self.weights, self.sources, self.unknown = weights, sources, unknown
        self.strata, self.groups, self.is_counted = strata, groups, is_counted
        self._counted_from, self.makes_up = counted_from, makes_up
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
        return min(share * (1 - share) / variance, _EXACT) if variance else _EXACT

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


class WeightedSample:
    """One output's values in a survey. It answers as `intervals.PlainSample` does."""

    def __init__(self, values: np.ndarray, survey: Survey, is_count: bool = False) -> None:
        self.values, self.survey, self.is_count = values, survey, is_count
        self._whole = survey.weights.sum()

    def mean(self) -> Interval:
        return self.over(self._ones)

    def total(self) -> Interval:
        return self.survey.total(self.values, self.is_count)

    def over(self, other: "WeightedSample") -> Interval:
        least = self.survey.least_total(self.values)
        if least > 0:
            least /= other.total().high or np.inf
        return self.survey.interval(self.linear_over(other), least)

    def linear_mean(self) -> Linearised:
        return self.linear_over(self._ones)

    def linear_over(self, other: "WeightedSample") -> Linearised:
        return self.survey.linear_ratio(self.values, other.values, (self.is_count, other.is_count))

    def linear_cvar(self, level: float) -> Linearised:
        """The mean of the worst 1 − `level`: q + E[(y − q)⁺] / (1 − level). An error in q cancels."""
        threshold = self._value_at(1 - level)
        excess = WeightedSample(
            np.maximum(self.values - threshold, 0) / (1 - level), self.survey
        ).linear_mean()
        return excess._replace(estimate=threshold + excess.estimate)

    def quantile(self, level: float) -> Interval:
        if self.survey.is_lone.any() and not self.survey.is_counted.any():
            return self._whatever_the_lone_data(lambda sample: sample.quantile(level))
        return self._between(1 - level, *self._tail_bounds(1 - level, 1 - level))

    def passed(self, weight: float) -> Interval:
        """The value that rows of this total weight exceed. 0 if all the rows together weigh less."""
        share, survey = weight / self._whole if self._whole else np.inf, self.survey
        if survey.is_lone.any():
            found = self._whatever_the_lone_data(lambda sample: sample.passed(weight))
            return (
                found._replace(high=np.inf) if survey.is_counted.any() and self.rests_on_lone_data else found
            )
        if not survey.is_counted.any():
            return (
                self._between(share, *self._tail_bounds(share, 0.0)) if share < 1 else Interval(0.0, 0.0, 0.0)
            )
        least, most = self._counted_bounds(share)
        estimate, low, high = self._between(share, least, most)
        return Interval(estimate if share < 1 else 0.0, max(low, 0.0), high if least < 1 else 0.0)

    @property
    def rests_on_lone_data(self) -> bool:
        """Whether its tail does. Even where that piece has no loss, other data might have the worst."""
        if self.is_count:
            return bool(self.survey.linear_total(self.values, is_count=True).lone_terms.any())
        return bool(self.survey.is_lone.any())

    @property
    def with_exact_data(self) -> "WeightedSample":
        return WeightedSample(self.values, self.survey.with_exact_data)

    def cvar(self, level: float) -> Interval:
        threshold, (estimate, low, high) = self.quantile(level), self.survey.interval(self.linear_cvar(level))
        return Interval(estimate, max(low, threshold.estimate), max(high, threshold.high))

    def resampled(self, *, share: float = 0.0, weight: float = 0.0) -> np.ndarray:
        """For each replicate, the value that this share of the rows exceeds, or rows of this weight."""
        wanted = share * self.survey.resampled_totals + weight
        reach = np.searchsorted(self._share_to, 3 * wanted.max() / self._whole) + 50  # none looks further
        rows = self._worst_first[:reach]
        blocks = np.array_split(
            np.arange(REPLICATES), min(1 + REPLICATES * len(rows) // _CELLS_AT_ONCE, REPLICATES)
        )
        ranks = np.concatenate(
            [
                (self.survey.resampled(rows, some).cumsum(axis=1) < wanted[some, None] * (1 - 1e-12)).sum(
                    axis=1
                )
                for some in blocks
            ]
        )
        return np.where(
            wanted < self.survey.resampled_totals, self.values[rows[ranks.clip(max=len(rows) - 1)]], 0
        )

    def rarest_bounded(self) -> float:
        """About the smallest chance of exceedance whose quantile the rows can bound from above."""
        count = len(self.values)
        shares = self._share_to[np.unique(np.geomspace(min(4, count), count, 25).astype(int)) - 1]
        return next((share for share in shares[shares < 0.5] if self._tail_bounds(share, share)[0] > 0), 0.5)

    def sources_beyond(self, share: float) -> int | None:
        """How many pieces of data the worst `share` comes from. None if most of it comes from no data."""
        weights, sources = self.survey.weights * self._in_worst(share), self.survey.sources
        if weights @ (sources >= 0) <= weights.sum() / 2:
            return None
        return len(np.unique(sources[(sources >= 0) & (weights > 0)]))

    def _in_worst(self, share: float) -> np.ndarray:
        """How much of each row lies in the worst `share` of the weight."""
        own, part = self.survey.weights[self._worst_first] / self._whole, np.empty(len(self.values))
        part[self._worst_first] = np.clip((share - self._share_to) / np.maximum(own, 1e-300) + 1, 0, 1)
        return part

    def _whatever_the_lone_data(self, find: Callable[["WeightedSample"], Interval]) -> Interval:
        """Other data might put those rows below all the others, or above."""
        found, survey = find(self.with_exact_data), self.survey
        if not self.rests_on_lone_data:
            return found
        best, worst = (
            find(WeightedSample(np.where(survey.is_lone, end, self.values), survey.with_exact_data))
            for end in (-np.inf, np.inf)
        )
        return Interval(found.estimate, min(best.low, found.low), max(worst.high, found.high))

    def _counted_bounds(self, share: float) -> tuple[float, float]:
        """As `_tail_bounds`, where the whole is a Poisson count too. So a share may be above 1."""
        variance = self.survey.variance(self._in_worst(share) / self._whole) * max(share, 1)
        count = min(share**2 / variance, _EXACT) if variance else _EXACT
        least, most = np.add(stats.poisson.interval(CONFIDENCE, count), (0, 1)) * share / count
        if share >= 1:
            least = min(least, share * self._whole / self.survey.total(np.ones(len(self.values))).high)
        return least, most

    def _between(self, share: float, least: float, most: float) -> Interval:
        known = 1 - self.survey.unknown  # the rest may be the worst of all, or the best
        least, most = (least - self.survey.unknown) / known, most / known
        low = self._value_at(most) if most <= 1 else -np.inf
        return Interval(self._value_at(share), low, self._value_at(least) if least > 0 else np.inf)

    def _tail_bounds(self, share: float, centre: float) -> tuple[float, float]:
        """The shares of the rows that may lie beyond the true value."""
        count = max(round(self.survey.plain_size(share, (self._in_worst(share) - centre) / self._whole)), 1)
        least, most = stats.binom.interval(CONFIDENCE, count, share)
        return min(least / count, share), (most + 1) / count

    def _value_at(self, share: float) -> float:
        rank = min(int(np.searchsorted(self._share_to, share * (1 - 1e-12))), len(self.values) - 1)
        return self.values[self._worst_first[rank]]

    @property
    def _ones(self) -> "WeightedSample":
        return WeightedSample(np.ones(len(self.values)), self.survey, is_count=True)

    @cached_property
    def _worst_first(self) -> np.ndarray:
        return np.argsort(-self.values, kind="stable")

    @cached_property
    def _share_to(self) -> np.ndarray:
        return np.cumsum(self.survey.weights[self._worst_first]) / self._whole
