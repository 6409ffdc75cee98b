"""The markers that show trials in a figure. No meaning rests on colour alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from skbayes._optimizer.records import Trial
from skbayes._typing import Array

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"

OK, INFEASIBLE = "Evaluated", "Breaks a constraint"
# A success is the smallest marker and lies on top, so that both show where two meet.
STYLES: dict[str, dict[str, Any]] = {
    OK: {"marker": "o", "s": 26, "facecolor": "k", "edgecolor": "w", "zorder": 3.5},
    INFEASIBLE: {"marker": "s", "s": 26, "facecolor": "white", "edgecolor": "black"},
    "Failed": {"marker": "X", "s": 70, "facecolor": RED, "edgecolor": "white"},
    "Timed out": {"marker": "P", "s": 70, "facecolor": RED, "edgecolor": "white"},
    "Pruned": {"marker": "v", "s": 40, "facecolor": "0.7", "edgecolor": "black"},
    "Stopped": {"marker": ">", "s": 40, "facecolor": "0.7", "edgecolor": "black"},
}
BEST = {"marker": "*", "s": 220, "facecolor": YELLOW, "edgecolor": "black"}
RING = {"s": 190, "facecolor": "none", "edgecolor": "k", "linewidths": 1.4, "zorder": 4}
NEXT = {"marker": "D", "s": 48, "facecolor": PINK, "edgecolor": "black"}


def statuses_of(trials: Sequence[Trial]) -> Array:
    """Return each trial's key in `STYLES`."""
    return np.array([_status(trial) for trial in trials])


def _status(trial: Trial) -> str:
    if trial.status == "ok":
        return OK if trial.feasible else INFEASIBLE
    return "Timed out" if trial.status == "timeout" else trial.status.capitalize()


def mark(ax: Axes, x: Any, y: Any, label: str, **style: Any) -> None:
    """Draw the points that have a place."""
    x, y = np.atleast_1d(x, y)
    placed = np.isfinite(x) & np.isfinite(y)
    if placed.any():
        style = {"linewidths": 0.7, "zorder": 3, **style}
        ax.scatter(x[placed], y[placed], label=label, **style)


def legend_key(ax: Axes, status: str, **changes: Any) -> Any:
    """Return a marker of `status` that appears in the legend only."""
    return ax.scatter([], [], label=status, linewidths=0.7, **STYLES[status] | changes)


def mark_trials(ax: Axes, x: Array, y: Array, statuses: Array, **changes: Any) -> None:
    for status, style in STYLES.items():
        mark(
            ax, x[statuses == status], y[statuses == status], status, **style | changes
        )
