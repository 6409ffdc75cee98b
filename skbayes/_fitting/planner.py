"""Decide what each candidate shares with which others, and in which order a grid runs.

This runs in the calling process, where the objects in a search space can be told apart
by their `id`.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skbayes._adapters import adapter_for
from skbayes._adapters.base import without
from skbayes._digest import digest
from skbayes._fitting.cache import SearchFacts, SharedWork
from skbayes._fitting.pipelines import (
    Place,
    configured,
    full_name,
    places_in,
)
from skbayes._fitting.randomness import (
    depends_on_order,
)
from skbayes._fitting.refusals import (
    named,
    refusal_of_adapter,
    refusal_of_first_step,
    refusal_of_reader,
    refusal_of_whole,
)
from skbayes._fitting.task import Plan, Sharing
from skbayes._space.space import Point, Space, key_of
from skbayes._typing import Params

# A guess at how many candidates reach a fold when the surrogate model proposes them.
N_EXPECTED = 20
MAX_SUBSPACES_READ = 64  # to see whether shared work can come up again


@dataclass
class _SharedKeys:
    """The keys of all that one candidate could share."""

    point: Point  # kept alive, so that the `id`s of its values are not reused
    cuts: dict[int, int] = field(default_factory=dict)  # by the number of steps before
    first_holder: int | None = None
    holder: int | None = None  # the fields from here to `size` are the last step's
    prepared: int | None = None
    pays_alone: bool = False
    same_model: int | None = None
    lacks_seed: bool = False
    spared: tuple[Params, float] = ({}, 1.0)
    size: int = 0
    depends_on_order: bool = True

    @property
    def all_keys(self) -> list[int]:
        keys = self.first_holder, self.holder, self.prepared, self.same_model
        return [*self.cuts.values(), *(key for key in keys if key is not None)]


class Planner:
    """Plans the candidates of one search. `refusals` says what it had to rule out."""

    def __init__(
        self,
        estimator: Any,
        space: Space,
        facts: SearchFacts,
        is_monitored: Callable[[Point], Any],
    ) -> None:
        self._is_monitored = is_monitored
        self._estimator, self._space, self._facts = estimator, space, facts
        self.refusals: Counter[str] = Counter()
        self._by_point: dict[Hashable, _SharedKeys] = {}
        self._keys: dict[Hashable, int] = {}
        self._deciding: list[Params] = []  # for each key, the parameters that decide it
        self._n_seen: Counter[int] = Counter()
        self._n_expected: dict[int, float] = {}
        # The largest size that any consumer of a holder needs, by the holder's key.
        self._largest: Counter[int] = Counter()
        self._readings: dict[int, tuple[str | None, bool]] = {}
        self._is_counted = self._is_ordered = self._is_sequential = False
        self._is_known = isinstance(estimator, Pipeline) or bool(adapter_for(estimator))
        self._repeated: set[Hashable] = set()  # the points that a grid lists twice
        if not self._is_known:
            self.refusals[f"there is no shortcut for {type(estimator).__name__}"] += 1

    def expect(self, grid: list[Point]) -> None:
        """Take note of every candidate that there will be."""
        counts = Counter(point.key for point in grid)
        self._repeated = {key for key in counts if counts[key] > 1}
        for point in grid:
            self._keys_of(point)
        self._is_counted = True

    def plan(self, point: Point) -> Plan | None:
        """Return what is worth sharing for `point`, if anything is."""
        shared = self._keys_of(point)
        offered = [(cut, self._work(key)) for cut, key in shared.cuts.items()]
        # Do not cache a step's output if all of its consumers share a later output too.
        cuts = {
            cut: work
            for (cut, work), (_, later) in pairwise(
                [*offered, (0, SharedWork(0, key=-1))]
            )
            if work.is_kept and work.n_consumers > later.n_consumers
        }
        first = self._kept_work(shared.first_holder)
        # Nor cache a first step's holder if all of its consumers share the step's
        # output.
        if first and first.n_consumers <= (offered[0][1].n_consumers if offered else 0):
            first = None
        last, same = self._sharing_of_last(point), self._kept_work(shared.same_model)
        spared, factor = shared.spared
        if not (cuts or first or last or same or spared):
            return None
        return Plan(
            facts=self._facts,
            cuts=cuts,
            first_step=Sharing(first) if first else None,
            last_step=last,
            same_model=same,
            seed=self._seed if self._gets_seed(shared) else None,
            spared=spared,
            spared_factor=factor,
        )

    def _sharing_of_last(self, point: Point) -> Sharing | None:
        shared = self._keys_of(point)
        if shared.holder is None:
            return None
        holder, prepared = self._work(shared.holder), self._kept_work(shared.prepared)
        if not (shared.pays_alone or holder.is_kept or prepared):
            return None
        # If a grid's largest candidate may not run first, the one that does must build
        # the holder at the largest size.
        is_out_of_order = self._keeps_turn(point) or not self._is_ordered
        # Under a timeout, building the largest size could get a small candidate killed.
        builds_ahead = self._is_counted and not self._facts.has_timeout
        size = self._largest[holder.key] if builds_ahead and is_out_of_order else 0
        return Sharing(holder, prepared, size)

    def _kept_work(self, key: int | None) -> SharedWork | None:
        work = None if key is None else self._work(key)
        return work if work and work.is_kept else None

    @cached_property
    def _seed(self) -> int:
        """The search's seed, drawn lazily since a draw moves the global generator."""
        return int(np.random.randint(2**31 - 1))

    def _gets_seed(self, shared: _SharedKeys) -> bool:
        """Whether a last step without a seed gets ours, so that it can share work."""
        keys = shared.holder, shared.same_model
        return shared.lacks_seed and any(map(self._kept_work, keys))

    def shared_keys(self, point: Point) -> list[int]:
        """Return the keys of the work that `point` shares, the latest stage last."""
        if self._keeps_turn(point) or not (plan := self.plan(point)):
            return []
        works = [work for work in plan.all_works if work.is_kept]
        if plan.same_model and plan.last_step and plan.last_step.holder.is_kept:
            works.pop()  # drop `same_model`: group by the holder instead
        return [work.key for work in works]

    def order(self, grid: list[Point], is_sequential: bool) -> list[int]:
        """Return the rows of `grid` with those that share work next to each other.

        If fits run one after another, no row is moved past a candidate whose place in
        the order matters, such as one without a seed. That candidate then finds the
        global generator, and any other state, as it would in `GridSearchCV`.
        """
        self._is_ordered, self._is_sequential = True, is_sequential
        first_rows: dict[int, int] = {}
        turns = []
        for row, point in enumerate(grid):
            if self._keeps_turn(point):
                first_rows.clear()
            path = [first_rows.setdefault(key, row) for key in self.shared_keys(point)]
            turns.append((path or [row], -self._keys_of(point).size))
        return sorted(range(len(grid)), key=turns.__getitem__)

    def _keeps_turn(self, point: Point) -> bool:
        shared = self._keys_of(point)
        shows = self._facts.shows_order or shared.depends_on_order
        shows |= shared.lacks_seed and not self._gets_seed(shared)
        return self._is_sequential and shows

    def _work(self, key: int) -> SharedWork:
        if self._is_counted:
            return SharedWork(self._n_seen[key], is_counted=True, key=key)
        if key not in self._n_expected:
            self._n_expected[key] = self._expected_consumers(self._deciding[key])
        return SharedWork(max(self._n_expected[key], self._n_seen[key]), key=key)

    def _expected_consumers(self, params: Params) -> float:
        """Guess how many of the candidates from the surrogate will have `params`."""
        n_points, n_settings = 0.0, math.inf
        for axes in self._space.subspaces[:MAX_SUBSPACES_READ]:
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
            self._n_seen.update(shared.all_keys)
            if (key := shared.holder) is not None:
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
            name: next(
                (i for i, place in enumerate(places) if place.is_set_by(name)), 0
            )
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
            if repeats and depth == 0:
                shared.first_holder = self._key_of_first_holder(place, params, depths)
            if repeats and not self._is_refused(
                refusal_of_reader(places[following].step)
            ):
                shared.cuts[depth + 1] = key
        self._read_last(shared, places[-1], repeats, is_first=len(active) == 1)
        return shared

    def _key_of_first_holder(
        self, place: Place, params: Params, depths: dict[str, int]
    ) -> int | None:
        adapter = adapter_for(place.step)
        if not (adapter and adapter.transforms):
            return None
        if self._is_refused(refusal_of_adapter(adapter, self._facts)):
            return None
        own = {name: params[name] for name in params if depths[name] == 0}
        free = (place.prefix + name for name in adapter.free_names)
        return self._key(("holder", place.prefix), without(own, *free))

    def _read_last(
        self, shared: _SharedKeys, place: Place, repeats: bool, is_first: bool
    ) -> None:
        """Add the last step's keys. `repeats` says if its input is deterministic."""
        step, facts = place.step, self._facts
        adapter = adapter_for(step, facts.n_features if is_first else None)
        # One fit of a monitored booster serves every size already.
        if self._is_monitored(shared.point) or (adapter and adapter.transforms):
            adapter = None
        if adapter is None or self._is_refused(refusal_of_adapter(adapter, facts)):
            shared.depends_on_order = shared.depends_on_order or depends_on_order(step)
            return
        if facts.reads_only_labels:
            shared.spared = adapter.without_probabilities()
            vars(step).update(shared.spared[0])
        shared.lacks_seed, shared.size = adapter.lacks_seed(facts.n_rows), adapter.size
        # A point may be listed twice to see the noise, and then needs two draws.
        repeats &= not (shared.lacks_seed and shared.point.key in self._repeated)
        effective = adapter.effective_params()

        def key(kind: str, free: Collection[str]) -> int:
            deciding = without(effective, *free) if repeats else None
            return self._key_of_last(
                (kind, full_name(step)), shared.point, place, deciding
            )

        if repeats and not (shared.depends_on_order or facts.has_own_metric):
            shared.same_model = key("model", adapter.limit_names)
        shared.pays_alone = adapter.pays_alone
        reason = named(step, adapter.refusal_of_holder(facts.n_rows))
        if adapter.holds and not self._is_refused(reason):
            shared.holder = key("holder", adapter.free_names)
            if (free := adapter.names_after_preparing) is not None:
                shared.prepared = key("prepared", free)

    def _key_of_last(
        self, kind: Hashable, point: Point, place: Place, own: Params | None
    ) -> int:
        """Return the key of the work that the last step's `own` parameters decide.

        If `own` is None, the work is this candidate's alone.
        """
        if own is None:
            return self._key(kind, point.params)
        params, prefix = point.params, place.prefix
        earlier = {n: params[n] for n in params if not n.startswith(prefix)}
        varied = {n: params[n] for n in params if n.removeprefix(prefix) in own}
        return self._key((kind, digest(own)), earlier, earlier | varied)

    def _is_refused(self, reason: str | None) -> bool:
        self.refusals.update(filter(None, [reason]))
        return reason is not None

    def _key(
        self, what: Hashable, deciding: Params, written: Params | None = None
    ) -> int:
        """Return the key of some shared work, which the `deciding` values identify.

        `written` are those values as the search space names them, if that differs.
        """
        identity = what, key_of(deciding)
        if identity not in self._keys:
            self._keys[identity] = len(self._deciding)
            self._deciding.append(deciding if written is None else written)
        return self._keys[identity]
