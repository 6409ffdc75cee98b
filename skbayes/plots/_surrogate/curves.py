"""A prediction along one parameter at a time, drawn as a curve with the trials."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import PercentFormatter

from skbayes._typing import Array, Params
from skbayes.plots._shared import extent, marks
from skbayes.plots._shared.canvas import Canvas, Target, canvas_for, grid_for
from skbayes.plots._shared.marks import mark_by_status
from skbayes.plots._shared.scale import MAX_SLOTS, Scale
from skbayes.plots._shared.source import Source
from skbayes.plots._shared.texts import category_text, literal
from skbayes.plots._shared.ticks import set_x
from skbayes.plots._surrogate.quantity import Quantity
from skbayes.plots._surrogate.regions import hatch_failing
from skbayes.plots._surrogate.slices import Slice, name_subspace

# The strength of the colour and the legend's text, by the number of sigmas.
NESTED_BANDS = {
    sigmas: (strength, f"±{sigmas}\N{GREEK SMALL LETTER SIGMA}")
    for sigmas, strength in [(1, 0.45), (2, 0.26), (3, 0.11)]
}
ONE_BAND = {2: (0.26, "95% band")}
MAX_BAND_REACH = 0.25  # room for a band beyond the other values, as a share of range
# A time axis spans at least this ratio, or the clock's noise would look like a trend.
MIN_SECONDS_RATIO = 2
INCHES_PER_CHARACTER = 0.04  # of the height of a slanted tick text
BAR_WIDTH = 0.6  # of a slot


def draw_posterior(
    ax: Target,
    source: Source,
    cut: Slice,
    quantity: Quantity,
    upcoming: dict[str, Params],
) -> Canvas:
    """Draw the only parameter's posterior, with the acquisition beneath."""
    canvas = canvas_for(ax, 2, size=(7, 5.2), heights=(3.5, 1))
    (top, bottom), (scale,) = canvas.panels, cut.scales
    for panel in canvas.panels:
        set_x(panel, scale)
        if len(scale.numbers) <= MAX_SLOTS:
            panel.set_xlim(*scale.edges[[0, -1]])
    top.set_xlabel("")
    top.tick_params(axis="x", which="both", labelbottom=False)
    _draw_with_trials(top, source, cut, quantity)
    heights = source.models.acquisition(cut.units)
    _fill(bottom, scale, np.zeros_like(heights), heights, color=marks.GREEN, alpha=0.6)
    bottom.set(ylim=(0, 1.08), yticks=[], ylabel="Worth trying\n(acquisition)")
    for text, params in upcoming.items():
        (x,) = scale.locate([params])
        top.axvline(x, color=marks.PINK, linestyle="--", label=text)
        bottom.axvline(x, color=marks.PINK, linestyle="--")
    return canvas


def draw_curve(ax: Target, source: Source, cut: Slice, quantity: Quantity) -> Canvas:
    """Draw the only parameter's seconds or chance of failure."""
    canvas = canvas_for(ax)
    set_x(canvas.panels[0], cut.scales[0])
    _draw_with_trials(canvas.panels[0], source, cut, quantity)
    return canvas


def draw_slices(
    ax: Target, source: Source, slices: list[Slice], quantity: Quantity
) -> Canvas:
    """Draw a slice along each parameter, all to one vertical scale."""
    labels = [
        category_text(value) for cut in slices for value in cut.scales[0].categories
    ]
    height = 2.4 + INCHES_PER_CHARACTER * max(map(len, labels), default=0)
    canvas, n_columns = grid_for(ax, len(slices), height)
    panels = list(zip(canvas.panels, slices, strict=True))
    drawn = [_draw_prediction(p, source, cut, quantity, ONE_BAND) for p, cut in panels]
    means, edges = map(np.concatenate, zip(*drawn, strict=True))
    held = quantity.observed[[row for cut in slices for row in cut.held_rows]]
    for number, (panel, cut) in enumerate(panels):
        set_x(panel, cut.scales[0])
        _set_y(panel, quantity, means, edges, held)
        if number % n_columns:
            panel.set_ylabel("")
        name_subspace(panel, source, cut)
        _draw_held(panel, source, cut, quantity, drawn[number][0])
        _draw_places(panel, source, cut)
    return canvas


def _draw_prediction(
    ax: Axes,
    source: Source,
    cut: Slice,
    quantity: Quantity,
    bands: dict[int, tuple[float, str]],
) -> tuple[Array, Array]:
    """Draw the curve, and the objective's bands. Return it, and the bands' edges."""
    (scale,), mean, all_edges = cut.scales, cut.of(quantity.predict), np.empty(0)
    if quantity.name != "failure":
        is_failing = hatch_failing(ax, source.models, cut)
    if quantity.name != "objective":
        _draw_line(ax, scale, mean)
        return mean, all_edges
    mean[is_failing] = np.nan
    _draw_line(ax, scale, mean)
    for sigmas, (strength, text) in bands.items():
        band = source.models.predict(cut.units, sigmas)
        edges = np.array([band.lower, band.upper])
        edges[:, np.isnan(mean)] = np.nan
        colour = 1 - strength * (1 - np.array(to_rgb(marks.BLUE)))
        _fill(ax, scale, *edges, color=colour, zorder=1 / sigmas, label=text)
        all_edges = np.r_[all_edges, edges.ravel()]
    return mean, all_edges


def _draw_line(ax: Axes, scale: Scale, y: Array) -> None:
    """Join the numbers, if there are several. Any other value gets a dash."""
    x, n = scale.positions, len(scale.numbers) if len(scale.numbers) > 1 else 0
    style: dict[str, Any] = {"color": marks.BLUE, "linewidth": 2, "label": "Prediction"}
    if n:
        ax.plot(x[:n], y[:n], marker="." if n <= MAX_SLOTS else "", **style)
    if n < len(x):
        ax.hlines(y[n:], x[n:] - BAR_WIDTH / 2, x[n:] + BAR_WIDTH / 2, **style)


def _fill(ax: Axes, scale: Scale, low: Array, high: Array, **style: Any) -> None:
    """Shade from `low` to `high`: a band along many numbers, and else a bar each."""
    x, n = scale.positions, len(scale.numbers) if len(scale.numbers) > MAX_SLOTS else 0
    if n:
        ax.fill_between(x[:n], low[:n], high[:n], linewidth=0, **style)
    if n < len(x):
        left, right = _bar_sides(scale)
        sizes = (high - low)[n:], (right - left)[n:]
        ax.bar(left[n:], *sizes, low[n:], align="edge", **style)


def _bar_sides(scale: Scale) -> tuple[Array, Array]:
    x = scale.positions
    if scale.has_slots:
        return x - BAR_WIDTH / 2, x + BAR_WIDTH / 2
    half = BAR_WIDTH / 2 * np.diff(np.log(x) if scale.is_log else x).min()
    return (
        (x / np.exp(half), x * np.exp(half)) if scale.is_log else (x - half, x + half)
    )


def _set_y(
    ax: Axes, quantity: Quantity, mean: Array, edges: Array, observed: Array
) -> None:
    ax.set_ylabel(literal(quantity.title.replace(" or ", "\nor ")))
    is_usual = extent.is_within(observed, quantity.usual)
    values = np.r_[np.clip(mean, *quantity.usual), observed[is_usual]]
    if quantity.name == "failure":
        ax.set_yticks(np.linspace(0, 1, 5))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        extent.set_limits(ax, np.array([0.0, 1.0]))
    elif quantity.name == "seconds":
        ax.set_yscale("log")
        extent.set_limits(ax, values)
        low, high = ax.get_ylim()
        stretch = max(MIN_SECONDS_RATIO * low / high, 1) ** 0.5
        ax.set_ylim(low / stretch, high * stretch)
    else:
        # A band can be vast on its poor side, and must not flatten all the rest.
        reach = extent.widened(values, MAX_BAND_REACH)
        extent.set_limits(ax, np.r_[values, np.clip(edges, *reach)])


def _draw_with_trials(ax: Axes, source: Source, cut: Slice, quantity: Quantity) -> None:
    """Draw a curve and the trials. Trials without a value go in a strip below."""
    x, y = cut.scales[0].locate(source.params), quantity.observed
    _set_y(ax, quantity, *_draw_prediction(ax, source, cut, quantity, NESTED_BANDS), y)
    statuses, unknown = marks.statuses_of(source.trials), np.isnan(y)
    is_off = extent.mark_off_scale(ax, x, y)
    marks.mark_trials(ax, x[~is_off], y[~is_off], statuses[~is_off])
    mark_by_status(ax, x[unknown], statuses[unknown])
    if (row := source.best_row) is not None:
        marks.mark(ax, x[row], y[row], "Best", zorder=4, **marks.BEST)


def _draw_held(
    ax: Axes, source: Source, cut: Slice, quantity: Quantity, mean: Array
) -> None:
    """Star the trials that the slice passes through."""
    (scale,), (x,), y = cut.scales, cut.locate(source.params), quantity.observed
    low, high = ax.get_ylim()
    for row in cut.held_rows:
        if row == source.best_row:
            marks.mark(ax, x[row], y[row], "Best", zorder=5, **marks.BEST)
        elif source.trials[row].feasible and low <= y[row] <= high:
            look = marks.BEST | {"s": 110, "facecolor": "white"}
            marks.mark(ax, x[row], y[row], "Best of its dict", zorder=4, **look)
    # Mark the stars and the categories' dashes that lie off the scale. They would
    # vanish, whereas a curve is seen to leave the panel.
    n, rows = len(scale.numbers), cut.held_rows
    extent.mark_off_scale(
        ax, np.r_[x[rows], scale.positions[n:]], np.r_[y[rows], mean[n:]]
    )


def _draw_places(ax: Axes, source: Source, cut: Slice) -> None:
    """Mark the tried values in a strip at the panel's foot, on the slice or not."""
    (scale,), (x,) = cut.scales, cut.locate(source.params)
    # Spread the trials of a category across its slot, so that they can be counted.
    for place in scale.positions[len(scale.numbers) :]:
        rows = x == place
        x[rows] += BAR_WIDTH * np.linspace(-0.5, 0.5, rows.sum() + 2)[1:-1]
    mark_by_status(ax, x, marks.statuses_of(source.trials))
