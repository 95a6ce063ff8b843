"""The mathematics under `estimate_quantiles`, against direct computations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from gridtail.uq.gaussian.kernels import Kernel
from gridtail.uq.tail.exceedance import logistic_fit
from gridtail.uq.tail.surrogates.kinks import find_kinks
from gridtail.uq.tail.surrogates.modes import far_above
from gridtail.uq.tail.surrogates.smooth import Smooth
from gridtail.uq.tail.surrogates.warp import Warp

POINTS = np.random.default_rng(0).normal(size=(60, 3))


@pytest.mark.parametrize("log_bend", [-6, 0, 5])
def test_the_warp_inverts_and_its_derivatives_match_differences(log_bend):
    warp, outputs, step = Warp(2.0, 3.0, log_bend), np.array([2.5, 5.0, 40.0]), 1e-6
    bent = replace(warp, log_bend=log_bend + step)
    assert warp.inverse(warp(np.r_[-1, outputs])) == pytest.approx(np.r_[-1, outputs])
    assert warp.gradient(outputs) == pytest.approx((bent(outputs) - warp(outputs)) / step, abs=1e-5)
    value, derivative = warp.misfit(outputs)
    slopes = warp.span * (warp(outputs + step) - warp(outputs)) / step
    assert value == pytest.approx(-np.log(slopes).sum(), abs=1e-5)
    assert derivative == pytest.approx((bent.misfit(outputs)[0] - value) / step, abs=1e-5)


@pytest.mark.parametrize("overconfidence", [1, 1000])
def test_the_calibration_finds_the_most_probable_line(overconfidence):
    scores, above = overconfidence * POINTS[:, 0], POINTS[:, 0] + POINTS[:, 1] > 0.5

    def loss(line):
        likelihood = special.log_expit(np.where(above, 1, -1) * (line[0] + line[1] * scores)).sum()
        return -likelihood - stats.norm.logpdf(line, [0, 1], [1, 0.5]).sum()

    direct = optimize.minimize(loss, [0.1, 1 / overconfidence], method="Nelder-Mead", tol=1e-9).x
    assert logistic_fit(scores, above)[0] == pytest.approx(direct, rel=1e-3)


def random_planes():
    """Points, and their distances from a plane. The searches are local, so a few may be missed."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        points, normal = rng.normal(size=(80, 4)), rng.normal(size=4)
        yield points, points @ normal / np.linalg.norm(normal) - 0.5


def test_kinks_are_found_on_their_planes_and_none_in_noise():
    found, unknown = 0, np.empty((0, 5))
    for points, distances in random_planes():
        planes = find_kinks(points, points[:, 2] + np.maximum(distances, 0), unknown)
        found += any(abs(np.corrcoef(points @ plane[:-1], distances)[0, 1]) > 0.999 for plane in planes)
    assert found >= 16
    assert len(find_kinks(points, np.random.default_rng(99).normal(size=80), unknown)) == 0


def test_outputs_in_a_second_mode_are_set_apart_and_none_in_a_smooth_model():
    def set_apart(points, outputs):
        return far_above(points, outputs, Smooth.fit(points, outputs, Kernel.initial(points.shape[1])))

    found = false_alarms = 0
    for points, distances in random_planes():
        in_mode = distances > np.quantile(distances, 0.9)
        found += set_apart(points, points[:, 2] + 5 * in_mode)[in_mode].all()
        false_alarms += set_apart(points, np.sin(points).sum(axis=1)).any()
    assert found >= 16
    assert false_alarms <= 2
