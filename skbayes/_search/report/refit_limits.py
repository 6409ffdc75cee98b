"""Limits on size and latency for the refit, which has more rows than any fold."""

from dataclasses import replace
from typing import Any

import numpy as np

from skbayes._fitting.costs import costs_of, row_to_predict
from skbayes._rows import count_rows
from skbayes._run.standings import Row
from skbayes._search.checks.metrics import Bound, Goal


def broken_limit(refitted: Any, X: Any, goal: Goal) -> tuple[Bound, float] | None:
    """Return the first limit that a model of all of `X` breaks, and its value."""
    for limit in goal.cost_limits:
        rows = np.arange(count_rows(X))
        row = row_to_predict(refitted, X, rows, rows)
        value = costs_of(refitted, row, [limit.measure])[limit.measure]
        if not limit.low <= value <= limit.high:
            return limit, value
    return None


def as_infeasible(row: Row, limit: Bound, value: float) -> Row:
    """Return a row whose trial says by how much its refit has broken a limit."""
    excess = {limit.column: max(limit.low - value, value - limit.high)}
    trial = replace(
        row.trial, constraints=row.trial.constraints | excess, feasible=False
    )
    return replace(row, observation=replace(row.observation, trial=trial))


def no_refit_fits(limit: Bound, value: float, on_folds: float) -> ValueError:
    return ValueError(
        f"No complete candidate meets metric_constraints={{{limit.column!r}: "
        f"{(limit.low, limit.high)}}} once it is refitted on all rows. The last had "
        f"{value:.6g}, after {on_folds:.6g} on the folds. Loosen the limit, or widen "
        "the space toward cheaper models. cv_results_ holds every candidate, and "
        "warm_start=True goes on from them."
    )
