"""Finding planes at which the output's slope changes, as it does where a limit starts to bind.

This is Breiman's hinge fitting, done on what a smooth process leaves unexplained.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gridtail.uq.gaussian.kernels import Gradient, Kernel
from gridtail.uq.gaussian.process import Process

_MOST_KINKS = 3
_ROWS_PER_COEFFICIENT = 2.5
_LEFT_UNEXPLAINED = 0.7  # a kink is kept if it leaves at most this share of the misfit
_STARTS = 4
_STEPS = 8


@dataclass(frozen=True)
class KinkedKernel(Kernel):
    """With a further linear trend beyond each of the `planes`. The log of its variance is the one extra."""

    planes: np.ndarray = field(kw_only=True)
    extra_variance = np.inf

    @classmethod
    def found(cls, last: Kernel, points: np.ndarray, values: np.ndarray) -> Self:
        """The variance is refreshed, since a search cannot bring back one that has died away."""
        known, variance = np.empty((0, last.inputs + 1)), np.log(0.1)
        if isinstance(last, KinkedKernel):
            known, variance = last.planes, last.extras[0]
        parameters = np.r_[last.parameters[: 3 + last.inputs], max(variance, last.parameters[0] - 2)]
        return cls(parameters, last.inputs, guesses=last.guesses, planes=find_kinks(points, values, known))

    def bounds(self) -> list[tuple[float, float]]:
        return [*super().bounds()[:-1], (-14.0, 5.0)]

    def among(self, points: np.ndarray) -> tuple[np.ndarray, Gradient]:
        (covariance, gradient), kinks = super().among(points), self._trends(points)[:, self.inputs :]
        return covariance, lambda weights: np.append(gradient(weights), np.vdot(kinks, weights @ kinks))

    def _trends(self, points: np.ndarray) -> np.ndarray:
        kinks = np.sqrt(np.exp(self.extras[0]) / self.inputs) * _beyond(points, self.planes)
        return np.hstack([super()._trends(points), kinks])

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return points * np.exp(-self.log_lengths)


def find_kinks(points: np.ndarray, values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """A row per plane: its normal, then its offset. The `known` planes are tried among others."""
    size, width = len(points), points.shape[1] + 1
    planes = np.empty((0, width))
    precision = _roughness(points)
    misfit, pull = values @ precision @ values / size, precision @ values
    for count in range(1, min(_MOST_KINKS + 1, int(size / width / _ROWS_PER_COEFFICIENT))):
        starts = [*known[count - 1 : count], *_likely_planes(points, pull)]
        fits = [_fitted(points, values, precision, np.vstack([planes, start])) for start in starts]
        best, best_planes, pull = min(fits, key=lambda fit: fit[0])
        if not best < _LEFT_UNEXPLAINED * misfit:
            break
        misfit, planes = best, best_planes
    return planes


def _beyond(points: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """For each plane, the points' coordinates and a 1 where they lie beyond it, and zeros elsewhere."""
    affine = np.column_stack([points, np.ones(len(points))])
    return ((affine @ planes.T > 0)[:, :, None] * affine[:, None]).reshape(len(points), planes.size)


def _roughness(points: np.ndarray) -> np.ndarray:
    """A matrix whose quadratic form is the misfit of values to a smooth function with any linear trend."""
    kernel, zeros = Kernel.initial(points.shape[1]), np.zeros(len(points))
    kernel.parameters[0] = np.log(1e3)
    return Process(kernel, points, zeros, zeros).precision()


def _likely_planes(points: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Planes through the centre, across the directions in which the residuals curve most."""
    centre = points.mean(axis=0)
    curvatures, directions = np.linalg.eigh((points - centre).T * pull @ (points - centre))
    normals = directions.T[np.argsort(-np.abs(curvatures))[:_STARTS]]
    return np.c_[normals, -normals @ centre]


def _fitted(
    points: np.ndarray, values: np.ndarray, precision: np.ndarray, planes: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Fit a change of slope beyond each plane, move the plane to where that change is zero, and repeat.

    Returns the misfit per degree of freedom, the planes, and the residuals times the precision.
    """
    for _ in range(_STEPS):
        features = _beyond(points, planes)
        weighted = precision @ features
        ridge = 1e-3 * np.eye(planes.size)  # for a plane with too few points beyond it
        changes = np.linalg.solve(features.T @ weighted + ridge, weighted.T @ values).reshape(planes.shape)
        planes = changes * np.where(np.sum(changes * planes, axis=1, keepdims=True) < 0, -1, 1)
    # Judged as true kinks, since the fit above may also step at each plane.
    hinges = np.maximum(points @ planes[:, :-1].T + planes[:, -1], 0)
    weighted = precision @ hinges
    residuals = values - hinges @ np.linalg.lstsq(hinges.T @ weighted, weighted.T @ values)[0]
    pull = precision @ residuals
    return residuals @ pull / (len(values) - planes.size), planes, pull
