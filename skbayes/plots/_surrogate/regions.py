"""Hatched regions, in which a prediction is not to be taken at its word."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from skbayes._optimizer.view import ModelView
from skbayes._typing import Array
from skbayes.plots._shared.extent import Interval
from skbayes.plots._surrogate.slices import Slice

FAILING = {"hatch": "///", "facecolor": "#FBE9DD", "edgecolor": "#E3A477"}
# A prediction is a guess if its band is wider than this share of the `usual` interval,
# which is twice the range of the trials' values, outliers apart.
VAGUE_SHARE = 0.25
UNEXPLORED = {"hatch": "..", "facecolor": "none", "edgecolor": "0.45"}


def hatch_failing(ax: Axes, models: ModelView, cut: Slice) -> Array:
    """Hatch where the chance of a feasible result is under half. Return that mask."""
    is_failing = cut.of(lambda units: models.predict(units).p_feasible) < 0.5
    text = "Likely to fail" + " or break a constraint" * models.has_constraints
    _hatch(ax, cut, is_failing, label=text, zorder=0.2, **FAILING)
    return is_failing


def hatch_guesses(
    ax: Axes, models: ModelView, cut: Slice, values: Array, usual: Interval
) -> None:
    """Dot the regions that are unexplored, or whose band is wide beside `usual`."""

    def band_width(units: Array) -> Array:
        band = models.predict(units)
        return band.upper - band.lower

    # Check the band's width too: the model works on warped values, and a small variance
    # there can still be a wide band in the objective's units.
    is_vague = cut.of(band_width) > VAGUE_SHARE * (usual[1] - usual[0])
    is_guess = ((cut.of(models.is_unexplored) == 1) | is_vague) & np.isfinite(values)
    _hatch(ax, cut, is_guess, label="Little more than a guess", zorder=2, **UNEXPLORED)


def _hatch(ax: Axes, cut: Slice, where: Array, **style: Any) -> None:
    """Hatch the cells of a map, or the whole height of a curve's panel."""
    if not where.any():
        return
    x, y = cut.scales[0].edges, cut.scales[-1].edges
    if where.ndim == 1:
        where, y = where[:, None], np.array([0.0, 1.0])
        style["transform"] = ax.get_xaxis_transform()
    columns, rows = np.nonzero(where)
    left, right, low, high = x[columns], x[columns + 1], y[rows], y[rows + 1]
    corners = np.c_[left, right, right, left], np.c_[low, low, high, high]
    path = Path.make_compound_path_from_polys(np.stack(corners, axis=-1))
    ax.add_artist(PathPatch(path, linewidth=0, in_layout=False, **style))
