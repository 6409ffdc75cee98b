"""The grey strip along a panel's foot, for trials that have no place on its scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import Locator

from skbayes._typing import Array
from skbayes.plots._shared import marks

ROW = 0.05  # of a panel's height
MAX_HEIGHT = 0.3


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
    marks.mark_trials(ax, x, y, statuses, transform=ax.get_xaxis_transform(), **changes)


def mark_by_status(ax: Axes, x: Array, statuses: Array) -> None:
    """Add a strip with a row for each status of trial, so that none hides another."""
    present = [status for status in marks.STYLES if status in statuses]
    for status, height in zip(present, add_strip(ax, len(present)), strict=True):
        mark_row(ax, x[statuses == status], statuses[statuses == status], height)


class _TicksAbove(Locator):
    """Another locator's ticks, less those that would give the strip a value."""

    def __init__(self, locator: Locator, share: float) -> None:
        self._locator, self._share = locator, share

    def __call__(self) -> Any:
        axis: Any = self.axis
        ticks, scaled = np.asarray(self._locator()), axis.get_transform().transform
        low, high = scaled(axis.get_view_interval())
        return ticks[(scaled(ticks) - low) / (high - low) >= self._share]
