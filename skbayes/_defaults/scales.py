"""Measures of how large the features and a regression target are."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skbayes._defaults.samples import quietly
from skbayes._typing import Array


@dataclass(frozen=True)
class Magnitudes:
    """How large the columns of a table are, by default of 30 standardised ones."""

    small_variance: float = 1.0  # of a column at the lowest decile
    large_variance: float = 1.0
    total_variance: float = 30.0  # half the mean squared distance between rows
    total_deviation: float = 30.0  # about the mean Manhattan distance
    squared_norm: float = 30.0  # of an average row, not centred
    deviation: float = 1.0  # of a typical column
    magnitude: float = 1.0  # its root mean square, not centred


def magnitudes_of(X: Any) -> Magnitudes:
    means, variances = _moments(X)
    if not variances.any():
        return Magnitudes()
    varies, squares = variances > 0, variances + means**2
    large = float(variances.max())
    small = float(np.quantile(variances[varies], 0.1))
    # Several outputs share one setting, so take the middle of their log scales.
    sizes = np.array([variances, squares])[:, varies]
    deviation, magnitude = np.exp(np.log(sizes).mean(axis=1) / 2).tolist()
    return Magnitudes(
        # A range that reached down to nearly constant features would be mostly flat.
        small_variance=max(small, large * 1e-8),
        large_variance=large,
        total_variance=float(variances.sum()),
        total_deviation=float(np.sqrt(variances).sum()),
        squared_norm=float(squares.sum()),
        deviation=deviation,
        magnitude=magnitude,
    )


def _moments(X: Any) -> tuple[Array, Array]:
    """Return the mean and variance of each numeric column, missing values apart."""
    with suppress(TypeError, ValueError), quietly():
        if hasattr(X, "columns") and hasattr(X, "sparse"):  # a sparse pandas frame
            X = X.sparse.to_coo()
        means, variances = (_sparse if sparse.issparse(X) else _dense)(X)
        usable = np.isfinite(variances + means**2)
        # What rounding leaves of a constant column is no variance.
        variances[variances <= 1e-24 * means**2] = 0
        return means[usable], variances[usable]
    return np.zeros(0), np.zeros(0)


def _dense(X: Any) -> tuple[Array, Array]:
    if hasattr(X, "iloc"):  # pandas' own missing value is no float
        X = X.to_numpy(dtype=float, na_value=np.nan)
    values = np.asarray(X, dtype=float)
    values = values.reshape(len(values), -1)
    return np.nanmean(values, axis=0), np.nanvar(values, axis=0)


def _sparse(X: Any) -> tuple[Array, Array]:
    X = sparse.csr_matrix(X, dtype=float, copy=True)
    X.data[~np.isfinite(X.data)] = 0
    means = np.asarray(X.mean(axis=0)).ravel()
    squares = np.asarray(X.multiply(X).mean(axis=0)).ravel()
    variances = squares - means**2
    return means, np.where(variances > 1e-12 * squares, variances, 0.0)
