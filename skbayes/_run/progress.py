"""Make a run's progress known: on the terminal, and to the callbacks."""

import math
import sys
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from tqdm import tqdm

from skbayes._optimizer.records import Trial
from skbayes._run.deadline import Deadline
from skbayes._run.front import Steering
from skbayes._run.interrupts import Interrupts
from skbayes._run.plan import RunPlan
from skbayes._run.results import RunResults
from skbayes._run.settings import Settings
from skbayes._run.stopping import StopRules
from skbayes._run.table import State
from skbayes._text import printable, value_text
from skbayes._workers.fit import Fit

LIVE_INTERVAL = 0.1  # seconds between redraws
PLAIN_INTERVAL = 10.0  # seconds between lines in a file


def _can_redraw(stream: Any) -> bool:
    in_notebook = type(stream).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or bool(getattr(stream, "isatty", bool)())


class Display:
    """Prints the progress of a run, as far as `verbose` asks for it."""

    def __init__(
        self, plan: RunPlan, settings: Settings, results: RunResults, rules: StopRules
    ) -> None:
        self._settings, self._results, self._rules = settings, results, rules
        # A search that stops by itself seldom comes near its cap.
        self._total = math.inf if settings.budget.stops_by_itself else plan.total
        self._shown_at, self._n_shown = settings.elapsed, 0
        self._shows_an_error = plan.races and bool(settings.verbose)
        # Replayed candidates took no time, so the estimate of time left ignores them.
        self.n_replayed = 0
        self._bar: tqdm | None = None

    def open(self) -> None:
        # From verbose=2 up, workers print lines that would garble a progress bar.
        if self._settings.verbose == 1 and _can_redraw(sys.stderr):
            has_end = self._total < math.inf or self._settings.max_time
            self._bar = tqdm(
                total=1.0,
                desc=self._status(),
                bar_format="{percentage:3.0f}%|{bar:12}| {desc}"
                if has_end
                else "{desc}",
                dynamic_ncols=True,
            )

    def _share_done(self) -> float:
        by_time = self._settings.elapsed / (self._settings.max_time or math.inf)
        return min(max(len(self._results.judged) / self._total, by_time), 1.0)

    def _status(self, stop_reason: str | None = None) -> str:
        settings, best = self._settings, self._results.best
        n_done, elapsed = len(self._results.judged), settings.elapsed
        n_in = np.bincount(self._results.table.states, minlength=State.FAILED + 1)
        out_of = f"/{self._total}" if self._total < math.inf else ""
        parts = [f"{n_done}{out_of} candidates"]
        if settings.max_time is not None:
            parts.append(f"{elapsed:.0f}/{settings.max_time:g} s")
        parts.append(f"best {best.value:.5g}" if best else "no best yet")
        if n_in[State.WAITING]:
            parts.append(f"{n_in[State.WAITING]} pruned")
        parts.append(f"{n_in[State.FAILED]} failed")
        n_run, left = n_done - self.n_replayed, max(settings.seconds_left, 0)
        if n_run and out_of:
            left = min(left, elapsed / n_run * (self._total - n_done))
        if stop_reason:
            parts.append(f"took {tqdm.format_interval(elapsed)}")
            parts.append(f"stopped: {stop_reason}")
        elif settings.budget.stops_by_itself and best:
            parts.append(f"{self._rules.n_unchanged} since the best")
        elif left < math.inf:
            parts.append(f"{tqdm.format_interval(left)} left")
        return ", ".join(parts)

    def announce_best(self) -> None:
        if self._settings.verbose > 1 and (best := self._results.best):
            shown = ", ".join(f"{k}={value_text(v)}" for k, v in best.params.items())
            print(f"New best {best.value:.6g}: {shown}", flush=True)

    def show_first_error(self, fit: Fit) -> None:
        """Show a race's first fit error now, as the warning comes only at the end."""
        if self._shows_an_error and fit.error:
            self._shows_an_error = False
            lines = "\n".join(map(printable, fit.error.splitlines()))
            tqdm.write(
                f"A fit has failed, and the search goes on:\n{lines}", sys.stderr
            )

    def refresh(self) -> None:
        waited = self._settings.elapsed - self._shown_at
        has_news = len(self._results.judged) > self._n_shown
        if self._bar is not None:
            is_due = waited >= LIVE_INTERVAL or (has_news and not self._n_shown)
        else:
            is_due = has_news and waited >= PLAIN_INTERVAL
        if is_due and self._settings.verbose:
            self._show(self._status())

    def _show(self, status: str) -> None:
        self._shown_at = self._settings.elapsed
        self._n_shown = len(self._results.judged)
        if self._bar is None:
            print(status, file=sys.stderr, flush=True)
        else:
            self._bar.n = self._share_done()
            self._bar.set_description_str(status)

    def close(self, stop_reason: str) -> None:
        if self._settings.verbose:
            self._show(self._status(stop_reason))
        if self._bar is not None:
            self._bar.close()


def announcement(plan: RunPlan, settings: Settings) -> str:
    """Return a search's first line, in scikit-learn's words where they apply."""
    n_folds, total = plan.n_folds, plan.total
    if settings.budget.stops_by_itself:
        return f"Fitting up to {n_folds} folds for each candidate, until converged"
    if plan.races and settings.budget.is_large_grid:
        return f"Fitting up to {n_folds} folds for each of {total} candidates"
    if total == math.inf:
        seconds = settings.max_time
        return f"Fitting {n_folds} folds for each candidate, for {seconds:g} seconds"
    return (
        f"Fitting {n_folds} folds for each of {total} candidates, "
        f"totalling {total * n_folds} fits"
    )


@dataclass(frozen=True)
class Progress:
    """What a callback gets: the trials so far, the best feasible one, the seconds."""

    trials: list[Trial]
    best: Trial | None
    elapsed: float


class Announcer:
    """Announces each candidate once, when it is first judged, and each new best."""

    def __init__(
        self,
        *,
        results: RunResults,
        settings: Settings,
        rules: StopRules,
        deadline: Deadline,
        display: Display,
        interrupts: Interrupts,
    ) -> None:
        self._results, self._settings = results, settings
        self._rules, self._deadline = rules, deadline
        self._display, self._interrupts = display, interrupts
        self._announced: dict[int, None] = {}
        self._best: int | None = None
        self._best_called: int | None = None  # the row that callbacks last saw as best

    def update(self, is_over: bool = False) -> None:
        table, rules = self._results.table, self._rules
        is_new_best, self._best = table.best != self._best, table.best
        has_improved = is_new_best and rules.note_best()
        if is_new_best:
            self._display.announce_best()
        # Callbacks expect a best trial, so rows are held back until one is complete.
        # Under a deadline that may happen only at the end, so nothing waits for it, and
        # the leading row stands in as the best.
        is_in_doubt = table.is_broken.any() and table.doubted_cells().any()
        has_best = self._deadline.is_set or table.has_complete_row
        is_held = not is_over and (is_in_doubt or not has_best)
        for row in self._unannounced():
            if rules.halted_by or (is_held and table.states[row] != State.FAILED):
                continue
            self._announced[row], candidate = None, self._results.candidates[row]
            if candidate.entry.is_carried:
                self._best_called = table.best
                continue
            if self._has_moved_the_front(row):
                rules.n_unchanged = 0
            elif candidate.is_guided and not (has_improved and row == table.best):
                rules.note_no_change()
            self._call_back()
        if is_over and table.best != self._best_called:
            self._call_back()

    def _has_moved_the_front(self, row: int) -> bool:
        counts = self._settings.n_iter_no_change and self._results.problem.trade_off
        return bool(counts) and Steering(self._results).is_on_front(row)

    def _unannounced(self) -> list[int]:
        judged = self._results.judged
        n_left = len(judged) - len(self._announced)
        rows = (row for row in reversed(judged) if row not in self._announced)
        return list(islice(rows, n_left))[::-1]

    def _call_back(self) -> None:
        results, callbacks = self._results, self._settings.callbacks
        self._best_called = results.table.best
        if callbacks:
            trials = [results.row(r, is_current=False).trial for r in self._announced]
            progress = Progress(trials, self._best_trial(), self._settings.elapsed)
            with self._interrupts.allowed():  # callbacks are the user's code
                wishes = [callback(progress) for callback in callbacks]  # call all
            if any(wishes):
                self._rules.halted_by = "callback"

    def _best_trial(self) -> Trial | None:
        results, table = self._results, self._results.table
        if table.has_complete_row:
            return results.best
        rows = (r for r in table.rows_ahead() if r in results.judged)
        leaders = (results.row(r).trial for r in rows if table.is_feasible[r])
        return next((trial for trial in leaders if not trial.error), None)
