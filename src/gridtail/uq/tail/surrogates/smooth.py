"""The usual surrogate: one Gaussian process, on a scale that tames a heavy tail."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridtail.uq.gaussian.fitting import censored_process, descend, tuning_rows
from gridtail.uq.gaussian.kernels import Kernel
from gridtail.uq.gaussian.process import Process, misfit
from gridtail.uq.tail.surrogates.belief import Belief
from gridtail.uq.tail.surrogates.kinks import KinkedKernel
from gridtail.uq.tail.surrogates.warp import Warp

_BEND_PRIOR_VARIANCE = 9.0


@dataclass(frozen=True)
class Smooth:
    """A process for the warped `outputs`.

    At the least output it is told only that it lies no higher. So it can pass smoothly below a mass at
    zero, and the kink there costs no accuracy.
    """

    warp: Warp
    process: Process
    outputs: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, outputs: np.ndarray, start: Self | Kernel) -> Self:
        """Fit by maximum a posteriori, from the hyperparameters of `start`."""
        floor = outputs.min()
        span = np.quantile(outputs[outputs > floor] - floor, 0.75)
        signs = np.where(outputs > floor, 0, -1)
        if isinstance(start, Kernel):
            kernel, warp, rounds = start, Warp(floor, span, -1.0), 2
        else:
            kernel, warp, rounds = start.process.kernel, Warp(floor, span, start.warp.log_bend), 1
        exact = signs == 0
        kernel = KinkedKernel.found(kernel, points[exact], warp(outputs[exact]))
        process = censored_process(kernel, points, warp(outputs), signs)
        for _ in range(rounds):
            kernel, warp = _tuned_with_warp(process, warp, outputs)
            process = censored_process(kernel, points, warp(outputs), signs)
        return cls(warp, process, outputs)

    def predict(self, points: np.ndarray) -> Belief:
        return Belief.normal(*self.process.predict(points))

    @property
    def left_out(self) -> Belief:
        """At each evaluation, given the others."""
        return Belief.normal(*self.process.leave_one_out())


def _tuned_with_warp(process: Process, warp: Warp, outputs: np.ndarray) -> tuple[Kernel, Warp]:
    """A more probable kernel and warp for the outputs, with the targets of the censored ones held."""
    kernel, kept = process.kernel, tuning_rows(process)
    points, targets, noise = process.points[kept], process.targets[kept].copy(), process.noise[kept]
    exact = noise == 0
    outputs = outputs[kept][exact]

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        trial = replace(warp, log_bend=logs[0])
        targets[exact] = trial(outputs)
        value, gradient, by_target = misfit(replace(kernel, parameters=logs[1:]), points, targets, noise)
        stretch, bend_gradient = trial.misfit(outputs)
        bend_gradient += by_target[exact] @ trial.gradient(outputs)
        pull = logs[0] / _BEND_PRIOR_VARIANCE
        return value + stretch + pull * logs[0] / 2, np.r_[bend_gradient + pull, gradient]

    best = descend(objective, np.r_[warp.log_bend, kernel.parameters], [(-8, 8), *kernel.bounds()])
    return replace(kernel, parameters=best[1:]), replace(warp, log_bend=best[0])
