"""Kernels with one length scale for each input, and analytic gradients.

Each works in a plain `GaussianProcessRegressor`. As the `kernel` of a search it gets
one length scale for each parameter, a fitted amplitude and fitted noise.

Below, r sums (|x - x'| / length_scale)² over the inputs, with the power p if given.
"""

from typing import Any

import numpy as np

from skbayes._typing import Array
from skbayes.kernels._stationary import StationaryKernel as _StationaryKernel

__all__ = ["Matern52", "PowerExponential", "SquaredExponential"]


class Matern52(_StationaryKernel):
    """The Matérn 5/2 kernel, (1 + s + s² / 3) exp(-s) with s = sqrt(5 r).

    Its functions are twice differentiable. This is the default.

    Parameters
    ----------
    length_scale : float or array-like of shape (n_features,), default=1.0
        One length scale, or one for each input.
    length_scale_bounds : pair of floats or "fixed", default=(1e-5, 1e5)
        Where the length scales may be fitted.
    categorical : array-like of bool of shape (n_features,), default=None
        The inputs whose negative values are categories, any two of them 1 apart.

    Examples
    --------
    >>> from skbayes.kernels import Matern52
    >>> Matern52(length_scale=[1.0, 2.0])([[0, 0]], [[1, 0]]).round(3)
    array([[0.524]])
    """

    def _profile(self, r: Array) -> Array:
        # In place: this runs on every sample of every proposal.
        r *= 5
        s = np.sqrt(r)
        r /= 3
        r += s
        r += 1
        r *= np.exp(np.negative(s, out=s), out=s)
        return r

    def _profile_and_slope(self, r: Array) -> tuple[Array, Array]:
        s = np.sqrt(5 * r)
        decay = np.exp(-s)
        linear = (1 + s) * decay
        return linear + 5 / 3 * r * decay, -5 / 6 * linear


class SquaredExponential(_StationaryKernel):
    """The squared-exponential kernel, exp(-r / 2), for very smooth functions.

    Parameters
    ----------
    length_scale : float or array-like of shape (n_features,), default=1.0
        One length scale, or one for each input.
    length_scale_bounds : pair of floats or "fixed", default=(1e-5, 1e5)
        Where the length scales may be fitted.
    categorical : array-like of bool of shape (n_features,), default=None
        The inputs whose negative values are categories, any two of them 1 apart.
    """

    def _profile_and_slope(self, r: Array) -> tuple[Array, Array]:
        K = np.exp(-0.5 * r)
        return K, -0.5 * K


class PowerExponential(_StationaryKernel):
    """The power-exponential kernel, exp(-r), with distances raised to the power `p`.

    Parameters
    ----------
    length_scale : float or array-like of shape (n_features,), default=1.0
        One length scale, or one for each input.
    length_scale_bounds : pair of floats or "fixed", default=(1e-5, 1e5)
        Where the length scales may be fitted.
    categorical : array-like of bool of shape (n_features,), default=None
        The inputs whose negative values are categories, any two of them 1 apart.
    p : float in (0, 2], default=1.95
        Lower is rougher. Just under 2, the kernel matrix stays well conditioned.
    """

    def __init__(
        self,
        length_scale: Any = 1.0,
        length_scale_bounds: Any = (1e-5, 1e5),
        categorical: Any = None,
        p: float = 1.95,
    ) -> None:
        if not 0 < p <= 2:
            raise ValueError(f"p={p!r} does not give a valid kernel. Pass 0 < p <= 2.")
        super().__init__(length_scale, length_scale_bounds, categorical)
        self.p = p

    @property
    def _power(self) -> float:
        return self.p

    def _profile_and_slope(self, r: Array) -> tuple[Array, Array]:
        K = np.exp(-r)
        return K, -K
