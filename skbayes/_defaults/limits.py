"""Upper limits on ranges, past which a fit fails, gains nothing or is too slow."""

import math
from numbers import Integral

from scipy import sparse

from skbayes._defaults.rules import Setup
from skbayes._defaults.units import kernel_size


def rows(setup: Setup) -> float:
    """The rows of the smallest training fold."""
    return setup.data.sizes.rows


def quarter_of_rows(setup: Setup) -> float:
    """A quarter of `rows`, or of a forest's `max_samples`, so that a tree can split."""
    drawn = setup.get("max_samples") or 1.0
    if not isinstance(drawn, Integral):
        drawn *= rows(setup)
    return min(rows(setup), float(drawn)) / 4


def child_weight(setup: Setup) -> float:
    """`quarter_of_rows` as a sum of Hessians: up to 0.25 a row in classification."""
    return quarter_of_rows(setup) * (0.25 if setup.data.sizes.counts else 1)


def width(setup: Setup) -> float:
    """The columns that reach the estimator."""
    return setup.data.width or 1


def rank(setup: Setup) -> float:
    """The lesser of `width` and `rows` - 1; ARPACK needs one column to spare."""
    solver = setup.get("svd_solver")
    is_sparse = sparse.issparse(setup.data.features)
    uses_arpack = solver == "arpack" or (solver == "auto" and is_sparse)
    return min(width(setup) - uses_arpack, rows(setup) - 1)


def affordable_c(setup: Setup) -> float:
    """A `C` that falls with `rows`, as the solver's time grows with both."""
    # On noisy data of few dimensions, the slowest corner then takes a few seconds
    # for a thousand rows. Regression keeps most rows as support vectors, and a kernel
    # of low rank leaves them inseparable: both are slower at the same C.
    if setup.data.target is not None:
        most = min(max(30, 4e4 / rows(setup)), 1e3)
    elif setup.get("kernel") in ("rbf", "sigmoid"):
        most = max(100, 1e9 / rows(setup) ** 2)
    else:
        most = min(max(30, 1.5e5 / rows(setup)), 3e3)
    return most * setup.target.deviation / kernel_size(setup)


def separating_c(setup: Setup) -> float:
    """A `C` that separates texts, past which the solver only takes longer."""
    data = setup.data
    return 100 / data.scale.squared_norm if data.is_like_text else math.inf


def affordable_rounds(setup: Setup) -> float:
    """150 for DART, whose time grows with the square of the rounds."""
    boosters = (str(setup.get(name)).lower() for name in ("booster", "boosting_type"))
    return 150 if "dart" in boosters else math.inf


def deepest_tree(setup: Setup) -> float:
    """The depth that a tree can reach within its limit on leaves."""
    names = ("max_leaf_nodes", "estimator__max_leaf_nodes", "max_leaves")
    leaves = next(filter(None, map(setup.get, names)), math.inf)
    # XGBoost's exact method ignores the limit.
    return math.inf if setup.get("tree_method") == "exact" else leaves - 1


def most_leaves(setup: Setup) -> float:
    """The leaves of a full tree of `max_depth`."""
    depth = setup.get("max_depth") or 0
    return 2 ** int(depth) if depth > 0 else math.inf


def shrinkable_rate(setup: Setup) -> float:
    """Just under one over `model_shrink_rate`, as CatBoost demands."""
    rate = setup.get("model_shrink_rate")
    return 0.99 / rate if rate else math.inf
