"""Where the next candidate comes from."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import TimeLeft
from skbayes._run.problem import Candidate
from skbayes._run.replay import Replay
from skbayes._run.settings import Settings
from skbayes._space.space import Point


class CandidateSource:
    """Supplies the candidates of a run, one at a time.

    First come the points of `first`, by default `initial_params`. A grid that fits in
    the budget then follows whole. In any other space, the candidates of earlier runs
    are replayed, and after those the engine proposes new ones.

    `total` is the most that there will be, and infinite if only time limits them.
    """

    def __init__(
        self,
        engine: Engine,
        replay: Replay,
        settings: Settings,
        first: list[Point] | None = None,
    ) -> None:
        self.engine, self._replay, self.settings = engine, replay, settings
        self.started: list[Candidate] = []
        self._fixed = deque(
            engine.queued if first is None else {p.key: p for p in first}.values()
        )
        # A warm start never drops a row for the sake of the budget.
        n_kept = replay.n_carried(engine.allows)
        if n_kept:
            n_kept += sum(
                p.unit is None or not replay.holds(p.params) for p in self._fixed
            )
        self.total = max(settings.max_candidates, n_kept)
        n_points = engine.space.size + sum(not p.is_in_space for p in self._fixed)
        self.covers_space = n_points <= self.total and not engine.method.noisy
        self.is_whole_grid = self.covers_space and not (
            settings.max_time or settings.stops_by_itself
        )
        self._n_first = len(self._fixed)
        self.planned: deque[Candidate] = deque()
        if self.is_whole_grid:
            keys, grid = {p.key for p in self._fixed}, engine.space.grid_points()
            self._fixed += [
                p for p in grid if p.key not in keys and engine.allows(p.params)
            ]
            self.total = len(self._fixed)

    @property
    def listed(self) -> list[Point]:
        """The points that are sure to come."""
        return list(self._fixed)

    @property
    def n_started(self) -> int:
        return len(self.started)

    def plan(self, order: Callable[[list[Point]], list[int]]) -> None:
        """Have a whole grid start in `order`, which gives the rows after the first.

        Numbers and journal entries follow the grid, so that they do not depend on it.
        """
        rows = [
            self._replay.candidate(number, point, is_guided=False)
            for number, point in enumerate(self._fixed)
        ]
        first, grid = rows[: self._n_first], rows[self._n_first :]
        ordered = order([row.point for row in grid]) if grid else []
        self.planned += [*first, *(grid[row] for row in ordered)]
        self._fixed.clear()

    def next_is_stored(self) -> bool:
        """Whether the next candidate has stored fits, and so may need no worker."""
        if self.planned:
            return bool(self.planned[0].fits)
        if self._fixed and self._replay.holds(self._fixed[0].params):
            return True
        return not self.is_whole_grid and self._next_stored() is not None

    def next(self, time_left: TimeLeft | None, is_repeatable: bool) -> Candidate:
        """Start the next candidate, or raise `SpaceExhausted` or `OutOfTime`.

        A run that `is_repeatable` proposes again the candidates that a crash cut off.
        """
        if self.planned:
            candidate = self.planned.popleft()
        else:
            fixed = self._fixed
            is_guided = self.engine.is_guided and not fixed
            point = (
                fixed.popleft() if fixed else self._unlisted(time_left, is_repeatable)
            )
            candidate = self._replay.candidate(self.n_started, point, is_guided)
        if candidate.point.unit is not None:
            self.engine.start(candidate.point)
        self.started.append(candidate)
        return candidate

    def forecast(self, after: list[Point]) -> Point | None:
        """Guess which new point will follow those in flight and those of `after`."""
        if self.n_started + len(after) >= self.total or self.next_is_stored():
            return None
        return self.engine.forecast(after, self.settings.stops_by_itself)

    def stand_in(self, point: Point) -> Candidate:
        """Return a candidate that can be fitted, but is no part of the run."""
        return Candidate(self.n_started, point, True, -1, {}, {}, is_carried=False)

    def _unlisted(self, time_left: TimeLeft | None, is_repeatable: bool) -> Point:
        stored = self._next_stored()
        if stored is None or (is_repeatable and self._replay.has_gap()):
            if time_left:  # the candidates may run out before the time does
                share = min(time_left.share, 1 - self.n_started / self.total)
                time_left = replace(time_left, share=share)
            return self.engine.propose(time_left, self.settings.stops_by_itself)
        return stored

    def _next_stored(self) -> Point | None:
        engine = self.engine
        wanted = engine.allows if engine.method.noisy else engine.is_new
        return self._replay.next_point(wanted)
