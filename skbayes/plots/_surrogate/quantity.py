"""The quantities that `plot_surrogate` can show: objective, seconds and failure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skbayes._typing import Array
from skbayes.plots._shared.extent import (
    MAX_GAPS,
    UNBOUNDED,
    Interval,
    is_within,
    objective_colour_map,
    widened,
)
from skbayes.plots._shared.source import Source

MAX_REACH = 0.5  # of a prediction past the trials' values, as a share of their range


@dataclass(frozen=True)
class Quantity:
    """One thing that the models predict, and how to present it."""

    name: str
    title: str
    predict: Callable[[Array], Array]  # takes points encoded as `Space`'s units
    observed: Array  # for each trial, or NaN where it is not known
    colour_map: str = "cividis_r"
    usual: Interval = UNBOUNDED  # the values that the scale must tell apart


def _objective(source: Source) -> Quantity:
    models, title = source.models, source.objective_title
    is_near = is_within(models.values, models.values_near_best(MAX_GAPS))
    return Quantity(
        "objective",
        title,
        models.value,
        source.values,
        objective_colour_map(models.sign),
        widened(models.values[is_near], MAX_REACH),
    )


def _seconds(source: Source) -> Quantity:
    source.check_has_seconds("show", "objective")
    # Show only the times of "ok" trials, since the others were cut short. Leave out a
    # time of zero too, which has no place on a log scale.
    seconds = [(t.status == "ok" and t.seconds) or np.nan for t in source.trials]
    title, predict = "Seconds for a candidate", source.models.predict
    return Quantity("seconds", title, lambda u: predict(u).seconds, np.array(seconds))


def _failure(source: Source) -> Quantity:
    title = "Chance of failure"
    if source.models.has_constraints:
        title += " or a broken constraint"
    lost = [
        np.nan if trial.status in ("pruned", "stopped") else float(not trial.feasible)
        for trial in source.trials
    ]
    predict, observed = source.models.predict, np.array(lost)
    return Quantity("failure", title, lambda u: 1 - predict(u).p_feasible, observed)


QUANTITIES = {"objective": _objective, "seconds": _seconds, "failure": _failure}
