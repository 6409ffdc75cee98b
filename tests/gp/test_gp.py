import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import LinAlgError
from scipy.stats import multivariate_normal, norm
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, RationalQuadratic

from skbayes import Optimizer, Real
from skbayes._gp.likelihood import (
    MAX_DOUBT,
    NegativeLogPosterior,
    TrainingSet,
    fit_hyperparameters,
    prior,
)
from skbayes._gp.model import Model
from skbayes._gp.priors import prior_of
from skbayes._gp.process import cholesky
from skbayes._gp.warp import Warp
from skbayes.kernels import Matern52, PowerExponential, SquaredExponential

RNG = np.random.default_rng(0)
CATEGORICAL = np.array([False, False, True])
OURS = [Matern52(), SquaredExponential(), PowerExponential()]
KERNELS = [*OURS, Matern52(0.5, "fixed"), RBF([1.0] * 3), RationalQuadratic()]


def points(n):
    return np.column_stack([RNG.random((n, 2)), RNG.choice([-1, -0.5, 0.3], n)])


X, X_NEW, Y = points(12), points(7), RNG.lognormal(size=12)
DATA = {
    "usual": TrainingSet(X, Y, Y.min()),
    "anchor inside": TrainingSet(X, Y, np.median(Y)),
    "unwarped": TrainingSet(X, Y),
    "duplicates": TrainingSet(np.vstack([X[:6], X[:6]]), Y, Y.min()),
    "estimates": TrainingSet(X, Y, Y.min(), errors=np.arange(12) % 3 * 0.2),
    "constant": TrainingSet(X, np.full(12, 0.1), 0.1),
    "single": TrainingSet(X[:1], Y[:1], Y[0]),
}
VARIED = ["usual", "anchor inside", "unwarped", "duplicates", "estimates"]


def assert_is_textbook(model, name, is_categorical, X_new):
    gp = model.gp
    amplitude, scales = gp.kernel_.k1.constant_value, gp.kernel_.k2.length_scale

    def covariance(first, second):
        return amplitude * oracles.kernel_matrix(
            name, first, second, scales, is_categorical
        )

    expected = oracles.posterior(covariance, gp.X_train_, gp.y_train_, gp.alpha, X_new)
    assert isinstance(gp, GaussianProcessRegressor)
    refitted = clone(gp).fit(gp.X_train_, gp.y_train_)
    assert_allclose(gp.posterior(X_new), expected, atol=1e-6)
    assert_allclose(gp.mean(X_new), expected[0], atol=1e-6)
    assert_allclose(gp.predict(X_new, return_std=True), expected, atol=1e-6)
    assert_allclose(refitted.predict(X_new, return_std=True), expected, atol=1e-6)


@pytest.mark.parametrize("kernel", OURS, ids=repr)
@pytest.mark.parametrize("case", DATA)
def test_posterior_is_the_textbook_one(kernel, case):
    kernel_prior = prior_of(kernel, CATEGORICAL)
    theta = fit_hyperparameters(kernel_prior, DATA[case])
    model = Model.conditioned(kernel_prior, theta, DATA[case])
    assert_is_textbook(model, type(kernel).__name__, CATEGORICAL, X_NEW)


def test_every_model_of_an_optimiser_is_a_textbook_gp():
    optimizer = Optimizer({"x": Real(0, 1), "y": Real(0, 1)})
    for x, y in RNG.random((20, 2)):
        value = None if x > 0.8 else np.sin(9 * x * y)
        optimizer.tell({"x": x, "y": y}, value, 1 + y, {"limit": y - 0.5})
    models = optimizer._engine.surrogates
    (constraint,) = models.constraints
    for model in (
        models.objective,
        models.log_seconds.rest,
        models.failure,
        constraint,
    ):
        assert_is_textbook(model, "Matern52", [False, False], X_NEW[:, :2])
    mean, std = constraint.gp.predict(X_NEW[:, :2], return_std=True)
    spread = np.sqrt(std**2 + constraint.noise**2)
    expected = norm.logcdf(constraint.warp.forward(0.0), mean, spread)
    assert_allclose(constraint.log_p_below(0.0, X_NEW[:, :2]), expected, 1e-4, 1e-9)


@pytest.mark.parametrize("case", VARIED)
def test_loss_is_the_density_of_the_data_and_the_prior(case):
    kernel_prior, data = prior_of(None, CATEGORICAL), DATA[case]
    mean, sd, _ = prior(kernel_prior)

    def textbook(theta):
        *scales, amplitude, noise, _ = np.exp(theta)
        K = oracles.kernel_matrix("Matern52", data.X, data.X, scales, CATEGORICAL)
        warp = data.warp(theta[-1])
        slopes = (warp.forward(data.y + 1e-8) - warp.forward(data.y - 1e-8)) / 2e-8
        doubt = (slopes * (0 if data.errors is None else data.errors)) ** 2
        diagonal = noise + doubt * MAX_DOUBT / (doubt + MAX_DOUBT)
        density = multivariate_normal(cov=amplitude * K + np.diag(diagonal))
        log_data = density.logpdf(warp.forward(data.y)) + np.log(slopes).sum()
        return -log_data - norm.logpdf(theta, mean, sd).sum()

    loss, other = (
        NegativeLogPosterior(kernel_prior, data),
        mean + RNG.normal(size=len(mean)),
    )
    expected = textbook(other) - textbook(mean)
    assert loss(other)[0] - loss(mean)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize("case", VARIED)
@pytest.mark.parametrize("log_width", [-2.0, 12.0])
def test_loss_gradient(kernel, case, log_width):
    kernel_prior = prior_of(kernel, CATEGORICAL)
    loss, theta = (
        NegativeLogPosterior(kernel_prior, DATA[case]),
        prior(kernel_prior)[0] + 0.3,
    )
    theta[-1] = log_width
    expected = oracles.central_differences(lambda at: loss(at)[0], theta, 1e-5)
    assert_allclose(loss(theta)[1], expected, rtol=1e-5, atol=1e-5)


def test_an_estimate_counts_for_less_than_an_exact_value():
    kernel_prior, data = prior_of(None, CATEGORICAL), DATA["estimates"]
    model = Model.conditioned(kernel_prior, prior(kernel_prior)[0], data)
    slopes = (model.warp.forward(Y + 1e-8) - model.warp.forward(Y - 1e-8)) / 2e-8
    doubt = (slopes * data.errors) ** 2
    expected = model.noise**2 + doubt * MAX_DOUBT / (doubt + MAX_DOUBT)
    assert_allclose(model.gp.alpha, expected, rtol=1e-5)


def test_noise_and_relevance_are_learned():
    rng = np.random.default_rng(1)
    inputs, kernel_prior = rng.random((100, 2)), prior_of(None, np.zeros(2, dtype=bool))
    data = TrainingSet(inputs, np.sin(6 * inputs[:, 0]) + rng.normal(0, 0.2, 100))
    model = Model.conditioned(
        kernel_prior, fit_hyperparameters(kernel_prior, data), data
    )
    assert model.noise * model.warp.spread == pytest.approx(0.2, rel=0.25)
    relevant, irrelevant = model.gp.kernel_.k2.length_scale
    assert irrelevant > 3 * relevant


def test_the_warp_is_strong_for_outliers_only():
    inputs, kernel_prior = (
        np.linspace(0, 1, 25)[:, None],
        prior_of(None, np.array([False])),
    )
    wave = np.sin(7 * inputs[:, 0])

    def log_width(y):
        return fit_hyperparameters(kernel_prior, TrainingSet(inputs, y, y.min()))[-1]

    assert log_width(wave) > log_width(np.exp(8 * wave)) + 2


@pytest.mark.parametrize("width", [None, 1e-3, 1e6])
def test_the_warp_standardises_rises_and_inverts(width):
    warp = Warp.standardising(Y, np.median(Y), width)
    z = warp.forward(Y)
    assert_allclose([z.mean(), z.std()], [0, 1], atol=1e-9)
    assert list(np.argsort(z)) == list(np.argsort(Y))
    assert_allclose(warp.inverse(z), Y)


def test_imputing_gives_a_new_gp_that_is_sure_there():
    kernel_prior = prior_of(None, CATEGORICAL)
    gp = Model.conditioned(kernel_prior, prior(kernel_prior)[0], DATA["usual"]).gp
    before = gp.posterior(X_NEW)
    mean, std = gp.with_exact(X_NEW[:1], np.array([2.0])).posterior(X_NEW[:1])
    assert_allclose([mean[0], std[0]], [2, 0], atol=2e-3)
    assert_allclose(gp.posterior(X_NEW), before)


def test_jitter_saves_a_singular_matrix_but_not_a_wrong_one():
    chol = cholesky(np.ones((4, 4)), 0.0)
    assert_allclose(chol @ chol.T, np.ones((4, 4)), atol=1e-8)
    for wrong in (np.array([[1.0, 2], [2, 1]]), np.full((2, 2), np.nan)):
        with pytest.raises(LinAlgError):
            cholesky(wrong, 0.0)
