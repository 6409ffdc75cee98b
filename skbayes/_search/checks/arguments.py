"""Errors for arguments that are misspelt or misplaced, which say what to write."""

import inspect
import reprlib
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

from sklearn import get_config
from sklearn.pipeline import Pipeline

from skbayes._compat import InvalidParameterError
from skbayes._store.stored_folds import Folds
from skbayes._typing import Params
from skbayes._validation import warn

Arguments = ParamSpec("Arguments")

OUR_KEYWORDS = {
    "search_spaces": "param_grid",
    "param_distributions": "param_grid",
    "n_trials": "n_iter",
    "timeout": "max_time",
    "callbacks": "callback",
}


def naming_our_keywords(init: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Make a constructor say what to write for another searcher's keyword."""

    @wraps(init)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> None:
        for theirs, ours in OUR_KEYWORDS.items():
            if theirs in keywords:
                raise TypeError(
                    f"BayesSearchCV got an unexpected keyword argument {theirs!r}. "
                    f"Write {ours}= in its place."
                )
        init(*arguments, **keywords)

    return checked


def check_fit_params(estimator: Any, params: Params) -> None:
    """Catch scikit-optimize's `fit(callback=)`, unless it is meant for `estimator`."""
    if "callback" not in params:
        return
    taken = inspect.signature(estimator.fit).parameters
    if "callback" in taken:
        return
    takes_any = any(param.kind is param.VAR_KEYWORD for param in taken.values())
    if get_config()["enable_metadata_routing"]:
        takes_any = True  # any step may request it; routing raises if none does
    elif isinstance(estimator, Pipeline):
        takes_any = False  # a pipeline takes only names like "step__callback"
    message = (
        f"fit(callback={params['callback']!r}) goes to the fit of "
        f"{type(estimator).__name__}, which does not name it. To follow the search, "
        "write BayesSearchCV(..., callback=...)."
    )
    if not takes_any:
        raise TypeError(message)
    warn(message)


def wildcards_in(grid: Any) -> list[str]:
    """Return the keys of a dict that stand for a default space."""
    names = grid if isinstance(grid, Mapping) else ()
    return [name for name in names if name == "*" or str(name).endswith("__*")]


def check_spelling(estimator: Any, param_grid: Any) -> None:
    """Catch a misplaced "auto" or a list of estimators, and show what to write."""
    is_list = isinstance(estimator, list | tuple | dict)
    if is_list and not hasattr(estimator, "fit"):
        raise InvalidParameterError(
            f"estimator={reprlib.repr(estimator)} is a {type(estimator).__name__}, but "
            "must be one estimator. To compare several, pass Pipeline([('model', "
            "first)]), with the space {'model': [first, second], 'model__*': 'auto'}."
        )
    is_pipeline = isinstance(estimator, Pipeline) and estimator.steps
    step = str(estimator.steps[-1][0]) if is_pipeline else "model"
    spelling = f"{{{step!r}: [first, second], {step + '__*'!r}: 'auto'}}"
    remedy = (
        f"For the default spaces of several estimators, write {spelling}. "
        "'*': 'auto' is that of the estimator as passed."
    )
    for grid in param_grid if isinstance(param_grid, list) else [param_grid]:
        if grid is not param_grid and _is_auto(grid):
            raise TypeError(f"Parameter grid is not a dict ('auto'). {remedy}")
        wildcards = wildcards_in(grid)
        for name, value in grid.items() if isinstance(grid, Mapping) else ():
            if name in wildcards and not _is_auto(value):
                raise ValueError(
                    f"param_grid has {name!r}: {reprlib.repr(value)}, but a wildcard "
                    f"takes only the word 'auto'. Write {name!r}: 'auto'."
                )
            if name not in wildcards and _is_auto(value):
                raise TypeError(
                    f"Parameter grid for parameter {name!r} needs to be a list or a "
                    "numpy array, but got 'auto' (of type str) instead. Single values "
                    f"need to be wrapped in a list with one element. {remedy}"
                )


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def split(cv: Any, X: Any, y: Any, split_params: dict[str, Any]) -> Folds:
    """Split the data, once, with the checks that `GridSearchCV` makes."""
    n_splits = cv.get_n_splits(X, y, **split_params)
    folds = list(cv.split(X, y, **split_params))
    if len(folds) != n_splits:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {n_splits} splits, got {len(folds)}"
        )
    if not folds:
        raise ValueError(
            "No fits were performed. Was the CV iterator empty? "
            "Were there no candidates?"
        )
    return folds
