"""Checks before any fit, each of which returns why work cannot be shared, or None."""

from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._compat import has_callbacks
from skbayes._fitting.ledger import SearchFacts
from skbayes._fitting.pipelines import Place, is_patched, oddity
from skbayes._fitting.randomness import NO_SEED, how_to_seed, may_draw_unseen
from skbayes._fitting.shortcuts import Shortcut


def of_whole(estimator: Any, places: list[Place]) -> str | None:
    if has_callbacks(estimator):
        return "callbacks are set"
    if isinstance(estimator, Pipeline) and (reason := oddity(estimator)):
        return f"the pipeline {reason}"
    if places[-1].is_skipped:
        return "the pipeline has no last step"
    if get_tags(estimator).input_tags.pairwise:
        return "X is pairwise"
    return "array_api_dispatch is set" if get_config()["array_api_dispatch"] else None


def of_first_step(place: Place, facts: SearchFacts) -> str | None:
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


def of_reader(step: Any) -> str | None:
    """Say why a step might write to the shared output of the steps before it."""
    if any(getattr(step, name, None) is False for name in ("copy", "copy_X", "copy_x")):
        return f"{type(step).__name__} works in place"
    return None


def of_last_step(kind: type[Shortcut], place: Place, facts: SearchFacts) -> str | None:
    step = place.step
    if facts.limits_times:
        reason: str | None = "must be timed for metric_constraints"
    else:
        reason = (
            "has a patched method" if is_patched(step) else kind.refusal(step, facts)
        )
    remedy = how_to_seed([place]) if reason == NO_SEED else ""
    return reason and f"{type(step).__name__} {reason}{remedy}"
