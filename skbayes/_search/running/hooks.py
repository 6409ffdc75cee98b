"""How others follow a search: scikit-learn's callbacks, and trackers such as mlflow.

A tracker patches the inherited `fit`, which we override and so never call. Without
`tracked`, it would miss the search and record the first candidate's fit as the model.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import CellType, FunctionType
from typing import Any

from sklearn.model_selection import GridSearchCV

from skbayes._compat import private
from skbayes._fitting.costs import COSTS
from skbayes._fitting.pipelines import has_callbacks


class Hooks:
    """Calls scikit-learn's callbacks during one `fit`, if any are set."""

    def __init__(
        self, search: GridSearchCV, X: Any, y: Any, sample_weight: Any
    ) -> None:
        metadata = None if sample_weight is None else {"sample_weight": sample_weight}
        self._search = search
        self._arguments = {"estimator": search, "X": X, "y": y, "metadata": metadata}
        self._root: Any = None
        self._fits: Any = None
        self.caller = search if has_callbacks(search) else None
        if self.caller is not None:
            new_context = private(
                "sklearn.model_selection:GridSearchCV._init_callback_context"
            )
            # A refit that breaks a limit on size or latency leads to more refits, so
            # the number of tasks is then unknown.
            limits = {f"mean_{name}" for name in COSTS} & {
                *(search.metric_constraints or ())
            }
            n_tasks = None if limits else 1 + (search.refit is not False)
            self._root = new_context(search, max_subtasks=n_tasks)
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


def tracked(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of the tracker's wrapper that calls `fit`, or else `fit` itself.

    This rests on how mlflow wraps a method, which `tests/test_dependencies.py` checks.
    """
    wrapper = vars(GridSearchCV).get("fit")
    cells = getattr(wrapper, "__closure__", None) or ()
    wraps_inherited_fit = any(map(_holds_inherited_fit, cells))
    if not (isinstance(wrapper, FunctionType) and wraps_inherited_fit):
        return fit
    closure = tuple(CellType(fit) if _holds_inherited_fit(c) else c for c in cells)
    copy = FunctionType(wrapper.__code__, wrapper.__globals__, closure=closure)
    copy.__defaults__ = wrapper.__defaults__
    copy.__kwdefaults__ = wrapper.__kwdefaults__
    return copy


def _holds_inherited_fit(cell: CellType) -> bool:
    with suppress(ValueError):  # an empty cell
        return cell.cell_contents is super(GridSearchCV, GridSearchCV).fit
    return False
