"""The reasons for which a run starts no other candidate."""

import math

from skbayes._optimizer.strategy import OutOfTime
from skbayes._run.deadline import Deadline
from skbayes._run.plan import RunPlan
from skbayes._run.settings import DEFAULT_N_ITER, Settings
from skbayes._run.table import ScoreTable

MESSAGES = {
    "n_iter": "The budget (n_iter) was used up.",
    "max_time": "The time (max_time) was used up.",
    "no_change": "The best value stopped improving (n_iter_no_change).",
    "converged": "It converged: nothing clearly better was likely.",
    "callback": "A callback stopped it.",
    "exhausted": "Every point of the space was tried.",
    "interrupted": "It was interrupted.",
}


class StopRules:
    """Answers one question, `why_stop`, from the budget and from what it is told.

    The first `n_owed` rows run even if the search `has_converged`.
    """

    def __init__(
        self, plan: RunPlan, settings: Settings, table: ScoreTable, deadline: Deadline
    ) -> None:
        self._plan, self._settings = plan, settings
        self._table, self._deadline = table, deadline
        self.n_owed, self.has_converged = len(plan.listed), False
        self.n_unchanged = 0  # model-chosen candidates since the last improvement
        # A reason to stop at once, giving up even the fits under way.
        self.halted_by: str | None = None
        self.is_closed = False
        self._best_score = -math.inf
        self._final_reason: str | None = None

    def why_stop(self) -> str | None:
        """Return the `stop_reason_` that holds new candidates back, if any does."""
        n_rows = len(self._table)
        if reason := self.halted_by or self._final_reason:
            return reason
        if n_rows >= self._plan.total:
            return "exhausted" if self._plan.covers_space else "n_iter"
        if not self._settings.budget.is_counted and self._is_hopeless():
            return "n_iter"
        if n_rows and not self._deadline.seconds_to_spare:
            return "max_time"
        if self._is_impatient():
            return "no_change"
        return "converged" if self.has_converged and n_rows >= self.n_owed else None

    def _is_hopeless(self) -> bool:
        """Whether a whole default budget has been tried, and nothing has succeeded."""
        is_spent = len(self._table) >= DEFAULT_N_ITER and not self._plan.is_whole_grid
        return is_spent and not self._table.has_estimate.any()

    def _is_impatient(self) -> bool:
        return self.n_unchanged >= (self._settings.n_iter_no_change or math.inf)

    def close(self) -> None:
        """Stop proposing for good, even if the last fits change the best score."""
        self.is_closed, self._final_reason = True, self.why_stop()

    def note_no_proposal(self, cause: Exception) -> None:
        self._final_reason = "max_time" if isinstance(cause, OutOfTime) else "exhausted"

    def note_convergence(self, has_converged: bool, n_more: int | None) -> None:
        """Record whether the search has converged, and owe `n_more` new rows."""
        self.has_converged, n_rows = has_converged, len(self._table)
        if n_more is not None:
            self.n_owed = n_rows + n_more
        elif has_converged:
            self.n_owed = min(self.n_owed, n_rows)

    def note_best(self) -> bool:
        """Take note of another best row. Return whether it is a gain of over `tol`."""
        best, before = self._table.best, self._best_score
        self._best_score = -math.inf if best is None else self._table.means[best]
        if has_improved := self._best_score > before + self._settings.tol:
            self.n_unchanged = 0
        return has_improved

    def note_no_change(self) -> None:
        """Count a model-chosen candidate that brought no gain, once there is a best."""
        self.n_unchanged += self._table.best is not None
        # A race does not halt at once: completing a waiting row may yet bring a gain.
        if self._is_impatient() and not self._plan.races:
            self.halted_by = "no_change"
