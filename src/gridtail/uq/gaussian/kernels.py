"""Covariances over standardised inputs: a constant, a linear trend, a curved part and a nugget."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit

_CONSTANT_VARIANCE = 4.0  # the targets are of order 1
_GUESS_VARIANCE = 0.25  # of the slope on each scale of a stand-in, which alone may explain the targets

# From weights on the entries of a covariance matrix, to the gradient of their weighted sum.
Gradient = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Kernel:
    """Its curved part sums the first `shapes` of Matérn 3/2, Matérn 5/2 and the squared exponential.

    `parameters` has the logs of the linear trend's variance, the nugget, each shape's variance and each
    input's length. Any more are a direction, along which distance counts as well.
    The last `guesses` inputs are made from a stand-in.
    """

    parameters: np.ndarray
    inputs: int
    shapes: int = 1
    guesses: int = 0
    length_spread: float = 1.0  # the prior's standard deviation of the log lengths
    extra_variance: ClassVar[float] = 1.0  # the prior's, of each further parameter

    @classmethod
    def initial(cls, inputs: int, shapes: int = 1, guesses: int = 0, length_spread: float = 1.0) -> Self:
        logs = np.log([0.3, 0.01, *[0.3] * shapes, *[_usual_length(inputs)] * inputs])
        return cls(logs, inputs, shapes, guesses, length_spread)

    @property
    def nugget(self) -> float:
        return np.exp(self.parameters[1])

    @property
    def variances(self) -> np.ndarray:
        return np.exp(self.parameters[2 : 2 + self.shapes])

    @property
    def log_lengths(self) -> np.ndarray:
        return self.parameters[2 + self.shapes :][: self.inputs]

    @property
    def extras(self) -> np.ndarray:
        return self.parameters[2 + self.shapes + self.inputs :]

    def bounds(self) -> list[tuple[float, float]]:
        """Limits on `parameters`. Only a smooth shape has use for a tiny nugget and a vast scale."""
        nugget, variance, length = (-15.0, 2.0), (-14.0, 6.0), (-3.0, 7.0)
        if self.shapes > 1:
            nugget, variance, length = (-21.0, 2.0), (-18.0, 12.0), (-3.0, 9.0)
        extras = [(-20.0, 20.0)] * len(self.extras)
        return [(-10.0, 5.0), nugget, *[variance] * self.shapes, *[length] * self.inputs, *extras]

    def penalty(self) -> tuple[float, np.ndarray]:
        """Minus the log prior, and its gradient. It pulls the log lengths towards their own mean."""
        mean, extras = self.log_lengths.mean(), self.extras / self.extra_variance
        spread, drift = self.log_lengths - mean, mean - np.log(_usual_length(self.inputs))
        value = (spread @ spread + drift**2) / self.length_spread**2 + extras @ self.extras
        by_length = (spread + drift / self.inputs) / self.length_spread**2
        return value / 2, np.concatenate([np.zeros(2 + self.shapes), by_length, extras])

    def variance(self, points: np.ndarray) -> np.ndarray:
        trends = self._trends(points)
        return np.vecdot(trends, trends) + self.variances.sum() + _CONSTANT_VARIANCE + self.nugget

    def between(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Covariances between two sets of points, without the nugget."""
        return self._with_trends(self._curved(left, right)[0], left, right)

    def among(self, points: np.ndarray) -> tuple[np.ndarray, Gradient]:
        """The points' covariances without the nugget, and the gradient of those with it."""
        curved, curved_gradient = self._curved(points, points)

        def gradient(weights: np.ndarray) -> np.ndarray:
            linear = np.exp(self.parameters[0]) / self.inputs * np.vdot(points, weights @ points)
            return np.concatenate([[linear, self.nugget * np.trace(weights)], curved_gradient(weights)])

        return self._with_trends(curved, points, points), gradient

    def _with_trends(self, curved: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        covariance = self._trends(left) @ self._trends(right).T
        covariance += curved
        covariance += _CONSTANT_VARIANCE
        return covariance

    def _trends(self, points: np.ndarray) -> np.ndarray:
        is_guess = np.arange(self.inputs) >= self.inputs - self.guesses
        return points * np.sqrt(np.exp(self.parameters[0]) / self.inputs + _GUESS_VARIANCE * is_guess)

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        scaled = points * np.exp(-self.log_lengths)
        return np.column_stack([scaled, points @ self.extras]) if len(self.extras) else scaled

    def _curved(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, Gradient]:
        """The gradient holds only if both sets of points are the same."""
        scaled, others, variances = self._scaled(left), self._scaled(right), self.variances
        squares = scaled @ (-2 * others.T)
        squares += np.vecdot(scaled, scaled)[:, None]
        squares += np.vecdot(others, others)
        distance = np.sqrt(np.abs(squares, out=squares), out=squares)
        shapes = [shape(distance, variance) for shape, variance in zip(_SHAPES, variances, strict=False)]

        def gradient(weights: np.ndarray) -> np.ndarray:
            pull = weights * sum(slope() for _, slope in shapes)
            by_scaled = 2 * (pull @ scaled - pull.sum(axis=1)[:, None] * scaled)
            by_length = -np.sum(by_scaled * scaled, axis=0)[: self.inputs]
            by_direction = (left.T @ by_scaled[:, self.inputs :]).ravel()
            return np.concatenate([[np.vdot(weights, value) for value, _ in shapes], by_length, by_direction])

        return sum((value for value, _ in shapes[1:]), shapes[0][0]), gradient


class ProductKernel(Kernel):
    """Its curved part is Π(1 − sⱼ + sⱼ Matérn 5/2 in input j), which can favour few inputs at a time.

    It has one variance, and the log odds of each s in place of a direction.
    """

    extra_variance = 9.0

    def bounds(self) -> list[tuple[float, float]]:
        lengths, odds = [(-3.0, 9.0)] * self.inputs, [(-20.0, 20.0)] * self.inputs
        return [(-10.0, 5.0), (-21.0, 2.0), (-14.0, 12.0), *lengths, *odds]

    def _curved(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, Gradient]:
        product, shares, parts = np.full((len(left), len(right)), self.variances[0]), expit(self.extras), []
        for column, scale in enumerate(np.exp(-self.log_lengths)):
            distance = np.abs(np.subtract.outer(scale * left[:, column], scale * right[:, column]))
            factor, slope = _matern_52(distance, shares[column])
            factor += expit(-self.extras[column])
            product *= factor
            if left is right:
                parts.append((distance, factor, slope))

        def gradient(weights: np.ndarray) -> np.ndarray:
            weighted, by_length, by_odds = weights * product, [], []
            total = weighted.sum()
            for (distance, factor, slope), share in zip(parts, shares, strict=True):
                others = weighted / factor
                by_length.append(np.vdot(others, slope() * distance**2))
                by_odds.append((1 - share) * (total - others.sum()))
            return np.array([total, *by_length, *by_odds])

        return product, gradient


def _usual_length(inputs: int) -> float:
    return 1.5 * np.sqrt(inputs)


# Each gives its covariance at a distance r, and a function for minus its derivative in r, over r.
_Shape = tuple[np.ndarray, Callable[[], np.ndarray]]


def _matern_32(distance: np.ndarray, variance: float) -> _Shape:
    reach = -np.sqrt(3) * distance
    decay = variance * np.exp(reach)
    return (1 - reach) * decay, lambda: 3 * decay


def _matern_52(distance: np.ndarray, variance: float) -> _Shape:
    reach = -np.sqrt(5) * distance
    decay = np.exp(reach)
    decay *= variance / 3
    return ((reach - 3) * reach + 3) * decay, lambda: 5 * (1 - reach) * decay


def _squared_exponential(distance: np.ndarray, variance: float) -> _Shape:
    value = variance * np.exp(-0.5 * np.minimum(distance**2, 200))
    return value, lambda: value


_SHAPES = _matern_32, _matern_52, _squared_exponential
