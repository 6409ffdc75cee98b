"""Whether a range could usefully go on past one of its ends."""

import re
from numbers import Integral
from typing import Any

from sklearn.base import clone

from skbayes._compat import breaks_constraints
from skbayes._typing import Params

SEEDS = ("random_state", "seed", "random_seed")
# Whole numbers here may not exceed the columns or the rows.
COUNTS = {
    "n_components",
    "k",
    "n_features_to_select",
    "n_nonzero_coefs",
    "max_features",
    "n_neighbors",
}
# No share goes over 1, though its estimator may not declare that.
SHARE = re.compile(
    r"sample|fraction|frac$|ratio|share|rate$|drop|prob|quantile|momentum|^(rsm|eta)$"
    r"|^max_(features|df)$"
)


def may_extend(search: Any, params: Params, name: str, is_low: bool) -> bool:
    """Whether the estimator is likely to take a value beyond the winner's `name`."""
    prefix, _, leaf = name.rpartition("__")
    value, is_whole = params[name], isinstance(params[name], Integral)
    if leaf in SEEDS or (is_low and value == 0):  # no weight goes under 0
        return False
    if is_whole and is_low and value <= 1:  # -1 is often a word for "no limit"
        return False
    winner = getattr(search, "best_estimator_", None)
    if winner is None:
        winner = clone(search.estimator).set_params(**clone(params, safe=False))
    owner = winner.get_params(deep=True).get(prefix) if prefix else winner
    step = 1 if is_whole else abs(value) / 100
    is_refused = breaks_constraints(owner, leaf, value + (-step if is_low else step))
    if not is_low and value == 1 and not is_refused:
        return not SHARE.search(leaf)
    if is_whole and is_low and is_refused is None:  # as with LightGBM's `num_leaves`
        return bool(value > 2)
    if is_whole and not is_low and leaf in COUNTS:
        return not is_refused and value < _limit_from_data(
            owner, leaf, search.n_splits_
        )
    return not is_refused


def _limit_from_data(fitted: Any, leaf: str, n_folds: int) -> float:
    """Return the most that a count can be, or 0 if the fitted step does not show it."""
    if leaf == "n_neighbors":
        return getattr(fitted, "n_samples_fit_", 0) * (1 - 1 / max(n_folds, 2)) - 1
    if hasattr(fitted, "vocabulary_"):  # which is as long as it may be, or all there is
        return len(fitted.vocabulary_) + 1
    n_classes = len(getattr(fitted, "classes_", ()))
    if leaf == "n_components" and n_classes:  # linear discriminant analysis
        return min(n_classes - 1, fitted.n_features_in_)
    return getattr(fitted, "n_features_in_", 0)
