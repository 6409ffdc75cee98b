"""A whole search space, and the points in it.

units     (n, 1 + n_names)   the index of a subspace, then a unit for each name
features  (n, n_features)    the models' inputs: one for each parameter that varies,
                             and a last one for the subspace if there are several
"""

import math
import reprlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from skbayes._digest import plain
from skbayes._space.axes import Axes, centre_of, identity
from skbayes._space.columns import ABSENT, Column
from skbayes._space.read_off import ReadOff
from skbayes._space.reading import read_space, snapshot
from skbayes._typing import Array, Params
from skbayes._validation import suggestion

MAX_SUBSPACES_SAMPLED = 64  # at once, since each costs a loop over its axes


def key_of(params: Mapping[str, Any]) -> tuple[tuple[str, Hashable], ...]:
    """Return a key that is equal for the same values of one space."""
    return tuple((name, identity(params[name])) for name in sorted(params))


@dataclass(frozen=True, eq=False)
class Point:
    """A value for each parameter. Its row of `units` is None outside the space."""

    params: Params
    unit: Array | None = None

    @property
    def is_in_space(self) -> bool:
        return self.unit is not None

    @property
    def subspace(self) -> int:
        assert self.unit is not None
        return int(self.unit[0])

    @cached_property
    def key(self) -> Hashable:
        return key_of(self.params)


class CostHint(NamedTuple):
    """What the models may assume of a subspace, beyond what its axes show."""

    inverse: str | None = None  # a parameter that doubles the fit time when halved
    is_smooth: bool = False  # whether the score has no narrow peak


class Space:
    """All the points that a search may try, encoded as a unit cube.

    `read_offs` says for each subspace which parameters its points may have besides
    its axes. `ignored` names are dropped from a point that comes from outside.
    """

    def __init__(
        self,
        written: Any,
        read_offs: Sequence[ReadOff | None] = (),
        ignored: Iterable[str] = (),
    ) -> None:
        self.subspaces, self.ignored = read_space(written), frozenset(ignored)
        self.read_offs = list(read_offs) or [None] * len(self.subspaces)
        self.optional = {
            name for read_off in read_offs if read_off for name in read_off.names
        }
        self.hints = [  # a booster at its best rounds needs more of them at a low rate
            CostHint(read_off.rate, is_smooth=True) if read_off else CostHint()
            for read_off in self.read_offs
        ]
        self.written = snapshot(written)
        by_name = defaultdict(list)
        for axes in self.subspaces:
            for name, axis in axes.items():
                by_name[name].append(axis)
        self.names = list(by_name)
        # Each name's axes and all categories, with those that dicts share listed once.
        self.axes = {name: list(dict.fromkeys(axes)) for name, axes in by_name.items()}
        distinct = dict.fromkeys(chain.from_iterable(self.axes.values()))
        self.categories = [
            category for axis in distinct for category in axis.categories
        ]
        self.slots = {name: slot for slot, name in enumerate(self.names, 1)}
        columns = {
            name: Column(self.axes[name], len(axes) < len(self.subspaces))
            for name, axes in by_name.items()
        }
        self.columns = {name: c for name, c in columns.items() if c.varies}
        self.is_categorical = np.array(
            [column.has_categories for column in self.columns.values()]
            + [True] * (len(self.subspaces) > 1),
            dtype=bool,
        )
        sizes = [_size(axes) for axes in self.subspaces]
        self.size = math.inf if math.inf in sizes else sum(sizes)
        self._by_constants = self._index_subspaces()

    def _index_subspaces(self) -> dict[tuple[str, ...], dict[Hashable, list[int]]]:
        """Index the subspaces by their constants, so that `find` need not scan them."""
        index: Any = defaultdict(lambda: defaultdict(list))
        for number, axes in enumerate(self.subspaces):
            fixed = {n: axis.value(0.5) for n, axis in axes.items() if axis.size == 1}
            index[tuple(sorted(fixed))][key_of(fixed)].append(number)
        return {names: dict(numbers) for names, numbers in index.items()}

    def part(self, grids: list[Params]) -> "Space":
        """Return the space of some `grids`, each of which lies within a subspace."""
        centres = map(centre_of, read_space(grids) if self.optional else ())
        return Space(grids, list(map(self._read_off_at, centres)), self.ignored)

    def as_written(self, params: Params) -> Iterable[Params]:
        """Return each form in which `param_constraint` may be shown a point."""
        read_off = self._read_off_at(params) if self.optional else None
        return read_off.as_written(params) if read_off else [dict(params)]

    def _read_off_at(self, params: Params) -> Any:
        point = self.find(params)
        return point and self.read_offs[point.subspace]

    @property
    def most_measurements(self) -> int:
        """The most evaluation rounds of any one fit: 1 without early stopping."""
        return max(
            len(read_off.evaluation_rounds()) if read_off else 1
            for read_off in self.read_offs
        )

    @property
    def n_features(self) -> int:
        return len(self.is_categorical)

    @cached_property
    def n_dims(self) -> int:
        """The most parameters that vary at once, within one subspace."""
        sizes = ([axis.size for axis in axes.values()] for axes in self.subspaces)
        return (
            max(sum(size > 1 for size in axis_sizes) for axis_sizes in sizes)
            or self.n_features
        )

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """Return the units of `n` random points."""
        units = rng.random((n, 1 + len(self.names)))
        count = len(self.subspaces)
        drawn = rng.choice(count, min(count, MAX_SUBSPACES_SAMPLED), replace=False)
        units[:, 0] = drawn[(units[:, 0] * len(drawn)).astype(int)]
        return units

    def features(self, units: Array) -> Array:
        """Return the models' inputs at `units`."""
        count = len(self.subspaces)
        features = np.full((len(units), self.n_features), ABSENT, order="F")
        for number in np.unique(units[:, 0]).astype(int) if count > 1 else [0]:
            rows = units[:, 0] == number if count > 1 else slice(None)
            axes = self.subspaces[number]
            for index, (name, column) in enumerate(self.columns.items()):
                if name in axes:
                    unit = units[rows, self.slots[name]]
                    features[rows, index] = column.features(axes[name], unit)
        if count > 1:
            features[:, -1] = -(units[:, 0] + 1) / count
        return features

    def decode(self, unit: Array) -> Params:
        """Return the parameters at one row of units."""
        axes = self.subspaces[int(unit[0])]
        return {name: axis.value(unit[self.slots[name]]) for name, axis in axes.items()}

    def find(self, params: Mapping[str, Any], fill: bool = False) -> Point | None:
        """Return the point at `params`, or None if they lie outside the space.

        A range takes 1 for 1.0, or the reverse, only if no subspace has the value as
        it is. With `fill`, a missing parameter takes the centre of its axis.
        """
        converted, own = None, params.keys() - self.optional - self.ignored
        for number in self._likely_subspaces(params):
            names = self.subspaces[number].keys()
            if own <= names <= params.keys() and (point := self._on(number, params)):
                if not _has_types_of(point, params):
                    converted = converted or point
                elif len(point.params) == len(names):
                    return point
                else:  # go on: another subspace may have an axis for each name
                    converted = point
        for number, axes in enumerate(self.subspaces if fill else ()):
            if converted is None and own <= axes.keys():
                converted = self._on(number, params)
        return converted

    def _likely_subspaces(self, params: Mapping[str, Any]) -> Iterator[int]:
        for names, numbers in self._by_constants.items():
            if all(name in params for name in names):
                yield from numbers.get(key_of({n: params[n] for n in names}), ())
        yield from range(len(self.subspaces))

    def _on(self, number: int, params: Mapping[str, Any]) -> Point | None:
        own, unit = {}, np.full(1 + len(self.names), 0.5)
        unit[0] = number
        for name, axis in self.subspaces[number].items():
            found = axis.find(params[name] if name in params else axis.value(0.5))
            if found is None:
                return None
            own[name], unit[self.slots[name]] = found
        others = {
            n: params[n] for n in params if n not in own and n not in self.ignored
        }
        read_off = self.read_offs[number]
        if others and not (
            read_off and others.keys() <= read_off.names and read_off.holds(others)
        ):
            return None
        return Point(own | others, unit)

    def find_exactly(self, params: Mapping[str, Any]) -> Point | None:
        """As `find`, but 1 does not match 1.0: an estimator may tell the two apart."""
        point = self.find(params)
        return point if point and _has_types_of(point, params) else None

    def require(self, params: Any, argument: str, fill: bool = False) -> Point:
        """As `find`, but raise an error that names `argument` and the culprit."""
        if not isinstance(params, Mapping):
            raise TypeError(
                f"{argument} has {reprlib.repr(params)} where a dict of parameters "
                "belongs. Write it as {'name': value}."
            )
        point = self.find(params, fill)
        if point is None:
            raise ValueError(f"{argument} {self._why_outside(params)}")
        return point

    def _why_outside(self, params: Mapping[str, Any]) -> str:
        for name, value in params.items():
            ranges = [
                read_off
                for read_off in self.read_offs
                if read_off and read_off.name == name
            ]
            if ranges and not any(read_off.holds(params) for read_off in ranges):
                return (
                    f"has {name}={value!r}, which is outside the space, where it is "
                    f"the {ranges[0]}. Change the value, or widen the space."
                )
            if name in self.optional or name in self.ignored - self.slots.keys():
                continue
            if name not in self.slots:
                return (
                    f"names {name!r}, which is not in the space."
                    f"{suggestion(str(name), self.names)} Remove it, or add it there."
                )
            if all(axis.find(value) is None for axis in self.axes[name]):
                written = (repr(grid[name]) for grid in self.written if name in grid)
                allowed = " or ".join(dict.fromkeys(islice(written, 20)))
                return (
                    f"has {name}={value!r}, which is outside the space, where {name} "
                    f"is {allowed[:200]}. Change the value, or widen the space."
                )
        missing = [name for name in self.names if name not in params]
        if len(self.subspaces) == 1:
            return f"lacks {missing}. Give a value for every parameter of the space."
        return (
            f"is {dict(params)!r}, which fits none of the dicts of the space. "
            "Give the parameters of one dict, with its values."
        )

    def grid(self) -> Iterator[Params]:
        """Yield every point of the finite subspaces, as `ParameterGrid` would."""
        for axes in self.subspaces:
            yield from _product(axes)

    @cached_property
    def grid_units(self) -> Array:
        return np.array([point.unit for point in self.grid_points()])

    def grid_points(self) -> Iterator[Point]:
        """As `grid`, with the units, and without searching for each subspace."""
        for number, axes in enumerate(self.subspaces):
            yield from filter(None, (self._on(number, p) for p in _product(axes)))


def _has_types_of(point: Point, params: Mapping[str, Any]) -> bool:
    return all(
        isinstance(plain(params[name]), float) == isinstance(plain(value), float)
        for name, value in point.params.items()
    )


def _size(axes: Axes) -> Any:
    sizes = [axis.size for axis in axes.values()]
    return math.inf if math.inf in sizes else math.prod(sizes)


def _product(axes: Axes) -> Iterator[Params]:
    """Count through the values, the last name fastest, without listing any axis."""
    if _size(axes) == math.inf:
        return
    values: dict[str, Any] = {name: axes[name].listed() for name in axes}
    fastest_first = sorted(axes, reverse=True)
    for remainder in range(_size(axes)):
        digits = {}
        for name in fastest_first:
            remainder, digits[name] = divmod(remainder, int(axes[name].size))
        yield {name: values[name][digits[name]] for name in axes}
