"""The markers of trials, in a panel or in the grey strip along its foot.

No meaning rests on colour alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import Locator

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
ESTIMATES_NOTE = "A pruned or stopped trial is at its estimated value."
ROW = 0.05  # the height of one row of the strip, as a share of the panel's height
MAX_HEIGHT = 0.3  # of the whole strip, as a share of the panel's height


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


def add_strip(ax: Axes, n_rows: int) -> Array:
    """Lower the bottom of `ax` for a strip, and return its rows' heights, top first."""
    if not n_rows:
        return np.empty(0)
    share = min(ROW * (n_rows + 0.5), MAX_HEIGHT)
    # Above the curves, so that none runs on among the markers.
    look: dict[str, Any] = {"color": "0.93", "zorder": 2.2, "transform": ax.transAxes}
    ax.add_artist(Rectangle((0, 0), 1, share, **look))
    transform = ax.yaxis.get_transform()
    low, high = transform.transform(np.array(ax.get_ylim()))
    lowered = low - (high - low) * share / (1 - share)
    ax.set_ylim(*transform.inverted().transform(np.array([lowered, high])))
    ax.yaxis.set_major_locator(_TicksAbove(ax.yaxis.get_major_locator(), share))
    ax.yaxis.set_minor_locator(_TicksAbove(ax.yaxis.get_minor_locator(), share))
    return share * (np.arange(n_rows, 0, -1) - 0.25) / (n_rows + 0.5)


def mark_row(
    ax: Axes, x: Array, statuses: Array, height: float, **changes: Any
) -> None:
    y = np.full(len(x), height)
    mark_trials(ax, x, y, statuses, transform=ax.get_xaxis_transform(), **changes)


def mark_by_status(ax: Axes, x: Array, statuses: Array) -> None:
    """Add a strip with a row for each status of trial, so that none hides another."""
    present = [status for status in STYLES if status in statuses]
    for status, height in zip(present, add_strip(ax, len(present)), strict=True):
        mark_row(ax, x[statuses == status], statuses[statuses == status], height)


class _TicksAbove(Locator):
    """Another locator's ticks, without those that fall inside the strip."""

    def __init__(self, locator: Locator, share: float) -> None:
        self._locator, self._share = locator, share

    def __call__(self) -> Any:
        axis: Any = self.axis
        ticks, scaled = np.asarray(self._locator()), axis.get_transform().transform
        low, high = scaled(axis.get_view_interval())
        return ticks[(scaled(ticks) - low) / (high - low) >= self._share]
