"""The plan of a run: what kind of run it is, decided once from its arguments."""

import math
from dataclasses import dataclass
from typing import Any

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import Strategy
from skbayes._run.problem import Problem
from skbayes._run.settings import Settings
from skbayes._space.space import Point
from skbayes._store.replay import Replay

# New candidates that a race has under way, up to one worker a fold. With more, one
# worker would choose them worse; with fewer, several would be idle.
N_UNJUDGED = 5
# Beyond that, for each worker. The window is wider, so that a slow fit idles few.
UNJUDGED_PER_WORKER, WINDOW_PER_WORKER = 0.75, 2
N_SCOUTS = 14  # candidates that get their first stage before any is completed
MODELS_PER_WINDOW = 4  # fits of the models, while that many candidates are judged


@dataclass(frozen=True)
class RunPlan:
    """What a run does, as far as that does not depend on its results.

    `listed` are the points that come first: a whole grid, if it `is_whole_grid`.
    `total` is the most candidates, and infinite if only time limits them.
    """

    listed: list[Point]
    n_first: int  # of those, how many the user has put before the grid
    n_scouts: int
    total: float
    n_folds: int
    n_points: float  # the user's limit on candidates under way
    covers_space: bool
    is_whole_grid: bool
    races: bool
    runs_in_waves: bool
    keeps_order: bool  # whether it matters in which order candidates run
    is_repeatable: bool

    @classmethod
    def of(
        cls,
        problem: Problem,
        engine: Engine,
        replay: Replay,
        settings: Settings,
    ) -> "RunPlan":
        """Return the plan of a run that starts with the engine's listed openings."""
        first = engine.listed
        # A warm start never drops a row for the sake of the budget.
        if n_kept := replay.n_carried(engine.allows):
            n_kept += sum(not (p.is_in_space and replay.holds(p.params)) for p in first)
        total, listed = max(settings.budget.max_candidates, n_kept), list(first)
        n_points = engine.space.size + sum(not point.is_in_space for point in first)
        covers_space = n_points <= total and not engine.method.noisy
        if is_whole_grid := covers_space and settings.budget.lists_grids:
            keys, grid = {point.key for point in first}, engine.space.grid_points()
            listed += [p for p in grid if p.key not in keys and engine.allows(p.params)]
            total = len(listed)
        keeps_order = not is_whole_grid or problem.prunes or settings.is_watched
        reads_clock = (
            settings.max_time
            or settings.fit_timeout
            or problem.reads_clock
            or Strategy.of(engine.method.acquisition).reads_clock
        )
        is_large_grid = is_whole_grid and settings.budget.is_large_grid
        is_seeded = is_large_grid or engine.method.random_state is not None
        # A callback may stop the run at any time, and then needs a complete leader.
        in_waves = is_large_grid and problem.prunes and not settings.is_watched
        return cls(
            listed,
            len(first),
            len(first) + len(engine.portfolio) if engine.portfolio else N_SCOUTS,
            total,
            len(problem.fold_sizes),
            math.inf if settings.n_points == "auto" else settings.n_points,
            covers_space,
            is_whole_grid,
            problem.prunes,
            in_waves,
            keeps_order,
            is_repeatable=in_waves or (keeps_order and is_seeded and not reads_clock),
        )

    def description(self, searched: str, direction: str) -> dict[str, Any]:
        """Return what a journal says of every run."""
        total = int(self.total) if self.total < math.inf else None
        return {"searched": searched, "direction": direction, "n_candidates": total}

    def is_wide(self, n_workers: int) -> bool:
        """Whether a race has workers to spare, and may choose its fits accordingly."""
        if self.n_points < math.inf and self.is_repeatable:
            return self.n_points > N_UNJUDGED
        return n_workers > self.n_folds

    def window(self, n_workers: int) -> float:
        """Return how many fits may be asked for at once, in a repeatable run."""
        if self.runs_in_waves:
            return math.inf
        if not self.races or self.n_points < math.inf:
            return self.most_candidates(n_workers) * self.n_folds
        return (
            WINDOW_PER_WORKER * n_workers if self.is_wide(n_workers) else self.n_folds
        )

    def most_candidates(self, n_workers: int) -> float:
        """Return how many candidates may have a fit under way at once."""
        if self.n_points < math.inf or self.races or not self.is_repeatable:
            return self.n_points
        # No result changes a whole grid's choices, so slow fits should not hold it up.
        return (
            4 * n_workers if self.is_whole_grid else math.ceil(n_workers / self.n_folds)
        )

    def most_unjudged(self, n_workers: int) -> float:
        """Return how many candidates of a race may lack their first stage at once."""
        if self.n_points < math.inf or not self.is_repeatable:
            return self.n_points
        wanted = (
            round(UNJUDGED_PER_WORKER * n_workers) if self.is_wide(n_workers) else 0
        )
        return max(wanted, N_UNJUDGED)

    def verdicts_per_model(self, n_workers: int) -> int:
        """Return after how many verdicts the models are fitted anew, at the soonest."""
        if not self.is_repeatable:
            return 1
        breadth = self.most_unjudged if self.races else self.most_candidates
        return max(int(breadth(n_workers)) // MODELS_PER_WINDOW, 1)
