"""Where the next candidate comes from."""

import math
from dataclasses import replace

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import TimeLeft
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Candidate, Problem
from skbayes._run.settings import Budget
from skbayes._space.space import Point
from skbayes._store.replay import Replay
from skbayes._typing import Params


class CandidateSource:
    """Supplies the candidates of a run.

    First come the plan's listed points. Then the candidates of earlier runs are
    replayed, and after those the engine proposes new ones.
    """

    def __init__(
        self,
        problem: Problem,
        plan: RunPlan,
        engine: Engine,
        replay: Replay,
        budget: Budget,
    ) -> None:
        self._plan, self._engine, self._replay = plan, engine, replay
        self._problem, self._is_cost_aware = problem, budget.stops_by_itself
        self._n_started = 0
        # Points to try before the search may count as converged.
        self.wanted: list[Params] = []
        # The score that the next proposal should beat. None means the best so far.
        self.to_beat: float | None = None

    def has_stored_next(self) -> bool:
        """Whether the next candidate has stored fits, and there is budget for it."""
        listed = self._plan.listed[self._n_started : self._n_started + 1]
        if self._n_started >= self._plan.total:
            return False
        if listed and self._replay.holds(listed[0].params):
            return True
        return not self._plan.is_whole_grid and self._next_stored() is not None

    def n_up_to_last_carried(self) -> int:
        """Return how many listed points must start for a warm start to lose no row."""
        points = enumerate(self._plan.listed[self._n_started :], 1)
        return max(
            (n for n, p in points if self._replay.is_carried(p.params)), default=0
        )

    def start(
        self,
        n_successes: int,
        time_left: TimeLeft | None,
        fills_gaps: bool,
        max_cost: float = math.inf,
    ) -> Candidate:
        """Start the next candidate, or raise `SpaceExhausted` or `OutOfTime`.

        With `fills_gaps`, a candidate that a crash cut off before any fit is proposed
        again, ahead of the next stored candidate. `max_cost` is the bound on a
        trade-off's cost that the engine now works under.
        """
        row, listed, engine = self._n_started, self._plan.listed, self._engine
        is_guided = row >= len(listed) and n_successes >= engine.n_initial_points
        point = (
            listed[row] if row < len(listed) else self._unlisted(time_left, fills_gaps)
        )
        engine.start(point)
        traits = self._problem.traits(point)
        bound = {str(self._problem.trade_off): max_cost} if max_cost < math.inf else {}
        entry = self._replay.entry_for(point, traits.monitor, bound)
        self._n_started += 1
        return Candidate(point, traits, is_guided, entry)

    def _unlisted(self, time_left: TimeLeft | None, fills_gaps: bool) -> Point:
        stored = self._next_stored()
        if stored is not None and not (fills_gaps and self._replay.has_gap()):
            return stored
        if time_left:  # the candidates may run out before the time does
            share = min(time_left.share, 1 - self._n_started / self._plan.total)
            time_left = replace(time_left, share=share)
        return self._engine.propose(
            time_left, self._is_cost_aware, self.wanted, self.to_beat
        )

    def _next_stored(self) -> Point | None:
        engine = self._engine
        return self._replay.next_point(
            engine.allows if engine.method.noisy else engine.is_new
        )
