"""What a fitted model predicts for its test rows, each kind asked for only once.

The arrays have their methods' names, and "classes" labels their columns. Several
outputs give "predict_proba.0" and so on. None holds objects, so none needs a pickle.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any

import numpy as np
from scipy import sparse

from skbayes._compat import noted_warnings
from skbayes._fitting.pipelines import last_place
from skbayes._workers.job import Arrays

METHODS = ("predict", "predict_proba", "decision_function")


class Predictor:
    """Notes what a `model` tells the scorer of some `rows`, and asks for the rest.

    It listens at a pipeline's last step, so that the rows pass the others only once.
    A scorer that may do more than predict gets the model untouched.
    """

    def __init__(self, model: Any, rows: Any, only_predicts: bool) -> None:
        self._model, self._only_predicts = model, only_predicts
        self._rows = rows if only_predicts else copy.deepcopy(rows)
        self._step = last_place(model).step if only_predicts else model
        self._has_heard = False  # whether the rows have reached the step
        self._given: Any = None  # the rows of the call that is under way
        self._answers: dict[str, Any] = {}

    @contextmanager
    def listening(self) -> Iterator[None]:
        own = getattr(self._step, "__dict__", {}) if self._only_predicts else {}
        names = [name for name in (*METHODS, "score") if hasattr(self._step, name)]
        before = {name: own[name] for name in names if name in own}
        own.update({name: self._noted(name) for name in names})
        try:
            yield
        finally:
            for name in names:
                del own[name]
            own.update(before)

    def arrays(self) -> Arrays:
        """Return every kind of prediction that the model has, and that works."""
        arrays: Arrays = {}
        with self.listening(), noted_warnings([], shown=False):
            for name in METHODS:
                with suppress(Exception):
                    arrays |= _as_arrays(name, self._answer(name))
            with suppress(Exception):
                arrays |= _as_arrays("classes", self._model.classes_)
        return arrays

    def _answer(self, name: str) -> Any:
        if name in self._answers:
            return self._answers[name]
        return getattr(self._model, name)(copy.deepcopy(self._rows))

    def _noted(self, name: str) -> Callable[..., Any]:
        method = getattr(self._step, name)

        def answer(*arguments: Any, **keywords: Any) -> Any:
            is_plain = len(arguments) == 1 and not keywords and name in METHODS
            if not (is_plain and arguments[0] is self._given):
                return method(*arguments, **keywords)
            if name not in self._answers:
                self._answers[name] = method(*arguments)
            return copy.deepcopy(self._answers[name])

        @wraps(method)  # a scorer tells by the name what it is given
        def noted(*arguments: Any, **keywords: Any) -> Any:
            if self._given is not None or not arguments:  # the step is calling itself
                return answer(*arguments, **keywords)
            if not self._has_heard:  # a copy, as the step may work in place
                self._model, self._rows = self._step, copy.deepcopy(arguments[0])
            self._given, self._has_heard = arguments[0], True
            try:
                return answer(*arguments, **keywords)
            finally:
                self._given = None

        return noted


def _as_arrays(name: str, answer: Any) -> Arrays:
    if isinstance(answer, list) and name != "predict" and np.ndim(answer[0]):
        parts = (_as_arrays(f"{name}.{n}", one) for n, one in enumerate(answer))
        return {key: array for part in parts for key, array in part.items()}
    array = answer.toarray() if sparse.issparse(answer) else np.asarray(answer)
    if array.dtype == object:  # such as pandas' strings
        array = np.array(array.tolist())
    return {} if array.dtype == object else {name: array}
