"""Means, quantiles and return levels of one output in a survey. Quantiles have Woodruff's bounds."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import stats

from gridtail.uq.intervals import CONFIDENCE, Interval, bounding_ranks
from gridtail.uq.survey import EXACT_SIZE, REPLICATES, Linearised, Survey, widened

_CELLS_AT_ONCE = 2_000_000
_UNSEEN_PIECES = stats.gamma.ppf((1 + CONFIDENCE) / 2, 0.5)  # Jeffreys' upper bound on a count of none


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
        shifts = self._shifts(
            lambda sample: sample._in_worst(1 - level) * sample.survey.weights @ self.values / sample._whole
        )
        return excess._replace(estimate=threshold + excess.estimate, shifts=shifts / (1 - level))

    def quantile(self, level: float) -> Interval:
        return widened(self._quantile(level), self._shifts(lambda sample: sample._value_at(1 - level)))

    def passed(self, weight: float) -> Interval:
        """The value that rows of this total weight exceed. 0 if all the rows together weigh less."""
        shifts = self._shifts(
            lambda each: each._value_at(weight / each._whole) if weight < each._whole else 0.0
        )
        return widened(self._passed(weight), shifts)

    def _shifts(self, figure: Callable[["WeightedSample"], float]) -> np.ndarray:
        """What it gains with each record's rate at each of its bounds."""
        return np.array([figure(other) - figure(self) for other in self._at_rate_bounds])

    @cached_property
    def _at_rate_bounds(self) -> list["WeightedSample"]:
        return [WeightedSample(self.values, survey) for survey in self.survey.at_rate_bounds]

    def _quantile(self, level: float) -> Interval:
        if self.survey.is_lone.any() and not self.survey.is_counted.any():
            return self._whatever_the_lone_data(lambda sample: sample.quantile(level))
        return self._between(1 - level, *self._tail_bounds(1 - level, 1 - level))

    def _passed(self, weight: float) -> Interval:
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
        return WeightedSample(self.values, self.survey.with_exact_data, self.is_count)

    def cvar(self, level: float) -> Interval:
        threshold, (estimate, low, high) = self.quantile(level), self.survey.interval(self.linear_cvar(level))
        return Interval(estimate, max(low, threshold.estimate), max(high, threshold.high))

    def resampled(self, *, share: float = 0.0, weight: float = 0.0) -> np.ndarray:
        """For each replicate, the value that this share of the rows exceeds, or rows of this weight."""
        wanted = share * self.survey.resampled_totals + weight
        lightest = min(
            (1 + (gain / self.survey.weights.clip(1e-300)).min() for gain in self.survey.rate_shifts),
            default=1,
        )
        reach = (
            np.searchsorted(self._share_to, 3 * wanted.max() / self._whole / lightest) + 50
        )  # none looks further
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

    def unseen_share(self, share: float) -> float:
        """If no data lie in the worst `share`, how much of the weight other data could put there."""
        sources, weights = self.survey.sources, self.survey.weights
        is_data = sources >= 0
        if not is_data.any() or self.values[is_data].max() >= self._value_at(share):
            return 0.0
        return _UNSEEN_PIECES * (weights @ is_data) / len(np.unique(sources[is_data])) / self._whole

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
        count = min(share**2 / variance, EXACT_SIZE) if variance else EXACT_SIZE
        least, most = np.add(stats.poisson.interval(CONFIDENCE, count), (0, 1)) * share / count
        if share >= 1:
            least = min(least, share * self._whole / self.survey.total(np.ones(len(self.values))).high)
        return least, most

    def _between(self, share: float, least: float, most: float) -> Interval:
        if self.survey.is_enumerated and np.ptp(self.total()) == 0:
            return Interval(*[self._value_at(share)] * 3)
        known = 1 - self.survey.unknown  # the rest may be the worst of all, or the best
        least, most = (least - self.survey.unknown - self.unseen_share(share)) / known, most / known
        low = self._value_at(most) if most <= 1 else -np.inf
        return Interval(self._value_at(share), low, self._value_at(least) if least > 0 else np.inf)

    def _tail_bounds(self, share: float, centre: float) -> tuple[float, float]:
        """The shares of the rows that may lie beyond the true value."""
        count = max(round(self.survey.plain_size(share, (self._in_worst(share) - centre) / self._whole)), 1)
        least, most = bounding_ranks(count, share, CONFIDENCE)
        return min(least / count, share), most / count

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
