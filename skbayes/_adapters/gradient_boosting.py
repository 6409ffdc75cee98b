"""scikit-learn's two kinds of gradient boosting."""

import copy
import time
from functools import partial
from typing import Any

import numpy as np

from skbayes._adapters.ensembles import Booster, Observer

MAX_ROWS_BINNED = 200_000  # with more, the bins come from a random sample
MAX_ROWS_UNSTOPPED = 10_000  # with more, early_stopping="auto" is on


class GradientBoosting(Booster):
    """`GradientBoostingClassifier` and `GradientBoostingRegressor`."""

    mode_names = ("n_iter_no_change",)

    def stops_by_itself(self, n_rows: int) -> bool:
        return self.model.n_iter_no_change is not None

    @property
    def n_built(self) -> int:
        return self.model.n_estimators_

    def cut(self, size: int) -> Any:
        model, part = self.model, copy.copy(self.model)
        part.n_estimators = part.n_estimators_ = size
        for name in ("estimators_", "train_score_", "oob_improvement_", "oob_scores_"):
            if hasattr(model, name):
                setattr(part, name, getattr(model, name)[:size].copy())
        if hasattr(model, "oob_scores_"):
            part.oob_score_ = part.oob_scores_[-1]
        return part

    def fit_monitored(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        def monitor(index: int, *state: Any) -> None:
            observer.on_round(index + 1, partial(self.cut, index + 1))

        self.model.fit(X, y, monitor=monitor, **params)

    def add_rounds(self, snapshot: Any, X: Any, earlier: Any) -> tuple[Any, Any]:
        stretch = copy.copy(snapshot)
        if earlier is not None:
            stretch.estimators_ = snapshot.estimators_[earlier[0] :]
            stretch._raw_predict_init = lambda X: earlier[1].copy()
        raw = getattr(stretch, "decision_function", stretch.predict)(X)
        raw = raw.reshape(len(raw), -1)
        return _with_raw_predictions(snapshot, raw), (snapshot.n_estimators_, raw)


class HistGradientBoosting(Booster):
    """`HistGradientBoostingClassifier` and `HistGradientBoostingRegressor`."""

    mode_names = ("early_stopping",)

    @property
    def size_name(self) -> str:
        return "max_iter"

    def stops_by_itself(self, n_rows: int) -> bool:
        stops = self.model.early_stopping
        return n_rows > MAX_ROWS_UNSTOPPED if stops == "auto" else bool(stops)

    def lacks_seed(self, n_rows: int) -> bool:
        model, stops = self.model, self.stops_by_itself(n_rows)
        samples = stops or model.max_features != 1 or n_rows > MAX_ROWS_BINNED
        return model.random_state is None and bool(samples)

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        bin_data = self.model._bin_data

        def timed(*arguments: Any, **keywords: Any) -> Any:
            binned = bin_data(*arguments, **keywords)
            self.first_round_at = time.perf_counter()
            return binned

        self.model._bin_data = timed
        try:
            self.model.fit(X, y, **params)
        finally:
            del self.model._bin_data

    def skip_fit(self) -> None:
        if self.model.random_state is None:  # it draws two seeds, needed or not
            np.random.randint(np.iinfo(np.uint32).max, size=2, dtype="u8")

    @property
    def n_built(self) -> int:
        return self.model.n_iter_

    def cut(self, size: int) -> Any:
        model, part = self.model, copy.copy(self.model)
        part._predictors, part.max_iter = model._predictors[:size], size
        return part

    def fit_monitored(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        # The model has no callback, so hook into `_should_stop`, which early stopping
        # calls in each round. Early stopping on the training loss changes no tree. A
        # warm start would bin the data again and again.
        # A sampler may have changed the number of rows, and so turned early stopping
        # on.
        model, stops = self.model, self.stops_by_itself(len(y))
        own = {**model.get_params(deep=False), "do_early_stopping_": stops}
        if not stops:
            own |= {"train_score_": np.empty(0), "validation_score_": np.empty(0)}
            model.set_params(
                early_stopping=True, validation_fraction=None, scoring="loss"
            )

        def snapshot() -> Any:
            part = self.cut(model.n_iter_)
            vars(part).update(own, max_iter=model.n_iter_)
            for name in ("_in_fit", "_should_stop"):
                vars(part).pop(name, None)
            return part

        def should_stop(scores: Any) -> bool:
            if model.n_iter_:
                observer.on_round(model.n_iter_, snapshot)
            return stops and type(model)._should_stop(model, scores)

        model._should_stop = should_stop
        try:
            model.fit(X, y, **params)
        finally:
            del model._should_stop
        # Any later rounds would give this same model.
        for n_rounds in range(model.n_iter_ + 1, model.max_iter + 1):
            observer.on_round(n_rounds, snapshot)

    def add_rounds(self, snapshot: Any, X: Any, earlier: Any) -> tuple[Any, Any]:
        stretch = copy.copy(snapshot)
        if earlier is not None:
            stretch._predictors = snapshot._predictors[earlier[0] :]
            stretch._baseline_prediction = earlier[1]
        raw = stretch._raw_predict(X)
        return _with_raw_predictions(snapshot, raw), (snapshot.n_iter_, raw)


def _with_raw_predictions(model: Any, raw: Any) -> Any:
    part = copy.copy(model)
    part._raw_predict = lambda X: raw.copy()
    return part
