"""A Gaussian process, given its kernel and some targets."""

import numpy as np
from scipy.linalg import blas, cholesky, lapack

from gridtail.uq.gaussian.kernels import Kernel

_CHUNK_VALUES = 30_000  # of a block of covariances, so that it stays in the processor's cache
_ROUNDING = 4e-16  # of the variance, for each point: so much is added, and the matrix always factorises


class Process:
    """The process given `targets` at `points`, each with a `noise` variance on top of the nugget."""

    def __init__(self, kernel: Kernel, points: np.ndarray, targets: np.ndarray, noise: np.ndarray) -> None:
        self.kernel, self.points, self.targets, self.noise = kernel, points, targets, noise
        self._whitener = _whitener(kernel.between(points, points), kernel.nugget + noise)
        self.coefficients = self._whitener.T @ (self._whitener @ targets)

    def precision(self) -> np.ndarray:
        """The inverse of the targets' covariance matrix."""
        return self._whitener.T @ self._whitener

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation at each of its points, given all the others."""
        variance = 1 / np.sum(self._whitener**2, axis=0)
        mean = self.targets - self.coefficients * variance
        return mean, np.sqrt(np.maximum(variance - self.noise, self.kernel.nugget))

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation at new points."""
        mean, variance = np.empty(len(points)), self.kernel.variance(points)
        for chunk in chunks(len(points), len(self.points)):
            covariance = self.kernel.between(points[chunk], self.points)
            mean[chunk] = covariance @ self.coefficients
            whitened = blas.dtrmm(1.0, self._whitener, covariance.T, lower=True, overwrite_b=True)
            variance[chunk] -= np.einsum("ij,ij->j", whitened, whitened)
        return mean, np.sqrt(np.maximum(variance, self.kernel.nugget))


def misfit(
    kernel: Kernel, points: np.ndarray, targets: np.ndarray, noise: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Minus the log posterior of the kernel, and its gradients in the parameters and in the targets."""
    covariance, gradient = kernel.among(points)
    whitener = _whitener(covariance, kernel.nugget + noise)
    whitened = whitener @ targets
    coefficients = whitener.T @ whitened
    weights = whitener.T @ whitener
    weights -= np.outer(coefficients, coefficients)
    penalty, penalty_gradient = kernel.penalty()
    value = whitened @ whitened / 2 - np.log(np.diag(whitener)).sum() + penalty
    return value, gradient(weights) / 2 + penalty_gradient, coefficients


def chunks(count: int, known: int) -> list[slice]:
    """In which to predict at `count` points from `known` ones."""
    size = max(_CHUNK_VALUES // known, 128)
    return [slice(start, start + size) for start in range(0, count, size)]


def _whitener(covariance: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor, once `noise` is on the diagonal. It overwrites `covariance`."""
    diagonal = np.einsum("ii->i", covariance)
    diagonal += noise + _ROUNDING * diagonal.sum()
    factor = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
