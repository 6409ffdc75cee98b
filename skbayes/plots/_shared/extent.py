"""The values that an axis or a colour bar has room for, despite a few huge ones."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from skbayes._typing import Array
from skbayes.plots._shared import marks

Interval = tuple[float, float]

UNBOUNDED = -np.inf, np.inf
# A value is off the scale if it lies farther from the best value than this many times
# the typical gap between a trial's value and the best.
MAX_GAPS = 30
HUGE_GAPS = 1000  # the same for colours and variances, which cope with a wider range
MARGIN = 0.06  # of the range
N_BANDS = 20  # the most steps of colour in a colour bar


def is_within(values: Array, interval: Interval) -> Array:
    return (values >= interval[0]) & (values <= interval[1])


def widened(values: Array, share: float) -> Interval:
    """Return the range of `values`, with `share` of it added on each side."""
    known = values[np.isfinite(values)]
    if not len(known) or np.ptp(known) <= 1e-9 * abs(known[0]):
        return UNBOUNDED
    return known.min() - share * np.ptp(known), known.max() + share * np.ptp(known)


def set_limits(ax: Axes, values: Array) -> None:
    """Fit the vertical axis to `values`."""
    transform = ax.yaxis.get_transform()
    known = transform.transform(values[np.isfinite(values)])
    if len(known):
        margin = MARGIN * np.ptp(known) or 0.05 * abs(known[0]) or 0.5
        limits = np.array([known.min() - margin, known.max() + margin])
        ax.set_ylim(*transform.inverted().transform(limits))


def mark_off_scale(ax: Axes, x: Array, y: Array, colours: Any = "black") -> Array:
    """Draw an arrow at the edge for each value past it, and return which those are."""
    low, high = ax.get_ylim()
    inset = MARGIN / 2 * (high - low)
    sides = (y < low, low + inset, "↓", np.min), (y > high, high - inset, "↑", np.max)
    for rows, edge, arrow, farthest in sides:
        if rows.any():
            text = f"Off the scale, as far as {farthest(y[rows]):.3g}"
            look = {
                "marker": f"${arrow}$",
                "s": 70,
                "color": np.resize(colours, len(y))[rows],
            }
            marks.mark(ax, x[rows], np.full(rows.sum(), edge), text, **look)
    return (y < low) | (y > high)


def objective_colour_map(sign: float) -> str:
    """Return the colour map in which better values are brighter."""
    return "viridis_r" if sign > 0 else "viridis"


def colour_range(values: Array, sign: int) -> Interval:
    """Return the scores that get colours. A few very poor ones must not use them up."""
    losses = np.sort(sign * values)
    reach = 3 * (losses[len(losses) // 2] - losses[0]) or np.ptp(losses) or 1e-3
    low, high = sorted(sign * np.array([losses[0], min(losses[-1], losses[0] + reach)]))
    return (low, high) if low < high else (low - reach, high + reach)


def levels_of(values: Array, usual: Interval) -> Array:
    """Return round borders that cover the `usual` values."""
    is_usual = is_within(values, usual)
    known = values[is_usual if is_usual.any() else np.isfinite(values)]
    locator = MaxNLocator(N_BANDS, steps=[1, 2, 2.5, 5, 10])
    return np.asarray(
        locator.tick_values(*locator.nonsingular(known.min(), known.max()))
    )


def open_ends(levels: Array, values: Array) -> str:
    """Return the ends of a colour bar that need an arrow, for values past them."""
    # Rounding can leave a value a hair outside.
    slack = 1e-6 * (levels[-1] - levels[0])
    below = np.nanmin(values) < levels[0] - slack
    above = np.nanmax(values) > levels[-1] + slack
    return ["neither", "min", "max", "both"][int(below) + 2 * int(above)]


def bands_at(levels: Array, colour_map: str) -> ScalarMappable:
    colours = colormaps[colour_map]
    return ScalarMappable(BoundaryNorm(levels, colours.N, clip=True), colours)
