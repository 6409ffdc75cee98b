"""The caller's settings, which every fit runs under wherever it runs."""

import os
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from joblib import parallel_config
from sklearn import config_context, get_config

from skbayes._thread_warnings import (
    forget_shown_warnings,
    set_warning_filters,
    warning_filters,
)
from skbayes._workers.base import Job
from skbayes._workers.fit import Fit

_INTERPRETER = uuid.uuid4()  # processes on two machines can have the same id


class WorkerContext:
    """scikit-learn's configuration and the warning filters, as they are now.

    `nested` holds the arguments of `parallel_config` for a fit's own parallel calls.
    """

    def __init__(self, nested: dict[str, Any] | None = None) -> None:
        self._nested = nested or {}
        self._config, self._filters = get_config(), list(warning_filters())
        self._process, self._thread = (_INTERPRETER, os.getpid()), threading.get_ident()

    @property
    def is_in_caller(self) -> bool:
        """Whether this is the process in which the search was called."""
        return (_INTERPRETER, os.getpid()) == self._process

    def run(self, job: Job, task: Any) -> Fit:
        with ExitStack() as context:
            context.enter_context(config_context(**self._config))
            context.enter_context(parallel_config(**self._nested))
            if not self.is_in_caller:
                context.enter_context(_BORROWED_FILTERS.set_to(self._filters))
            elif threading.get_ident() == self._thread:
                context.enter_context(_dropping_new_filters())
            return job(task)


@contextmanager
def _dropping_new_filters() -> Iterator[None]:
    """Let a fit repeat earlier fits' warnings, and then remove the filters it adds.

    `catch_warnings` would also restore filters that another thread had set briefly.
    """
    filters = warning_filters()
    before = list(filters)
    forget_shown_warnings()
    try:
        yield
    finally:
        filters[:] = [entry for entry in filters if entry in before]
        forget_shown_warnings()


class _BorrowedFilters:
    """A worker's warning filters, which are restored when its last fit ends.

    With `catch_warnings`, the first thread to finish would take them from the others.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_fits = 0
        self._original: list[Any] = []

    @contextmanager
    def set_to(self, filters: list[Any]) -> Iterator[None]:
        with self._lock:
            if not self._n_fits:
                self._original = list(warning_filters())
            self._n_fits += 1
            set_warning_filters(filters)
        try:
            yield
        finally:
            with self._lock:
                self._n_fits -= 1
                if not self._n_fits:
                    set_warning_filters(self._original)


_BORROWED_FILTERS = _BorrowedFilters()
