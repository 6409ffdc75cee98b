"""Factors that scale a parameter's range to the data.

Each makes a value mean the same whatever the units of X and y are.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.metrics.pairwise import polynomial_kernel
from sklearn.neighbors import NearestNeighbors

from skbayes._defaults.data import width_of
from skbayes._defaults.rules import Setup, Span
from skbayes._defaults.samples import quietly
from skbayes._rows import count_rows


def target_deviation(setup: Setup) -> float:
    """The target's standard deviation."""
    return setup.target.deviation


def total_squares(setup: Setup) -> float:
    """Training rows times the target's variance: the residual of an empty fit."""
    return setup.data.sizes.rows * setup.target.deviation**2


def deviations(setup: Setup) -> Span:
    """A small feature's standard deviation at the low end, the largest at the high."""
    small, large = variances(setup)
    return math.sqrt(small), math.sqrt(large)


def variances(setup: Setup) -> Span:
    """A small feature's variance at the low end, the largest at the high."""
    return setup.data.scale.small_variance, setup.data.scale.large_variance


def ridge_unit(setup: Setup) -> Span:
    """Training rows times `variances`."""
    return _times(variances(setup), setup.data.sizes.rows)


def inverse_ridge_unit(setup: Setup) -> Span:
    """One over `ridge_unit`."""
    small, large = ridge_unit(setup)
    return 1 / large, 1 / small


def lasso_unit(setup: Setup) -> Span:
    """`deviations` times `target_deviation`, past which no coefficient is left."""
    return _times(deviations(setup), setup.target.deviation)


def elastic_net_unit(setup: Setup) -> Span:
    """`lasso_unit`, reaching down to `variances` for the L2 part."""
    low, high = lasso_unit(setup)
    return min(low, setup.data.scale.small_variance), high


def huber_unit(setup: Setup) -> Span:
    """`ridge_unit` over `target_deviation`."""
    return _times(ridge_unit(setup), 1 / setup.target.deviation)


def glm_unit(setup: Setup) -> Span:
    """`variances` times the curvature of the deviance at the target's size."""
    powers = {"PoissonRegressor": 1, "GammaRegressor": 2}
    power = powers.get(setup.kind.__name__, setup.get("power"))
    link = setup.get("link")
    is_identity = link == "identity" or (link == "auto" and power <= 0)
    exponent = -power if is_identity else 2 - power
    return _times(variances(setup), setup.target.magnitude**exponent)


def linear_svr_unit(setup: Setup) -> Span:
    """`inverse_ridge_unit`, times the target's size unless the loss is squared."""
    low, high = inverse_ridge_unit(setup)
    # The intercept is penalised too, as a feature of size 1.
    high = max(high, 1 / setup.data.sizes.rows)
    if str(setup.get("loss")).startswith("squared"):
        return low, high
    return low * setup.target.deviation, high * setup.target.magnitude


def gamma_unit(setup: Setup) -> float:
    """One over the typical distance or product of two rows, as the kernel takes it."""
    scale, kernel = setup.data.scale, setup.get("kernel")
    if kernel == "rbf":
        return 1 / scale.total_variance
    if kernel in ("laplacian", "chi2"):
        return 1 / scale.total_deviation
    return 1 / scale.squared_norm


def kernel_size(setup: Setup) -> float:
    """The variance of the rows in the kernel's space, or 1 if the kernel is bounded."""
    if setup.get("kernel") == "linear":
        return setup.data.scale.total_variance
    with suppress(Exception), quietly():  # the user's function, on unknown input
        gram = _gram_matrix(setup)
        size = 0.0 if gram is None else float(gram.diagonal().mean() - gram.mean())
        return size if 0 < size < math.inf else 1.0
    return 1.0


def _gram_matrix(setup: Setup) -> Any:
    kernel = setup.get("kernel")
    if callable(kernel):
        return kernel(setup.data.features, setup.data.features)
    if kernel == "precomputed":
        return np.asarray(setup.data.features)[:, setup.data.sample]
    if kernel in ("poly", "polynomial"):
        # At the high ends of its ranges, where a fit is slowest.
        degree = 4 if setup.is_default("degree") else setup.get("degree")
        gamma = gamma_unit(setup)
        return polynomial_kernel(setup.data.features, degree=degree, gamma=gamma)
    return None


def svm_unit(setup: Setup) -> Span:
    """`target_deviation` over `kernel_size`, up to 100 times more if scales differ."""
    unit = setup.target.deviation / kernel_size(setup)
    # Small features beside large ones get a say only under a large C.
    small, large = variances(setup)
    return unit, unit * min(100, large / small)


def feasible_nu(setup: Setup) -> float:
    """The largest `nu` that the balance of classes in every training fold allows."""
    shares = (2 * min(n) / (min(n) + max(n)) for n in setup.data.sizes.counts)
    return min(shares, default=1.0)


def step_unit(setup: Setup) -> float:
    """The largest step of stochastic gradient descent that stays stable."""
    # These losses have gradients that do not grow with the error: 1 for the first, and
    # epsilon, a small part of the target's deviation, for "huber".
    sizes = {"epsilon_insensitive": setup.target.deviation, "huber": 10.0}
    size = sizes.get(setup.get("loss"), 1.0)
    return size / (1 + setup.data.scale.squared_norm)


def network_step_unit(setup: Setup) -> float:
    """As `step_unit`, for a network whose weights grow to the target's size."""
    squared_norm = 1 + setup.data.scale.squared_norm
    return 1 / (squared_norm + math.sqrt(squared_norm) * setup.target.magnitude)


def root_share(setup: Setup) -> float:
    """The share of features that `max_features="sqrt"` takes."""
    return 1 / math.sqrt(width_of(setup.data.features) or 30)


def widest_gap(setup: Setup) -> float:
    """The distance within which every row has five neighbours."""
    metric = {name: setup.get(name) for name in ("metric", "p", "metric_params")}
    X, rows = setup.data.features, setup.data.sample
    with suppress(Exception), quietly():  # the user's metric, on unknown input
        X = np.asarray(X)[:, rows] if metric["metric"] == "precomputed" else X
        finder = NearestNeighbors(n_neighbors=min(5, count_rows(X) - 1), **metric)
        return float(finder.fit(X).kneighbors()[0].max())
    return math.sqrt(setup.data.scale.total_variance)


def class_ratio(setup: Setup) -> list[Any]:
    """Choices for `scale_pos_weight`: None, and negative rows per positive row."""
    first, second = max(setup.data.sizes.counts, key=lambda n: (len(n), sum(n), n))
    return [None, float(f"{first / second:.2g}")]


def weighted_default(setup: Setup) -> list[Any]:
    """LightGBM's default `min_child_weight`, times the mean weight of a row."""
    return [float(f"{1e-3 * setup.data.mean_weight:.2g}")]


def _times(span: Span, factor: float) -> Span:
    return span[0] * factor, span[1] * factor
