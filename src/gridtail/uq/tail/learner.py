"""Learning one tail batch by batch, with a record of how well each batch was foreseen."""

from dataclasses import dataclass

import numpy as np

from gridtail.uq.tail.evaluations import Evaluations
from gridtail.uq.tail.surrogate import Surrogate

_CAUTION = 1.25
FLOOR = 0.5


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
        self._forecasts: list[_Forecast] = []

    def learn(self, evaluations: Evaluations) -> None:
        """Test the surrogate on the newest evaluations, then refit it. Equal outputs teach it nothing."""
        points = evaluations.pool.points[evaluations.points[~evaluations.failed]]
        outputs = self.sign * evaluations.outputs[~evaluations.failed]
        if self.surrogate and (seen := len(self.surrogate.outputs)) < len(outputs):
            self._forecasts.append(_forecast(self.surrogate, points[seen:], outputs[seen:]))
        if np.ptp(outputs) > 0:
            self.surrogate = Surrogate.fit(points, outputs, self._floor(outputs), self.surrogate)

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

    def _floor(self, outputs: np.ndarray) -> float:
        """An output well short of every level, and below the largest so that there is something to fit."""
        usual = np.quantile(outputs[: self._random], FLOOR * (1 - self.chances.max()), method="lower")
        return min(usual, outputs[outputs < outputs.max()].max())


def _forecast(surrogate: Surrogate, points: np.ndarray, outputs: np.ndarray) -> _Forecast:
    mean, deviation = surrogate.process.predict(points)
    errors = np.maximum(surrogate.warp(outputs), 0) - np.maximum(mean, 0)
    return _Forecast(outputs, surrogate.warp.inverse(mean), errors / deviation)
