import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor

from skbayes.kernels import Matern52, PowerExponential, SquaredExponential

each_kernel = pytest.mark.parametrize(
    "kind", [Matern52, SquaredExponential, PowerExponential]
)
SCALES = [0.3, 1.5, 0.8]
# A repeated row, plain negative numbers, categories, and numbers beside categories.
X = np.array(
    [[-0.4, -1, 0.2], [0.9, -0.5, -1], [0.1, -1, -2], [0.1, -1, -2], [0.5, -0.5, 0.9]]
)
MASKS = [None, [False, True, True]]


@each_kernel
@pytest.mark.parametrize("mask", MASKS)
def test_values_match_the_textbook(kind, mask):
    kernel, Y = kind(SCALES, categorical=mask), X[::-1][:3] + np.array([0.05, 0, 0])
    for first, second in [(X, X), (X, Y), (Y, X)]:
        expected = oracles.kernel_matrix(
            kind.__name__, first, second, SCALES, mask or [False] * 3
        )
        assert_allclose(kernel(first, second), expected, atol=1e-12)
    assert_allclose(kernel(X), kernel(X, eval_gradient=True)[0], atol=1e-12)
    assert_allclose(kernel.diag(X), np.diag(kernel(X)))
    assert np.linalg.eigvalsh(kernel(X)).min() > -1e-12


@each_kernel
@pytest.mark.parametrize("mask", MASKS)
@pytest.mark.parametrize("scale", [SCALES, 0.7])
def test_gradient(kind, mask, scale):
    kernel = kind(scale, categorical=mask)
    expected = oracles.central_differences(
        lambda theta: kernel.clone_with_theta(theta)(X), kernel.theta
    )
    assert_allclose(kernel(X, eval_gradient=True)[1], expected, atol=1e-7)


@each_kernel
def test_a_fixed_kernel_has_no_gradient(kind):
    assert kind(SCALES, "fixed")(X, eval_gradient=True)[1].shape == (5, 5, 0)


@each_kernel
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_plain_regressor_finds_the_input_that_matters(kind):
    points = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    values = np.sin(3 * points[:, 0])
    gp = GaussianProcessRegressor(1.0 * kind([1.0, 1.0]), alpha=1e-6)
    gp.fit(points[:40], values[:40])
    assert gp.score(points[40:], values[40:]) > 0.99
    assert gp.kernel_.k2.length_scale[1] > 10 * gp.kernel_.k2.length_scale[0]


def test_clone_and_repr():
    kernel = PowerExponential([1.0, 2.0], p=1.5)
    assert repr(clone(kernel)) == "PowerExponential(length_scale=[1, 2], p=1.5)"


def test_bad_arguments():
    with pytest.raises(ValueError, match="length_scale has 2 values"):
        Matern52([1, 2])(X)
    with pytest.raises(ValueError, match="p=3"):
        PowerExponential(p=3)
    with pytest.raises(ValueError, match="Y=None"):
        Matern52()(X, X, eval_gradient=True)
