"""`plot_scores`: the table of scores itself, as a validation curve or a heat map."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from sklearn.utils import Bunch

from skbayes._search.estimator import BayesSearchCV
from skbayes._typing import Array
from skbayes.plots._shared import extent, marks, ticks
from skbayes.plots._shared.canvas import Canvas, canvas_for, message
from skbayes.plots._shared.scale import Scale, scale_of
from skbayes.plots._shared.selection import read_names
from skbayes.plots._shared.table import Table, read_table
from skbayes.plots._shared.texts import literal

MAX_CELLS = 40  # along a side of a heat map. With more values, dots are drawn.
MAX_WRITTEN = 12  # cells along a side, up to which each cell shows its score as text
MIN_FILLED = 0.25  # share of cells with a score, below which dots replace a heat map


def plot_scores(
    search: BayesSearchCV | Bunch,
    params: str | Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Plot the scores of `cv_results_` over one parameter or two, without a model.

    One gives a validation curve with the deviation over the folds, and two a heat map.
    Each value has its best score over the other parameters. Estimates are marked.

    Parameters
    ----------
    search : BayesSearchCV or Bunch
        A fitted search, or a run from `read_checkpoint`.
    params : str or list of str, default=None
        One or two parameters. None is the two over which the score varies most.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    """
    table = read_table(search)
    space, rows = table.space(), table.params
    names = list(space.columns) if params is None else read_names(params, space.names)
    if params is not None and len(names) > 2:
        raise ValueError(f"params={params!r} names {len(names)}. Pass one or two.")
    scales = [scale_of(space, name, rows, len(rows)) for name in names]
    if len(scales) > 2:
        scales = sorted(scales, key=partial(_influence, table), reverse=True)[:2]
    shown = _best_rows(table, scales) if scales else np.empty(0)
    if not len(shown):
        return message(ax, "No score varies with these parameters.")
    canvas = canvas_for(ax)
    draw = _draw_curve if len(scales) == 1 else _draw_map
    notes = draw(canvas, table, scales, shown)
    if space.columns.keys() - {scale.name for scale in scales}:
        notes.insert(0, "The best over the other parameters.")
    if n_left_out := np.isnan(_places(table, scales)).any(axis=1).sum():
        notes.append(f"{n_left_out} rows lack one of these, and are left out.")
    if any(trial.status == "ok" and not trial.feasible for trial in table.trials):
        notes.append("Rows that break a constraint count too.")
    canvas.caption(" ".join(notes))
    canvas.legend()
    return canvas.figure


def _places(table: Table, scales: list[Scale]) -> Array:
    """Return where each row lies, with a column for each scale."""
    return np.transpose([scale.locate(table.params) for scale in scales])


def _best_rows(table: Table, scales: list[Scale]) -> Array:
    """Return the best row at each place, in the order of the places."""
    losses = table.sign * table.values
    places = _places(table, scales)
    rows = np.flatnonzero(np.isfinite(np.c_[losses, places]).all(axis=1))
    rows = rows[np.lexsort((table.is_estimate[rows], losses[rows]))]
    return rows[np.unique(places[rows], axis=0, return_index=True)[1]]


def _influence(table: Table, scale: Scale) -> tuple[float, float]:
    """Return the share of rows with a parameter, and how much ranks vary with it."""
    places, ranks = (
        _places(table, [scale])[:, 0],
        table.results[f"rank_test_{table.metric}"],
    )
    edges: Any = (
        np.nanquantile(places, [0.25, 0.5, 0.75]) if np.isfinite(places).any() else []
    )
    parts = np.searchsorted(edges, places)
    variance = np.var([ranks[parts == part].mean() for part in parts])
    return float(np.isfinite(places).mean().round(1)), float(variance)


def _draw_curve(
    canvas: Canvas, table: Table, scales: list[Scale], rows: Array
) -> list[str]:
    (ax,), (scale,), results = canvas.panels, scales, table.results
    x, is_estimate = _places(table, scales)[rows, 0], table.is_estimate[rows]
    # A line joins only numbers: other values have no order.
    n_joined = np.count_nonzero(x <= scale.positions[len(scale.numbers) - 1])
    joined = slice(n_joined if scale.numbers else 0)
    for side, colour, marker in (
        ("test", marks.BLUE, "o"),
        ("train", marks.ORANGE, "s"),
    ):
        if (means := results.get(f"mean_{side}_{table.metric}")) is None:
            continue
        y = table.values[rows] if side == "test" else means[rows]
        spread = np.where(
            is_estimate, np.nan, results[f"std_{side}_{table.metric}"][rows]
        )
        ax.plot(x[joined], y[joined], color=colour, linewidth=1.2)
        ax.vlines(x, y - spread, y + spread, color=colour, alpha=0.5, linewidth=2)
        look = {"marker": marker, "s": 30, "edgecolor": colour, "linewidths": 1.2}
        for own, label, face in (
            (~is_estimate, side.capitalize(), colour),
            (is_estimate, f"{side.capitalize()}, estimated", "white"),
        ):
            marks.mark(ax, x[own], y[own], label, facecolor=face, **look)
    is_winner = rows == table.winner
    marks.mark(ax, x[is_winner], table.values[rows[is_winner]], "Winner", **marks.RING)
    ticks.set_x(ax, scale)
    ax.set_ylabel(literal(table.title))
    ax.grid(alpha=0.25)
    has_bars = results[f"std_test_{table.metric}"][rows[~is_estimate]].any()
    return ["A bar is a standard deviation over the folds."] * bool(has_bars)


def _draw_map(
    canvas: Canvas, table: Table, scales: list[Scale], rows: Array
) -> list[str]:
    (ax,), sign = canvas.panels, table.sign
    values, is_estimate = table.values[rows], table.is_estimate[rows]
    low, high = extent.colour_range(values, sign)
    colours = ScalarMappable(Normalize(low, high), extent.objective_colour_map(sign))
    ends = extent.open_ends(np.array([low, high]), values)
    canvas.colour_bar(colours, table.title, extend=ends)
    shape = [len(scale.values) for scale in scales]
    # A grid repeats its values, so it has more rows than either axis has values. Points
    # drawn at random from ranges do not.
    is_filled = len(rows) >= max(MIN_FILLED * math.prod(shape), max(shape) + 1)
    is_grid = is_filled and max(shape) <= MAX_CELLS
    if is_grid:  # its cells are of one size, however the values are spaced
        scales = [scale.in_slots() for scale in scales]
    (x, y), faces = _places(table, scales)[rows].T, colours.to_rgba(values)
    for set_axis, scale in zip((ticks.set_x, ticks.set_y), scales, strict=True):
        set_axis(ax, scale)
    is_winner = rows == table.winner
    if not is_grid:
        for own, status in ((~is_estimate, marks.OK), (is_estimate, "Pruned")):
            look = marks.STYLES[status] | {"s": 60, "edgecolor": "black"}
            marks.mark(ax, x[own], y[own], "", **look | {"facecolor": faces[own]})
        marks.mark(ax, x[is_winner], y[is_winner], "Winner", **marks.RING)
        return ["A triangle is an estimate."] * bool(is_estimate.any())
    cells: list[tuple[Array, str, Any]] = [
        (np.ones(len(rows), bool), "", {"color": faces}),
        (
            is_estimate,
            "Estimate",
            {"fill": False, "hatch": "//", "edgecolor": "0.6", "lw": 0},
        ),
        (is_winner, "Winner", {"fill": False, "edgecolor": marks.RED, "lw": 2.5}),
    ]
    for own, label, style in cells:
        if own.any():
            ax.bar(x[own], 1, 1, y[own] - 0.5, label=label, **style)
    if max(shape) <= MAX_WRITTEN:
        _write_values(ax, np.c_[x, y], values, faces)
    return ["A blank cell has no score."] * bool(len(rows) < np.prod(shape))


def _write_values(ax: Axes, places: Array, values: Array, faces: Array) -> None:
    for (x, y), value, face in zip(places, values, faces, strict=True):
        is_dark = face[:3] @ [0.3, 0.59, 0.11] < 0.5
        ax.text(
            x,
            y,
            f"{value:#.3g}".rstrip("."),
            color="white" if is_dark else "black",
            size="x-small",
            ha="center",
            va="center",
            bbox={"facecolor": face, "lw": 0, "pad": 0.8},  # which hides the hatching
        )
