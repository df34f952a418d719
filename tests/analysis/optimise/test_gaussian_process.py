"""The Gaussian process, against scikit-learn's and against finite differences."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from psl.analysis.optimise.gaussian_process import Data, GaussianProcess, fit

GROUPS = np.array([0, 1, 1])


def observations(count=40, shared=0.0):
    rng = np.random.default_rng(0)
    x, blocks = rng.random((count, 3)), np.arange(count) // 4
    noise = 0.05 * rng.standard_normal(count) + shared * rng.standard_normal(count)[blocks]
    return Data(x, 100 + np.sin(4 * x[:, 0]) + noise, 1.0 + blocks % 2, blocks)


def test_without_shared_noise_it_predicts_as_scikit_learn_does():
    data, at = observations(), np.random.default_rng(1).random((5, 3))
    model = GaussianProcess(data, GROUPS, np.log([0.4, 2, 1.5, 0.01, 1e-30, 1e-30]))
    kernel = ConstantKernel(1.5) * Matern([0.4, 2, 2], nu=2.5)
    options = {"alpha": 0.01 / data.runs, "optimizer": None, "normalize_y": True}
    # A huge constant kernel estimates the mean, as generalised least squares does.
    with_mean = GaussianProcessRegressor(kernel + ConstantKernel(1e6), **options)
    assert model.mean(at) == pytest.approx(with_mean.fit(data.x, data.y).predict(at), abs=1e-5)
    peer = GaussianProcessRegressor(kernel, **options).fit(data.x, data.y)
    covariance, root = peer.predict(at, return_cov=True)[1], model.joint(at)[1]
    assert root @ root.T == pytest.approx(covariance, abs=1e-8)
    assert model.sd(at) ** 2 == pytest.approx(np.diag(covariance), abs=1e-8)


def test_the_gradient_is_that_of_the_likelihood():
    data, settings = observations(shared=0.3), np.array([-1, 0.5, 0.2, -3, -2, -2.5])

    def misfit(settings):
        return GaussianProcess(data, GROUPS, settings).misfit(GROUPS)

    expected = approx_fprime(settings, lambda at: misfit(at)[0], 1e-6)
    assert misfit(settings)[1] == pytest.approx(expected, abs=1e-3)


def test_noise_that_a_block_shares_does_not_hide_the_differences_within_it():
    data = observations(80, shared=5)
    model = GaussianProcess(data, GROUPS, fit(data, GROUPS, None))
    peak, trough = model.mean(np.array([[0.39, 0.5, 0.5], [0.95, 0.5, 0.5]]))
    assert peak - trough == pytest.approx(np.sin(1.56) - np.sin(3.8), abs=0.15)
