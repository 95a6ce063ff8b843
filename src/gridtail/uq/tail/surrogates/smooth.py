"""The usual surrogate: one Gaussian process, on a scale that tames a heavy tail."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from gridtail.uq.gaussian.fitting import censored_process, descend, tuning_rows, with_direction
from gridtail.uq.gaussian.kernels import Kernel
from gridtail.uq.gaussian.process import Process, misfit
from gridtail.uq.tail.surrogates.belief import Belief
from gridtail.uq.tail.surrogates.warp import Warp

if TYPE_CHECKING:
    from gridtail.uq.tail.surrogates.modes import TwoModes

_BEND_PRIOR_VARIANCE = 9.0
_POINTS_PER_INPUT = 3  # with fewer, no direction is tried
_LEAST_GAIN = 2.0  # in log likelihood, for each parameter of a direction


@dataclass(frozen=True)
class Smooth:
    """A process for the warped `outputs`.

    At the least output it is told only that it lies no higher. So it can pass smoothly below a mass at
    zero, and the kink there costs no accuracy. Its kernel gains a direction, for a ridge or for any other
    kink, once that predicts better by more than its parameters would by chance.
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
        smooth = cls(warp, censored_process(kernel, points, warp(outputs), signs), outputs)
        for _ in range(rounds):
            smooth = smooth._tuned(smooth.process.kernel, signs)
        inputs = points.shape[1]
        if len(kernel.extras) or len(points) < _POINTS_PER_INPUT * inputs:
            return smooth
        ridge = smooth._tuned(with_direction(smooth.process), signs)
        return ridge if evidence(ridge) > evidence(smooth) + _LEAST_GAIN * inputs else smooth

    def predict(self, points: np.ndarray) -> Belief:
        return Belief.normal(*self.process.predict(points))

    @property
    def left_out(self) -> Belief:
        """At each evaluation, given the others."""
        return Belief.normal(*self.process.leave_one_out())

    def _tuned(self, kernel: Kernel, signs: np.ndarray) -> Self:
        """With a more probable warp and `kernel`. The targets of the censored outputs are held meanwhile."""
        process, kept = self.process, tuning_rows(self.process)
        points, targets, noise = process.points[kept], process.targets[kept].copy(), process.noise[kept]
        exact = noise == 0
        outputs = self.outputs[kept][exact]

        def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
            trial = replace(self.warp, log_bend=logs[0])
            targets[exact] = trial(outputs)
            value, gradient, by_target = misfit(replace(kernel, parameters=logs[1:]), points, targets, noise)
            stretch, bend_gradient = trial.misfit(outputs)
            bend_gradient += by_target[exact] @ trial.gradient(outputs)
            pull = logs[0] / _BEND_PRIOR_VARIANCE
            return value + stretch + pull * logs[0] / 2, np.r_[bend_gradient + pull, gradient]

        best = descend(objective, np.r_[self.warp.log_bend, kernel.parameters], [(-8, 8), *kernel.bounds()])
        kernel, warp = replace(kernel, parameters=best[1:]), replace(self.warp, log_bend=best[0])
        return replace(
            self, warp=warp, process=censored_process(kernel, process.points, warp(self.outputs), signs)
        )


def evidence(surrogate: "Smooth | TwoModes") -> float:
    """The leave-one-out log likelihood of the outputs, comparable between warps."""
    warp, outputs = surrogate.warp, surrogate.outputs
    exact = outputs[outputs > warp.floor]
    stretch = warp.misfit(exact)[0] + len(exact) * np.log(warp.span)
    return surrogate.left_out.log_likelihood(warp(outputs)) - stretch
