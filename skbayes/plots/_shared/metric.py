"""What a figure knows of a search's metric: its name, and the values it can take."""

import re
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from skbayes.plots._shared.extent import UNBOUNDED, Interval

# By the names of scikit-learn's scorers.
BOUNDS = {
    r"(\w+_)?accuracy|average_precision": (0.0, 1.0),
    r"(f1|precision|recall|jaccard|roc_auc)(_\w+)?": (0.0, 1.0),
    r"r2|d2_\w+|explained_variance|matthews_corrcoef": (-np.inf, 1.0),
    r"neg_\w+": (-np.inf, 0.0),
}


def metric_name(search: Any) -> str:
    """Return the name of the metric that the search optimised."""
    if isinstance(search.scoring, str):
        return search.scoring
    prefix = "mean_test_"
    metrics = [
        k.removeprefix(prefix) for k in search.cv_results_ if k.startswith(prefix)
    ]
    named = (name for name in (search.objective, search.refit) if name in metrics)
    return next(named, metrics[0])


def metric_bounds(search: Any) -> Interval:
    """Return the least and the most that the metric can be, where that is known."""
    name = metric_name(search)
    if isinstance(search.scoring, dict):
        name = str(search.scoring.get(name))
    elif search.scoring is None and is_classifier(search.estimator):
        name = "accuracy"
    elif search.scoring is None and is_regressor(search.estimator):
        name = "r2"
    known = (bounds for names, bounds in BOUNDS.items() if re.fullmatch(names, name))
    low, high = next(known, UNBOUNDED)
    # An estimator's own `score` can be anything, and so can `error_score`.
    is_wrong = any(
        t.value < low or t.value > high for t in search.trials_ if t.status == "ok"
    )
    return UNBOUNDED if is_wrong else (low, high)
