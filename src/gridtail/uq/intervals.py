"""Estimates from a sample, each with a two-sided confidence interval.

Where a function takes `unknown`, that many more values were drawn but never computed. They are left
out of the estimate, and the interval is widened to hold whatever they would have been.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Interval(NamedTuple):
    """A bound that the sample cannot give is infinite."""

    estimate: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.estimate, f"{name}_low": self.low, f"{name}_high": self.high}

    def times(self, factor: float) -> "Interval":
        # Adding 0.0 turns a negated zero back into a plain one.
        estimate, *ends = (factor * value + 0.0 for value in self)
        return Interval(estimate, min(ends), max(ends))

    def plus(self, excess: float, factor: float) -> "Interval":
        """This quantile plus a mean excess that is known within a factor: its CVaR.

        The excess was measured from the estimated quantile, so an error in that cancels to first order.
        The quantile's own interval only sets the least width, for when few rows lie beyond it.
        """
        low = min(self.estimate + excess / factor, self.low + excess)
        high = max(self.estimate + excess * factor, self.high + excess)
        return Interval(self.estimate + excess, low, high)


def student_mean(sample: ArrayLike) -> Interval:
    """The mean, with Student's interval."""
    values = np.asarray(sample, dtype=float)
    count = len(values)
    margin = stdtrit(count - 1, 1 - _TAIL) * values.std(ddof=1) / np.sqrt(count) if count > 1 else np.inf
    return Interval(values.mean(), values.mean() - margin, values.mean() + margin)


def skewed_mean(values: np.ndarray) -> Interval:
    """The mean, with Student's interval corrected for skewness by Hall's cubic transformation.

    Shedding is mostly small and now and then huge, and a symmetric interval then lies too low.
    """
    count, mean = len(values), values.mean()
    skew = np.mean(((values - mean) / values.std()) ** 3) if np.ptp(values) > 0 else 0.0
    if abs(skew) < 1e-6:
        low, high = student_mean(values)[1:]
    else:
        low, high = hall_bounds(mean, values.std(ddof=1) / np.sqrt(count), skew / np.sqrt(count), count - 1)
    return Interval(mean, max(low, 0.0) if values.min() >= 0 else low, high)


def hall_bounds(estimate: float, error: float, skew: float, freedom: float) -> np.ndarray:
    """About an estimate with this standard error and skewness, and these degrees of freedom."""
    bend, t = skew / 6, np.array([1, -1]) * stdtrit(freedom, 1 - _TAIL)
    return estimate - error * (
        (np.cbrt(1 + 6 * bend * (t - bend)) - 1) / (2 * bend) if abs(bend) > 1e-9 else t
    )


def quantile(ordered: np.ndarray, level: float, unknown: int = 0, confidence: float = CONFIDENCE) -> Interval:
    """A quantile of sorted values, between two order statistics: valid for any distribution."""
    low_rank, high_rank = bounding_ranks(len(ordered) + unknown, level, confidence)
    low_rank -= unknown
    return Interval(
        float(np.interp(level * (len(ordered) - 1), np.arange(len(ordered)), ordered)),
        ordered[low_rank - 1] if low_rank >= 1 else -np.inf,
        ordered[high_rank - 1] if high_rank <= len(ordered) else np.inf,
    )


def values_to_bound(level: float) -> int:
    """The smallest sample in which `quantile` has a finite upper bound."""
    return int(np.ceil(np.log(_TAIL) / np.log(level)))


def rarest_bounded(count: int) -> float:
    """The smallest chance of exceedance whose quantile has a finite upper bound in a sample of `count`."""
    return (1 - _TAIL ** (1 / count)) * (1 + 1e-6)  # just clear of the edge, where rounding would decide


def cvar(ordered: np.ndarray, level: float, unknown: int = 0) -> Interval:
    """The mean of the worst 1 − `level` of sorted values: q + E[(y − q)⁺] / (1 − level)."""
    threshold = ordered[int(np.ceil(level * len(ordered) - 1e-9)) - 1]
    excess = skewed_mean(np.maximum(ordered - threshold, 0))
    estimate, low, high = (threshold + value / (1 - level) for value in excess)
    # CVaR is never below its quantile, so it cannot be bounded more tightly from above.
    return Interval(estimate, low, max(high, quantile(ordered, level, unknown).high))


def chance(happened: ArrayLike, unknown: int = 0) -> Interval:
    return share(int(np.count_nonzero(happened)), np.size(happened), unknown)


def share(hits: float, count: float, unknown: float = 0) -> Interval:
    """With Clopper and Pearson's exact interval, which has a width at 0 and 1 too."""
    misses = count - hits
    return Interval(
        hits / count,
        betaincinv(hits, misses + unknown + 1, _TAIL) if hits else 0.0,
        betaincinv(hits + unknown + 1, misses, 1 - _TAIL) if misses else 1.0,
    )


class PlainSample:
    """Values that were drawn independently, with equal weights."""

    def __init__(self, values: np.ndarray, unknown: int) -> None:
        self.values, self._unknown = np.sort(values), unknown

    def mean(self) -> Interval:
        return skewed_mean(self.values)

    def quantile(self, level: float) -> Interval:
        return quantile(self.values, level, self._unknown)

    def cvar(self, level: float) -> Interval:
        return cvar(self.values, level, self._unknown)

    def rarest_bounded(self) -> float:
        return rarest_bounded(len(self.values))


@lru_cache(maxsize=4096)
def bounding_ranks(count: int, level: float, confidence: float) -> tuple[int, int]:
    from scipy.stats import binom  # slow to import

    low, high = binom.interval(confidence, count, level)
    return int(low), int(high) + 1
