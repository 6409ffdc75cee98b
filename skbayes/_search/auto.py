"""What `param_grid="auto"` adds to a search: its space, and rows from outside it."""

from collections.abc import Mapping
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._search.start import check_candidate, own_settings
from skbayes._space.space import Point, Space, key_of
from skbayes._typing import Params


def weights_of_last_step(estimator: Any, fit_params: Params) -> Any:
    """Return the sample weights that reach the model itself, if any do."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    if not get_config()["enable_metadata_routing"]:
        return fit_params.get(f"{prefix}sample_weight")
    names = get_routing_for_object(estimator).consumes("fit", fit_params)
    return next((fit_params[name] for name in sorted(names) if "weight" in name), None)


def untuned_row(estimator: Any, space: Space) -> Point:
    """Return the estimator's own settings, whether or not they lie in `space`."""
    params = own_settings(estimator, space)
    return space.find_exactly(params) or Point(params)


def split_initial_params(
    estimator: Any, space: Space, initial_params: Any
) -> tuple[list[Any], dict[int, Point]]:
    """Return those that are for the engine, and by position those outside the space.

    The latter have the estimator's own settings for the keys that they lack.
    """
    untuned, inside, outside = untuned_row(estimator, space), [], {}
    listed = [initial_params] if isinstance(initial_params, Mapping) else initial_params
    for position, given in enumerate(listed or ()):
        if isinstance(given, Mapping) and not _lies_in(space, given, untuned):
            outside[position] = Point({**untuned.params, **given})
            check_candidate(estimator, outside[position].params)
        else:
            inside.append(given)
    return inside, outside


def _lies_in(space: Space, given: Mapping[str, Any], untuned: Point) -> bool:
    # A range would read the untuned `max_features=1` as 1.0, which means all features.
    if key_of(given) == untuned.key:
        return untuned.is_in_space
    return space.find(given, fill=True) is not None
