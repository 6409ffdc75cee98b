"""The engine behind `Optimizer` and every search, which is fair to each family.

A family is one dict of the space, or one of the estimators that a dict lists.

A model of the whole space would judge a family by its first poor score. But an SVM
scores at chance over most of its grid, and best of all in one corner. So each family
that is not in the lead is also searched by an engine that sees only its trials.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from skbayes._optimizer.design import N_FIRST_TRIALS, Design, default_size
from skbayes._optimizer.history import History
from skbayes._optimizer.plain_engine import PlainEngine, Source
from skbayes._optimizer.records import SpaceExhausted
from skbayes._optimizer.strategy import Method, OutOfTime, Strategy
from skbayes._space.kinds import families_of
from skbayes._space.space import Point, Space, key_of
from skbayes._typing import Params

# A family is owed this many trials for each parameter that no portfolio covers, plus
# its portfolio's points (or one trial, without a portfolio).
TRIALS_PER_PARAMETER = 2
MIN_CHANCE = 0.05  # of beating the best trial, for a family to get more than it is owed
# A family also goes on if its latest trials closed this share of its gap to the best.
N_LATEST, MIN_PROGRESS = 2, 0.2
CHANCE_IF_FLAT = 0.2  # for a family whose trials all tie, since that may hide a peak


class Family:
    """One family of a search's space, with an engine that follows only its trials."""

    def __init__(self, space: Space, search: PlainEngine) -> None:
        rule = search.method.param_constraint
        method = Method(search.method.direction, search.seed, param_constraint=rule)
        self._search, self.engine = search, PlainEngine(space, method, 1)
        own = [
            initial
            for initial in search.portfolio
            if space.find_exactly(initial.point.params)
        ]
        covered = {name for initial in own for name in initial.covers}
        n_dims = space.n_dims - len(covered & space.columns.keys())
        self.n_owed = min(space.size, max(len(own), 1) + TRIALS_PER_PARAMETER * n_dims)
        self.has_no_proposal = False
        self._own: dict[Hashable, Point] = {}  # the search's points, in our space
        self._n_read, self._is_spent = 0, False
        self._chances: dict[float, float] = {}  # by the loss to beat
        self._followed: tuple[History, int] | None = None

    def follow(self) -> None:
        """Take over the search's trials and points in flight that lie in the family."""
        search, engine, history = self._search, self.engine, self._search.history
        for point in search.started[self._n_read :]:
            if own := engine.space.find_exactly(point.params):
                self._own[point.key] = own
                engine.start(own)
        self._n_read = len(search.started)
        if self._followed == (history, len(history)):
            return
        self._followed = history, len(history)
        told = zip(history.points, history.observations, strict=True)
        own_told = [
            (self._own[p.key], observation)
            for p, observation in told
            if p.key in self._own
        ]
        # Most new trials belong to other families. Refit only if this family's changed.
        known = [id(observation) for observation in engine.history.observations]
        if [id(observation) for _, observation in own_told] != known:
            engine.restate(own_told)
            self._chances.clear()

    @property
    def n_started(self) -> int:
        return len(self.engine.started)

    @property
    def has_points_left(self) -> bool:
        return not self.has_no_proposal and self.n_started < self.engine.space.size

    def urgency(self) -> float:
        """Return its priority: over 1 for its first trials, then its chance to win."""
        if self.n_started < N_FIRST_TRIALS:
            return 1.0 + N_FIRST_TRIALS - self.n_started
        return 0.0 if self.is_leading else self.chance(self.n_started)

    @property
    def is_leading(self) -> bool:
        history = self._search.history
        return (
            history.leader is not None
            and history.points[history.leader].key in self._own
        )

    @property
    def _loss_to_beat(self) -> float:
        return self._search.history.loss_to_beat

    def chance(self, n_trials: int) -> float:
        """Return its best point's chance of beating the best trial of the search."""
        losses = self.engine.history.losses
        if len(np.unique(losses[np.isfinite(losses)])) == 1:  # no scale is known
            return CHANCE_IF_FLAT if n_trials < 2 * self.n_owed else 0.0
        if (loss := self._loss_to_beat) not in self._chances:
            self._chances[loss] = self.engine.chance_below(loss)
        return self._chances[loss]

    def is_catching_up(self) -> bool:
        """Whether its latest trials have closed a good part of its gap to the best."""
        history = self.engine.history
        if history.leader is None or self._loss_to_beat == math.inf:
            return False
        gaps = np.where(history.feasible, history.losses, np.inf) - self._loss_to_beat
        before = gaps[:-N_LATEST].min(initial=np.inf)
        return bool(gaps.min(initial=np.inf) < (1 - MIN_PROGRESS) * before)

    def is_open(self, n_trials: int) -> bool:
        """Whether it still deserves trials of its own after `n_trials`."""
        if n_trials < N_FIRST_TRIALS:
            return True
        if self.is_leading:  # the model of the whole space already favours the leader
            return False
        if n_trials < self.n_owed:
            return True
        # Cap the trials: a family that ties with the best would keep its chance always.
        has_chance = n_trials < 3 * self.n_owed and self.chance(n_trials) > MIN_CHANCE
        return has_chance or self.is_catching_up()

    def is_unsettled(self) -> bool:
        """Whether it is open, counting only finished trials, and has a point left."""
        engine, told = self.engine, {point.key for point in self.engine.history.points}
        if (
            self._is_spent
            or len(told) >= engine.space.size
            or not self.is_open(len(told))
        ):
            return False
        design = Design(engine.space, engine.seed)
        self._is_spent = (
            design.next(lambda p: key_of(p) not in told and engine.allows(p)) is None
        )
        return not self._is_spent


class Fairness:
    """Decides when a family gets a trial in its own right, and proposes that trial."""

    def __init__(self, spaces: list[Space], search: PlainEngine) -> None:
        self._search = search
        order = np.random.default_rng(search.seed).permutation(len(spaces))
        self._families = [Family(spaces[number], search) for number in order]
        self.n_owed = sum(family.n_owed for family in self._families)

    def _by_urgency(self) -> list[Family]:
        """Return the families that have untried points, the most urgent first."""
        for family in self._families:
            family.follow()
        left = [family for family in self._families if family.has_points_left]
        return sorted(left, key=Family.urgency, reverse=True)

    def has_open_family(self) -> bool:
        for family in self._families:
            family.follow()
        return any(family.is_unsettled() for family in self._families)

    def propose(self, strategy: Strategy) -> Params | None:
        """Return a family's next point, or None if it is the main model's turn."""
        # Do not favour the centre: if it scored poorly, the family's best is far away.
        uncentred = replace(strategy, centre_pull=0.0)
        for family in self._whose_turn(strategy.is_cost_aware):
            try:
                return family.engine.propose_by(uncentred).params
            except (SpaceExhausted, OutOfTime):
                family.has_no_proposal = True
        return None

    def _whose_turn(self, is_cost_aware: bool) -> list[Family]:
        search, families = self._search, self._by_urgency()
        open_families = [
            family for family in families if family.is_open(family.n_started)
        ]
        if not search.is_guided:
            return open_families
        turn = (len(search.history) + len(search.pending)) % 3
        if open_families:
            # Open families get two turns in three. They get only one if the budget is
            # so tight that the initial design left a family short of its first trials.
            is_tight = open_families[0].n_started < N_FIRST_TRIALS and not is_cost_aware
            return open_families if turn >= (2 if is_tight else 1) else []
        if turn or is_cost_aware:
            return []
        return [f for f in families if not f.is_leading and f.n_started < 2 * f.n_owed]


class Engine(PlainEngine):
    """An engine for a space as the user wrote it, with a plain one for each family."""

    def __init__(self, space: Space, method: Method, n_iter: int | None = None) -> None:
        self._families = families_of(space)
        n_initial = method.n_initial_points or default_size(
            space, self._families, n_iter
        )
        super().__init__(space, method, n_initial)

    def check_rule(self) -> None:
        """Raise an error if `param_constraint` seems to allow no point."""
        if self.listed or any(
            self.allows(initial.point.params) for initial in self.initial_points
        ):
            return
        if Design(self.space, self.seed).next(self.allows) is None:
            raise ValueError(
                f"param_constraint={self.method.param_constraint!r} rejected every "
                "point that was drawn from the space. Loosen the rule, or narrow the "
                "space to where it holds."
            )

    @cached_property
    def fairness(self) -> Fairness:
        return Fairness(self._families, self)

    def _sources(self) -> list[Source]:
        # If each family is a single point, every proposal tries a new family anyway.
        is_fair = self.space.size > len(self._families) > 0
        fair = [self.fairness.propose] * is_fair
        return [*fair, *super()._sources()]

    def abandon_pending(self) -> None:
        super().abandon_pending()
        vars(self).pop("fairness", None)  # its engines hold the pending points too
