"""`plot_convergence`: the figure of the best value as the search goes on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from skbayes._typing import Array
from skbayes.plots._shared import extent, marks
from skbayes.plots._shared.canvas import canvas_for
from skbayes.plots._shared.marks import add_strip, mark_row
from skbayes.plots._shared.source import Search, Source, check_option, read_source
from skbayes.plots._shared.texts import distinct, literal, shortened
from skbayes.plots._shared.ticks import MARGIN, count_along_x

COLOURS = marks.BLUE, marks.ORANGE, marks.GREEN, marks.PINK, "black", marks.SKY
DASHES = "-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5))


def plot_convergence(
    search: Search | Sequence[Search] | Mapping[str, Search],
    *,
    against: str = "candidates",
    ax: Axes | None = None,
) -> Figure:
    """Plot the best value so far, for one search or several.

    Each dot is a candidate, and a solid one is a new best. An arrow is a value too far
    off to fit. A triangle is the estimate of a pruned or stopped candidate. Those that
    failed, timed out or break a constraint are marked in a strip along the foot.

    Parameters
    ----------
    search : BayesSearchCV, Optimizer, OptimizeResult, Bunch, list or dict
        A fitted search, an optimiser, a result of `minimize` or a run from
        `read_checkpoint`, or several of them. The keys of a dict name the lines.
    against : {"candidates", "seconds"}, default="candidates"
        The horizontal axis. Seconds are the sum of the trials' own, which is more
        than the time on the clock where workers ran in parallel.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    """
    check_option("against", against, ("candidates", "seconds"))
    sources = _read_sources(search)
    xs = [_progress(source, against) for source in sources.values()]
    canvas = canvas_for(ax)
    (panel,), entries = canvas.panels, {}
    for number, (name, source) in enumerate(sources.items()):
        entries[_legend_text(name, source)] = _draw_line(
            panel, xs[number], source, number
        )
    _set_y(panel, list(sources.values()))
    _draw_others(panel, xs, list(sources.values()))
    _draw_strip(panel, xs, list(sources.values()))
    _set_x(panel, max(x[-1] for x in xs), against)
    if any(source.is_estimate.any() for source in sources.values()):
        canvas.caption(marks.ESTIMATES_NOTE)
    canvas.legend(entries)
    return canvas.figure


def _read_sources(search: Any) -> dict[str, Source]:
    # A result of `minimize` is a dict too.
    if isinstance(search, Search) or not isinstance(search, Mapping | list | tuple):
        return {"Best so far": read_source(search)}
    if not search:
        raise ValueError(f"search={search!r} is empty. Pass at least one search.")
    if not isinstance(search, Mapping):
        search = {f"Search {number}": run for number, run in enumerate(search, 1)}
    names = distinct(shortened(str(name), 60) for name in search)
    return dict(zip(names, map(read_source, search.values()), strict=True))


def _progress(source: Source, against: str) -> Array:
    if against == "candidates":
        return np.arange(1.0, len(source.trials) + 1)
    source.check_has_seconds("against", "candidates")
    return np.cumsum([trial.seconds or 0.0 for trial in source.trials])


def _legend_text(name: str, source: Source) -> str:
    row = source.best_row
    return f"{name}: {'none' if row is None else format(source.values[row], '.5g')}"


def _colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def _lowest_so_far(source: Source) -> tuple[Array, Array]:
    """Return the lowest loss up to each trial, and whether that trial lowered it."""
    lowest = np.minimum.accumulate(source.losses)
    return lowest, lowest < np.r_[np.inf, lowest[:-1]]


def _draw_line(ax: Axes, x: Array, source: Source, number: int) -> Line2D:
    lowest, is_new_best = _lowest_so_far(source)
    (line,) = ax.plot(
        x,
        np.where(np.isfinite(lowest), source.models.sign * lowest, np.nan),
        drawstyle="steps-post",
        color=_colour(number),
        linestyle=DASHES[number % len(DASHES)],
        linewidth=1.8,
    )
    y = np.where(is_new_best, source.values, np.nan)
    marks.mark(ax, x, y, "", s=26, color=_colour(number))
    return line


def _draw_others(ax: Axes, xs: list[Array], sources: list[Source]) -> None:
    """Mark the values that were no new best, and those that are off the scale."""
    ys = [np.where(_has_height(source), source.values, np.nan) for source in sources]
    colours = np.repeat([_colour(n) for n in range(len(xs))], [len(x) for x in xs])
    is_new_best = np.concatenate([_lowest_so_far(source)[1] for source in sources])
    x, y = np.concatenate(xs), np.concatenate(ys)
    rows = np.isfinite(y) & ~is_new_best & ~extent.mark_off_scale(ax, x, y, colours)
    statuses = np.concatenate([marks.statuses_of(source.trials) for source in sources])
    for status, style in marks.STYLES.items():
        own = rows & (statuses == status)
        look = {"marker": style["marker"], "s": 18, "facecolor": "none"}
        label = "No improvement" if status == marks.OK else status
        marks.mark(ax, x[own], y[own], label, edgecolor=colours[own], **look)


def _has_height(source: Source) -> Array:
    """Return which trials are drawn at their values, and not in the strip."""
    return np.isfinite(source.losses) | source.is_estimate


def _draw_strip(ax: Axes, xs: list[Array], sources: list[Source]) -> None:
    """Mark failed and infeasible trials in a strip, with a row for each search."""
    statuses = [
        np.where(_has_height(source), marks.OK, marks.statuses_of(source.trials))
        for source in sources
    ]
    numbers = [n for n in range(len(sources)) if (statuses[n] != marks.OK).any()]
    for number, height in zip(numbers, add_strip(ax, len(numbers)), strict=True):
        lost = statuses[number] != marks.OK
        tint = {"facecolor": _colour(number)} if len(xs) > 1 else {}
        mark_row(ax, xs[number][lost], statuses[number][lost], height, **tint)
    # With several searches colour means the search, so the legend shows only shape.
    for status in marks.STYLES if len(xs) > 1 else ():
        if status != marks.OK and any(status in of_one for of_one in statuses):
            marks.legend_key(ax, status, facecolor="0.4")


def _set_y(ax: Axes, sources: list[Source]) -> None:
    titles = {source.objective_title for source in sources}
    ax.set_ylabel(literal(titles.pop()) if len(titles) == 1 else "Objective")
    values = np.concatenate([_values_to_fit(source) for source in sources])
    extent.set_limits(ax, values)
    if not len(values):
        ax.set_yticks([])
    ax.grid(alpha=0.25)


def _values_to_fit(source: Source) -> Array:
    usual = source.models.values_near_best(extent.MAX_GAPS)
    losses, values = source.losses, source.values
    fits = extent.is_within(values, usual) | (
        np.isfinite(losses) & (losses == losses.min())
    )
    return values[fits & _has_height(source)]


def _set_x(ax: Axes, end: float, against: str) -> None:
    if against == "candidates":
        count_along_x(ax, int(end))
    else:
        ax.set_xlim(0, (1 + MARGIN) * end or 1)
        ax.set_xlabel("Seconds spent in evaluations")
