"""Scales: the places of one parameter's values along an axis of a figure.

A number is normally drawn at its own value. Beside categories (values without order),
or in a very uneven list, numbers take the evenly spaced slots 0, 1, 2, ... instead,
with the categories after them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skbayes._space.axes import Axis, ChoiceAxis, identity, is_number
from skbayes._space.space import Space
from skbayes._typing import Array, Params

MAX_LISTED = 1_000  # values of an axis that are read one by one
MAX_SLOTS = 10  # up to this many numbers can have a slot each
N_SHARED_SLOTS = 5  # beside categories, more numbers than that share this many slots
MAX_CATEGORIES = 20  # past this, only the categories that were tried are drawn
MIN_EVENNESS = 0.25  # the smallest gap over the mean gap, under which ticks collide


@dataclass(frozen=True)
class Scale:
    """The values along an axis of a figure: rising `numbers`, then `categories`."""

    name: str
    axes: list[Axis]
    numbers: list[Any]
    categories: list[Any]
    n_categories_left_out: int
    is_cells: bool = False  # whether every value has a slot of its own

    def in_slots(self) -> "Scale":
        return replace(self, is_cells=True)

    @property
    def values(self) -> list[Any]:
        return self.numbers + self.categories

    @cached_property
    def positions(self) -> Array:
        """Where each of `values` lies."""
        if not self.has_slots:
            return self._floats
        count = len(self.numbers)
        n_slots = count if count <= MAX_SLOTS or self.is_cells else N_SHARED_SLOTS
        numbers = np.linspace(0, n_slots - 1, count)
        return np.concatenate([numbers, n_slots + np.arange(len(self.categories))])

    @cached_property
    def _floats(self) -> Array:
        return np.array(self.numbers, dtype=float)

    @cached_property
    def is_list(self) -> bool:
        return all(isinstance(a, ChoiceAxis) or a.size == 1 for a in self.axes)

    @cached_property
    def has_slots(self) -> bool:
        if self.categories or self.is_cells or len(self.numbers) < 2:
            return True
        is_short_list = self.is_list and len(self.numbers) <= MAX_SLOTS
        return is_short_list and max(self._evenness) < MIN_EVENNESS

    @cached_property
    def _evenness(self) -> tuple[float, float]:
        """How evenly the numbers are spread on a linear scale, and on a log scale."""
        numbers = self._floats
        linear = _evenness(numbers)
        return linear, _evenness(np.log(numbers)) if numbers[0] > 0 else 0.0

    @cached_property
    def is_log(self) -> bool:
        if self.has_slots or self.numbers[0] <= 0:
            return False
        if self.is_list and len(self.numbers) > MAX_SLOTS:  # perhaps drawn at random
            low, middle, high = np.quantile(self._floats, [0, 0.5, 1])
            return bool(middle < ((low + high) / 2 + np.sqrt(low * high)) / 2)
        if self.is_list:
            return self._evenness[1] > self._evenness[0]
        return any(axis.log for axis in self.axes)

    @cached_property
    def edges(self) -> Array:
        """The borders of a cell about each of `positions`."""
        centres = np.log(self.positions) if self.is_log else self.positions
        halves = np.diff(centres) / 2
        first, last = (0.5, 0.5) if self.has_slots else halves[[0, -1]]
        edges = np.r_[centres[0] - first, centres[:-1] + halves, centres[-1] + last]
        return np.exp(edges) if self.is_log else edges

    def locate(self, points: Iterable[Params]) -> Array:
        """Return where each point lies, or NaN if it has no place on this scale."""
        return np.array(
            [self._place(p[self.name]) if self.name in p else np.nan for p in points]
        )

    @cached_property
    def _category_places(self) -> dict[Any, float]:
        places = self.positions[len(self.numbers) :]
        return dict(zip(map(identity, self.categories), places, strict=True))

    def _place(self, value: Any) -> float:
        found = next(filter(None, (axis.find(value) for axis in self.axes)), None)
        if found is None:
            return np.nan
        if (key := identity(found[0])) in self._category_places:
            return self._category_places[key]
        if not (self.numbers and is_number(found[0])):
            return np.nan
        if not self.has_slots:
            return float(found[0])
        places = self.positions[: len(self.numbers)]
        return float(np.interp(float(found[0]), self._floats, places))


def scale_of(
    space: Space,
    name: str,
    tried: Sequence[Params],
    n: int,
    subspaces: Sequence[int] = (),
) -> Scale:
    """Return the scale of `name` in `subspaces` or all, with at most `n` numbers."""
    within = [space.subspaces[k] for k in subspaces] or space.subspaces
    axes = list({id(a[name]): a[name] for a in within if name in a}.values())
    categories = {
        identity(category): category for axis in axes for category in axis.categories
    }
    numbers: dict[float, Any] = {}
    for value in (value for axis in axes for value in _spread(axis, n)):
        if not is_number(value) or identity(value) in categories:
            continue
        # Of two choices such as 1 and 1.0, the second needs a place of its own.
        twin = numbers.get(float(value), value)
        is_second = identity(twin) != identity(value) and len(axes) == 1
        if math.isfinite(value) and not is_second:
            numbers[float(value)] = value
        else:
            categories[identity(value)] = value
    kept = list(categories.values())
    if len(kept) > MAX_CATEGORIES:
        seen = {identity(params[name]) for params in tried if name in params}
        kept = [category for category in kept if identity(category) in seen] or kept[
            :MAX_CATEGORIES
        ]
    rising = thinned([numbers[key] for key in sorted(numbers)], n)
    return Scale(name, axes, rising, kept, len(categories) - len(kept))


def thinned(items: Sequence[Any], n: int) -> list[Any]:
    """Return at most `n` evenly spaced items, with the first and the last."""
    rows = np.linspace(0, len(items) - 1, min(n, len(items))).round().astype(int)
    return [items[row] for row in rows]


def _spread(axis: Axis, n: int) -> Iterable[Any]:
    if axis.size <= (MAX_LISTED if axis.categories else n):
        return axis.listed()
    return [axis.value(unit) for unit in np.linspace(0, 1, n)]


def _evenness(numbers: Array) -> float:
    gaps = np.diff(numbers)
    return float(gaps.min() / gaps.mean()) if gaps.any() else 0.0
