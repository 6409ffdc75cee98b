"""The initial design: the points that a search tries first, each with its role.

The estimator's untuned settings come first, and then `initial_params`. Both may lie
outside the ranges that "auto" has filled in, and so may rows that an earlier release
has stored. The portfolios (lists of known good settings) follow, best entries first.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import cycle, zip_longest
from typing import Any

import numpy as np

from skbayes._digest import digest_or_none, plain
from skbayes._optimizer.design import InitialPoint, Role
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.timing import counts_repetitions
from skbayes._search.checks.space import checked_candidate, first_guess, nearest_on
from skbayes._search.setup.auto import Part
from skbayes._search.setup.rounds import Rounds
from skbayes._space.axes import is_number
from skbayes._space.space import Point, Space
from skbayes._typing import Params

MAX_CHOICES = 16  # a portfolio is lengthened to try this many categories of a parameter


class InitialDesign:
    """Builds the initial points. `parts` are the dicts that "auto" has filled in."""

    def __init__(self, estimator: Any, parts: list[Part], rounds: Rounds) -> None:
        self._estimator, self._parts, self._rounds = estimator, parts, rounds
        self._own = estimator.get_params(deep=True)
        self._untuned = [self._point(part.untuned, is_untuned=True) for part in parts]
        self._roles: dict[Any, Role] = {}

    def of(
        self,
        engine: Engine,
        initial_params: Any,
        stored: Callable[[list[Params]], Iterable[Params]],
        n_most: int | None,
    ) -> list[InitialPoint]:
        """Return the initial points, of which at most `n_most` come from portfolios.

        The same point may be listed twice, with different roles. `stored` gives the
        candidates of earlier runs, besides those that it is passed.
        """
        given = (
            [initial_params] if isinstance(initial_params, Mapping) else initial_params
        )
        initial = [self._initial(engine, params) for params in given or ()]
        known = [point.params for point in (*self._untuned, *initial)]
        outside = (
            Point(params)
            for params in (stored(known) if self._parts else ())
            if any(part.holds(params, fill=False) for part in self._parts)
            and engine.space.find_exactly(params) is None
        )
        guess = first_guess(self._estimator, engine.space)
        own = InitialPoint(engine.space.require(guess, "The estimator"), "design")
        initial_points = [
            *(
                InitialPoint(point, "untuned")
                for point in self._untuned
                if not _is_ruled_out(point, engine)
            ),
            *(InitialPoint(p, "initial") for p in initial if engine.allows(p.params)),
            *(InitialPoint(p, "stored") for p in outside if engine.allows(p.params)),
            *(self._portfolios(engine)[:n_most] or [own]),
        ]
        self._roles = {
            start.point.key: start.role for start in reversed(initial_points)
        }
        return initial_points

    def role_of(self, point: Point) -> Role:
        """Return a point's role. The estimator's own settings are always "untuned"."""
        read_off, own = self._rounds.read_off(point), self._own
        is_own = not (read_off and read_off.written) and all(
            name in own and _is_same(name, own[name], value)
            for name, value in point.params.items()
        )
        return "untuned" if is_own else self._roles.get(point.key, "proposed")

    def _portfolios(self, engine: Engine) -> list[InitialPoint]:
        by_rank = zip_longest(*(self._portfolio(p, engine.space) for p in self._parts))
        initial_points = {
            start.point.key: start for rank in by_rank for start in rank if start
        }
        return [
            start
            for start in initial_points.values()
            if engine.allows(start.point.params)
        ]

    def _portfolio(self, part: Part, space: Space) -> Iterator[InitialPoint]:
        """Yield a part's portfolio, with untuned settings for what it leaves open.

        A portfolio replaces a space-filling design. So the user's own parameters, and
        the categorical ones that the portfolio does not set, vary over its points too.
        """
        if not part.portfolio:
            return
        (axes,) = Space(part.automatic | part.written).subspaces
        varied = {
            name: axis
            for name, axis in axes.items()
            if name in part.written
            or (axis.categories and name not in part.portfolio[0])
        }
        n_choices = max((len(axis.categories) for axis in varied.values()), default=0)
        n_points = max(len(part.portfolio), min(n_choices, MAX_CHOICES))
        rng = np.random.default_rng(0)
        units = {name: (rng.permutation(n_points) + 0.5) / n_points for name in varied}
        for row, entry in zip(range(n_points), cycle(part.portfolio)):
            spread = {name: varied[name].value(units[name][row]) for name in varied}
            params = nearest_on(axes, part.untuned | entry | spread)
            # Rounds that are read off a booster's curve are no axis of the space. Other
            # counts of rounds or trees still need trials, so `covers` omits them.
            on_axes = {n: params[n] for n in params if n not in space.optional}
            if point := space.find(on_axes) or space.find(params):
                covers = (n for n in entry if not counts_repetitions(n, axes[n]))
                yield InitialPoint(point, "design", frozenset(covers))

    def _point(self, params: Params, is_untuned: bool = False) -> Point:
        point = self._rounds.space.find_exactly(params) or Point(params)
        return self._rounds.completed(point, is_untuned)

    def _initial(self, engine: Engine, params: Any) -> Point:
        """Return the point for `initial_params`, even outside the "auto" ranges."""
        is_dict = isinstance(params, Mapping)
        part = next((p for p in self._parts if is_dict and p.holds(params, True)), None)
        # Prefer an identical untuned point, since a range of floats would read
        # `max_features=1` as 1.0, which means all features.
        same = next((p for p in self._untuned if part and _is_at(p, params)), None)
        if same:
            return same
        if part is None or engine.space.find(params, fill=True):
            return self._rounds.completed(engine.filled_in(params))
        checked_candidate(self._estimator, params := {**part.untuned, **params})
        return self._rounds.completed(Point(params))


def _is_ruled_out(point: Point, engine: Engine) -> bool:
    # `param_constraint` may raise on an untuned value outside the space, such as None.
    with suppress(Exception):
        return not engine.allows(point.params)
    return False


def _is_at(point: Point, params: Params) -> bool:
    return point.params.keys() == params.keys() and all(
        _is_same(name, value, params[name]) for name, value in point.params.items()
    )


def _is_same(name: str, first: Any, second: Any) -> bool:
    first, second = plain(first), plain(second)
    # As a size, such as `max_features`, 1 is a count and 1.0 a share.
    is_size = name.rpartition("__")[2].startswith(("max_", "min_", "n_"))
    if is_number(first) and is_number(second) and not is_size:
        return first == second
    if first is second or type(first) is not type(second):
        return first is second
    return (digest_or_none(first) or 0) == digest_or_none(second)
