"""Inspect scorers: which metric each computes, and what it asks of an estimator."""

from typing import Any

from sklearn.dummy import DummyRegressor
from sklearn.metrics import check_scoring, get_scorer

from skbayes._compat import scorers_in

# scikit-learn's scorer classes have no public names, so take them from instances.
_OF_A_METRIC = type(get_scorer("r2"))
_OF_SEVERAL_METRICS = type(check_scoring(scoring=["r2"]))
_OF_A_SCORE_METHOD = type(check_scoring(DummyRegressor()))
_ROW_BY_ROW = "sklearn.metrics._classification", "sklearn.metrics._regression"


def named_scorers(scorer: Any) -> dict[str, Any] | None:
    """Return the scorers by name if `scorer` holds several, or else None."""
    return scorers_in(scorer) if isinstance(scorer, _OF_SEVERAL_METRICS) else None


def each_scorer(scorer: Any) -> list[Any]:
    """Return the scorers that `scorer` holds, or else itself."""
    return list((named_scorers(scorer) or {"": scorer}).values())


def only_predicts(scorer: Any) -> bool:
    """Whether `scorer` asks an estimator for nothing but predictions or its `score`."""
    return set(map(type, each_scorer(scorer))) <= {_OF_A_METRIC, _OF_A_SCORE_METHOD}


def asks_for_labels(scorer: Any) -> bool:
    """Whether a scorer that only predicts calls `predict`, as a `score` method does."""
    return getattr(scorer, "_response_method", "predict") == "predict"


def metric_of(scorer: Any) -> tuple[Any, dict[str, Any]]:
    """Return the function that `make_scorer` was given, or None, and its arguments."""
    return getattr(scorer, "_score_func", None), getattr(scorer, "_kwargs", {})


def calls_score_method(scorer: Any) -> bool:
    return type(scorer) is _OF_A_SCORE_METHOD


def signed_metric(scorer: Any) -> tuple[Any, Any, int]:
    """Return the scorer's metric function, its response method and its sign.

    The function is None unless `make_scorer` made the scorer, with no extra arguments.
    """
    (metric, arguments), sign = metric_of(scorer), getattr(scorer, "_sign", 0)
    is_plain = type(scorer) is _OF_A_METRIC and sign and not arguments
    return metric if is_plain else None, getattr(scorer, "_response_method", None), sign


def modules_of_metrics(scorer: Any) -> list[str]:
    """Return the module of each function that `make_scorer` was given, or else ""."""
    made = (part for part in each_scorer(scorer) if isinstance(part, _OF_A_METRIC))
    return [getattr(metric_of(part)[0], "__module__", None) or "" for part in made]


def may_rank(scorer: Any) -> bool:
    """Whether a scorer that only predicts may sort rows by their predictions."""
    return not all(module in _ROW_BY_ROW for module in modules_of_metrics(scorer))
