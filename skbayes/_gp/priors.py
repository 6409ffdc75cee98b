"""Kernels as functions of their hyperparameters, with a prior on the latter.

theta  (n_theta,)      the kernel's free hyperparameters, in logs
K      (n_obs, n_obs)  the kernel between the observations
W      (n_obs, n_obs)  weights; `pull(W)` is the gradient of sum(W * K) in theta
"""

import copy
from collections.abc import Callable

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skbayes._typing import Array
from skbayes.kernels import Matern52
from skbayes.kernels._stationary import StationaryKernel

Pull = Callable[[Array], Array]
Covariance = Callable[[Array], tuple[Array, Pull]]

# The prior's median length scale with two inputs. It grows with sqrt(n_dims).
LENGTH_SCALE = 0.35
LENGTH_SCALE_SD = 0.7
LENGTH_SCALE_LIMITS = (1e-2, 1e2)
FOREIGN_SD = 2.0  # weak: we cannot know what another kernel's hyperparameters mean


class ArdPrior:
    """One of our kernels, with a length scale for each input (ARD).

    It bypasses scikit-learn's `theta` and `clone`, which scan `dir()` on every call.
    `stretch` multiplies the length scale that the prior expects.
    """

    def __init__(
        self, kernel: StationaryKernel, is_categorical: Array, stretch: float = 1.0
    ) -> None:
        self._template = copy.copy(kernel)
        self._template.categorical = is_categorical if is_categorical.any() else None
        hyperparameter, n_dims = kernel.hyperparameter_length_scale, len(is_categorical)
        self._fixed = hyperparameter.fixed
        self.bounds = np.empty((0, 2))
        if not self._fixed:
            own = np.clip(hyperparameter.bounds, *LENGTH_SCALE_LIMITS)
            self.bounds = np.log(np.resize(own, (n_dims, 2)))
        median = np.log(stretch * LENGTH_SCALE * np.sqrt(max(n_dims, 1) / 2))
        self.prior_mean = np.clip(median, *self.bounds.T)
        self.prior_sd = np.full(len(self.bounds), LENGTH_SCALE_SD)

    def kernel(self, theta: Array) -> StationaryKernel:
        kernel = copy.copy(self._template)
        if not self._fixed:
            kernel.length_scale = np.exp(theta)
        return kernel

    def covariance(self, X: Array) -> Covariance:
        kernel, n = self._template, len(X)
        if self._fixed:
            K = kernel(X)
            return lambda theta: (K, lambda W: np.empty(0))
        gaps, power = kernel._gaps(X, X).reshape(-1, n * n), kernel._power

        def at(theta: Array) -> tuple[Array, Pull]:
            weights = np.exp(-power * theta)
            K, slope = kernel._profile_and_slope((weights @ gaps).reshape(n, n))
            return K, lambda W: -power * weights * (gaps @ (W * slope).ravel())

        return at


class ForeignPrior:
    """Any scikit-learn kernel, through its public interface."""

    def __init__(self, kernel: Kernel) -> None:
        self._template = kernel
        self.bounds = np.reshape(kernel.bounds, (-1, 2))
        self.prior_mean = np.clip(kernel.theta, *self.bounds.T)
        self.prior_sd = np.full(len(self.bounds), FOREIGN_SD)

    def kernel(self, theta: Array) -> Kernel:
        return self._template.clone_with_theta(theta)

    def covariance(self, X: Array) -> Covariance:
        kernel = self.kernel(self.prior_mean)

        def at(theta: Array) -> tuple[Array, Pull]:
            kernel.theta = theta
            K, gradient = kernel(X, eval_gradient=True)
            return K, lambda W: np.tensordot(W, gradient, 2)

        return at


# Each has `prior_mean`, `prior_sd` and `bounds` for theta. It gives the `kernel` at a
# theta, and for some X the `covariance`: a function from theta to K and `pull`.
KernelPrior = ArdPrior | ForeignPrior


def prior_of(
    kernel: Kernel | None, is_categorical: Array, stretch: float = 1.0
) -> KernelPrior:
    """Return the prior of `kernel`. `is_categorical` has a flag for each input."""
    kernel = Matern52() if kernel is None else kernel
    is_ours = type(kernel).__module__ == Matern52.__module__
    try:
        kernel(np.zeros((2, len(is_categorical))))
    except ValueError as error:
        raise ValueError(
            f"kernel={kernel!r} does not suit this space: {error} A kernel gets one "
            f"input for each parameter that varies, {len(is_categorical)} here."
        ) from error
    return (
        ArdPrior(kernel, is_categorical, stretch) if is_ours else ForeignPrior(kernel)
    )
