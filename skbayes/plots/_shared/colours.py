"""Colour scales for values, which keep good ones apart when a few are far off."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm

from skbayes._typing import Array
from skbayes.plots._shared.extent import Interval, is_within

N_BANDS = 10
MIN_STEP = 2e-3  # of the range


def objective_colour_map(sign: float) -> str:
    """Return the colour map in which better values are brighter."""
    return "viridis_r" if sign > 0 else "viridis"


def levels_of(values: Array, usual: Interval) -> Array:
    """Return round borders that cover the `usual` values, closer where these crowd."""
    is_usual = is_within(values, usual)
    known = values[is_usual if is_usual.any() else np.isfinite(values)]
    low, high = float(known.min()), float(known.max())
    if high - low <= 1e-9 * abs(high):  # all the same, but for rounding
        middle = float(f"{high:.6g}")
        return middle + (0.01 * abs(middle) or 1) * np.array([-1, 0, 1])
    # An even share as well, so that no band has to span most of the range.
    even = np.linspace(low, high, max(len(known) // 2, 2))
    borders = np.quantile(np.r_[known, even], np.linspace(0, 1, N_BANDS + 1))
    return _rounded(_kept_apart(borders, MIN_STEP * (high - low)))


def _kept_apart(borders: Array, least: float) -> Array:
    """Drop the borders that a plateau has piled up."""
    inner = borders[1:-1]
    is_apart = (inner - borders[:-2] > least) & (borders[-1] - inner > least)
    return np.r_[borders[0], inner[is_apart], borders[-1]]


def _rounded(borders: Array) -> Array:
    """Keep as few digits as tell neighbours apart, and round the ends outwards."""
    gaps, low, high = np.diff(borders), borders[0], borders[-1]
    nearest = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    steps = 10.0 ** np.floor(np.log10(nearest))
    counts = np.round(borders / steps)
    counts[0], counts[-1] = math.floor(low / steps[0]), math.ceil(high / steps[-1])
    # Through text, so that equal borders are equal floats.
    return np.unique([float(f"{border:.12g}") + 0.0 for border in counts * steps])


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
