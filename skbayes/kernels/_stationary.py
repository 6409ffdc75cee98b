"""What our kernels share: distances, and scikit-learn's kernel protocol.

X, Y   (n, n_dims), (m, n_dims)  points
gaps   (n_dims, n, m)            each input's distance, raised to the kernel's power
r      (n, m)                    the sum over inputs of gap / length_scale ** power

In a categorical input a negative value is a category. It sits at 0.5 on the line and
1 / sqrt(2) along an axis of its own, so two categories are 1 apart, distances stay
Euclidean, and every kernel stays positive definite.
"""

from abc import abstractmethod
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import (
    Hyperparameter,
    Kernel,
    NormalizedKernelMixin,
)

from skbayes._typing import Array


class StationaryKernel(NormalizedKernelMixin, Kernel):
    """A kernel that depends only on `r`. The function k(r) is called its profile."""

    def __init__(
        self,
        length_scale: Any = 1.0,
        length_scale_bounds: Any = (1e-5, 1e5),
        categorical: Any = None,
    ) -> None:
        self.length_scale = length_scale
        self.length_scale_bounds = length_scale_bounds
        self.categorical = categorical

    @property
    def _power(self) -> float:
        return 2.0

    def _profile(self, r: Array) -> Array:
        """Return k(r). `r` may be overwritten."""
        return self._profile_and_slope(r)[0]

    @abstractmethod
    def _profile_and_slope(self, r: Array) -> tuple[Array, Array]:
        """Return k(r) and dk / dr."""

    @property
    def hyperparameter_length_scale(self) -> Hyperparameter:
        size = np.size(self.length_scale)
        return Hyperparameter("length_scale", "numeric", self.length_scale_bounds, size)

    def is_stationary(self) -> bool:
        """Whether the kernel depends on differences alone, as without categories."""
        return self.categorical is None or not np.any(self.categorical)

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        """Return k(X, Y), and if asked its gradient in the log length scales."""
        X = np.atleast_2d(np.asarray(X, dtype=float))
        weights = self._weights(X.shape[1])
        if not eval_gradient:
            Y = X if Y is None else np.atleast_2d(np.asarray(Y, dtype=float))
            return self._profile(self._distances(X, Y, weights))
        if Y is not None:
            raise ValueError("The gradient exists only for Y=None. Leave Y out.")
        terms = self._gaps(X, X) * weights[:, None, None]
        K, slope = self._profile_and_slope(terms.sum(axis=0))
        if self.hyperparameter_length_scale.fixed:
            return K, np.empty((*K.shape, 0))
        if np.size(self.length_scale) == 1:
            terms = terms.sum(axis=0, keepdims=True)
        return K, np.moveaxis(-self._power * slope * terms, 0, -1)

    def _weights(self, n_dims: int) -> Array:
        scales = np.asarray(self.length_scale, dtype=float).ravel()
        if len(scales) == n_dims:
            return scales**-self._power
        if len(scales) != 1:
            raise ValueError(
                f"length_scale has {len(scales)} values, but the points have {n_dims} "
                f"inputs. Pass one number, or {n_dims}."
            )
        return np.full(n_dims, scales[0] ** -self._power)

    def _categories(self, X: Array) -> Array:
        mask = False if self.categorical is None else self.categorical
        return (X < 0) & np.asarray(mask, dtype=bool)

    def _gaps(self, X: Array, Y: Array) -> Array:
        x, y = X.T[:, :, None], Y.T[:, None, :]
        x_category, y_category = (
            self._categories(X).T[:, :, None],
            self._categories(Y).T[:, None, :],
        )
        squares = (np.where(x_category, 0.5, x) - np.where(y_category, 0.5, y)) ** 2
        if x_category.any() or y_category.any():
            squares += (0.5 * x_category + 0.5 * y_category) * (x != y)
        return squares if self._power == 2 else squares ** (self._power / 2)

    def _distances(self, X: Array, Y: Array, weights: Array) -> Array:
        if not len(X) or not len(Y):
            return np.empty((len(X), len(Y)))
        if self._power != 2:
            # In blocks of rows, since `gaps` is n_dims times the size of the result.
            blocks = np.array_split(X, 1 + X.size * len(Y) // 2**20)
            return np.vstack(
                [np.tensordot(weights, self._gaps(b, Y), 1) for b in blocks]
            )
        # |x - y|² = |x|² + |y|² - 2 x·y, as one matrix product. Coordinates count from
        # a point of the data, which limits rounding.
        points = np.concatenate([X.T, Y.T], axis=1)
        lifted, off_line = np.ones((len(weights) + 2, points.shape[1])), 0.0
        if self.categorical is not None:
            is_category = self._categories(points.T).T
            points[is_category] = 0.5
            off_line = weights @ is_category / 2
        x = np.subtract(points, points[:, :1], out=lifted[:-2])
        lifted[-2] = weights @ (x * x) + off_line
        left, right = lifted[:, : len(X)], lifted[:, len(X) :]
        left[:-2] *= -2 * weights[:, None]
        left[[-2, -1]] = left[[-1, -2]]  # pair each squared norm with a row of ones
        r = left.T @ right
        for j in () if self.categorical is None else np.flatnonzero(self.categorical):
            categories = np.where(X[:, j] < 0, X[:, j], np.nan)
            r -= weights[j] * (categories[:, None] == Y[:, j])
        return np.abs(r, out=r)

    def __repr__(self) -> str:
        scales = ", ".join(f"{scale:.3g}" for scale in np.ravel(self.length_scale))
        shown = scales if np.size(self.length_scale) == 1 else f"[{scales}]"
        power = "" if self._power == 2 else f", p={self._power:g}"
        return f"{type(self).__name__}(length_scale={shown}{power})"
