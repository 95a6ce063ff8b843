"""The Gaussian processes of a stack. Each suits another kind of model, and the later start from the first."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logsumexp

from gridtail.uq.gaussian.fitting import censored_process, slopes, tuned, with_direction
from gridtail.uq.gaussian.kernels import Kernel, ProductKernel
from gridtail.uq.gaussian.process import Process, chunks
from gridtail.uq.pce.polynomials.basis import inverse_spreads, logarithms
from gridtail.uq.pce.runs import Runs
from gridtail.uq.pce.smoothing import skewed_inputs
from gridtail.uq.pce.validation import Bounds

STEPS = 50
SHAPES = 3
LENGTH_SPREAD = 2.0
PRODUCT_INPUTS = 10  # each costs as much as a whole kernel of another kind
LOGGED_RATIO = 10  # a positive input that spans less than this factor stays clear of 0
LOG_REACH = 10.0  # in standard deviations of ln y, so that no prediction overflows


@dataclass(frozen=True, eq=False)
class Scale:
    """The standardised inputs and output, or their logarithms, in which a process works."""

    log_floors: np.ndarray
    centre: np.ndarray
    factors: np.ndarray  # 0 for an input that is left out
    is_log: bool
    offset: float
    unit: float

    @classmethod
    def of(cls, x: np.ndarray, y: np.ndarray, logged: np.ndarray, is_log: bool) -> Self:
        floors = np.where(logged, x.min(axis=0) / 10, 0.0)
        x, y = logarithms(x, floors), np.log(y) if is_log else y
        return cls(floors, x.mean(axis=0), inverse_spreads(x), is_log, y.mean(), y.std() or 1.0)

    def points(self, x: np.ndarray) -> np.ndarray:
        return ((logarithms(x, self.log_floors) - self.centre) * self.factors)[:, self.factors > 0]

    def targets(self, y: np.ndarray) -> np.ndarray:
        return ((np.log(y) if self.is_log else y) - self.offset) / self.unit

    def outputs(self, targets: np.ndarray) -> np.ndarray:
        if self.is_log:
            return np.exp(self.offset + self.unit * np.minimum(targets, LOG_REACH))
        return self.offset + self.unit * targets


@dataclass(frozen=True, eq=False)
class Member:
    """The mean of a process, with a coefficient for each row that it was fitted to."""

    name: str
    scale: Scale
    kernel: Kernel
    coefficients: np.ndarray

    def predict(self, x: np.ndarray, fitted_x: np.ndarray) -> np.ndarray:
        known, targets = self.scale.points(fitted_x), np.empty(len(x))
        for chunk in chunks(len(x), len(known)):
            targets[chunk] = self.kernel.between(self.scale.points(x[chunk]), known) @ self.coefficients
        return self.scale.outputs(targets)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A process with its scale, which knows how uncertain it is."""

    name: str
    scale: Scale
    process: Process

    @classmethod
    def tune(
        cls, name: str, scale: Scale, kernel: Kernel, runs: Runs, signs: np.ndarray | None = None
    ) -> Self:
        """From `kernel` on. Where `signs` is not 0, the process may pass that side of the run."""
        targets = scale.targets(runs.y)
        data = scale.points(runs.x), targets, np.zeros(len(targets)) if signs is None else signs, targets
        for _ in range(1 if signs is None else 2):  # what stands for a censored run moves with the kernel
            kernel = tuned(censored_process(kernel, *data), STEPS)
        return cls(name, scale, censored_process(kernel, *data))

    @cached_property
    def smeared(self) -> Scale:
        """The scale that gives a noisy output's mean. To undo the logarithm alone gives about its median.

        The factor is Duan's smearing estimate, from the part of each leave-one-out miss that is noise.
        """
        if not self.scale.is_log:
            return self.scale
        mean, deviation = self.process.leave_one_out()
        misses = self.scale.unit * (self.process.targets - mean)
        noise = misses * np.sqrt(self.process.kernel.nugget) / deviation
        noise[self.process.noise > 0] = 0  # a censored run's target is no output
        log_factor = logsumexp(noise - noise.mean(), b=1 / len(noise))
        return replace(self.scale, offset=self.scale.offset + log_factor)

    @cached_property
    def leave_one_out(self) -> np.ndarray:
        return self.smeared.outputs(self.process.leave_one_out()[0])

    def member(self) -> Member:
        return Member(self.name, self.smeared, self.process.kernel, self.process.coefficients)

    def uncertainty_ratio(self, x: np.ndarray) -> float:
        """Its RMS standard deviation of the output at the rows `x`, over that at the runs, each left out."""
        new, left_out = (
            np.mean((deviation * (self.scale.outputs(mean) if self.scale.is_log else 1)) ** 2)
            for mean, deviation in (self.process.predict(self.scale.points(x)), self.process.leave_one_out())
        )
        return np.sqrt(new / left_out)


def fit_members(runs: Runs, bounds: Bounds) -> list[Fitted]:
    """A process on each scale, and then others on the better scale. There is none if no input varies."""
    firsts = [
        Fitted.tune(name, scale, Kernel.initial(inputs, SHAPES, length_spread=LENGTH_SPREAD), runs)
        for name, scale in _scales(runs.x, runs.y).items()
        if (inputs := int(np.count_nonzero(scale.factors)))
    ]
    if not firsts:
        return []
    best = min(firsts, key=lambda first: np.sum((first.leave_one_out.clip(*bounds) - runs.y) ** 2))
    prefix, signs = "log " * (best.name == "log"), 1.0 * (runs.y >= bounds[1]) - (runs.y <= bounds[0])
    ridge = Fitted.tune(f"{prefix}ridge", best.scale, with_direction(best.process), runs)
    members = [*firsts, ridge, Fitted.tune(f"{prefix}product", *_product(best), runs)]
    if signs.any() and not signs.all():
        members.append(Fitted.tune(f"{prefix}censored", best.scale, ridge.process.kernel, runs, signs))
    return members


def _scales(x: np.ndarray, y: np.ndarray) -> dict[str, Scale]:
    """The plain one, and one on which a product of powers is linear if there is anything to take logs of."""
    logged = (LOGGED_RATIO * x.min(axis=0) > x.max(axis=0)) | skewed_inputs(x)
    scales = {"plain": Scale.of(x, y, np.zeros_like(logged), False)}
    if logged.any() or y.min() > 0:
        scales["log"] = Scale.of(x, y, logged, bool(y.min() > 0))
    return scales


def _product(first: Fitted) -> tuple[Scale, ProductKernel]:
    """For the inputs in which `first` is steepest."""
    idle = np.argsort(-np.linalg.norm(slopes(first.process), axis=0))[PRODUCT_INPUTS:]
    factors = first.scale.factors.copy()
    factors[np.flatnonzero(factors)[idle]] = 0
    inputs = int(np.count_nonzero(factors))
    logs = np.log([0.1, max(first.process.kernel.nugget, 1e-4), 2, *[3] * inputs])
    kernel = ProductKernel(np.r_[logs, np.zeros(inputs)], inputs, length_spread=LENGTH_SPREAD)
    return replace(first.scale, factors=factors), kernel
