"""`plot_front`: the figure of score against cost."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator
from sklearn.utils import Bunch

from skbayes._run.front import evenly_spread
from skbayes._search.estimator import BayesSearchCV
from skbayes.plots._shared import extent, marks
from skbayes.plots._shared.canvas import canvas_for, message
from skbayes.plots._shared.table import read_table
from skbayes.plots._shared.texts import literal

MAX_NUMBERED = 8  # points of the front that are labelled with their row number
DEPTH = 1.0  # room for candidates below the front, as a multiple of its height
COSTS = {
    "mean_size": ("Size of the pickled model", "B"),
    "mean_latency": ("Time to predict one row", "s"),
    "mean_fit_time": ("Time of a fit", "s"),
}


def plot_front(search: BayesSearchCV | Bunch, *, ax: Axes | None = None) -> Figure:
    """Plot each candidate's score against its cost, with the front as a staircase.

    The numbers are rows of `cv_results_`.

    Parameters
    ----------
    search : BayesSearchCV or Bunch
        A search that was fitted with `trade_off`, or its run from `read_checkpoint`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    """
    table = read_table(search)
    if table.trade_off is None:
        raise ValueError(
            "search has no front, as it was fitted with trade_off=None. Pass "
            "trade_off='size' or another cost to the search, and fit it again."
        )
    x, y, front = table.results[table.trade_off], table.values, table.front
    if not len(front):
        return message(ax, "No complete candidate meets the constraints.")
    canvas = canvas_for(ax)
    (panel,) = canvas.panels
    _set_x(panel, table.trade_off, x[np.isfinite(y)])
    # Poor candidates say nothing of the front, and would flatten it.
    floor = y[front[0]] - DEPTH * np.ptp(y[front]) if len(front) > 1 else -np.inf
    extent.set_limits(panel, y[y >= min(floor, np.nanmedian(y))])
    panel.plot(
        x[front],
        y[front],
        "o-",
        drawstyle="steps-post",
        color=marks.BLUE,
        zorder=4,
        label="Front",
    )
    is_other = ~np.isin(np.arange(len(y)), front) & ~extent.mark_off_scale(panel, x, y)
    statuses = marks.statuses_of(table.trials)
    marks.mark_trials(panel, x[is_other], y[is_other], statuses[is_other], alpha=0.6)
    if table.winner is not None:
        marks.mark(panel, x[table.winner], y[table.winner], "Winner", **marks.RING)
    _number(panel, x, y, front)
    panel.set_ylabel(literal(table.title))
    panel.grid(alpha=0.25)
    canvas.caption(*[marks.ESTIMATES_NOTE] * bool(table.is_estimate.any()))
    canvas.legend()
    return canvas.figure


def _set_x(ax: Axes, column: str, values: np.ndarray) -> None:
    if column not in COSTS:
        ax.set_xlabel(literal(f"Mean test {column.removeprefix('mean_test_')}"))
        return
    title, unit = COSTS[column]
    ax.set_xlabel(title)
    ax.set_xscale("log")
    is_wide = np.nanmax(values) > 300 * np.nanmin(values)
    ax.xaxis.set_major_locator(LogLocator(subs=[1] if is_wide else [1, 2, 5]))
    ax.xaxis.set_major_formatter(EngFormatter(unit))
    ax.tick_params(axis="x", which="minor", labelbottom=False)


def _number(ax: Axes, x: np.ndarray, y: np.ndarray, front: np.ndarray) -> None:
    """Write the row number beside a few evenly spaced points of the front."""
    places = np.ravel(ax.xaxis.get_transform().transform(x[front]))
    for row in evenly_spread(front, places, MAX_NUMBERED):
        ax.annotate(
            str(row),
            (x[row], y[row]),
            xytext=(-5, 6),
            textcoords="offset points",
            ha="right",
            size="small",
            color=marks.BLUE,
        )
