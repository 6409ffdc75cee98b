"""Hyperparameters by maximum a posteriori.

X      (n_obs, n_dims)  the observations' features
y      (n_obs,)         their values, in their own units
theta  (n_theta + 3,)   in logs: the kernel's own, then the amplitude, the noise
                        variance, and the warp's width as a multiple of a typical gap

The likelihood and its gradient are equations 5.8 and 5.9 of Rasmussen and Williams,
Gaussian Processes for Machine Learning (2006). The warp adds its log Jacobian.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import fmin_l_bfgs_b

from skbayes._gp.priors import KernelPrior
from skbayes._gp.process import cholesky
from skbayes._gp.warp import Warp, typical_gap, with_slopes
from skbayes._typing import Array

# Priors on the logs of the last three items of theta: (mean, sd, lower, upper bound).
AMPLITUDE = (0.0, 1.0, np.log(1e-2), np.log(1e3))
NOISE = (np.log(1e-2), 2.0, np.log(1e-8), np.log(2.0))
WIDTH = (0.0, 1.5, -3.0, 20.0)
MAX_DOUBT = 0.25  # the most noise variance that the error of an estimate adds
# More precision than this does not change which point is proposed.
MAX_EVALUATIONS, GRADIENT_TOLERANCE, RELATIVE_TOLERANCE = 40, 0.1, 1e-3


@dataclass(frozen=True)
class TrainingSet:
    """The data that a model is fitted to. `anchor` is the value to warp about, if any.

    Unless `standardise` is set, the GP sees `y` as it is. `errors` are the standard
    errors of values that are estimates, which need an anchor.
    """

    X: Array
    y: Array
    anchor: float | None = None
    standardise: bool = True
    errors: Array | None = None

    def content(self) -> bytes:
        """Return a key that is equal for equal training sets."""
        arrays = self.X, self.y, self.anchor, self.errors
        return b"".join(np.asarray(a).tobytes() for a in arrays if a is not None)

    def warp(self, log_width: float) -> Warp:
        """Return the warp that standardises `y` at this relative width."""
        if self.anchor is None:
            return Warp.standardising(self.y, 0.0, None) if self.standardise else Warp()
        width = typical_gap(self.X, self.y - self.anchor) * np.exp(log_width)
        return Warp.standardising(self.y, self.anchor, width)


def variance_of(errors: Array) -> tuple[Array, Array]:
    """Return the noise variance that `errors` add, and its derivative in log(errors).

    `errors` are standard errors in the GP's units. The variance levels off at
    `MAX_DOUBT`, since errors that dwarf all differences in value are unreliable too.
    """
    squares = np.minimum(errors, 1e100) ** 2
    damping = 1 / (1 + squares / MAX_DOUBT)
    return squares * damping, 2 * squares * damping**2


def prior(kernel_prior: KernelPrior) -> tuple[Array, Array, Array]:
    """Return the mean, the standard deviation and the bounds of `theta`."""
    own = np.column_stack(
        [kernel_prior.prior_mean, kernel_prior.prior_sd, kernel_prior.bounds]
    )
    table = np.vstack([own, AMPLITUDE, NOISE, WIDTH])
    return table[:, 0], table[:, 1], table[:, 2:]


class NegativeLogPosterior:
    """The loss that `theta` minimises, with its gradient, up to a constant."""

    def __init__(self, kernel_prior: KernelPrior, data: TrainingSet) -> None:
        self._covariance = kernel_prior.covariance(data.X)
        self._mean, self._sd, _ = prior(kernel_prior)
        self._z, self._gaps = data.y, None
        if data.anchor is None:
            self._z = data.warp(0.0).forward(data.y)
        else:
            gaps = data.y - data.anchor
            unit = typical_gap(data.X, gaps)
            self._gaps = gaps / unit
            self._errors = (
                np.zeros(len(gaps)) if data.errors is None else data.errors / unit
            )

    def __call__(self, theta: Array) -> tuple[float, Array]:
        amplitude, noise, width = np.exp(theta[-3:])
        z, z_slope, log_jacobian, jacobian_slope = self._z, 0 * self._z, 0.0, 0.0
        doubt = doubt_slope = 0 * self._z
        if self._gaps is not None:
            z, z_slope, log_jacobian, jacobian_slope, steepness, log_slope = (
                with_slopes(self._gaps, width)
            )
            doubt, doubt_slope = variance_of(self._errors * steepness)
            doubt_slope = doubt_slope * log_slope
        K, pull = self._covariance(theta[:-3])
        chol = cholesky(amplitude * K, noise + doubt)
        whitener = lapack.dtrtri(chol, lower=True)[0]
        inverse = whitener.T @ whitener
        alpha = inverse @ z
        W = inverse - alpha[:, None] * alpha

        gradient = np.empty(len(theta))
        gradient[:-3] = 0.5 * amplitude * pull(W)
        gradient[-3] = 0.5 * amplitude * np.vdot(W, K)
        gradient[-2] = 0.5 * noise * W.trace()
        gradient[-1] = (
            alpha @ z_slope - jacobian_slope + 0.5 * W.diagonal() @ doubt_slope
        )
        loss = 0.5 * z @ alpha + np.log(chol.diagonal()).sum() - log_jacobian
        offsets = (theta - self._mean) / self._sd
        return loss + 0.5 * offsets @ offsets, gradient + offsets / self._sd


def fit_hyperparameters(kernel_prior: KernelPrior, data: TrainingSet | None) -> Array:
    """Return the most probable `theta`.

    The search always starts from the prior, so the result depends on `data` alone.
    That is what lets a resumed run go on exactly as an unbroken one.
    """
    mean, _, bounds = prior(kernel_prior)
    if data is None or data.y.min() == data.y.max():
        return mean
    theta, loss, _ = fmin_l_bfgs_b(
        NegativeLogPosterior(kernel_prior, data),
        mean,
        bounds=bounds,
        maxfun=MAX_EVALUATIONS,
        pgtol=GRADIENT_TOLERANCE,
        factr=RELATIVE_TOLERANCE / np.finfo(float).eps,
    )
    return theta if np.isfinite(loss) else mean
