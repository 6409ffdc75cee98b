"""scikit-learn's `set_callbacks`, with `GridSearchCV`'s tree of tasks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skbayes._compat import has_callbacks, root_callback_context


class Hooks:
    """Calls scikit-learn's callbacks during one `fit`, if any are set."""

    def __init__(self, search: Any, X: Any, y: Any, sample_weight: Any) -> None:
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        self._search = search
        self._arguments = {"estimator": search, "X": X, "y": y, "metadata": metadata}
        self._root: Any = None
        self._fits: Any = None
        self.caller = search if has_callbacks(search) else None
        if self.caller is not None:
            self._root = root_callback_context(search, 1 + (search.refit is not False))
            self._root.call_on_fit_task_begin(**self._arguments)

    @contextmanager
    def searching(self, n_fits: float) -> Iterator[None]:
        if self._root is not None:
            self._fits = self._root.subcontext(
                task_name="search",
                max_subtasks=None if n_fits == math.inf else n_fits,
                sequential_subtasks=False,
            )
            self._fits.call_on_fit_task_begin(estimator=self._search)
        yield
        if self._root is not None:
            self._fits.call_on_fit_task_end(estimator=self._search)

    def fit_context(self, task_id: int) -> Any:
        """Return the context of one fit on one fold, or None."""
        if self._root is None:
            return None
        return self._fits.subcontext("candidate-split-evaluation", task_id)

    @contextmanager
    def refitting(self, estimator: Any) -> Iterator[None]:
        if self._root is None:
            yield
            return
        context = self._root.subcontext(task_name="refit-with-best-params")
        with context.propagate_callback_context(estimator):
            context.call_on_fit_task_begin(**self._arguments)
            yield
        context.call_on_fit_task_end(**self._arguments)

    def finish(self) -> None:
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._arguments)
