"""How much a run may have under way at once, for the workers that it has."""

import math
from dataclasses import dataclass

from skbayes._run.plan import RunPlan

# The most candidates of a race that lack their first stage at once, unless it
# `is_wide`. With more, candidates would be proposed from fewer results. With fewer,
# workers would be idle.
N_UNJUDGED = 5
# A wide race allows this many such candidates, and this many fits asked for, per
# worker. There are more fits than workers, so that a slow fit idles few workers.
UNJUDGED_PER_WORKER, WINDOW_PER_WORKER = 0.75, 2
# How often the engine's models are fitted while one full set of candidates under way is
# judged.
MODELS_PER_WINDOW = 4


@dataclass
class Breadth:
    """The limits of a `plan` on `n_workers`, whose number may change on a cluster."""

    plan: RunPlan
    n_workers: int = 1

    @property
    def is_wide(self) -> bool:
        """Whether a race has workers to spare.

        A repeatable run goes by the user's `n_points` instead, if that is given.
        """
        if self.plan.n_points < math.inf and self.plan.is_repeatable:
            return self.plan.n_points > N_UNJUDGED
        return self.n_workers > self.plan.n_folds

    @property
    def window(self) -> float:
        """How many fits may be asked for at once, in a repeatable run."""
        plan = self.plan
        if plan.asks_in_waves:
            return math.inf
        if not plan.races or plan.n_points < math.inf:
            return self.most_candidates * plan.n_folds
        return WINDOW_PER_WORKER * self.n_workers if self.is_wide else plan.n_folds

    @property
    def most_candidates(self) -> float:
        """How many candidates may have a fit under way at once."""
        plan = self.plan
        if plan.n_points < math.inf or plan.races or not plan.is_repeatable:
            return plan.n_points
        if plan.is_whole_grid:  # no result changes its choices, so none need wait
            return 4 * self.n_workers
        return math.ceil(self.n_workers / plan.n_folds)

    @property
    def most_unjudged(self) -> float:
        """How many candidates of a race may lack their first stage at once."""
        if self.plan.n_points < math.inf or not self.plan.is_repeatable:
            return self.plan.n_points
        wanted = round(UNJUDGED_PER_WORKER * self.n_workers) if self.is_wide else 0
        return max(wanted, N_UNJUDGED)

    @property
    def verdicts_per_model(self) -> int:
        """How many candidates to judge before the engine's models are fitted anew."""
        if not self.plan.is_repeatable:
            return 1
        at_once = self.most_unjudged if self.plan.races else self.most_candidates
        return max(int(at_once) // MODELS_PER_WINDOW, 1)
