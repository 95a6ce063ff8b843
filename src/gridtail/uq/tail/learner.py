"""Learning one tail batch by batch, keeping how well each batch was foreseen."""

from dataclasses import dataclass

import numpy as np

from gridtail.uq.gaussian.kernels import Kernel
from gridtail.uq.tail.evaluations import Evaluations
from gridtail.uq.tail.surrogates.modes import TwoModes, far_above
from gridtail.uq.tail.surrogates.smooth import Smooth

Surrogate = Smooth | TwoModes

_CAUTION = 1.25
_WORST_ERROR = 8  # in deviations, so that one surprise does not turn the next batches into random ones
# In log likelihood per evaluation. A mode's evaluations were chosen to fit, so it must win clearly.
_MODE_EVIDENCE = 0.05
_MODE_SUSPICION = 0.15


def sides(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each level, +1 for an upper tail or -1 for a lower, and the chance of lying beyond it."""
    return np.where(levels < 0.5, -1, 1), np.minimum(levels, 1 - levels)


@dataclass(frozen=True)
class _Forecast:
    """A batch's outputs, beside what the surrogate said of them before it saw them."""

    outputs: np.ndarray
    predicted: np.ndarray
    standardised_errors: np.ndarray


class Learner:
    """The surrogate for the levels on one side of the median.

    A lower tail is the upper tail of the negated output, so all that follows knows upper tails only.
    `chances` are the probabilities of lying beyond each level, and the first `random` evaluations
    were drawn at random.
    """

    def __init__(self, sign: int, chances: np.ndarray, random: int) -> None:
        self.sign, self.chances, self._random = sign, chances, random
        self.surrogate: Surrogate | None = None
        self.suspected: TwoModes | None = None  # followed up, even while the evidence for it falls short
        self._smooth: Smooth | None = None
        self._forecasts: list[_Forecast] = []

    def learn(self, evaluations: Evaluations) -> None:
        """Test the surrogate on the newest evaluations, then refit it. Equal outputs teach it nothing."""
        points = evaluations.candidates.points[evaluations.points[~evaluations.failed]]
        outputs = self.sign * evaluations.outputs[~evaluations.failed]
        if self.surrogate and (seen := len(self.surrogate.outputs)) < len(outputs):
            self._forecasts.append(_forecast(self.surrogate, points[seen:], outputs[seen:]))
        if np.ptp(outputs) > 0:
            self._refit(points, outputs, evaluations.candidates.guesses)

    def widening(self) -> float:
        """By how much to widen the surrogate's deviations, going by the last two batches."""
        if not self._forecasts:
            return _CAUTION
        errors = np.concatenate([forecast.standardised_errors for forecast in self._forecasts[-2:]])
        return max(_CAUTION * np.sqrt(np.mean(errors**2)), 1.0)

    def held_out_r2(self) -> float:
        """R² of the last four batches' forecasts, against the random rows' mean, on the warped scale."""
        if not (self.surrogate and self._forecasts):
            return np.nan
        outputs, predicted, usual = (
            np.maximum(self.surrogate.warp(values), 0)
            for values in (
                np.concatenate([forecast.outputs for forecast in self._forecasts[-4:]]),
                np.concatenate([forecast.predicted for forecast in self._forecasts[-4:]]),
                self.surrogate.outputs[: self._random],
            )
        )
        spread = np.sum((outputs - usual.mean()) ** 2)
        return float(1 - np.sum((outputs - predicted) ** 2) / spread) if spread else np.nan

    def _refit(self, points: np.ndarray, outputs: np.ndarray, guesses: int) -> None:
        """Take the smooth surrogate, unless one with a second mode predicts left-out evaluations better."""
        before, last = self._smooth, self.suspected
        smooth = Smooth.fit(points, outputs, before or Kernel.initial(points.shape[1], guesses=guesses))
        self.surrogate, self._smooth, self.suspected = smooth, smooth, None
        usual = last.usual if last else before or smooth
        in_mode = last.likeliest_modes(points, outputs) if last else np.zeros(len(outputs), dtype=bool)
        in_mode[~in_mode] = far_above(points[~in_mode], outputs[~in_mode], usual)
        if not in_mode.any() or len(np.unique(outputs[~in_mode])) < 2:
            return
        two = TwoModes.fit(points, outputs, in_mode, last or usual)
        gain = (_evidence(two) - _evidence(smooth)) / len(outputs)
        if gain > -_MODE_SUSPICION:
            self.suspected = two
        if gain > _MODE_EVIDENCE:
            self.surrogate = two


def _evidence(surrogate: Surrogate) -> float:
    """The leave-one-out log likelihood of the outputs, comparable between warps."""
    warp, outputs = surrogate.warp, surrogate.outputs
    exact = outputs[outputs > warp.floor]
    stretch = warp.misfit(exact)[0] + len(exact) * np.log(warp.span)
    return surrogate.left_out.log_likelihood(warp(outputs)) - stretch


def _forecast(surrogate: Surrogate, points: np.ndarray, outputs: np.ndarray) -> _Forecast:
    belief, values = surrogate.predict(points), surrogate.warp(outputs)
    errors = belief.score(np.maximum(values, 0)).clip(-_WORST_ERROR, _WORST_ERROR)
    # At the floor, a prediction below it is no error.
    errors = np.where(values > 0, errors, np.maximum(errors, 0))
    return _Forecast(outputs, surrogate.warp.inverse(belief.shifted()), errors)
