"""A search over several kinds of model: each kind's part, and all side by side."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from skbayes._optimizer.view import ModelView
from skbayes._space.axes import centre_of
from skbayes._space.kinds import Kinds, families_of
from skbayes._typing import Array
from skbayes.plots._shared import marks
from skbayes.plots._shared.source import Source
from skbayes.plots._shared.texts import literal, shortened

MAX_KINDS = 12  # that are drawn
# A trial is off the scale if it is worse than the best trial by more than this many
# times the range of the kinds' best values.
MAX_SPREADS = 3


@dataclass(frozen=True)
class Kind:
    """A kind of model, the `rows` of its trials, and `models` of only those trials."""

    name: str
    rows: Array
    models: ModelView


def kinds_in(source: Source) -> list[Kind]:
    """Return the kinds that were tried, the best first, or none unless several were."""
    space = source.models.space
    kinds = Kinds(space, source.own_settings)
    grids: dict[str, list[dict]] = {}
    for family in families_of(space) if kinds.parameters else ():
        name = kinds.of(centre_of(family.subspaces[0]))
        grids.setdefault(name, []).extend(family.written)
    of_rows = np.array([kinds.of(params) for params in source.params])
    is_behind = source.losses != source.losses.min(initial=np.inf)
    best_first = of_rows[np.lexsort((source.models.sign * source.values, is_behind))]
    names = [name for name in dict.fromkeys(best_first.tolist()) if name in grids]
    if len(names) < 2:
        return []
    return [
        Kind(name, np.flatnonzero(of_rows == name), source.models.within(grids[name]))
        for name in names[:MAX_KINDS]
    ]


def kinds_note(source: Source, shown: list[Kind]) -> str:
    """Return the caption for `draw_kinds`."""
    n_left_out = len(source.trials) - sum(len(kind.rows) for kind in shown)
    said = [marks.ESTIMATES_NOTE] * bool(source.is_estimate.any())
    return " ".join(
        said + [f"{n_left_out} trials are of other kinds."] * bool(n_left_out)
    )


def draw_kinds(ax: Axes, source: Source, kinds: list[Kind]) -> None:
    """Draw a row for each kind, with the values of its trials."""
    sign, statuses = source.models.sign, marks.statuses_of(source.trials)
    losses = sign * source.values
    heights = np.full(len(losses), np.nan)
    for height, kind in enumerate(kinds):
        heights[kind.rows] = height
    marks.mark_trials(ax, sign * losses, heights, statuses)
    if (row := source.best_row) is not None:
        marks.mark(ax, source.values[row], heights[row], "Best", **marks.RING)
    bests = np.array([np.fmin.reduce(losses[kind.rows]) for kind in kinds])
    names = [
        shortened(kind.name) + ("" if np.isfinite(best) else " (failed)")
        for kind, best in zip(kinds, bests, strict=True)
    ]
    ax.set_yticks(range(len(kinds)), list(map(literal, names)))
    ax.set_ylim(len(kinds) - 0.4, -0.6)
    ax.grid(axis="y", color="0.9")
    title, bests = source.objective_title, bests[np.isfinite(bests)]
    # A few terrible trials must not squeeze the kinds' best ones together.
    reach = MAX_SPREADS * np.ptp(bests) if len(bests) else 0
    if reach and (n_off := np.count_nonzero(losses > bests.min() + reach)):
        ax.set_xlim(*sorted(sign * (bests.min() + reach * np.array([-0.05, 1]))))
        title += f" ({n_off} off the scale)"
    ax.set_xlabel(literal(title))
