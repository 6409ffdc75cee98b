"""Colour scales for values, which keep good ones apart when a few are far off."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from skbayes._typing import Array
from skbayes.plots._shared.extent import Interval, is_within

N_BANDS = 16


def objective_colour_map(sign: float) -> str:
    """Return the colour map in which better values are brighter."""
    return "viridis_r" if sign > 0 else "viridis"


def levels_of(values: Array, usual: Interval) -> Array:
    """Return round borders that cover the `usual` values."""
    is_usual = is_within(values, usual)
    known = values[is_usual if is_usual.any() else np.isfinite(values)]
    locator = MaxNLocator(N_BANDS)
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
