"""The reasons, known before any fit, for which a step shares no work."""

from numbers import Number
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._adapters import Adapter, failed_self_check
from skbayes._compat import breaks_constraints
from skbayes._fitting.cache import SearchFacts
from skbayes._fitting.pipelines import (
    Place,
    has_callbacks,
    is_patched,
    oddity,
    transforms_metadata,
)
from skbayes._fitting.randomness import (
    how_to_seed,
    may_draw_unseen,
)


def refusal_of_whole(
    estimator: Any, places: list[Place], facts: SearchFacts
) -> str | None:
    if has_callbacks(estimator):
        return "callbacks are set"
    if isinstance(estimator, Pipeline) and (reason := oddity(estimator)):
        return f"the pipeline {reason}"
    if facts.routed_names and transforms_metadata(estimator, facts.routed_names):
        return "the pipeline transforms a fit parameter"
    if places[-1].is_skipped:
        return "the pipeline has no last step"
    if get_tags(estimator).input_tags.pairwise:
        return "X is pairwise"
    return "array_api_dispatch is set" if get_config()["array_api_dispatch"] else None


def refusal_of_first_step(place: Place, facts: SearchFacts) -> str | None:
    """Say why a step's output might differ from one candidate to the next."""
    step, name = place.step, type(place.step).__name__
    if getattr(step, "verbose", False):
        return f"{name} is verbose"
    names = facts.routed_names
    if names and get_routing_for_object(step).consumes("transform", names):
        return f"{name} takes metadata when it transforms"
    try:
        if may_draw_unseen(step):
            return f"{name} may be random{how_to_seed([place])}"
    except Exception:  # pickling raises what it likes
        return f"{name} cannot be inspected"
    return None


def refusal_of_reader(step: Any) -> str | None:
    """Say why a step might write to the shared output of the steps before it."""
    if any(getattr(step, name, None) is False for name in ("copy", "copy_X", "copy_x")):
        return f"{type(step).__name__} works in place"
    return None


def refusal_of_adapter(adapter: Adapter, facts: SearchFacts) -> str | None:
    """Say why a step must be fitted as usual, although it has an adapter."""
    step = adapter.model
    if facts.limits_times:
        return named(step, "must be timed for metric_constraints or trade_off")
    if is_patched(step):
        return named(step, "has a patched method")
    # A first step's functions have been inspected by `refusal_of_first_step`.
    params = {} if adapter.transforms else step.get_params(deep=False)
    for name, value in params.items():
        # A function, an estimator or a generator could do anything.
        if not _is_data(value):
            return named(step, f"has an object as its {name}")
        # A value is checked even if it has no effect.
        if breaks_constraints(step, name, value):
            return named(step, f"has {name}={value!r}")
    if (params.get("verbose") or 0) > 0:
        return named(step, "is verbose")
    return named(step, adapter.refusal() or failed_self_check(adapter))


def named(step: Any, reason: str | None) -> str | None:
    return reason and f"{type(step).__name__} {reason}"


def _is_data(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_data, value.values()))
    if isinstance(value, list | tuple | set):
        return all(map(_is_data, value))
    return value is None or isinstance(value, Number | str | np.generic | np.ndarray)
