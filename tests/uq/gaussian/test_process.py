"""The Gaussian process, against direct computations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process.kernels import RBF, Matern

from gridtail.uq.gaussian.fitting import censored_process
from gridtail.uq.gaussian.kernels import Kernel, ProductKernel
from gridtail.uq.gaussian.process import Process, misfit
from gridtail.uq.tail.surrogates.kinks import KinkedKernel

RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(60, 3))
TARGETS = np.sin(POINTS).sum(axis=1)
NOISE = RNG.choice([0, 0.2], 60)
KERNEL = Kernel(RNG.normal(-1, 0.5, 6), 3, guesses=1)
RIDGE = Kernel(RNG.normal(-1, 0.5, 11), 3, shapes=3, length_spread=2.0)
PRODUCT = ProductKernel(RNG.normal(-1, 0.5, 9), 3)
KINKED = KinkedKernel(RNG.normal(-1, 0.5, 7), 3, planes=np.array([[1.0, -1.0, 0.0, 0.3]]))


def test_the_covariances_are_those_of_scikit_learn():
    def trends(kernel):
        return 4 + np.exp(kernel.parameters[0]) / 3 * POINTS @ POINTS.T

    scaled = np.c_[POINTS / np.exp(RIDGE.log_lengths), POINTS @ RIDGE.extras]
    shapes = [shape(scaled) for shape in (Matern(nu=1.5), Matern(nu=2.5), RBF())]
    assert RIDGE.between(POINTS, POINTS) == pytest.approx(
        trends(RIDGE) + np.tensordot(RIDGE.variances, shapes, 1)
    )
    factors = [
        (1 + odds * Matern(length, nu=2.5)(column[:, None])) / (1 + odds)
        for column, length, odds in zip(
            POINTS.T, np.exp(PRODUCT.log_lengths), np.exp(PRODUCT.extras), strict=True
        )
    ]
    assert PRODUCT.between(POINTS, POINTS) == pytest.approx(
        trends(PRODUCT) + PRODUCT.variances * np.prod(factors, axis=0)
    )


@pytest.mark.parametrize(
    "kernel", [KERNEL, RIDGE, PRODUCT, KINKED], ids=["plain", "ridge", "product", "kinked"]
)
def test_the_misfit_is_the_normal_density_and_its_gradient_matches_differences(kernel):
    def at(parameters):
        return misfit(replace(kernel, parameters=parameters), POINTS, TARGETS, NOISE)

    covariance = kernel.between(POINTS, POINTS)
    np.fill_diagonal(covariance, kernel.variance(POINTS) + NOISE)
    direct = -stats.multivariate_normal(cov=covariance).logpdf(TARGETS) - 30 * np.log(2 * np.pi)
    value, gradient, by_target = at(kernel.parameters)
    assert value == pytest.approx(direct + kernel.penalty()[0])
    assert covariance @ by_target == pytest.approx(TARGETS)
    differences = optimize.approx_fprime(kernel.parameters, lambda parameters: at(parameters)[0], 1e-6)
    assert gradient == pytest.approx(differences, abs=1e-4)


def test_leaving_one_out_equals_refitting_without_it():
    left_out = np.array(Process(KERNEL, POINTS, TARGETS, NOISE).leave_one_out())
    for index in range(0, 60, 7):
        without = Process(KERNEL, *(np.delete(array, index, axis=0) for array in (POINTS, TARGETS, NOISE)))
        assert left_out[:, index] == pytest.approx(np.ravel(without.predict(POINTS[[index]])))


@pytest.mark.parametrize("cut", [0.0, -0.5])
def test_one_censored_value_gives_the_moments_of_a_truncated_normal(cut):
    kernel = Kernel(np.r_[0, -15, 0, 0, 0, 0], 3)
    mean, deviation = Process(kernel, POINTS[1:], TARGETS[1:], np.zeros(59)).predict(POINTS[:1])
    truncated = stats.truncnorm(-np.inf, (cut - mean) / deviation, mean, deviation)
    process = censored_process(kernel, POINTS, np.r_[cut, TARGETS[1:]], np.r_[-1, np.zeros(59)], cut)
    assert np.ravel(process.predict(POINTS[:1])) == pytest.approx(
        np.r_[truncated.mean(), truncated.std()], abs=0.005
    )


def test_the_largest_variances_factorise_with_the_smallest_nugget_on_repeated_points():
    for kernel in (RIDGE, PRODUCT):
        parameters = np.array(kernel.bounds())[:, 1]
        parameters[1] = kernel.bounds()[1][0]
        points = np.tile(POINTS, (3, 1))
        assert np.isfinite(
            misfit(replace(kernel, parameters=parameters), points, points[:, 0], np.zeros(180))[0]
        )
