"""How to spell a step's default space, "model__*": "auto", and the wrong guesses."""

import reprlib
from collections.abc import Mapping
from typing import Any

from sklearn.pipeline import Pipeline

from skbayes._compat import InvalidParameterError


def wildcards_in(grid: Any) -> list[str]:
    """Return the keys of a dict that stand for a default space."""
    names = grid if isinstance(grid, Mapping) else ()
    return [name for name in names if name == "*" or str(name).endswith("__*")]


def check_spelling(estimator: Any, param_grid: Any) -> None:
    """Raise an error that shows the wildcard, where it is likely to be meant."""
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
