"""The code as a worker has it, which may have imported other files than the caller."""

import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from skbayes._digest import Parts
from skbayes._store.code_record import CodeRecord, links_of_process
from skbayes._store.lines import Record
from skbayes._typing import Params
from skbayes._workers import started_workers
from skbayes._workers.fit import Fit


class Question(NamedTuple):
    """Asks for the code of some `params`. Those with one `key` have the same code."""

    params: Params
    key: str


@dataclass
class WorkerCode:
    """Travels with a job, and reads the code of its fits in the process that runs them.

    `common` and `estimator` are as in the caller's `CodeRecord`.
    """

    common: list[Any]
    estimator: Any
    token: uuid.UUID = field(default_factory=uuid.uuid4)
    has_travelled: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, has_travelled=True)

    def read(self, question: Question | None) -> Record | None:
        """Return the "parts" and their "links", or None in the caller itself."""
        if question is None or not self.has_travelled:
            return None
        if (reading := _readings.get(self.token)) is None:
            for token in list(_readings):  # not every backend tells of a search's end
                _close(token)
            reading = _readings.setdefault(self.token, _Reading())
        return reading.answer(self, question)

    def __call__(self, question: Question) -> Fit:
        """Answer as a job of its own, which fits nothing."""
        return Fit("ok", 0.0, code=self.read(question))

    def release(self) -> None:
        _close(self.token)

    def asker(self, n_jobs: int | None, timeout: float | None) -> Any:
        """Return a function that starts a worker and puts questions to it."""
        return partial(self._ask_a_worker, n_jobs=n_jobs, timeout=timeout)

    def _ask_a_worker(
        self, questions: Sequence[Question], n_jobs: int | None, timeout: float | None
    ) -> list[Record | None]:
        answers = []
        with started_workers(
            self,
            n_jobs,
            pre_dispatch="all",
            # With a timeout, fits run in a worker process. Ask one, with no time limit.
            fit_timeout=timeout and float("inf"),
            n_tasks=1,
        ) as workers:
            for question in questions:
                while not workers.n_free:
                    workers.wait()
                workers.submit(None, question)
                while not (results := workers.wait()):
                    pass
                answer = results[0][1]
                answers.append(answer.code if isinstance(answer, Fit) else None)
        return answers


class _Reading:
    """The code that one process has read for one run. A part keeps its first state."""

    def __init__(self) -> None:
        self.record: CodeRecord | None = None
        self._lock = threading.Lock()
        self._first_states: Parts = {}
        self._answers: dict[str, Record] = {}

    def answer(self, code: WorkerCode, question: Question) -> Record:
        with self._lock:
            if question.key not in self._answers:
                if self.record is None:
                    self.record = CodeRecord(code.common, None, {}, code.estimator)
                parts = self.record.of(question.params)["parts"].items()
                self._answers[question.key] = {
                    "parts": {n: self._first_states.setdefault(n, s) for n, s in parts},
                    "links": {k: v for k, v in links_of_process.items() if v is None},
                }
            return self._answers[question.key]


_readings: dict[uuid.UUID, _Reading] = {}


def _close(token: uuid.UUID) -> None:
    """Note what a run's fits have written to this process's globals."""
    if (reading := _readings.pop(token, None)) and reading.record:
        reading.record.links()
