"""A `GaussianProcessRegressor` that is quick to condition and to query.

X  (n_obs, n_dims)  the observations' features
z  (n_obs,)         their standardised values
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, lapack
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel

from skbayes._typing import Array

# Added to the diagonal in turn, as shares of its mean, until the matrix factorises.
JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
MIN_VARIANCE = 1e-14  # rounding can leave a variance below zero
BLOCK_ITEMS = 64_000  # of a kernel matrix at once, so that it stays in the cache


def cholesky(K: Array, noise: Any) -> Array:
    """Return the lower factor of K + noise * I, with as little jitter as works."""
    for jitter in JITTERS:
        noisy = K.copy()
        noisy.flat[:: len(K) + 1] += noise + (jitter and jitter * K.trace() / len(K))
        chol, failed = lapack.dpotrf(noisy.T, lower=True, clean=True, overwrite_a=True)
        if not failed and np.isfinite(chol[-1, -1]):
            return chol
    raise LinAlgError("The kernel matrix is not positive definite.")


class GaussianProcess(GaussianProcessRegressor):
    """A GP at given hyperparameters. It is never changed: more data makes another."""

    @classmethod
    def conditioned(
        cls, amplitude: float, shape: Kernel, noise: Any, X: Array, z: Array
    ) -> "GaussianProcess":
        """Return what `fit(X, z)` would with the kernel `amplitude * shape`."""
        gp = cls(ConstantKernel(amplitude) * shape, alpha=noise, optimizer=None)
        gp.kernel_, gp.X_train_, gp.y_train_ = gp.kernel, X, z
        gp.n_features_in_ = X.shape[1]
        gp._y_train_mean, gp._y_train_std = np.zeros(1), np.ones(1)  # unscaled
        gp.L_ = cholesky(amplitude * shape(X), noise)
        gp.alpha_ = lapack.dpotrs(gp.L_, z, lower=True)[0]
        return gp

    @property
    def _factors(self) -> tuple[float, Kernel]:
        """The amplitude and the unscaled kernel.

        Calling `kernel_` itself would build a whole matrix for the constant amplitude.
        """
        return self.kernel_.k1.constant_value, self.kernel_.k2

    def with_exact(self, X: Array, z: Array) -> "GaussianProcess":
        """Return the GP that has also seen `z` at `X`, without noise."""
        noise = np.broadcast_to(self.alpha, len(self.X_train_))
        return self.conditioned(
            *self._factors,
            np.concatenate([noise, np.full(len(X), min(noise.min(), 1e-6))]),
            np.vstack([self.X_train_, X]),
            np.concatenate([self.y_train_, z]),
        )

    def with_variance_times(self, factor: float) -> "GaussianProcess":
        """Return the GP whose prior variance is `factor` times ours."""
        amplitude, shape = self._factors
        data = self.X_train_, self.y_train_
        return self.conditioned(factor * amplitude, shape, self.alpha, *data)

    @cached_property
    def _projection(self) -> Array:
        """`alpha_` stacked on the inverse of `L_`, times the amplitude.

        One product with this matrix gives the mean and the variance, without a solve.
        """
        inverse = lapack.dtrtri(self.L_, lower=True)[0]
        return self._factors[0] * np.vstack([self.alpha_, inverse])

    def mean(self, X: Array) -> Array:
        """Return the posterior mean."""
        amplitude, shape = self._factors
        means = [self.alpha_ @ shape(self.X_train_, b) for b in self._blocks(X)]
        return amplitude * np.concatenate(means)

    def posterior(self, X: Array) -> tuple[Array, Array]:
        """Return the posterior mean and standard deviation, without the noise."""
        amplitude, shape = self._factors
        means, explained = [], []
        for block in self._blocks(X):
            projected = self._projection @ shape(self.X_train_, block)
            means.append(projected[0].copy())
            explained.append(np.einsum("ij,ij->j", projected[1:], projected[1:]))
        variance = amplitude * shape.diag(X) - np.concatenate(explained)
        return np.concatenate(means), np.sqrt(np.maximum(variance, MIN_VARIANCE))

    def _blocks(self, X: Array) -> list[Array]:
        step = max(BLOCK_ITEMS // len(self.X_train_), 256)
        return [X[start : start + step] for start in range(0, max(len(X), 1), step)]
