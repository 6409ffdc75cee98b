"""An engine as plain data and public classes, which is what a pickle holds."""

from dataclasses import replace
from typing import Any

from skbayes._optimizer.design import InitialPoint
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import Observation
from skbayes._optimizer.strategy import Method
from skbayes._space.read_off import ReadOff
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
        initial_params=[point.params for point in engine.listed if point.is_in_space],
    )
    return {
        "format": FORMAT,
        "space": engine.space.written,
        "read_offs": [
            read_off and vars(read_off) for read_off in engine.space.read_offs
        ],
        "ignored": sorted(engine.space.ignored),
        "method": vars(method),
        "openings": [
            initial.point.params
            for initial in engine.initial_points
            if not initial.is_listed
        ],
        "covers": [
            sorted(initial.covers)
            for initial in engine.initial_points
            if not initial.is_listed
        ],
        "asked": [point.params for point in engine.history.points],
        "findings": [
            (f.trial, f.value, f.seconds) for f in engine.history.observations
        ],
        "errors": engine.history.errors.tolist(),
        "pending": [point.params for point in engine.pending],
    }


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return `state` with defaults for the keys that older releases did not write."""
    findings = state["findings"]
    initial_points = (
        state["openings"] if "openings" in state else [state["first_guess"]]
    )
    added: dict[str, Any] = {
        "read_offs": [],
        "ignored": [],
        "errors": [0.0] * len(findings),
        "asked": [trial.params for trial, _, _ in findings],
        "openings": initial_points,
        "covers": [[]] * len(initial_points),
    }
    return added | state


def from_state(state: dict[str, Any]) -> Engine:
    check_format(state["format"], "Optimizer")
    state = _upgraded(state)
    read_offs = [fields and ReadOff(**fields) for fields in state["read_offs"]]
    space = Space(state["space"], read_offs, state["ignored"])
    engine = Engine(space, Method(**state["method"]))
    # Set the listed points aside while the trials are replayed. Otherwise `start` would
    # remove a listed point that repeats a past trial, although it has yet to run.
    listed, engine.initial_points = (
        [initial for initial in engine.initial_points if initial.is_listed],
        [],
    )
    for params, (trial, value, seconds), error in zip(
        state["asked"], state["findings"], state["errors"], strict=True
    ):
        observation = Observation(trial, value, seconds, error)
        engine.tell(space.require(params, "The pickle"), observation)
    for params in state["pending"]:
        engine.start(space.require(params, "The pickle"))
    engine.initial_points = listed + [
        InitialPoint(space.require(params, "The pickle"), "design", frozenset(names))
        for params, names in zip(state["openings"], state["covers"], strict=True)
    ]
    return engine
