"""A Gaussian process for an upper tail: on a scale that tames it, and blind to detail far below it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx

from gridtail.uq.tail.process import Kernel, Process

_TUNING_POINTS = 400  # more would cost much, and move the hyperparameters little
_TUNING_STEPS = 15  # each fit starts from the last one, so none needs to converge
_CENSORING_SWEEPS = 6


@dataclass(frozen=True)
class Warp:
    """A rising map of outputs, with `floor` at 0 and `floor + span` at 1.

    It is straight when the bend is small, and logarithmic above the floor when it is large.
    """

    floor: float
    span: float
    log_bend: float

    def __call__(self, outputs: np.ndarray | float) -> np.ndarray:
        bent = self._bent(outputs)
        return (np.log1p(np.maximum(bent, 0)) + np.minimum(bent, 0)) / self._unit

    def inverse(self, values: np.ndarray | float) -> np.ndarray:
        logs = np.multiply(values, self._unit)
        bent = np.expm1(np.clip(logs, 0, 50)) + np.minimum(logs, 0)
        return self.floor + self.span * (bent / np.exp(self.log_bend))

    def gradient(self, outputs: np.ndarray) -> np.ndarray:
        """The derivative in `log_bend` of the warped outputs, which must lie above the floor."""
        bent, bend = self._bent(outputs), np.exp(self.log_bend)
        return (bent / (1 + bent) - self(outputs) * bend / (1 + bend)) / self._unit

    def misfit(self, outputs: np.ndarray) -> tuple[float, float]:
        """Minus the log Jacobian at outputs above the floor, and its derivative in `log_bend`."""
        bent, bend = self._bent(outputs), np.exp(self.log_bend)
        value = np.sum(np.log1p(bent) + np.log(self._unit) - self.log_bend)
        return value, np.sum(bend / (1 + bend) / self._unit - 1 / (1 + bent))

    def _bent(self, outputs: np.ndarray | float) -> np.ndarray:
        return np.subtract(outputs, self.floor) / self.span * np.exp(self.log_bend)

    @property
    def _unit(self) -> float:
        return np.log1p(np.exp(self.log_bend))


@dataclass(frozen=True)
class Surrogate:
    """A process for the warped `outputs`. Of an output at or below the floor it knows only that much.

    So a mass at zero, or any kink or jump far from the tail, costs it no accuracy in the tail.
    """

    warp: Warp
    process: Process
    outputs: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, outputs: np.ndarray, floor: float, start: Self | None) -> Self:
        """Fit by maximum a posteriori, from the hyperparameters of `start` if there is one."""
        span = np.quantile(outputs[outputs > floor] - floor, 0.75)
        warp = Warp(floor, span, start.warp.log_bend if start else -1.0)
        kernel = start.process.kernel if start else Kernel.initial(points.shape[1])
        process = _censored_process(kernel, points, warp(outputs))
        for _ in range(1 if start else 2):
            kernel, warp = _tuned(process, warp, outputs)
            process = _censored_process(kernel, points, warp(outputs))
        return cls(warp, process, outputs)


def _censored_process(kernel: Kernel, points: np.ndarray, values: np.ndarray) -> Process:
    """Expectation propagation: each value not above 0 becomes the noisy target that best says so."""
    censored = values <= 0
    process = Process(kernel, points, np.maximum(values, -1), np.where(censored, 1.0, 0.0))
    for _ in range(_CENSORING_SWEEPS):
        mean, deviation = (array[censored] for array in process.leave_one_out())
        margin = np.clip(-mean / deviation, -100, 100)
        hazard = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))
        shrinkage = np.clip(hazard * (hazard + margin), 1e-8, 1 - 1e-4)
        precision = shrinkage / (1 - shrinkage) / deviation**2
        target = mean - deviation / (hazard + margin)
        # All the targets move at once, which oscillates unless each keeps some of its last value.
        targets, noise = process.targets.copy(), process.noise.copy()
        new, old = 0.7 * precision, 0.3 / noise[censored]
        targets[censored] = (new * target + old * targets[censored]) / (new + old)
        noise[censored] = 1 / (new + old)
        process = Process(kernel, points, targets, noise)
    return process


def _tuned(process: Process, warp: Warp, outputs: np.ndarray) -> tuple[Kernel, Warp]:
    """Improve the kernel and the warp together, with the targets of the censored outputs held."""
    kept = slice(None, None, -(-len(outputs) // _TUNING_POINTS))
    points, targets, noise = process.points[kept], process.targets[kept].copy(), process.noise[kept]
    exact = noise == 0
    outputs = outputs[kept][exact]

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        kernel, trial = Kernel(logs[1:]), replace(warp, log_bend=logs[0])
        targets[exact] = trial(outputs)
        fitted = Process(kernel, points, targets, noise)
        misfit, gradient = fitted.misfit()
        penalty, penalty_gradient = kernel.penalty()
        stretch, bend_gradient = trial.misfit(outputs)
        bend_gradient += fitted.coefficients[exact] @ trial.gradient(outputs)
        return (
            misfit + penalty + stretch + (logs[0] / 3) ** 2 / 2,
            np.r_[bend_gradient + logs[0] / 9, gradient + penalty_gradient],
        )

    best = minimize(
        objective,
        np.r_[warp.log_bend, process.kernel.logs],
        jac=True,
        method="L-BFGS-B",
        bounds=[(-8.0, 8.0), *process.kernel.bounds()],
        options={"maxiter": _TUNING_STEPS, "ftol": 1e-5},
    ).x
    return Kernel(best[1:]), replace(warp, log_bend=best[0])
