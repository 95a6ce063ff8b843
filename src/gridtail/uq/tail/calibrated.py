"""A quantile, the mean beyond it and the mean of all, with their intervals, from a calibrated surrogate."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from gridtail.uq.intervals import Interval
from gridtail.uq.tail.evaluations import Evaluations
from gridtail.uq.tail.exceedance import Exceedance
from gridtail.uq.tail.learner import Learner
from gridtail.uq.tail.mean import predicted_mean
from gridtail.uq.tail.unseen import Unseen

# The factors are empirical; see docs/tails-method.md.
_CALIBRATION_FACTOR = 2.0
_SAMPLING_FACTOR = 1.15
_MEAN_FACTOR = 1.3

# No output is looked for past so many deviations, or so many times the range of those seen.
_REACH_DEVIATIONS = 5
_REACH_RANGES = 4
_TINY = 1e-300


class CalibratedTail:
    """The upper tail of the output, as far as the surrogate and its past errors tell."""

    def __init__(self, learner: Learner, evaluations: Evaluations, confidence: float) -> None:
        surrogate = learner.surrogate
        assert surrogate
        self._warp = surrogate.warp
        self._exceedance = exceedance = Exceedance.of(surrogate, evaluations, learner.chances.max())
        explored = evaluations.explored[~evaluations.failed]
        self._unseen = Unseen.of(learner.suspected, explored, exceedance.points, exceedance.shares)
        self._calibrated = cache(exceedance.calibrated)
        self._rows = len(evaluations.candidates.row_points)
        self._z = ndtri((1 + confidence) / 2)
        self._outputs, repeats = np.unique(surrogate.outputs, return_counts=True)
        self._values, self._is_mass = self._warp(self._outputs), repeats > 1
        self._bottom, self._top = exceedance.belief.extent(_REACH_DEVIATIONS)
        # A logarithmic warp would turn a few uncertain rows into outputs of any size.
        furthest = self._warp(self._outputs[-1] + _REACH_RANGES * np.ptp(self._outputs))
        self._bottom, self._top = min(self._bottom, 0), np.clip(self._top, self._values[-1], furthest)
        # Outputs that gather at their extreme are taken to end there, as shedding does at zero.
        if self._is_mass[0]:
            self._bottom = self._values[0]
        if repeats[-1] >= 5:
            self._top = self._values[-1]

    def quantile(self, chance: float) -> Interval:
        """The output that is exceeded with this chance."""
        estimate = self._estimate(chance)
        rows = self.effective_rows(estimate, chance)
        low = self._crossing(lambda threshold: self._log_ratio_bound(threshold, chance, rows, upper=False))
        high = self._crossing(lambda threshold: self._log_ratio_bound(threshold, chance, rows, upper=True))
        if (
            self._exceedance.near_failure.any()
            and self._log_ratio_bound(self._top, chance, rows, upper=True) > 0
        ):
            high = np.inf
        return Interval(estimate, min(low, estimate), max(high, estimate))

    def mean_beyond(self, chance: float, quantile: Interval) -> Interval:
        """CVaR: the quantile, plus the integral of the exceedance above it over the chance."""
        exceedance, start = self._exceedance, float(self._warp(quantile.estimate))
        edges = start + max(self._top - start, 0) * np.linspace(0, 1, 33) ** 2
        thresholds = (edges[1:] + edges[:-1]) / 2
        shares = [self._calibrated(threshold) for threshold in thresholds]
        predicted = np.array(
            [
                (share.value + exceedance.believed(threshold)) / 2 - exceedance.known(threshold)
                for share, threshold in zip(shares, thresholds, strict=True)
            ]
        )
        # In spans, since squares of the output's own unit could overflow.
        steps, known = (
            np.maximum(self._warp.inverse(values) - quantile.estimate, 0) / self._warp.span
            for values in (edges, exceedance.values)
        )
        excess = exceedance.value_shares @ known + predicted @ np.diff(steps)
        square = exceedance.value_shares @ known**2 + predicted @ np.diff(steps**2)
        error = np.hypot(
            _CALIBRATION_FACTOR * np.dot([share.error for share in shares], np.diff(steps)),
            _SAMPLING_FACTOR
            * np.sqrt(max(square - excess**2, 0) / self.effective_rows(quantile.estimate, chance)),
        )
        factor = np.exp(min(self._z * error / max(excess, _TINY), 10))
        cvar = quantile.plus(self._warp.span * excess / chance, factor)
        return cvar._replace(high=cvar.high + self._unseen.excess_over(quantile.estimate) / chance)

    def mean(self) -> Interval:
        """Of all outputs."""
        floor, span = self._warp.floor, self._warp.span
        mean, error, sampling_error = predicted_mean(self._exceedance, self._in_spans)
        margin = self._z * np.hypot(_MEAN_FACTOR * error, _SAMPLING_FACTOR * sampling_error)
        ends = np.maximum([mean, mean - margin, mean + margin], self._in_spans(self._bottom))
        estimate, low, high = floor + span * ends
        return Interval(estimate, low, high + self._unseen.excess_over(floor))

    def effective_rows(self, quantile: float, chance: float) -> float:
        return self._exceedance.effective_rows(float(self._warp(quantile)), chance)

    def resolved(self, quantile: float) -> float:
        """How well the surrogate tells the rows beyond a quantile from the rest, from 0 to 1."""
        threshold = min(float(self._warp(quantile)), self._values[-2:].mean())
        return self._calibrated(threshold).resolved

    def _in_spans(self, values: np.ndarray | float) -> np.ndarray:
        """From the warped scale. Squares of the output's own unit could overflow."""
        return replace(self._warp, floor=0, span=1).inverse(np.clip(values, self._bottom, self._top))

    def _estimate(self, chance: float) -> float:
        """The surrogate's own quantile, moved to the calibrated one as far as that is more than noise."""
        calibrated = self._sample_quantile(lambda threshold: self._calibrated(threshold).value, chance)
        if calibrated in self._outputs[self._is_mass]:
            return calibrated
        own = self._sample_quantile(self._exceedance.believed, chance)
        at_own, at_calibrated = (self._calibrated(float(self._warp(output))) for output in (own, calibrated))
        signal = (at_own.value - at_calibrated.value) ** 2
        noise = _CALIBRATION_FACTOR**2 * at_own.error * at_calibrated.error
        return self._snapped(own + (calibrated - own) * (signal / (signal + noise + _TINY)))

    def _log_ratio_bound(self, threshold: float, chance: float, rows: float, *, upper: bool) -> float:
        """A confidence bound on the log of the distribution's exceedance over `chance`."""
        share = self._calibrated(threshold, upper)
        value = max(share.value, _TINY)
        error = np.hypot(
            _CALIBRATION_FACTOR * share.error / np.sqrt(value * chance),
            _SAMPLING_FACTOR * np.sqrt((1 - chance) / (chance * rows)),
        )
        if not upper:
            return np.log(value / chance) - self._z * error
        unseen = self._unseen.share_above(float(self._warp.inverse(threshold)))
        return np.logaddexp(np.log(value / chance) + self._z * error, np.log(unseen / chance + _TINY))

    def _sample_quantile(self, share: Callable[[float], float], chance: float) -> float:
        """Between two neighbouring ranks, so that a perfect surrogate gives their `numpy.quantile`."""
        rank, fraction = divmod((self._rows - 1) * chance, 1)
        upper = self._crossing(lambda threshold: share(threshold) * self._rows - rank - 0.5)
        lower = self._crossing(lambda threshold: share(threshold) * self._rows - rank - 1.5)
        return upper + fraction * (lower - upper)

    def _crossing(self, falling: Callable[[float], float]) -> float:
        """The output at which a function of the threshold falls to zero. It jumps at each evaluated value."""
        values = self._values
        index = bisect_left(values, True, key=lambda value: falling(value) <= 0)
        left = values[index - 1] if index else self._bottom
        right = np.nextafter(values[index], -np.inf) if index < len(values) else self._top
        if left >= right:
            return self._outputs[min(index, len(values) - 1)]
        if falling(right) > 0:
            return self._outputs[index] if index < len(values) else float(self._warp.inverse(right))
        root = (
            left if falling(left) <= 0 else brentq(falling, left, right, xtol=1e-6 * (right - left) + _TINY)
        )
        return self._snapped(float(self._warp.inverse(root)))

    def _snapped(self, output: float) -> float:
        """Between two outputs that each repeat, the nearer one: such a model is taken to give no other."""
        index = np.searchsorted(self._outputs, output)
        if 0 < index < len(self._outputs) and self._is_mass[index - 1] and self._is_mass[index]:
            return min(self._outputs[index - 1 : index + 1], key=lambda mass: abs(mass - output))
        return output
