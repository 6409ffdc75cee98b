"""Score one side of a fold with `GridSearchCV`'s checks, and keep its predictions.

Each array of predictions is named after its method, and "classes" labels the columns.
Several outputs give "predict_proba.0" and so on. No array holds objects, so none needs
a pickle.
"""

import copy
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import wraps
from numbers import Number
from traceback import TracebackException
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import get_config

from skbayes._fitting.pipelines import last_place
from skbayes._fitting.quick_metrics import quick_scorer
from skbayes._scorers import named_scorers, only_predicts
from skbayes._thread_warnings import noted_warnings
from skbayes._typing import Params
from skbayes._workers.fit import Arrays, Measurement, by_metric

METHODS = ("predict", "predict_proba", "decision_function")


class Predictor:
    """Records a `model`'s predictions of `rows` for the scorer, and adds other kinds.

    It wraps the last step's methods, so the rows pass the earlier steps only once.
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

        @wraps(method)  # scikit-learn's scorers read the method's name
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
        parts = (_as_arrays(f"{name}.{n}", output) for n, output in enumerate(answer))
        return {key: array for part in parts for key, array in part.items()}
    array = answer.toarray() if sparse.issparse(answer) else np.asarray(answer)
    if array.dtype == object:  # such as pandas' strings
        array = np.array(array.tolist())
    return {} if array.dtype == object else {name: array}


class Side(NamedTuple):
    """The rows on one side of a fold, with what a scorer gets besides."""

    rows: Any
    y: Any
    params: Params
    is_test: bool


class Scored(NamedTuple):
    """A `score` or a dict of them, and a traceback for each that is None."""

    score: Any
    errors: list[str]
    seconds_saved: float = 0.0  # by a quick formula in place of the metric


@dataclass(frozen=True)
class Scoring:
    """How every fit of a search is scored."""

    scorer: Any
    score_params: Params
    error_score: Any
    scores_training_rows: bool
    keeps_predictions: bool
    costs: tuple[str, ...] = ()  # to measure of each fitted model
    skips_checks: bool = False  # whether a quick formula may stand in for a metric

    @property
    def takes_last_step(self) -> bool:
        """Whether the scorer could not tell a pipeline from its last step."""
        is_routed = self.score_params and get_config()["enable_metadata_routing"]
        return only_predicts(self.scorer) and not is_routed

    def predictor(self, model: Any, side: Side) -> Predictor | None:
        """Return a `Predictor` for a side, or None if its predictions are not kept."""
        is_kept = self.keeps_predictions and side.is_test
        return (
            Predictor(model, side.rows, only_predicts(self.scorer)) if is_kept else None
        )

    def score(self, model: Any, side: Side, predictor: Predictor | None) -> Scored:
        """Score one side of a fold, by a quick formula if there is one."""
        is_plain = self.skips_checks and side.y is not None and not side.params
        quick = quick_scorer(self.scorer, model) if is_plain else None
        scorer, seconds_saved = (quick, quick.saves) if quick else (self.scorer, 0.0)
        y, has_several = () if side.y is None else (side.y,), named_scorers(self.scorer)
        try:
            with predictor.listening() if predictor else nullcontext():
                scores = scorer(model, side.rows, *y, **side.params)
        except Exception as error:
            if has_several or self.error_score == "raise":
                raise
            return Scored(None, [traceback_of(error)])
        if not isinstance(scores, dict):
            return Scored(_number(scores, self.scorer), [], seconds_saved)
        # A scorer of several metrics gives the traceback in place of a failed score.
        errors = {n: s for n, s in scores.items() if has_several and isinstance(s, str)}
        numbers = {
            str(name): None if name in errors else _number(score, name)
            for name, score in scores.items()
        }
        return Scored(numbers, list(errors.values()))


def measurement_of(scores: list[Any], **others: Any) -> Measurement:
    """Return the `scores` of the test rows, and any of the training rows, as one."""
    return Measurement(
        test=by_metric(scores[0]),
        train=by_metric(scores[1]) if scores[1:] else {},
        is_multimetric=isinstance(scores[0], dict),
        **others,
    )


def traceback_of(error: Exception) -> str:
    """Return a traceback without frames from `_fitting`, which vary with sharing."""
    report = TracebackException.from_exception(error)
    ours = os.path.dirname(__file__)
    report.stack[:] = [
        frame for frame in report.stack if not frame.filename.startswith(ours)
    ]
    return "".join(report.format())


def _number(score: Any, scorer: Any) -> float:
    with suppress(AttributeError, ValueError):
        score = score.item()
    if not isinstance(score, Number):
        raise ValueError(
            f"scoring must return a number, got {score} ({type(score)}) instead. "
            f"(scorer={scorer})"
        )
    return float(score)  # type: ignore[arg-type]
