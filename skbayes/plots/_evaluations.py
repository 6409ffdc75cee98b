"""`plot_evaluations`: the figure of where the search looked, and in what order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from skbayes._space.kinds import model_parameters
from skbayes._typing import Array
from skbayes.plots._shared import marks, ticks
from skbayes.plots._shared.canvas import Canvas, Target, canvas_for, grid_for, message
from skbayes.plots._shared.extent import (
    HUGE_GAPS,
    bands_at,
    levels_of,
    objective_colour_map,
    open_ends,
)
from skbayes.plots._shared.kinds import Kind, draw_kinds, kinds_in, kinds_note
from skbayes.plots._shared.scale import Scale, scale_of
from skbayes.plots._shared.selection import (
    MAX_PANELS,
    is_pair,
    ranked,
    select,
    subspaces_with,
)
from skbayes.plots._shared.source import Search, Source, read_source
from skbayes.plots._shared.texts import literal, shortened

N_NUMBERS = 101  # the most numbers on a scale; other values are placed between them
INCHES_PER_TICK = 0.15


@dataclass(frozen=True)
class Panel:
    """One parameter's `scale`, and each trial's place on that scale, or NaN.

    If `kind` names a kind of model, only the trials of that kind have a place.
    """

    scale: Scale
    places: Array
    kind: str = ""


def panels_of(source: Source, kinds: list[Kind], name: str) -> list[Panel]:
    """Return a panel for each kind of model with `name`, or one if it is shared."""
    having = [kind for kind in kinds if name in kind.models.space.slots]
    if not having or _is_shared(source, name):
        return [_panel(source, None, name)]
    return [_panel(source, kind, name) for kind in having]


def panels_of_pair(source: Source, kinds: list[Kind], names: list[str]) -> list[Panel]:
    """Return a map's x and y axes, for the best kind of model with both `names`.

    The map shows all kinds if a name chooses the model, or if both are shared.
    """
    having = (kind for kind in kinds if subspaces_with(kind.models.space, names))
    chooses = set(names) & set(model_parameters(source.models.space))
    is_for_all = chooses or all(_is_shared(source, name) for name in names)
    kind = None if is_for_all else next(having, None)
    return [_panel(source, kind, name) for name in names]


def overview(source: Source, kinds: list[Kind]) -> list[Panel]:
    """Return the panels that matter most. The best kind gets a double share."""
    wishes: dict[tuple[int, str], float] = {}  # by the kind's number, or -1 if shared
    for number, kind in enumerate(kinds):
        for rank, name in enumerate(ranked(kind.models) or kind.models.space.columns):
            key = -1 if _is_shared(source, name) else number, name
            wishes.setdefault(key, rank if number else rank / 2)
    chosen = sorted(wishes, key=wishes.__getitem__)[: MAX_PANELS - 1]
    return [
        _panel(source, kinds[number] if number >= 0 else None, name)
        for number, name in sorted(chosen, key=lambda key: key[0])
    ]


def _is_shared(source: Source, name: str) -> bool:
    """Whether a parameter is the choice of model, or the same for every choice."""
    space = source.models.space
    choosing = model_parameters(space)
    is_everywhere = all(name in axes for axes in space.subspaces)
    is_the_models = name.startswith(tuple(f"{parameter}__" for parameter in choosing))
    # A name without a step's prefix is shared only if all dicts have the same axis.
    is_same = "__" in name or len({id(a.get(name)) for a in space.subspaces}) == 1
    return name in choosing or (is_everywhere and is_same and not is_the_models)


def _panel(source: Source, kind: Kind | None, name: str) -> Panel:
    space = (kind or source).models.space
    scale = scale_of(space, name, source.params, N_NUMBERS)
    places = scale.locate(source.params)
    if kind is None:
        return Panel(scale, places)
    is_own = np.isin(np.arange(len(places)), kind.rows)
    return Panel(scale, np.where(is_own, places, np.nan), kind.name)


def plot_evaluations(
    search: Search, params: str | Sequence[str] | None = None, *, ax: Target = None
) -> Figure:
    """Plot where the search looked, and in what order.

    Two parameters give a map, coloured by order, or by the objective once every point
    is tried. Any other number gives a panel for each, with its values in order,
    coloured by the objective.

    With several kinds of model, a parameter has a panel for each kind. In a list of
    Axes, which has one for each parameter, each shows its best kind.

    Parameters
    ----------
    search : BayesSearchCV, Optimizer, OptimizeResult or Bunch
        A fitted search, an optimiser, a result of `minimize` or a run from
        `read_checkpoint`.
    params : str or list of str, default=None
        The parameters to show. None is those that vary, or the 12 that matter most.
    ax : matplotlib.axes.Axes or list of them, default=None
        Where to draw: one for each panel, or a single one, which is split into the
        panels. None makes a new figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure that was drawn on.
    """
    source = read_source(search)
    space = source.models.space
    kinds = kinds_in(source)
    names, notes = select(source.models, params, kinds)
    if not names:
        return message(ax, "The space has no parameters.")
    is_free = np.ndim(np.array(ax, dtype=object)) == 0  # to have any number of panels
    if kinds and params is None and is_free:
        canvas = _draw_histories(ax, source, overview(source, kinds), kinds)
        notes[1:] = [kinds_note(source, kinds)]
    elif is_pair(space, names, chosen_by_user=params is not None):
        pair = panels_of_pair(source, kinds, names)
        canvas = _draw_map(ax, source, pair)
        notes.append(_left_out(source, pair))
    else:
        by_name = (panels_of(source, kinds, name) for name in names)
        panels = [
            panel for some in by_name for panel in (some if is_free else some[:1])
        ]
        canvas = _draw_histories(ax, source, panels, [])
    notes += [marks.ESTIMATES_NOTE] * bool(source.is_estimate.any() and not kinds)
    canvas.caption(*notes, source.winner_note)
    canvas.legend()
    return canvas.figure


def _left_out(source: Source, pair: list[Panel]) -> str:
    """Return a caption for the trials that have no place on the map, if any."""
    count = np.isnan([side.places for side in pair]).any(axis=0).sum()
    text = f"{count} of {len(source.trials)} trials have no place on these axes."
    return text if count else ""


def _draw_map(ax: Target, source: Source, pair: list[Panel]) -> Canvas:
    canvas, order = canvas_for(ax), np.arange(1.0, len(source.trials) + 1)
    (panel,) = canvas.panels
    x, y = (side.places for side in pair)
    ticks.set_x(panel, pair[0].scale)
    ticks.set_y(panel, pair[1].scale)
    _set_title(panel, pair[0])
    if len(order) >= source.models.space.size:  # a whole grid's order says nothing
        faces = _colour_by_objective(canvas, source)
    else:  # not the objective's colours, or a late trial would pass for a good one
        colours = ScalarMappable(Normalize(0.5, len(order) + 0.5), "Blues")
        canvas.colour_bar(colours, "Candidate", ticks=ticks.whole_numbers())
        faces = colours.to_rgba(order)
    _draw_trials(panel, x, y, source, faces)
    return canvas


def _set_title(ax: Axes, panel: Panel) -> None:
    if panel.kind:
        ax.set_title(literal(shortened(panel.kind)), fontsize="medium")


def _draw_histories(
    ax: Target, source: Source, panels: list[Panel], kinds: list[Kind]
) -> Canvas:
    """Draw `panels`, after one for the `kinds` if there are any."""
    n_ticks = max([len(kinds), *(len(panel.scale.categories) for panel in panels)])
    height = max(2.2, 0.6 + INCHES_PER_TICK * min(n_ticks, ticks.MAX_TICKS))
    canvas, _ = grid_for(ax, bool(kinds) + len(panels), height)
    if kinds:
        draw_kinds(canvas.panels[0], source, kinds)
    order = np.arange(1.0, len(source.trials) + 1)
    faces = _colour_by_objective(canvas, source)
    for axes, panel in zip(canvas.panels[bool(kinds) :], panels, strict=True):
        ticks.set_y(axes, panel.scale, margin=0.07)
        ticks.count_along_x(axes, len(order))
        _set_title(axes, panel)
        _draw_trials(axes, order, panel.places, source, faces)
    return canvas


def _colour_by_objective(canvas: Canvas, source: Source) -> Array:
    """Add a colour bar, and return each trial's colour, or NaN."""
    faces, models = np.full((len(source.trials), 4), np.nan), source.models
    # A trial that breaks a constraint gets no colour, however good its value.
    if (is_coloured := np.isfinite(source.losses) | source.is_estimate).any():
        values = source.values[is_coloured]
        levels = levels_of(values, models.values_near_best(HUGE_GAPS))
        colours = bands_at(levels, objective_colour_map(models.sign))
        faces[is_coloured] = colours.to_rgba(values)
        ends = open_ends(levels, values)
        canvas.colour_bar(colours, source.objective_title, extend=ends)
    return faces


def _draw_trials(ax: Axes, x: Array, y: Array, source: Source, faces: Array) -> None:
    """Mark the trials. `faces` has each one's colour, or NaN to colour by status."""
    statuses = marks.statuses_of(source.trials)
    for status, style in marks.STYLES.items():
        rows = (statuses == status) & np.isfinite(x) & np.isfinite(y)
        if not rows.any():
            continue
        look: dict[str, Any] = {**style, "s": 1.4 * style["s"], "edgecolor": "black"}
        if np.isfinite(faces[rows]).all():
            # The legend explains the shape, so its marker has no colour of the scale.
            marks.legend_key(ax, status, **look | {"facecolor": "white"})
            marks.mark(ax, x[rows], y[rows], "", **look | {"facecolor": faces[rows]})
        else:
            marks.mark(ax, x[rows], y[rows], status, **look)
    if (row := source.best_row) is not None:
        marks.mark(ax, x[row], y[row], "Best", **marks.RING)
