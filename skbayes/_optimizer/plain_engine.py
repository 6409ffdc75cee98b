"""Ask and tell on the points of a space, with one set of models for all of it.

A proposal is a function of the seed, the history, the points in flight and the
arguments of `propose`, such as the time left. So telling an engine the same trials
restores it exactly, and looking at its models never changes what it does next.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from skbayes._optimizer.blas import one_blas_thread
from skbayes._optimizer.design import Design, InitialPoint
from skbayes._optimizer.history import History, Observation
from skbayes._optimizer.maximiser import N_STARTS
from skbayes._optimizer.proposal import Proposer
from skbayes._optimizer.records import SpaceExhausted
from skbayes._optimizer.strategy import Method, OutOfTime, Strategy, TimeLeft
from skbayes._optimizer.surrogates import Hyperparameters, Surrogates
from skbayes._optimizer.timing import cheaper_steps, with_fewest_repetitions
from skbayes._space.axes import Axes, Axis
from skbayes._space.space import Point, Space, key_of
from skbayes._typing import Array, Params

N_FILL_TRIES = 1000
MAX_SLOW_SKIPS = 100  # design points passed over for lack of time

Source = Callable[[Strategy], Params | None]


class PlainEngine:
    """The state of one optimisation, which proposes points and is told the results."""

    def __init__(self, space: Space, method: Method, n_initial_points: int) -> None:
        self.space, self.method, self.seed = space, method, method.draw_seed()
        self.n_initial_points = n_initial_points
        self.history = History(1.0 if method.direction == "minimize" else -1.0)
        self.started: list[Point] = []
        self.pending: list[Point] = []  # started, but not yet in the history
        given = method.initial_params
        listed = [given] if isinstance(given, Mapping) else given or ()
        centre = np.r_[0, [0.5] * len(space.names)]
        self.initial_points = [  # `start` removes the listed points from here
            *(InitialPoint(self.filled_in(params), "initial") for params in listed),
            InitialPoint(Point(space.decode(centre), centre), "design"),
        ]
        self._taken: Counter[Hashable] = Counter()
        self._features: dict[Hashable, Array] = {}  # by key
        self._design = Design(space, self.seed)
        self._has_skipped_slow_points = False
        self._hyperparameters = Hyperparameters(method.kernel, space)
        self._surrogates: Surrogates | None = None

    @property
    def listed(self) -> list[Point]:
        """The initial points that must run before any other, and have not started."""
        points = [initial.point for initial in self.initial_points if initial.is_listed]
        return (
            points if self.method.noisy else list({p.key: p for p in points}.values())
        )

    @property
    def portfolio(self) -> list[InitialPoint]:
        return [initial for initial in self.initial_points if initial.covers]

    def uncovered(self, axes: Axes) -> list[Axis]:
        """Return the axes of a subspace that vary and that no portfolio covers."""
        subspaces = self.space.subspaces
        own = (o for o in self.portfolio if subspaces[o.point.subspace] is axes)
        covered = {name for initial in own for name in initial.covers}
        return [a for name, a in axes.items() if a.size > 1 and name not in covered]

    def filled_in(self, given: Mapping[str, Any]) -> Point:
        """Complete `given` with the centre, or with draws if the rule forbids that."""
        point = self.space.require(given, "initial_params", fill=True)
        assert point.unit is not None
        rng, subspace = np.random.default_rng(self.seed), point.unit[0]
        for _ in range(N_FILL_TRIES if len(given) < len(point.params) else 1):
            if self.allows(point.params):
                return point
            drawn = np.r_[subspace, rng.random(len(self.space.names))]
            params = {**self.space.decode(drawn), **given}
            point = self.space.require(params, "initial_params")
        raise ValueError(
            f"initial_params has {given!r}, which param_constraint rules out. "
            "Remove that point, or loosen the rule."
        )

    def allows(self, params: Params) -> bool:
        """Whether `params` meet the user's rule."""
        rule = self.method.param_constraint
        return rule is None or any(map(rule, self.space.as_written(params)))

    def is_new(self, params: Params) -> bool:
        return not self._taken[key_of(params)] and self.allows(params)

    @property
    def is_guided(self) -> bool:
        """Whether the model chooses the next point."""
        return not self.listed and self.history.n_succeeded >= self.n_initial_points

    @property
    def surrogates(self) -> Surrogates:
        if self._surrogates is None:
            self._surrogates = Surrogates(self.history, self._hyperparameters)
        return self._surrogates

    def propose(
        self,
        time_left: TimeLeft | None = None,
        is_cost_aware: bool = False,
        wanted: Iterable[Params] = (),
        to_beat: float | None = None,
    ) -> Point:
        """Return the next point to try. It is not in flight until `start`.

        A cost-aware search favours quick points. New points in `wanted` go before the
        model's choice. If given, `to_beat` replaces the incumbent in the acquisition.
        """
        if listed := self.listed:
            return listed[0]
        is_seeded = self.method.random_state is not None
        strategy = Strategy.of(
            self.method.acquisition, time_left, is_cost_aware, is_seeded
        )
        if to_beat is not None:
            strategy = replace(strategy, loss_to_beat=self.history.sign * to_beat)
        for params in filter(self.is_new, wanted):
            if self._is_in_time(params, strategy):
                return self.space.require(params, "A proposal")
        return self.propose_by(strategy)

    def propose_by(self, strategy: Strategy) -> Point:
        with one_blas_thread():
            for source in [self._from_initial_design, *self._sources()]:
                if (params := source(strategy)) is not None:
                    return self.space.require(params, "A proposal")
        if self.method.noisy:
            points = [*self.history.points, *self.pending]
            return min(points, key=lambda point: self._taken[point.key])
        raise SpaceExhausted(
            f"All {len(self._taken)} points that the space and param_constraint allow "
            "have been proposed. Widen the space, or pass noisy=True to repeat points."
        )

    def _sources(self) -> list[Source]:
        """Return the ways to a proposal, in the order in which they are tried."""
        # On a plateau the model grows sure of itself, and stops looking elsewhere.
        if self.is_guided and not self.history.is_on_plateau:
            return [self._from_model, self._from_design]
        return [self._from_design, self._from_model]

    def _from_initial_design(self, strategy: Strategy) -> Params | None:
        for initial in self.portfolio if self.is_guided else self.initial_points:
            guess = initial.point.params
            if strategy.deadline and not self._taken:
                guess = with_fewest_repetitions(self.space, guess)
            if (
                self.is_new(guess)
                and self._made_affordable(guess, strategy) is guess
                and (not self.is_guided or self._is_in_time(guess, strategy))
            ):
                return guess
        return None

    def _from_design(self, strategy: Strategy) -> Params | None:
        for _ in range(MAX_SLOW_SKIPS):
            params = self._design.next(self.is_new)
            if params is None and self._has_skipped_slow_points:
                break
            if params is None:
                return None
            params = self._made_affordable(params, strategy)
            if self._is_in_time(params, strategy):
                return params
            self._has_skipped_slow_points = True
        raise OutOfTime

    def _made_affordable(self, params: Params, strategy: Strategy) -> Params:
        """Move an initial point toward the quickest known point, until it is cheap."""
        if strategy.deadline is None or not self._taken or self.is_guided:
            return params
        unit = self.space.require(params, "A proposal").unit
        known = np.array([p.unit for p in [*self.history.points, *self.pending]])
        model = self.surrogates.log_seconds if self.history else None
        left = strategy.deadline.seconds, strategy.deadline.is_staged
        steps = cheaper_steps(self.space, model, unit, known, *left)
        moved = (params if step is unit else self.space.decode(step) for step in steps)
        return next(filter(self.is_new, moved), params)

    def _is_in_time(self, params: Params, strategy: Strategy) -> bool:
        # A single timing says nothing of how quick the rest of the space is.
        if strategy.deadline is None or self.history.n_succeeded < 2:
            return True
        X = self.features_of([self.space.require(params, "A proposal")])
        return bool(strategy.log_cost(self.surrogates.log_seconds, X)[0] < np.inf)

    def _from_model(self, strategy: Strategy) -> Params | None:
        with suppress(LinAlgError):  # a design point will do: the search must go on
            proposer = self.proposer(strategy)
            unit = proposer.propose() if proposer else None
            return None if unit is None else self.space.decode(unit)
        return None

    def chance_below(self, loss: float, freedom: float = math.inf) -> float:
        """Return the highest chance that an unfinished or new point beats `loss`.

        The point must be feasible too. `freedom` is the degrees of freedom of the
        Student's t distribution that stands in for the posterior.
        """
        with suppress(LinAlgError):
            proposer = self.proposer(pending=[])
            return proposer.best_chance(loss, freedom) if proposer else 0.0
        return 1.0

    def proposer(
        self, strategy: Strategy | None = None, pending: list[Point] | None = None
    ) -> Proposer | None:
        """Return a `Proposer` on the current models, or None if there are none yet."""
        history, decode, noisy = self.history, self.space.decode, self.method.noisy
        if not (history and self.space.n_features and self.surrogates.objective):
            return None
        best_rows = history.ranking(len(history))[:N_STARTS]
        pending = self.pending if pending is None else pending
        X_pending = np.vstack(
            [history.X[:0], *(self._features[p.key] for p in pending)]
        )
        spared = {p.key for p in self.pending} - {p.key for p in pending}
        taken = np.sort(
            [-np.inf] if noisy else self._hashes(np.vstack([history.X, X_pending]))
        )

        def is_new(unit: Array) -> bool:
            params = decode(unit)
            return self.is_new(params) or key_of(params) in spared

        def is_taken(X: Array) -> Array:
            hashes = self._hashes(X)
            return taken[np.searchsorted(taken, hashes, side="right") - 1] == hashes

        def is_allowed(unit: Array) -> bool:
            return self.method.param_constraint is None or self.allows(decode(unit))

        return Proposer(
            self.space,
            self.surrogates,
            self.surrogates.objective,
            strategy or Strategy.of(self.method.acquisition),
            n_trials=len(history),
            best_units=np.array([history.points[row].unit for row in best_rows]),
            pending=X_pending,
            is_taken=is_taken,
            is_allowed=is_allowed,
            is_new=is_allowed if noisy else is_new,
            rng=np.random.default_rng([self.seed, len(history), len(pending)]),
            shared=np.flatnonzero(
                [name in self.method.shared_params for name in self.space.columns]
            ),
        )

    def features_of(self, points: list[Point]) -> Array:
        if not points:
            return np.empty((0, self.space.n_features))
        return self.space.features(np.array([point.unit for point in points]))

    def _hashes(self, X: Array) -> Array:
        # Column by column, so that rounding is the same for one row as for many.
        terms = (column * (np.pi + j) ** 0.5 for j, column in enumerate(X.T))
        return sum(terms, np.zeros(len(X)))

    def start(self, point: Point) -> None:
        """Record that `point` is in flight, unless it lies outside the space."""
        same = [
            initial
            for initial in self.initial_points
            if initial.is_listed and initial.point.key == point.key
        ]
        for initial in same[: 1 if self.method.noisy else None]:
            self.initial_points.remove(initial)
        if not point.is_in_space:
            return
        self.started.append(point)
        self.pending.append(point)
        self._taken[point.key] += 1
        self._features[point.key] = self.features_of([point])[0]

    def tell(self, point: Point, observation: Observation) -> None:
        """Record what came of `point`, whether or not it was in flight."""
        if all(other.key != point.key for other in self.pending):
            self.start(point)
        del self.pending[[other.key for other in self.pending].index(point.key)]
        self.history.append(point, self._features[point.key], observation)
        self._surrogates = None

    def restate(self, told: list[tuple[Point, Observation]]) -> None:
        """Replace the history by all that is now known of the points that were started.

        This lets a newer estimate replace an older one. The models ignore a point
        outside the space, such as the untuned estimator, but it can be the one to beat.
        """
        self.history, self._surrogates = History(self.history.sign), None
        for point, observation in told:
            if point.is_in_space:
                self.history.append(point, self._features[point.key], observation)
            else:
                self.history.lower_the_bar(observation)
        n_told, self.pending = Counter(point.key for point in self.history.points), []
        for point in self.started:
            n_told[point.key] -= 1
            self.pending += [point] * (n_told[point.key] < 0)

    def abandon_pending(self) -> None:
        """Record that nothing will come of the points in flight."""
        self.started, self.pending = list(self.history.points), []
        self._taken = Counter(point.key for point in self.started)
