"""The private names of dependencies that a plain search needs, and version checks.

A search with `n_jobs=1` depends only on the private names that this file imports or
calls. Optional features look up other private names with `private`, where needed.
"""

from inspect import signature
from pkgutil import resolve_name
from typing import Any

import joblib
import numpy as np
import sklearn
from joblib.parallel import get_active_backend
from scipy.stats import qmc
from sklearn.base import _fit_context as fit_context
from sklearn.model_selection import GridSearchCV
from sklearn.model_selection._validation import (
    _warn_or_raise_about_fit_failures as warn_or_raise_about_fit_failures,
)
from sklearn.utils import _safe_indexing as safe_indexing  # documented, despite the _
from sklearn.utils._param_validation import (
    Interval,
    InvalidParameterError,
    StrOptions,
    validate_parameter_constraints,
)
from sklearn.utils.validation import _check_method_params as check_method_params

__all__ = [
    "Interval",
    "InvalidParameterError",
    "StrOptions",
    "check_method_params",
    "fit_context",
    "safe_indexing",
    "validate_parameter_constraints",
    "warn_or_raise_about_fit_failures",
]

# Before scikit-learn 1.9, `log_loss` uses SciPy's logarithm, which may round otherwise
# than NumPy's. Delete this when support for 1.8 ends.
LOG_LOSS_USES_NUMPY = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 9)
SEARCH_CONSTRAINTS = GridSearchCV._parameter_constraints


def routed_fit_params(search: GridSearchCV, params: dict[str, Any]) -> Any:
    """Return `params` sorted by who gets them: estimator, scorer or splitter."""
    return search._get_routed_params_for_fit(params)


def scorer_of(search: GridSearchCV) -> Any:
    return search._get_scorers()[0]


def check_refit_for_metrics(refit: Any, scores: dict[str, Any]) -> None:
    GridSearchCV(None, {}, refit=refit)._check_refit_for_multimetric(scores)


def format_results(
    search: GridSearchCV, params: Any, n_folds: int, fits: Any
) -> dict[str, Any]:
    """Return `cv_results_` from each candidate's parameters and each fit's scores."""
    return search._format_results(params, n_folds, fits)


def row_chosen_by_refit(search: GridSearchCV, results: dict[str, Any]) -> int:
    """Call a `refit` that is a function, and check the row that it returns."""
    return search._select_best_index(search.refit, None, results)


def scorers_in(multimetric_scorer: Any) -> dict[str, Any]:
    return multimetric_scorer._scorers


def active_backend() -> Any:
    """Return the joblib backend that a `Parallel` would start with."""
    return get_active_backend()[0]


def breaks_constraints(estimator: Any, name: str, value: Any) -> bool | None:
    """Whether `estimator` declares `value` invalid, or None if it declares nothing."""
    constraints = getattr(estimator, "_parameter_constraints", {})
    if name not in constraints:
        return None
    try:
        validate_parameter_constraints(constraints, {name: value}, "")
    except (TypeError, ValueError):
        return True
    return False


def private(path: str) -> Any:
    """Return a dependency's private name, written as "package.module:name".

    Raises `ImportError` if this release of the dependency lacks it.
    """
    try:
        return resolve_name(path)
    except (ImportError, AttributeError) as error:
        raise missing(path) from error


def missing(path: str) -> ImportError:
    """Return the error for a feature that needs a private name which is gone."""
    return ImportError(
        f"This feature of skbayes needs {path.replace(':', '.')}, which was not found "
        f"in scikit-learn {sklearn.__version__} and joblib {joblib.__version__}. "
        "Upgrade skbayes, or install scikit-learn 1.9 and joblib 1.6."
    )


def sobol(n_dims: int, rng: np.random.Generator) -> qmc.Sobol:
    """Return a scrambled Sobol sequence."""
    # Up to SciPy 1.14, `rng` is called `seed`. Delete this when support for 1.14 ends.
    name = "rng" if "rng" in signature(qmc.Sobol).parameters else "seed"
    return qmc.Sobol(n_dims, **{name: rng})
