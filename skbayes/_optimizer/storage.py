"""An engine as plain data and public classes, which is what a pickle holds."""

from dataclasses import replace
from typing import Any

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import Observation
from skbayes._optimizer.method import Method
from skbayes._space.space import Space

FORMAT = 1


def check_format(found: int, what: str) -> None:
    """Refuse the state of a pickle that a later release wrote."""
    if found > FORMAT:
        raise ValueError(
            f"This {what} was pickled in format {found}, and this version of "
            f"skbayes reads up to format {FORMAT}. Upgrade skbayes."
        )


def to_state(engine: Engine) -> dict[str, Any]:
    method = replace(
        engine.method,
        random_state=engine.seed,
        n_initial_points=engine.n_initial_points,
        initial_params=[point.params for point in engine.queued],
    )
    return {
        "format": FORMAT,
        "space": engine.space.written,
        "ignored": sorted(engine.space.ignored),
        "method": vars(method),
        "first_guess": engine.first_guess,
        "findings": [
            (f.trial, f.value, f.seconds) for f in engine.history.observations
        ],
        "errors": engine.history.errors.tolist(),
        "pending": [point.params for point in engine.pending],
    }


def from_state(state: dict[str, Any]) -> Engine:
    check_format(state["format"], "Optimizer")
    space = Space(state["space"], state.get("ignored", ()))
    engine = Engine(space, Method(**state["method"]))
    # Set aside, or a repeat that is still to come would be taken for a past one.
    queued, engine.queued = engine.queued, []
    errors = state.get("errors") or [0.0] * len(state["findings"])  # older ones lack it
    for (trial, value, seconds), error in zip(state["findings"], errors, strict=True):
        point = space.require(trial.params, "The pickle")
        engine.tell(point, Observation(trial, value, seconds, error))
    for params in state["pending"]:
        engine.start(space.require(params, "The pickle"))
    engine.queued = queued
    engine.first_guess = space.require(state["first_guess"], "The pickle").params
    return engine
