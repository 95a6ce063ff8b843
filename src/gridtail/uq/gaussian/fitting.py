"""Fitting a process: to values of which only the sign is known, and in its hyperparameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx

from gridtail.uq.gaussian.kernels import Kernel
from gridtail.uq.gaussian.process import Process, misfit

_SWEEPS = 6
_SLOPE_STEP = 0.05
_TUNING_POINTS = 400  # more would cost much, and move the hyperparameters little
_TUNING_STEPS = 12  # enough where each fit starts from the last one


def censored_process(
    kernel: Kernel, points: np.ndarray, values: np.ndarray, signs: np.ndarray, cuts: np.ndarray | float = 0.0
) -> Process:
    """A process through the values, except where `signs` is not 0: there it knows only its side of a cut.

    This is expectation propagation. Each sign becomes the noisy target that best says the same.
    """
    censored = signs != 0
    signs, cuts = signs[censored], np.broadcast_to(cuts, len(values))[censored]
    process = Process(kernel, points, values, censored.astype(float))
    for _ in range(_SWEEPS if censored.any() else 0):
        mean, deviation = (array[censored] for array in process.leave_one_out())
        margin = np.clip(signs * (mean - cuts) / deviation, -100, 100)
        hazard = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))
        shrinkage = np.clip(hazard * (hazard + margin), 1e-8, 1 - 1e-4)
        precision = shrinkage / (1 - shrinkage) / deviation**2
        target = mean + signs * deviation / (hazard + margin)
        # All the targets move at once, which oscillates unless each keeps some of its last value.
        targets, noise = process.targets.copy(), process.noise.copy()
        new, old = 0.7 * precision, 0.3 / noise[censored]
        targets[censored] = (new * target + old * targets[censored]) / (new + old)
        noise[censored] = 1 / (new + old)
        process = Process(kernel, points, targets, noise)
    return process


def tuned(process: Process, steps: int = _TUNING_STEPS) -> Kernel:
    """A more probable kernel for the same targets."""
    kernel, kept = process.kernel, tuning_rows(process)
    data = process.points[kept], process.targets[kept], process.noise[kept]

    def objective(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        return misfit(replace(kernel, parameters=parameters), *data)[:2]

    return replace(kernel, parameters=descend(objective, kernel.parameters, kernel.bounds(), steps))


def with_direction(process: Process) -> Kernel:
    """Its kernel with a direction: that in which its slope varies most, as across a ridge or a kink."""
    kernel, gradients = process.kernel, slopes(process)
    gradients -= gradients.mean(axis=0)
    direction = np.linalg.eigh(gradients.T @ gradients).eigenvectors[:, -1]
    direction /= max(np.std(process.points @ direction), _SLOPE_STEP)
    # The direction takes over part of the distance, so the lengths grow.
    direction *= np.linalg.norm(direction * np.exp(-kernel.log_lengths))
    variances = kernel.parameters[: 2 + kernel.shapes]
    return replace(kernel, parameters=np.r_[variances, kernel.log_lengths + 0.5, direction])


def slopes(process: Process) -> np.ndarray:
    """Of its mean, with a row for each of some of its points and a column for each input."""
    points = process.points[tuning_rows(process)]
    moves = _SLOPE_STEP * np.eye(points.shape[1] + 1, points.shape[1], k=-1)
    means = np.array(
        [process.kernel.between(points + move, process.points) @ process.coefficients for move in moves]
    )
    return (means[1:] - means[0]).T / _SLOPE_STEP


def tuning_rows(process: Process) -> slice:
    return slice(None, None, -(-len(process.points) // _TUNING_POINTS))


def descend(
    objective: Callable, start: np.ndarray, bounds: list[tuple[float, float]], steps: int = _TUNING_STEPS
) -> np.ndarray:
    options = {"maxiter": steps, "maxfun": 100, "ftol": 1e-5}
    return minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
