"""The distributions that a study file can give for a scenario's load, start and duration."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from gridtail.events.rounding import exact_h, nearest_h
from gridtail.schema import Schema


class Fixed(Schema):
    distribution: Literal["fixed"] = "fixed"
    value: NonNegativeFloat

    @property
    def min(self) -> float:
        return self.value

    @property
    def max(self) -> float:
        return self.value

    def quantile(self, level: np.ndarray) -> np.ndarray:
        return np.full(len(level), self.value)


class Bounded(Schema):
    """Each has a highest value, so that the worst scenario can be checked before any is solved."""

    min: NonNegativeFloat = 0.0
    max: NonNegativeFloat

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap or change them")
        return self


class Uniform(Bounded):
    distribution: Literal["uniform"]

    def quantile(self, level: np.ndarray) -> np.ndarray:
        return self.min + level * (self.max - self.min)


class Normal(Bounded):
    """`mean` and `std` are those of the distribution before it is truncated."""

    distribution: Literal["normal"]
    mean: float
    std: PositiveFloat

    @property
    def deviations_outside(self) -> float:
        """How far the mean lies outside the bounds, in standard deviations."""
        return max(self.min - self.mean, self.mean - self.max, 0) / self.std

    def quantile(self, level: np.ndarray) -> np.ndarray:
        return _truncated_normal(level, self.mean, self.std, self.min, self.max)


class Lognormal(Bounded):
    """`sigma` is the logarithm's standard deviation. It and `median` hold before truncation."""

    distribution: Literal["lognormal"]
    max: PositiveFloat
    median: PositiveFloat
    sigma: PositiveFloat

    @property
    def deviations_outside(self) -> float:
        """How far the median lies outside the bounds, in standard deviations of the logarithm."""
        return math.log(max(self.min / self.median, self.median / self.max, 1)) / self.sigma

    def quantile(self, level: np.ndarray) -> np.ndarray:
        low = math.log(self.min) if self.min else -math.inf
        logarithm = _truncated_normal(level, math.log(self.median), self.sigma, low, math.log(self.max))
        return np.clip(np.exp(logarithm), self.min, self.max)


def _truncated_normal(level: np.ndarray, mean: float, std: float, low: float, high: float) -> np.ndarray:
    from scipy.stats import truncnorm  # slow to import

    if low == high:
        return np.full(len(level), low)
    return np.clip(truncnorm.ppf(level, (low - mean) / std, (high - mean) / std, mean, std), low, high)


def _named(given: Any) -> Any:
    if isinstance(given, int | float | str):
        return {"distribution": "fixed", "value": given}
    if isinstance(given, dict) and given.get("distribution") not in (
        "fixed",
        "uniform",
        "normal",
        "lognormal",
    ):
        name = repr(given["distribution"]) if "distribution" in given else "missing"
        raise ValueError(f"distribution is {name}; give fixed, uniform, normal or lognormal")
    return given


Distribution = Annotated[
    Annotated[Fixed | Uniform | Normal | Lognormal, Field(discriminator="distribution")],
    BeforeValidator(_named),
]


# Where a study has events but no outages of the substation.
ANY_HOUR, NO_TIME = Uniform(distribution="uniform", max=24), Fixed(value=0)


def step_range(distribution: Distribution, step_h: float) -> tuple[int, int]:
    """If it is uniform, the first and last step within its bounds. The last is always its highest."""
    if isinstance(distribution, Uniform):
        first, last = (
            math.ceil(distribution.min / step_h - 1e-9),
            math.floor(distribution.max / step_h + 1e-9),
        )
        if first <= last:
            return first, last
        return (round(nearest_h((distribution.min + distribution.max) / 2, step_h) / step_h),) * 2
    return 0, round(nearest_h(distribution.max, step_h) / step_h)


def hours_on_steps(
    distribution: Distribution, level: np.ndarray, step_h: float, *, is_start: bool
) -> np.ndarray:
    """Its quantiles on whole steps: a start below 24:00, or a duration of at least one step."""
    steps_per_day = round(24 / step_h)
    if isinstance(distribution, Uniform):
        first, last = step_range(distribution, step_h)
        first = first if is_start else max(first, 1)
        choices = max(last - first + 1, 1)
        # 00:00 and 24:00 are one step, which gets one chance.
        steps = first + np.floor(level * (min(choices, steps_per_day) if is_start else choices))
    else:
        steps = nearest_h(distribution.quantile(level), step_h) / step_h
    return step_h * (steps % steps_per_day if is_start else np.maximum(steps, 1))


def lengths_h(distribution: Distribution, level: np.ndarray, step_h: float, is_rounded: bool) -> np.ndarray:
    """Its quantiles: as they are, or for the MILP on whole steps."""
    if is_rounded:
        return hours_on_steps(distribution, level, step_h, is_start=False)
    return exact_h(distribution.quantile(level))
