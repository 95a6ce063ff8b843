"""The change between two samples of the same draws, each with its own weights.

What the two have in common cancels, row by row. Means, ratios and CVaR are linearised. A quantile's error
turns on a density that losses often lack, so its change is bounded by a Bayesian bootstrap (Rubin, 1981).
"""

from collections.abc import Callable

import numpy as np

from gridtail.uq.intervals import CONFIDENCE, Interval
from gridtail.uq.survey import Linearised, widened
from gridtail.uq.weighted import WeightedSample

_FEW_ROWS = 20  # by Kish's effective count
_UNSEEN_ROWS = -np.log((1 - CONFIDENCE) / 2)  # the upper bound on a Poisson count of none


class PairedSample:
    """It answers as `WeightedSample` does, with `after`'s figure less `before`'s."""

    def __init__(self, before: WeightedSample, after: WeightedSample) -> None:
        is_rounding = np.isclose(after.values, before.values, rtol=1e-9, atol=1e-9)
        self._before = before
        values = np.where(is_rounding, before.values, after.values)
        self._after = WeightedSample(values, after.survey, after.is_count)

    def total(self) -> Interval:
        change = self._change(*(side.survey.linear_total(side.values, side.is_count) for side in self._sides))
        return widened(change, self._unseen)

    def mean(self) -> Interval:
        change = self._change(*(side.linear_mean() for side in self._sides))
        return widened(change, self._unseen / (self._before.survey.weights.sum() or 1))

    def over(self, other: "PairedSample") -> Interval:
        pairs = zip(self._sides, other._sides, strict=True)
        return self._change(*(side.linear_over(under) for side, under in pairs))

    def cvar(self, level: float) -> Interval:
        change = self._change(*(side.linear_cvar(level) for side in self._sides))
        return self._unless_open(change, *(side.quantile(level) for side in self._sides))

    def quantile(self, level: float) -> Interval:
        return self._resampled(
            lambda side: side.quantile(level), lambda side: side.resampled(share=1 - level)
        )

    def passed(self, weight: float) -> Interval:
        change = self._resampled(lambda side: side.passed(weight), lambda side: side.resampled(weight=weight))
        before, after = (side.passed(weight).high for side in self._sides)
        if (
            np.isinf([before, after]).any()
            or weight < self._before.survey.weights.sum()
            or not any(self.total())
        ):
            return change
        # Few replicates reach the rate's upper bound, and those below the weight show no change at all.
        at_most = after - before
        return Interval(change.estimate, min(change.low, at_most), max(change.high, at_most))

    @property
    def _sides(self) -> tuple[WeightedSample, WeightedSample]:
        return self._before, self._after

    @property
    def _unseen(self) -> np.ndarray:
        """What rarer rows might take from the total, and add to it, where a few rows make the change.

        Their scatter then says little of the rows that were not drawn. As in Fay and Feuer's interval, a few
        more are allowed for: rows of typical loss, which change by the greatest share that any has. Strata
        in which most rows change, or none, show their own scatter.
        """
        survey, before, after = self._before.survey, self._before.values, self._after.values
        is_drawn, size = survey.weights > 0, np.maximum(abs(before), abs(after))
        differing, drawn = (
            np.bincount(survey.strata, rows) for rows in (is_drawn & (after != before), is_drawn)
        )
        rows = is_drawn & (size > 0) & ((differing > 0) & (2 * differing < drawn))[survey.strata]
        changes, losses = (survey.weights * abs(after - before))[rows], (survey.weights * size)[rows]
        if changes.sum() ** 2 >= _FEW_ROWS * (changes @ changes):
            return np.zeros(2)
        shares = (after - before)[rows] / size[rows]
        return _UNSEEN_ROWS * np.array([shares.min(), shares.max()]) * (losses @ losses) / losses.sum()

    def _change(self, before: Linearised, after: Linearised) -> Interval:
        return self._before.survey.interval(after.less(before))

    def _resampled(
        self, found: Callable[[WeightedSample], Interval], again: Callable[[WeightedSample], np.ndarray]
    ) -> Interval:
        before, after = map(found, self._sides)
        if np.isinf([before.high, after.high]).any() or any(side.rests_on_lone_data for side in self._sides):
            return self._whatever_the_data(before, after, found)
        change, tail = after.estimate - before.estimate, (1 - CONFIDENCE) / 2
        low, high = np.quantile(again(self._after) - again(self._before), [tail, 1 - tail])
        bounds = low, high, change, *self._in_proportion(before.estimate)
        return Interval(change, min(bounds), max(bounds))

    def _in_proportion(self, value: float) -> tuple[float, ...]:
        """Bounds on the change in a quantile of this value, where few of the rows beyond it change.

        Resampling then seldom moves it. So it may also change by the share that the strata which reach it do.
        """
        survey, before = self._before.survey, self._before.values
        is_beyond, differs = (before >= value) & (survey.weights > 0), self._after.values != before
        reaches = np.isin(survey.strata, survey.strata[is_beyond])
        is_few = (differs & is_beyond).sum() < min(_FEW_ROWS, is_beyond.sum() / 2)
        if not (value > 0 and is_few and (differs & reaches).any()):
            return ()
        _, low, high = PairedSample(
            *(WeightedSample(side.values * reaches, side.survey) for side in self._sides)
        ).total()
        scale = value / (survey.weights @ (abs(before) * reaches))
        return low * scale, high * scale

    def _whatever_the_data(
        self, before: Interval, after: Interval, found: Callable[[WeightedSample], Interval]
    ) -> Interval:
        """For data too few to resample. If their rows do not change, no rank moves more than a row does."""
        change, survey = after.estimate - before.estimate, self._before.survey
        low, high = after.low - before.high, after.high - before.low
        moves = self._after.values - self._before.values
        has_same_weights = np.allclose(survey.weights, self._after.survey.weights, atol=0)
        if has_same_weights and not moves[survey.sources >= 0].any():
            low, high = max(low, moves.min()), min(high, moves.max())
        exact = (found(side.with_exact_data) for side in self._sides)
        return self._unless_open(Interval(change, low, high), *exact)

    def _unless_open(self, change: Interval, before: Interval, after: Interval) -> Interval:
        """Rows that are too few to bound a side's tail cannot bound its change either."""
        if np.isinf([before.high, after.high]).any():
            return change._replace(low=-np.inf, high=np.inf)
        return change
