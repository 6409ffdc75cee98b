"""Whether scikit-learn's own voting classes would leave an ensemble's members alone.

They turn `y` into a flat array, number the labels from 0, take no fit parameter but
`sample_weight`, and predict the most probable class. Any doubt counts as a change.
"""

from collections.abc import Iterator
from numbers import Number
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from skbayes._fitting.pipelines import last_place
from skbayes._scorers import metric_of
from skbayes._search.running.predictions import Kept

# Estimators from these packages ignore the container of `y`, and use only the order of
# class labels. So a flat array of numbered labels gives the same fit.
PACKAGES = {"sklearn", "imblearn", "lightgbm", "xgboost", "numpy", "scipy"}
# The classifiers whose `predict` is the most probable class, by their module or name.
MOST_PROBABLE = (
    "sklearn.calibration",
    "sklearn.discriminant_analysis",
    "sklearn.ensemble._forest",
    "sklearn.ensemble._gb",
    "sklearn.ensemble._hist_gradient_boosting",
    "sklearn.linear_model._logistic",
    "sklearn.naive_bayes",
    "sklearn.neighbors._classification.KNeighbors",
    "sklearn.neural_network",
    "sklearn.tree",
    "lightgbm",
    "xgboost",
)


def changes_nothing(kept: Kept, members: dict[int, Any], voting: str | None) -> bool:
    """Whether plain voting fits and uses `members`, by row, as the search did."""
    models, labels = list(members.values()), kept["classes"][0] if voting else None
    predicted = (
        fold["predict"] for row in members for fold in kept["by_row"][row].values()
    )
    if (
        not kept["has_plain_metadata"]
        or any(array.ndim != 1 for array in (kept["y"], *predicted))
        or any(get_tags(model).input_tags.pairwise for model in models)
        or (voting == "soft" and not models[1:] and not _is_most_probable(models[0]))
    ):
        return False
    settings = [setting for model in models for setting in _settings_of(model)]
    is_known = all(map(_is_known, settings))
    if labels is None or _are_numbered(labels):
        return is_known or kept["y_is_array"]
    texts = {setting for setting in settings if isinstance(setting, str)}
    return is_known and _are_words(labels) and texts.isdisjoint(labels.tolist())


def _is_most_probable(model: Any) -> bool:
    kind = type(last_place(model).step)
    return f"{kind.__module__}.{kind.__name__}".startswith(MOST_PROBABLE)


def _are_numbered(labels: Any) -> bool:
    return labels.dtype.kind in "biuf" and np.array_equal(labels, range(len(labels)))


def _are_words(labels: Any) -> bool:
    """Whether the labels are text that no step could read as numbers."""
    return labels.dtype.kind == "U" and any(map(str.isalpha, "".join(labels)))


def _settings_of(value: Any) -> Iterator[Any]:
    """Yield an estimator, and every estimator, function and value inside it."""
    function, arguments = metric_of(value)
    if isinstance(value, dict):
        yield from _settings_of(list(value.items()))
    elif isinstance(value, list | tuple | set):
        yield from (setting for item in value for setting in _settings_of(item))
    elif isinstance(value, np.ndarray):
        yield from _settings_of(value.tolist()) if value.dtype.kind in "OU" else ()
    elif function is not None:
        yield from _settings_of([function, arguments])
    else:
        yield value
        if hasattr(type(value), "get_params"):
            params = value.get_params(deep=False)
            named = params.pop("steps", ())  # a step's name is no label
            yield from _settings_of([*params.values(), *(step for _, step in named)])


def _is_known(setting: Any) -> bool:
    if setting is None or isinstance(setting, str | Number | np.generic | slice):
        return True
    module = getattr(setting, "__module__", None) or type(setting).__module__
    return module.partition(".")[0] in PACKAGES or setting in (int, float)
