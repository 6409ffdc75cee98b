"""The plan of a run: what kind of run it is, decided once from its arguments."""

import math
from dataclasses import dataclass
from typing import Any

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import Strategy
from skbayes._run.settings import Settings
from skbayes._space.space import Point
from skbayes._store.replay import Replay

# In a race under `max_time`, this many candidates start before any is completed.
N_STARTUP_TRIALS = 14


@dataclass(frozen=True)
class RunPlan:
    """What a run does, as far as that does not depend on its results.

    `listed` are the points that come first: the whole grid, if `is_whole_grid`. `total`
    is the most candidates, and infinite if only time limits them.
    """

    listed: list[Point]
    # How many of the listed points the user has put before the grid.
    n_first: int
    n_startup_trials: int
    total: float
    n_folds: int
    n_points: float  # the user's limit on candidates under way
    covers_space: bool
    is_whole_grid: bool
    races: bool
    # Whether all rows are added at the start, and their fits are asked for in batches.
    asks_in_waves: bool
    is_repeatable: bool

    @classmethod
    def of(
        cls,
        engine: Engine,
        replay: Replay,
        settings: Settings,
        *,
        n_folds: int = 1,
        prunes: bool = False,
        limits_times: bool = False,
    ) -> "RunPlan":
        """Return the plan of a run that starts with the engine's listed points."""
        first = engine.listed
        total, listed = settings.budget.max_candidates, list(first)
        if not settings.budget.is_counted and total < engine.space.size:
            total = replay.budget_for_all(total, engine.allows)
        # A warm start never drops a row for the sake of the budget.
        if n_kept := replay.n_carried(engine.allows):
            n_kept += sum(not (p.is_in_space and replay.holds(p.params)) for p in first)
        total = max(total, n_kept)
        n_points = engine.space.size + sum(not point.is_in_space for point in first)
        covers_space = n_points <= total and not engine.method.noisy
        if is_whole_grid := covers_space and settings.budget.lists_grids:
            keys, grid = {point.key for point in first}, engine.space.grid_points()
            listed += [p for p in grid if p.key not in keys and engine.allows(p.params)]
            total = len(listed)
        keeps_order = not is_whole_grid or prunes or settings.is_watched
        reads_clock = (
            settings.max_time
            or settings.fit_timeout
            or limits_times
            or Strategy.of(engine.method.acquisition).reads_clock
        )
        # No model chooses the points of a whole grid, so it needs no seed.
        is_seeded = is_whole_grid or engine.method.random_state is not None
        in_waves = is_whole_grid and settings.budget.is_large_grid and prunes
        n_portfolio = len(engine.portfolio)
        return cls(
            listed=listed,
            n_first=len(first),
            n_startup_trials=len(first) + n_portfolio
            if n_portfolio
            else N_STARTUP_TRIALS,
            total=total,
            n_folds=n_folds,
            n_points=math.inf if settings.n_points == "auto" else settings.n_points,
            covers_space=covers_space,
            is_whole_grid=is_whole_grid,
            races=prunes,
            asks_in_waves=in_waves or not keeps_order,
            is_repeatable=in_waves or (keeps_order and is_seeded and not reads_clock),
        )

    def description(self, searched: str, direction: str) -> dict[str, Any]:
        """Return what a journal says of every run."""
        total = int(self.total) if self.total < math.inf else None
        return {"searched": searched, "direction": direction, "n_candidates": total}
