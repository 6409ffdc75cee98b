"""Decide what each candidate shares with which others, and in which order a grid runs.

This runs in the calling process, where a choice is known by its identity.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._fitting.cache import SearchFacts, Work
from skbayes._fitting.pipelines import (
    Place,
    configured,
    has_callbacks,
    is_patched,
    oddity,
    places_in,
    transforms_metadata,
)
from skbayes._fitting.randomness import (
    NO_SEED,
    depends_on_order,
    how_to_seed,
    may_draw_unseen,
)
from skbayes._fitting.shortcuts import SHORTCUTS, Shortcut
from skbayes._fitting.task import Plan
from skbayes._space.space import Point, Space, key_of
from skbayes._typing import Params

N_EXPECTED = 20  # candidates that reach a fold, where a model chooses them
MAX_ALTERNATIVES_READ = 64  # to see whether a work can come up again


@dataclass
class _SharedKeys:
    """The keys of all that one candidate could share."""

    point: Point  # which keeps the identities of its choices from being used again
    cuts: dict[int, int] = field(default_factory=dict)  # by the number of steps before
    shortcut: type[Shortcut] | None = None
    keys: list[int] = field(default_factory=list)  # of the shortcut's works
    size: int = 0
    depends_on_order: bool = True


class Planner:
    """Plans the candidates of one search. `refusals` says what it had to rule out."""

    def __init__(
        self,
        estimator: Any,
        space: Space,
        facts: SearchFacts,
        is_watched: Callable[[Point], Any],
    ) -> None:
        self._is_watched = is_watched
        self._estimator, self._space, self._facts = estimator, space, facts
        self.refusals: Counter[str] = Counter()
        self._by_point: dict[Hashable, _SharedKeys] = {}
        self._keys: dict[Hashable, int] = {}
        self._deciding: list[Params] = []  # for each key, the parameters that it is of
        self._n_seen: Counter[int] = Counter()
        self._n_expected: dict[int, float] = {}
        self._largest: Counter[int] = Counter()  # the size that any user of a key has
        self._readings: dict[int, tuple[str | None, bool]] = {}
        self._is_counted = self._is_sequential = False
        self._is_known = isinstance(estimator, Pipeline) or any(
            kind.is_for(estimator) for kind in SHORTCUTS
        )
        if not self._is_known:
            self.refusals[f"there is no shortcut for {type(estimator).__name__}"] += 1

    def expect(self, grid: Iterable[Point]) -> None:
        """Take note of every candidate that there will be."""
        for point in grid:
            self._keys_of(point)
        self._is_counted = True

    def plan(self, point: Point) -> Plan | None:
        """Return what is worth sharing for `point`, if anything is."""
        shared = self._keys_of(point)
        offered = [(cut, self._work(key)) for cut, key in shared.cuts.items()]
        # An output is of no use if all of its users also share a later one.
        cuts = {
            cut: work
            for (cut, work), (_, later) in pairwise([*offered, (0, Work(-1, 0))])
            if work.is_kept and work.n_users > later.n_users
        }
        shortcut, works = shared.shortcut, tuple(map(self._work, shared.keys))
        if shortcut and (shortcut.pays_alone or works[0].is_kept):
            size = self._largest[works[0].key] if self._keeps_turn(point) else None
            return Plan(self._facts, cuts, shortcut, works, size)
        return Plan(self._facts, cuts, None, ()) if cuts else None

    def shared_keys(self, point: Point) -> list[int]:
        """Return the works that group `point` with others, the deepest last."""
        plan = None if self._keeps_turn(point) else self.plan(point)
        return [work.key for work in plan.all_works if work.is_kept] if plan else []

    def order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        """Return the rows of `grid` with those that share work next to each other.

        If fits run one after another, no row passes one for which the order shows. That
        one then finds the global generator, and all else, as in `GridSearchCV`.
        """
        self._is_sequential = is_sequential
        first_rows: dict[int, int] = {}
        turns = []
        for row, point in enumerate(grid):
            if self._keeps_turn(point):
                first_rows.clear()
            path = [first_rows.setdefault(key, row) for key in self.shared_keys(point)]
            turns.append((path or [row], -self._keys_of(point).size))
        return sorted(range(len(grid)), key=turns.__getitem__)

    def _keeps_turn(self, point: Point) -> bool:
        shows = self._facts.shows_order or self._keys_of(point).depends_on_order
        return self._is_sequential and shows

    def _work(self, key: int) -> Work:
        if self._is_counted:
            return Work(key, self._n_seen[key], is_counted=True)
        if key not in self._n_expected:
            self._n_expected[key] = self._expected_users(self._deciding[key])
        return Work(key, max(self._n_expected[key], self._n_seen[key]))

    def _expected_users(self, params: Params) -> float:
        """Guess how many of the candidates that a model chooses will have `params`."""
        n_points, n_settings = 0.0, math.inf
        for axes in self._space.alternatives[:MAX_ALTERNATIVES_READ]:
            if all(
                n in axes and axes[n].find(v) is not None for n, v in params.items()
            ):
                sizes = {n: min(axis.size, 1e300) for n, axis in axes.items()}
                n_points += math.prod(float(sizes[n]) for n in axes if n not in params)
                if all(axes[n].size < math.inf for n in params):
                    n_settings = math.prod(float(sizes[n]) for n in params)
        n_others = min(N_EXPECTED, self._facts.n_candidates - 1)
        return max(min(n_points, 1 + n_others / n_settings), 1)

    def _keys_of(self, point: Point) -> _SharedKeys:
        if point.key not in self._by_point:
            try:
                shared = self._read(point) if self._is_known else _SharedKeys(point)
            except Exception:  # the plain path will say what is wrong with it
                shared = _SharedKeys(point)
            self._by_point[point.key] = shared
            self._n_seen.update([*shared.cuts.values(), *shared.keys])
            for key in shared.keys:
                self._largest[key] = max(self._largest[key], shared.size)
        return self._by_point[point.key]

    def _read(self, point: Point) -> _SharedKeys:
        params = point.params
        estimator = configured(self._estimator, params)
        places = places_in(estimator)
        if self._is_refused(refusal_of_whole(estimator, places, self._facts)):
            return _SharedKeys(point)
        # A parameter matters from the first step that it sets.
        depths = {
            name: next((i for i, one in enumerate(places) if one.is_set_by(name)), 0)
            for name in params
        }
        shared, repeats = _SharedKeys(point, depends_on_order=False), True
        active = [depth for depth, place in enumerate(places) if not place.is_skipped]
        for depth, following in pairwise(active):
            place = places[depth]
            key = self._key(
                place.prefix, {n: params[n] for n in params if depths[n] <= depth}
            )
            if key not in self._readings:
                reason = refusal_of_first_step(place, self._facts)
                self._readings[key] = reason, depends_on_order(place.step)
            reason, shows_order = self._readings[key]
            shared.depends_on_order |= shows_order
            repeats &= not self._is_refused(reason)
            if repeats and not self._is_refused(
                refusal_of_reader(places[following].step)
            ):
                shared.cuts[depth + 1] = key
        self._read_last(shared, places[-1], repeats)
        return shared

    def _read_last(self, shared: _SharedKeys, place: Place, repeats: bool) -> None:
        step, params = place.step, shared.point.params
        kind = next((kind for kind in SHORTCUTS if kind.is_for(step)), None)
        if self._is_watched(shared.point):  # one fit serves every size already
            kind = None
        if kind is None or self._is_refused(
            refusal_of_last_step(kind, place, self._facts)
        ):
            if not shared.depends_on_order:
                shared.depends_on_order = depends_on_order(step)
        elif repeats or kind.pays_alone:
            shared.shortcut, shared.size = kind, kind.size_of(step)
            for level, names in enumerate(kind.free_params(step)):
                # After a step that may be random, the work is this candidate's alone.
                free = {place.prefix + name for name in names if repeats}
                deciding = {name: params[name] for name in params if name not in free}
                shared.keys.append(self._key((kind, level), deciding))

    def _is_refused(self, reason: str | None) -> bool:
        self.refusals.update(filter(None, [reason]))
        return reason is not None

    def _key(self, what: Hashable, deciding: Params) -> int:
        identity = what, key_of(deciding)
        if identity not in self._keys:
            self._keys[identity] = len(self._deciding)
            self._deciding.append(deciding)
        return self._keys[identity]


def refusal_of_whole(
    estimator: Any, places: list[Place], facts: SearchFacts
) -> str | None:
    if has_callbacks(estimator):
        return "callbacks are set"
    if isinstance(estimator, Pipeline) and (reason := oddity(estimator)):
        return f"the pipeline {reason}"
    if facts.routed_names and transforms_metadata(estimator, facts.routed_names):
        return "the pipeline transforms a fit parameter"
    if places[-1].is_skipped:
        return "the pipeline has no last step"
    if get_tags(estimator).input_tags.pairwise:
        return "X is pairwise"
    return "array_api_dispatch is set" if get_config()["array_api_dispatch"] else None


def refusal_of_first_step(place: Place, facts: SearchFacts) -> str | None:
    """Say why a step's output might differ from one candidate to the next."""
    step, name = place.step, type(place.step).__name__
    if getattr(step, "verbose", False):
        return f"{name} is verbose"
    names = facts.routed_names
    if names and get_routing_for_object(step).consumes("transform", names):
        return f"{name} takes metadata when it transforms"
    try:
        if may_draw_unseen(step):
            return f"{name} may be random{how_to_seed([place])}"
    except Exception:  # pickling raises what it likes
        return f"{name} cannot be inspected"
    return None


def refusal_of_reader(step: Any) -> str | None:
    """Say why a step might write to the shared output of the steps before it."""
    if any(getattr(step, name, None) is False for name in ("copy", "copy_X", "copy_x")):
        return f"{type(step).__name__} works in place"
    return None


def refusal_of_last_step(
    kind: type[Shortcut], place: Place, facts: SearchFacts
) -> str | None:
    step = place.step
    if facts.limits_times:
        reason: str | None = "must be timed for metric_constraints"
    else:
        reason = (
            "has a patched method" if is_patched(step) else kind.refusal(step, facts)
        )
    remedy = how_to_seed([place]) if reason == NO_SEED else ""
    return reason and f"{type(step).__name__} {reason}{remedy}"
