"""Make each verdict known: to the callbacks, the count of patience and the display."""

from dataclasses import dataclass
from itertools import islice

from skbayes._optimizer.records import Trial
from skbayes._run.display import Display
from skbayes._run.interrupts import Interrupts
from skbayes._run.problem import Candidate
from skbayes._run.settings import Settings
from skbayes._run.standings import Standings
from skbayes._run.stopping import Stopping
from skbayes._run.table import State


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
        candidates: list[Candidate],
        settings: Settings,
        standings: Standings,
        stopping: Stopping,
        display: Display,
        interrupts: Interrupts,
    ) -> None:
        self._candidates, self._settings = candidates, settings
        self._standings, self._stopping = standings, stopping
        self._display, self._interrupts = display, interrupts
        self._announced: dict[int, None] = {}
        self._best: int | None = None
        self._best_called: int | None = None  # the row that callbacks last saw as best

    def update(self, is_over: bool = False) -> None:
        table, stopping = self._standings.table, self._stopping
        is_new_best, self._best = table.best != self._best, table.best
        has_improved = is_new_best and stopping.note_best()
        if is_new_best:
            self._display.announce_best()
        # Callbacks expect a best, so a waiting row is held back until one is complete.
        is_in_doubt = table.is_broken.any() and table.doubted_cells().any()
        is_held = not is_over and (is_in_doubt or not table.has_complete_row)
        for row in self._unannounced():
            if stopping.halted_by or (is_held and table.states[row] != State.FAILED):
                continue
            self._announced[row], candidate = None, self._candidates[row]
            if candidate.entry.is_carried:
                self._best_called = table.best
                continue
            if candidate.is_guided and not (has_improved and row == table.best):
                stopping.note_no_change()
            self._call_back()
        if is_over and table.best != self._best_called:
            self._call_back()

    def _unannounced(self) -> list[int]:
        judged = self._standings.judged
        n_left = len(judged) - len(self._announced)
        rows = (row for row in reversed(judged) if row not in self._announced)
        return list(islice(rows, n_left))[::-1]

    def _call_back(self) -> None:
        standings, callbacks = self._standings, self._settings.callbacks
        self._best_called = standings.table.best
        if callbacks:
            trials = [standings.row(row).trial for row in self._announced]
            progress = Progress(trials, standings.best, self._settings.elapsed)
            with self._interrupts.allowed():  # callbacks are the user's code
                wishes = [callback(progress) for callback in callbacks]  # call all
            if any(wishes):
                self._stopping.halted_by = "callback"
