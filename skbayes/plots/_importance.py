"""`plot_importance`: the figure of how much each parameter matters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from skbayes._optimizer.view import ModelView
from skbayes._space.space import Space
from skbayes.plots._shared.canvas import SIZE, canvas_for, message
from skbayes.plots._shared.extent import UNBOUNDED
from skbayes.plots._shared.kinds import Kind, draw_kinds, kinds_in, kinds_note
from skbayes.plots._shared.marks import BLUE, SKY
from skbayes.plots._shared.sobol import (
    Indices,
    cap_of,
    ranges_of_totals,
    set_by_subspace,
    sobol_indices,
)
from skbayes.plots._shared.source import Search, Source, read_source, why_no_model
from skbayes.plots._shared.texts import literal, name_text, shortened

MAX_BARS = 20
MIN_TRIALS, TRIALS_PER_PARAMETER = 15, 3  # with fewer, the shares are mostly chance

# A bar's text, its first-order and total Sobol indices, and the total's low and high.
Bar = tuple[str, float, float, float, float]


def plot_importance(search: Search, *, ax: Axes | None = None) -> Figure:
    """Plot each parameter's share of the variance of the predicted objective.

    The shares are Sobol indices over the whole space, or within each kind of model. The
    dark part of a bar is the first-order index, and the whole bar the total one. A
    whisker is the range of the total over models that each saw two thirds of the
    trials. It takes 15 trials with a score, or three a parameter if that is more.

    Parameters
    ----------
    search : BayesSearchCV, Optimizer or OptimizeResult
        A fitted search, an optimiser or a result of `minimize`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    """
    source = read_source(search, needs_model=True)
    models = source.models
    if kinds := kinds_in(source):
        return _plot_by_kind(ax, source, kinds)
    if reason := why_no_model(models) or _why_too_few(models):
        return message(ax, reason)
    if not (indices := sobol_indices(models)):
        return message(ax, "The model is flat: no parameter matters so far.")
    count = len(indices)
    notes = _notes(models, count, by_kind=False)
    height = 1.6 + 0.36 * min(count, MAX_BARS) + 0.2 * len(notes)
    canvas = canvas_for(ax, size=(SIZE[0], height))
    _draw_bars(canvas.panels[0], _bars_of(indices, models)[:MAX_BARS])
    canvas.caption(*notes)
    canvas.legend()
    return canvas.figure


def _why_too_few(models: ModelView) -> str | None:
    space, n_scored = models.space, int(np.isfinite(models.values).sum())
    needed = min(max(MIN_TRIALS, TRIALS_PER_PARAMETER * space.n_dims), space.size)
    if n_scored >= needed or len(models.trials) >= space.size:
        return None
    return (
        f"{n_scored} trials with a score are too few to tell which parameters matter. "
        f"That takes {needed}."
    )


def _plot_by_kind(ax: Axes | None, source: Source, kinds: list[Kind]) -> Figure:
    groups = {
        kind.name: _bars_of(sobol_indices(kind.models), kind.models)
        for kind in kinds
        if not (why_no_model(kind.models) or _why_too_few(kind.models))
    }
    # The first kind with bars, which is the best of them, gets twice as many bars.
    n_each = max(MAX_BARS // (len(groups) + 1), 1)
    bars: list[Bar] = []
    for name, group in groups.items():
        shown = group[: n_each if bars else 2 * n_each]
        bars += (
            [(literal(shortened(name)), np.nan, np.nan, 0, 0), *shown] if shown else []
        )
    notes = _notes(source.models, 0, by_kind=True)
    if len(groups) < len(kinds):
        notes.append("A kind without bars has too few trials to tell.")
    heights = [0.5 + 0.3 * len(kinds), 0.5 + 0.25 * len(bars)][: 1 + bool(bars)]
    size = SIZE[0], 1.5 + sum(heights) + 0.2 * len(notes)
    canvas = canvas_for(ax, len(heights), size=size, heights=heights)
    draw_kinds(canvas.panels[0], source, kinds)
    if bars:
        _draw_bars(canvas.panels[1], bars)
    canvas.caption(*notes, kinds_note(source, kinds))
    canvas.legend()
    return canvas.figure


def _notes(models: ModelView, n_factors: int, by_kind: bool) -> list[str]:
    """Return what a reader must know so as not to misread the bars."""
    extent = "within each kind of model" if by_kind else "over the whole space"
    notes = [f"The model's estimate from {len(models.trials)} trials, {extent}."]
    if n_factors > MAX_BARS:
        notes.append(f"The {MAX_BARS} most important of {n_factors} parameters")
    if any(trial.status in ("failed", "timeout") for trial in models.trials):
        notes.append("A failure counts as the worst value.")
    if (cap := cap_of(models)) != UNBOUNDED:
        notes.append(
            f"Huge values are capped, to between {cap[0]:.5g} and {cap[1]:.5g}."
        )
    if models.has_rule or models.has_constraints:
        notes.append("Points that a constraint rules out count too.")
    if len(models.space.subspaces) > 1 and not by_kind:
        notes.append("A parameter counts only in the dicts that have it.")
    return notes


def _bars_of(indices: Indices, models: ModelView) -> list[Bar]:
    ranges = ranges_of_totals(models, indices) if indices else {}
    return [
        (_tick_text(factor, models.space), *indices[factor], *ranges[factor])
        for factor in indices
    ]


def _draw_bars(ax: Axes, bars: list[Bar]) -> None:
    """A bar whose shares are NaN is a heading."""
    first, total, low, high = np.transpose([bar[1:] for bar in bars])
    rows = np.flatnonzero(np.isfinite(total))
    ax.barh(rows, first[rows], 0.65, color=BLUE, label="Alone", zorder=2)
    ax.barh(rows, total[rows], 0.65, color=SKY, label="With interactions", zorder=1)
    ax.hlines(rows, low[rows], high[rows], "black", label="With fewer trials")
    for row in rows:
        text = f"  {total[row]:.0%} ({100 * low[row]:.0f} to {100 * high[row]:.0f})"
        ax.text(high[row], float(row), text, va="center", size="small")
    ax.set_yticks(range(len(bars)), [bar[0] for bar in bars])
    for row in np.flatnonzero(np.isnan(total)):
        ax.get_yticklabels()[row].set_fontweight("bold")
        ax.axhline(row - 0.45, color="0.85", linewidth=0.8)
    ax.set_ylim(len(bars) - 0.4, -0.6)
    ax.set_xlim(0, 1.3 * high[rows].max() or 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.locator_params(axis="x", steps=[1, 2, 5, 10])
    ax.set_xlabel("Share of the variance of the prediction")


def _tick_text(factor: str | None, space: Space) -> str:
    if factor is not None:
        return name_text(factor)
    names = literal(shortened(", ".join(set_by_subspace(space))))
    return f"Choice of dict\n({names})" if names else "Choice of dict"
