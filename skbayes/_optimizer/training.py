"""The training set that each model takes from a history, or None if it has none."""

import numpy as np

from skbayes._gp.likelihood import TrainingSet
from skbayes._optimizer.history import MAX_MAGNITUDE, History
from skbayes._optimizer.records import FAILURES
from skbayes._typing import Array

MIN_SECONDS = 1e-6  # a coarse clock can report zero


def objective(history: History) -> TrainingSet | None:
    """Return the losses, with failures as poor ones to keep the search away."""
    losses, feasible = history.losses, history.feasible
    known = np.isfinite(losses)
    if not known.any():
        return None
    best = losses[feasible if feasible.any() else known].min()
    y = np.where(known, losses, losses[known].max())
    rows = known | _failed(history)
    return TrainingSet(
        history.X[rows], y[rows], anchor=best, errors=history.errors[rows]
    )


def log_seconds(history: History) -> TrainingSet | None:
    """Return the log seconds of each candidate as a whole."""
    # A fit that raises ends early, so its time says nothing of a good fit's.
    seconds = np.array(
        [
            None if o.trial.status == "failed" else o.seconds
            for o in history.observations
        ],
        dtype=float,
    )
    known = np.isfinite(seconds)
    y = np.log(np.maximum(seconds[known], MIN_SECONDS))
    return TrainingSet(history.X[known], y) if known.any() else None


def failure(history: History) -> TrainingSet | None:
    """Return 1 for each failure and -1 for each success, if anything has failed."""
    failed = _failed(history)
    y = np.where(failed, 1.0, -1.0)
    # Do not centre y. The search avoids failures, so the mean of y would make
    # unexplored regions look safer than they are.
    return TrainingSet(history.X, y, standardise=False) if failed.any() else None


def constraint(name: str, history: History) -> TrainingSet | None:
    """Return by how much each trial breaks the measured constraint `name`."""
    y = np.array([trial.constraints.get(name, np.nan) for trial in history.trials])
    known = ~np.isnan(y)
    y = np.clip(y[known], -MAX_MAGNITUDE, MAX_MAGNITUDE)
    # Warp about 0, so that the model is most precise at the limit of feasibility.
    return TrainingSet(history.X[known], y, anchor=0.0) if known.any() else None


def _failed(history: History) -> Array:
    return np.array([trial.status in FAILURES for trial in history.trials])
