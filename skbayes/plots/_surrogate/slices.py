"""Slices: the points along some parameters, with the others held at a trial's values.

An average over the other parameters would be ruled by their poor settings, and could
peak far from the best trial. A slice passes through it.

units  (n, 1 + n_names)  points, as in `Space`
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from skbayes._space.space import Space
from skbayes._typing import Array, Params
from skbayes.plots._shared.scale import Scale, scale_of
from skbayes.plots._shared.selection import subspaces_with
from skbayes.plots._shared.sobol import set_by_subspace
from skbayes.plots._shared.source import Source
from skbayes.plots._shared.texts import category_text, literal


@dataclass(frozen=True)
class Slice:
    """A grid of points, with one dimension for each of `scales`."""

    scales: list[Scale]
    units: Array
    is_allowed: Array  # for each point: whether the search could try it
    held_rows: list[int]  # the trials that it passes through, the best first
    is_shown: Array  # for each trial: whether it is of a subspace in the slice

    def of(self, predict: Callable[[Array], Array]) -> Array:
        """Return a prediction on the grid, with NaN where no point is allowed."""
        values = np.where(self.is_allowed, predict(self.units), np.nan)
        return values.reshape([len(scale.values) for scale in self.scales])

    def locate(self, trials: list[Params]) -> list[Array]:
        """Return the trials' places on each scale, or NaN for those not shown."""
        return [np.where(self.is_shown, s.locate(trials), np.nan) for s in self.scales]


def is_whole(space: Space, names: Sequence[str]) -> bool:
    """Whether nothing varies apart from `names`, so that nothing is held."""
    return len(space.subspaces) == 1 and set(names) >= space.columns.keys()


def slice_along(source: Source, names: list[str], n: int, extra: list[Params]) -> Slice:
    """Return the slice with at most `n` numbers a side, and room for `extra` points."""
    models, space = source.models, source.models.space
    numbers, tried = subspaces_with(space, names), [*source.params, *extra]
    best_rows = _best_rows(source, numbers)
    if not any(_compares_subspaces(space, name) for name in names):
        # Keep only the best subspace: a parameter such as C can mean different things
        # in different models, so one curve must not join them.
        numbers = [*best_rows, *numbers][:1]
        best_rows = {k: row for k, row in best_rows.items() if k in numbers}
    scales = [scale_of(space, name, tried, n, numbers) for name in names]

    size = math.prod(len(scale.values) for scale in scales)
    units, is_set = np.tile(models.units[0], (size, 1)), np.zeros(size, dtype=bool)
    held_rows = []
    for row in best_rows.values():
        grid = _grid_through(space, scales, models.units[row])
        if (is_new := np.isfinite(grid).all(axis=1) & ~is_set).any():
            units[is_new], is_set[is_new] = grid[is_new], True
            held_rows.append(row)
    is_shown = np.isin(models.units[:, 0], numbers)
    return Slice(scales, units, is_set & models.allows(units), held_rows, is_shown)


def _best_rows(source: Source, numbers: list[int]) -> dict[int, int]:
    """Return the best trial of each subspace that has any, the best first."""
    first = [] if source.best_row is None else [source.best_row]
    rows: dict[int, int] = {}
    for row in [*first, *source.models.ranking]:
        rows.setdefault(int(source.models.units[row, 0]), row)
    return {number: row for number, row in rows.items() if number in numbers}


def _compares_subspaces(space: Space, name: str) -> bool:
    """Whether a slice along `name` may show several subspaces side by side.

    That holds if `name` has only categories, or is constant within each subspace.
    """
    has_only_categories = all(
        len(axis.categories) == axis.size for axis in space.axes[name]
    )
    return has_only_categories or name in set_by_subspace(space)


def _grid_through(space: Space, scales: list[Scale], unit: Array) -> Array:
    """Return copies of the point `unit`, with the scales' parameters set to a grid.

    A value that the point's subspace lacks is NaN.
    """
    axes = space.subspaces[int(unit[0])]
    found = [[axes[s.name].find(value) for value in s.values] for s in scales]
    along = [[np.nan if place is None else place[1] for place in f] for f in found]
    units = np.tile(unit, (math.prod(map(len, along)), 1))
    units[:, [space.slots[scale.name] for scale in scales]] = list(product(*along))
    return units


def held_note(source: Source, slices: list[Slice]) -> str:
    """Return the sentence that says through which trials the slices pass."""
    start = "Slice: the other parameters are held at"
    rows = {row for cut in slices for row in cut.held_rows}
    if source.best_row is None:
        return f"{start} one trial's values, as none is best."
    if rows != {source.best_row}:
        return f"{start} the best trial of each dict."
    return f"{start} the best trial's values."


def name_subspace(ax: Axes, source: Source, cut: Slice) -> None:
    """Say above the panel which dict it shows, if that is one of several."""
    space = source.models.space
    if len(space.subspaces) == 1 or len(cut.held_rows) > 1:
        return
    text = "Not tried"
    for row in cut.held_rows:
        params, fixed = source.params[row], set_by_subspace(space)
        # Name the subspace by a constant, if it has one. Its number may mislead,
        # since "auto" can split one of the user's dicts into several.
        values = (category_text(params[name]) for name in fixed if name in params)
        text = next(values, f"Dict {source.models.units[row, 0] + 1:.0f}")
    # A title that the user has set stays.
    ax.set_title(f"{ax.get_title()}\n{literal(text)}".strip(), fontsize="small")
