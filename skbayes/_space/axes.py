"""Axes: the map between one parameter's values and the unit interval.

unit      (n,)  where a point lies in [0, 1]; a uniform draw is a fair sample
features  (n,)  what the models see: a position in [0, 1] for an ordered value,
                and a negative code for a category, which is a value without order
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from skbayes._digest import digest_or_none, is_opaque, plain
from skbayes._typing import Array, Params


def is_number(value: Any) -> bool:
    """Whether `value` is a number that a float can hold, and no boolean or NaN."""
    if type(value) is int:
        return abs(value) <= sys.float_info.max
    ordered = isinstance(value, float | np.floating | np.integer)
    return ordered and not math.isnan(value)


def identity(value: Any) -> Hashable:
    """Tell choices apart without calling their `hash` or `==`."""
    return id(value) if is_opaque(value) else repr(plain(value))


class Axis(ABC):
    """The values that one parameter can take. Their number, `size`, may be inf."""

    size: float
    log: bool = False
    categories: Sequence[Any] = ()

    @abstractmethod
    def value(self, unit: float) -> Any:
        """Return the value at `unit`."""

    @abstractmethod
    def find(self, value: Any) -> tuple[Any, float] | None:
        """Return `value` as the axis has it, and its unit; None if not on the axis."""

    @abstractmethod
    def numbers(self, unit: Array) -> Array:
        """Return the values at `unit` as floats, with NaN for categories."""

    def features(self, unit: Array) -> Array:
        """Return what the models see: one feature for all units of one value."""
        return unit

    def listed(self) -> Iterable[Any]:
        """Return every value of a finite axis, in the order that the user gave."""
        return [self.value(0.5)]

    def beside(self, own: Any) -> list[Any]:
        """Return the values one step from `own`. A category is one step from any."""
        values = list(self.listed())
        numbers = sorted(filter(is_number, values)) if is_number(own) else []
        below, above = [n for n in numbers if n < own], [n for n in numbers if n > own]
        far = {*map(identity, [own, *below[:-1], *above[1:]])}
        return [value for value in values if identity(value) not in far]


class RealAxis(Axis):
    """The axis of the floats between two ends."""

    def __init__(self, low: float, high: float, log: bool) -> None:
        self.low, self.high, self.log = low, high, log
        self.size = 1 if low == high else math.inf
        self._start, self._end = map(self._scaled, (low, high))

    def _scaled(self, value: float) -> float:
        # Halving keeps the width of a range near the largest floats finite.
        return math.log(value) if self.log else value / 2

    def numbers(self, unit: Array) -> Array:
        scaled = self._start + unit * (self._end - self._start)
        return np.exp(scaled) if self.log else 2 * scaled

    def value(self, unit: float) -> float:
        if not 0 < unit < 1:
            return self.low if unit <= 0 else self.high
        return min(max(float(self.numbers(np.asarray(unit))), self.low), self.high)

    def find(self, value: Any) -> tuple[float, float] | None:
        if isinstance(value, bool) or not isinstance(value, Real):
            return None
        if isinstance(value, int) and not is_number(value):
            return None
        number = float(value)
        if not self.low <= number <= self.high:
            return None
        width = self._end - self._start
        return number, (self._scaled(number) - self._start) / width if width else 0.5


class IntegerAxis(Axis):
    """The axis of the integers between two ends. Each owns the reals nearest to it."""

    def __init__(self, low: int, high: int, log: bool) -> None:
        self.low, self.high, self.log = low, high, log
        self.size = high - low + 1
        # Offsets from `low` keep neighbours apart where floats cannot.
        self._width = math.log1p(self.size / (low - 0.5)) if log else float(self.size)

    def _offsets(self, unit: Array) -> Array:
        scaled = unit * self._width
        offsets = np.expm1(scaled) * (self.low - 0.5) if self.log else scaled
        return np.minimum(np.floor(offsets), float(self.size - 1))

    def _units(self, offsets: Any) -> Any:
        middle = offsets + 0.5
        scaled = np.log1p(middle / (self.low - 0.5)) if self.log else middle
        return scaled / self._width

    def numbers(self, unit: Array) -> Array:
        return float(self.low) + self._offsets(unit)

    def features(self, unit: Array) -> Array:
        return self._units(self._offsets(unit))

    def value(self, unit: float) -> int:
        return min(self.low + int(self._offsets(np.asarray(unit))), self.high)

    def find(self, value: Any) -> tuple[int, float] | None:
        is_whole = isinstance(value, Integral) or (
            isinstance(value, float) and value.is_integer()
        )
        if isinstance(value, bool) or not is_whole:
            return None
        if not self.low <= int(value) <= self.high:
            return None
        return int(value), float(self._units(float(int(value) - self.low)))

    def listed(self) -> Iterable[int]:
        return range(self.low, self.high + 1)


class SteppedAxis(Axis):
    """The axis of a `range`, which may be far too long to list."""

    def __init__(self, values: range) -> None:
        self._values = values
        self._rising = values if values.step > 0 else values[::-1]
        self.size = self._rising.index(self._rising[-1]) + 1
        self._ranks = IntegerAxis(0, self.size - 1, log=False)

    def numbers(self, unit: Array) -> Array:
        return float(self._rising.start) + self._rising.step * self._ranks.numbers(unit)

    def features(self, unit: Array) -> Array:
        return self._ranks.features(unit)

    def value(self, unit: float) -> int:
        return self._rising[self._ranks.value(unit)]

    def find(self, value: Any) -> tuple[int, float] | None:
        value = plain(value)
        if type(value) is not int or value not in self._rising:
            return None
        return value, (self._rising.index(value) + 0.5) / self.size

    def listed(self) -> Iterable[int]:
        return self._values


class ChoiceAxis(Axis):
    """The axis of listed values: the numbers in rising order, then the categories.

    Numbers are placed by rank. That is a log scale for a geometric list, a linear
    one for an even list, and the user's own sense of distance for any other.
    """

    def __init__(self, values: Any, ordered: bool = True) -> None:
        self._values, self.size = values, len(values)
        if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            numbers = values.astype(float)
        else:
            numbers = np.array(
                [v if ordered and is_number(v) else np.nan for v in values], dtype=float
            )
        self._order = np.argsort(numbers, kind="stable")  # NaN sorts last
        self._numbers = numbers[self._order]
        self._n_numbers = int(np.searchsorted(self._numbers, np.nan))
        self.categories = [values[i] for i in self._order[self._n_numbers :]]

    def _ranks(self, unit: Array) -> Array:
        return np.minimum((unit * self.size).astype(int), int(self.size) - 1)

    def numbers(self, unit: Array) -> Array:
        return self._numbers[self._ranks(unit)]

    def features(self, unit: Array) -> Array:
        ranks = self._ranks(unit)
        codes = (self._n_numbers - 1 - ranks) / max(len(self.categories), 1)
        positions = (ranks + 0.5) / max(self._n_numbers, 1)
        return np.where(ranks < self._n_numbers, positions, codes)

    def value(self, unit: float) -> Any:
        return self._at(min(int(unit * self.size), int(self.size) - 1))

    def _at(self, rank: int) -> Any:
        return self._values[self._order[rank]]

    def find(self, value: Any) -> tuple[Any, float] | None:
        rank = self._rank_of_number(value) if is_number(value) else None
        if rank is None:
            rank = self._categories_by_identity.get(identity(value))
        if rank is None and is_opaque(value):
            rank = self._categories_by_digest.get(digest_or_none(value) or "")
        return None if rank is None else (self._at(rank), (rank + 0.5) / self.size)

    def _rank_of_number(self, value: Any) -> int | None:
        first = np.searchsorted(self._numbers, float(value), side="left")
        last = np.searchsorted(self._numbers, float(value), side="right")
        wanted = repr(plain(value))  # which tells 1 from 1.0
        equal = (r for r in range(first, last) if repr(plain(self._at(r))) == wanted)
        return next(equal, None)

    @cached_property
    def _categories_by_identity(self) -> dict[Hashable, int]:
        return self._index_categories(identity)

    @cached_property
    def _categories_by_digest(self) -> dict[Hashable, int]:
        return self._index_categories(digest_or_none)

    def _index_categories(self, key: Any) -> dict[Hashable, int]:
        ranked = list(enumerate(self.categories, self._n_numbers))
        return {key(category): rank for rank, category in reversed(ranked)}

    def listed(self) -> Iterable[Any]:
        return self._values


Axes = dict[str, Axis]  # of one subspace, by name


def centre_of(axes: Axes) -> Params:
    return {name: axis.value(0.5) for name, axis in axes.items()}


def drawn_from(axes: Axes, rng: np.random.Generator) -> Params:
    return {name: axis.value(rng.random()) for name, axis in axes.items()}
