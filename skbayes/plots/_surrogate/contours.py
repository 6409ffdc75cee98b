"""A prediction over two parameters, drawn as a coloured map with the trials on it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from skbayes._typing import Array, Params
from skbayes.plots._shared import marks
from skbayes.plots._shared.canvas import Canvas, Target, canvas_for
from skbayes.plots._shared.extent import bands_at, levels_of, open_ends
from skbayes.plots._shared.scale import MAX_SLOTS, Scale
from skbayes.plots._shared.source import Source
from skbayes.plots._shared.ticks import set_x, set_y
from skbayes.plots._surrogate.quantity import Quantity
from skbayes.plots._surrogate.regions import hatch_failing, hatch_guesses
from skbayes.plots._surrogate.slices import Slice, name_subspace


def draw_contours(
    ax: Target,
    source: Source,
    cut: Slice,
    quantity: Quantity,
    upcoming: dict[str, Params],
) -> Canvas:
    canvas = canvas_for(ax, size=(7, 5.6))
    (panel,), (across, up) = canvas.panels, cut.scales
    set_x(panel, across, margin=0)
    set_y(panel, up, margin=0)
    name_subspace(panel, source, cut)
    values = cut.of(quantity.predict)
    if quantity.name != "failure":
        values[hatch_failing(panel, source.models, cut)] = np.nan
    if quantity.name == "objective":
        hatch_guesses(panel, source.models, cut, values, quantity.usual)
    if np.isfinite(values).any():
        _draw_values(canvas, cut.scales, values.T, quantity)
    _draw_points(panel, source, cut, upcoming)
    return canvas


def _draw_values(
    canvas: Canvas, scales: list[Scale], values: Array, quantity: Quantity
) -> None:
    (ax,), (across, up) = canvas.panels, scales
    is_chance = quantity.name == "failure"
    levels = np.linspace(0, 1, 11) if is_chance else levels_of(values, quantity.usual)
    bands = bands_at(levels, quantity.colour_map)
    paint: dict[str, Any] = {"cmap": bands.cmap, "norm": bands.norm}
    known = np.ma.masked_invalid(np.clip(values, levels[0], levels[-1]))
    if any(s.has_slots or len(s.values) <= MAX_SLOTS for s in scales):
        ax.pcolormesh(across.edges, up.edges, known, **paint)
        ax.set(xlim=across.edges[[0, -1]], ylim=up.edges[[0, -1]])
    else:
        ax.contourf(across.positions, up.positions, known, levels, **paint)
    options = {"format": PercentFormatter(1)} if is_chance else {}
    ends = open_ends(levels, values)
    canvas.colour_bar(bands, quantity.title, extend=ends, **options)


def _draw_points(
    ax: Axes, source: Source, cut: Slice, upcoming: dict[str, Params]
) -> None:
    n_painted = len(ax.collections)
    x, y = cut.locate(source.params)
    marks.mark_trials(ax, x, y, marks.statuses_of(source.trials))
    if (row := source.best_row) is not None:
        style = {**marks.BEST, "facecolor": "white"}
        marks.mark(ax, x[row], y[row], "Best", zorder=5, **style)
    for text, params in upcoming.items():
        x, y = (scale.locate([params]) for scale in cut.scales)
        marks.mark(ax, x, y, text, zorder=4, **marks.NEXT)
    for points in ax.collections[n_painted:]:
        points.set(clip_on=False, in_layout=False)  # searches often try the very edge
