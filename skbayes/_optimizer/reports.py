"""Read what a user reports of one evaluation."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from skbayes._optimizer.history import Observation
from skbayes._optimizer.records import Trial
from skbayes._typing import Params


def read_number(value: Any, name: str) -> float:
    """Return `value` as a float, which is NaN for None."""
    if hasattr(value, "item") and math.prod(getattr(value, "shape", ())) == 1:
        value = value.item()
    if value is not None and not isinstance(value, Real):
        raise TypeError(
            f"{name} is {value!r}, which is not a number. Give one number, or None "
            "for an evaluation that failed."
        )
    return math.nan if value is None else float(value)


def read_constraints(constraints: Any) -> dict[str, float]:
    if constraints is not None and not isinstance(constraints, Mapping):
        raise TypeError(
            f"constraints={constraints!r} is not a dict. Write it as "
            "{'name': value}, where a value of at most 0 is feasible."
        )
    return {
        str(name): read_number(value, f"The constraint {name!r}")
        for name, value in (constraints or {}).items()
    }


def fault_in(value: float, constraints: dict[str, float]) -> str | None:
    """Say why an evaluation that ran to its end counts as a failure, if it does."""
    if not math.isfinite(value):
        return f"The value is {value}."
    unknown = [name for name, excess in constraints.items() if math.isnan(excess)]
    return f"The constraint {unknown[0]!r} is nan." if unknown else None


def observation_of(
    params: Params, value: float, seconds: float | None, constraints: dict[str, float]
) -> Observation:
    """Return the observation of an evaluation that ran to its end."""
    if fault := fault_in(value, constraints):
        return failure_of(params, seconds, fault)
    feasible = all(excess <= 0 for excess in constraints.values())
    trial = Trial(params, value, "ok", seconds, constraints, feasible)
    return Observation(trial, value, seconds)


def failure_of(
    params: Params, seconds: float | None, error: str | None, status: str = "failed"
) -> Observation:
    trial = Trial(params, math.nan, status, seconds, {}, False, error)
    return Observation(trial, math.nan, seconds)
