"""A surrogate for a model with a second mode: a jump or a rare way of failing, which one process would blur.

Evaluations that lie far above what the others predict are set apart. One process learns the usual
output and another the excess in the mode. A classifier learns where the mode holds.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import entr, ndtr

from gridtail.uq.gaussian.fitting import censored_process, tuned
from gridtail.uq.gaussian.kernels import Kernel
from gridtail.uq.gaussian.process import Process
from gridtail.uq.tail.surrogates.belief import Belief
from gridtail.uq.tail.surrogates.regions import Regions
from gridtail.uq.tail.surrogates.smooth import Smooth
from gridtail.uq.tail.surrogates.warp import Warp

_FEWEST_TO_TUNE = 6  # evaluations in the mode
_SURE = 1e-6
_LEAST_GAIN = 3.0  # in log likelihood, for evaluations to be set apart
_BOUNDARY_HANDICAP = 5.0


@dataclass(frozen=True)
class TwoModes:
    """The mode holds in `regions`, unless a smooth `boundary` places it better."""

    usual: Smooth
    excess: Process  # over the usual warped output, in units of `scale`
    scale: float
    regions: Regions
    boundary: Process | None
    is_smooth: bool
    points: np.ndarray
    outputs: np.ndarray
    in_mode: np.ndarray
    left_out: Belief  # at each evaluation, given the others

    @classmethod
    def fit(cls, points: np.ndarray, outputs: np.ndarray, in_mode: np.ndarray, start: Self | Smooth) -> Self:
        last = start if isinstance(start, TwoModes) else None
        usual = Smooth.fit(
            points[~in_mode], outputs[~in_mode], start.usual if isinstance(start, TwoModes) else start
        )
        fresh = Kernel.initial(points.shape[1], guesses=usual.process.kernel.guesses)
        lower = _at_evaluations(usual.process, points, ~in_mode)

        excesses = usual.warp(outputs[in_mode]) - np.maximum(lower[0, in_mode], 0)
        scale = max(float(np.sqrt(np.mean(excesses**2))), _SURE)
        data = points[in_mode], excesses / scale, np.zeros(len(excesses))
        excess = Process(fresh, *data)
        regions, boundary, is_smooth = Regions.fit(points, in_mode), None, False
        chance = regions.left_out(points, in_mode)
        if in_mode.sum() >= _FEWEST_TO_TUNE:
            excess = Process(tuned(Process(last.excess.kernel, *data) if last else excess), *data)
            boundary = _boundary(last.boundary.kernel if last and last.boundary else fresh, points, in_mode)
            smooth_chance = ndtr(np.divide(*boundary.leave_one_out()))
            is_smooth = _fit_of(smooth_chance, in_mode) > _fit_of(chance, in_mode) + _BOUNDARY_HANDICAP
            chance = smooth_chance if is_smooth else chance
        left_out = _mixed(
            chance.clip(min=0.1 / len(points)), lower, scale * _at_evaluations(excess, points, in_mode)
        )
        return cls(usual, excess, scale, regions, boundary, is_smooth, points, outputs, in_mode, left_out)

    @property
    def warp(self) -> Warp:
        return self.usual.warp

    def predict(self, points: np.ndarray) -> Belief:
        if self.boundary and self.is_smooth:
            chance = ndtr(np.divide(*self.boundary.predict(points)))
        else:
            chance = self.regions.chance(points)
        usual, excess = (np.array(process.predict(points)) for process in (self.usual.process, self.excess))
        return _mixed(chance, usual, self.scale * excess)

    def likeliest_modes(self, points: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Whether each of its own evaluations is in the mode, and then each that has been added since."""
        values, seen = self.warp(outputs), len(self.outputs)
        new = self.predict(points[seen:]).widened(2)
        new = Belief(new.weight.clip(0.01, 0.99), new.mean, new.deviation)
        usual, mode = np.c_[self.left_out.log_likelihoods(values[:seen]), new.log_likelihoods(values[seen:])]
        return (mode > usual) & (values > np.r_[self.left_out.mean[0], new.mean[0]].clip(min=0))


def _at_evaluations(process: Process, points: np.ndarray, is_own: np.ndarray) -> np.ndarray:
    """The mean and deviation at each, by a process that is not given that one."""
    found = np.empty((2, len(points)))
    found[:, is_own], found[:, ~is_own] = process.leave_one_out(), process.predict(points[~is_own])
    return found


def _boundary(kernel: Kernel, points: np.ndarray, in_mode: np.ndarray) -> Process:
    signs = np.where(in_mode, 1.0, -1.0)
    return censored_process(tuned(censored_process(kernel, points, signs, signs)), points, signs, signs)


def _fit_of(chance: np.ndarray, in_mode: np.ndarray) -> float:
    return np.log(np.where(in_mode, chance, 1 - chance).clip(1 / len(chance), 1)).sum()


def _mixed(chance: np.ndarray, usual: np.ndarray, excess: np.ndarray) -> Belief:
    chance = chance.clip(_SURE, 0.995)
    means = [usual[0], np.maximum(usual[0], 0) + excess[0]]
    return Belief(np.array([1 - chance, chance]), np.array(means), np.array([usual[1], excess[1]]))


def far_above(points: np.ndarray, outputs: np.ndarray, smooth: Smooth) -> np.ndarray:
    """Which evaluations lie so far above the others' predictions that it pays to set them apart.

    A fitted kernel may have bent itself around them, so stiffer ones are tried as well.
    """
    exact, kernel = outputs > outputs.min(), smooth.process.kernel
    if exact.sum() < _FEWEST_TO_TUNE:
        return np.zeros(len(points), dtype=bool)
    values, zeros = smooth.warp(outputs[exact]), np.zeros(exact.sum())
    kernels = kernel, *_stiffer(kernel)
    found = [_peeled(Process(each, points[exact], values, zeros).precision(), values) for each in kernels]
    best, apart = max(found, key=lambda fit: fit[0].max())
    in_mode = np.zeros(len(points), dtype=bool)
    if best.max() > max(fit[0][0] for fit in found) + _LEAST_GAIN:
        in_mode[np.flatnonzero(exact)[apart[: best.argmax()]]] = True
    return in_mode


def _stiffer(kernel: Kernel) -> list[Kernel]:
    """Untuned kernels that are mostly a linear trend, nearly all one, and nearly all the stand-in."""
    fresh = Kernel.initial(kernel.inputs, guesses=kernel.guesses)
    variances = [(0.3, 1e-3, 0.03), (0.3, 1e-5, 3e-4), (1e-4, 1e-3, 1e-3)]
    return [replace(fresh, parameters=np.r_[np.log(each), fresh.log_lengths]) for each in variances]


def _peeled(precision: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Take away the value furthest above its prediction, again and again, up to half of them.

    Returns the log likelihood before each step, and the values taken. Those count as uniform over the
    range, and the kernel is scaled to fit the rest.
    """
    size, volume, spread = len(values), np.linalg.slogdet(precision)[1], max(np.ptp(values), _SURE)
    likelihoods: list[float] = []
    apart: list[int] = []
    for taken in range(size // 2 + 1):
        pull, left = precision @ values, size - taken
        variance = max(values @ pull / left, _SURE**2)
        naming = size * (entr(taken / size) + entr(left / size))
        likelihoods.append(
            (volume - left * np.log(2 * np.pi * np.e * variance)) / 2 - taken * np.log(spread) - naming
        )
        errors = pull / np.sqrt(np.maximum(np.diag(precision), _SURE**2))
        errors[apart] = -np.inf
        apart.append(worst := int(errors.argmax()))
        if not precision[worst, worst] > _SURE**2:
            break
        volume -= np.log(precision[worst, worst])
        precision = precision - np.outer(precision[worst], precision[worst] / precision[worst, worst])
    return np.array(likelihoods), apart
