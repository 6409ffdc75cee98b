"""The records that an optimiser hands to its user."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from skbayes._typing import Array, Params

# The statuses of a trial that went wrong, and of one that was cut short.
FAILURES, PARTIAL = ("failed", "timeout"), ("pruned", "stopped")


def meets_limits(constraints: Mapping[str, float]) -> bool:
    """Whether no measured constraint is broken."""
    return all(excess <= 0 for excess in constraints.values())


class SpaceExhausted(Exception):
    """Raised by `Optimizer.ask` when every point of the space has been proposed."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One candidate, and what came of it.

    Attributes
    ----------
    params : dict
        The parameters.
    value : float
        The objective: for a search, the mean test score, without any fold that fails
        for every candidate. It is an estimate if `status` is "pruned" or "stopped",
        and NaN after a failure.
    status : {"ok", "failed", "timeout", "pruned", "stopped"}
        "failed" is an exception, a dead worker or a value that is not finite. A
        "pruned" candidate is behind in a race, and a "stopped" one was cut short
        by `max_time` or an interrupt.
    seconds : float or None
        The time of all its fits and scoring together, if known.
    constraints : dict of str to float
        By how much each measured constraint is broken. At most 0 meets it.
    feasible : bool
        Whether the status is "ok" and every constraint is met.
    error : str or None
        Why it failed.
    """

    params: Params
    value: float
    status: str = "ok"
    seconds: float | None = None
    constraints: dict[str, float] = field(default_factory=dict)
    feasible: bool = True
    error: str | None = None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Trial):
            return NotImplemented
        # A failed trial must equal its own copy, although NaN differs from NaN.
        ours, theirs = (
            {**vars(trial), "value": None if math.isnan(trial.value) else trial.value}
            for trial in (self, other)
        )
        return ours == theirs


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the models expect at some points. Each array has one item for each point.

    Attributes
    ----------
    value : ndarray
        The objective's posterior median, in its own units. NaN before a success.
    lower, upper : ndarray
        The band about `value`. It is for what a full trial would give, noise included.
    p_feasible : ndarray
        The probability that the point does not fail and meets every constraint.
    seconds : ndarray
        The time that the point would take. NaN if no time is known.
    """

    value: Array
    lower: Array
    upper: Array
    p_feasible: Array
    seconds: Array
