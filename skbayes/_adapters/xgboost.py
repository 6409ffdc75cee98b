"""XGBoost."""

import copy
import sys
import time
from functools import cache, partial
from typing import Any

from skbayes._adapters.ensembles import Booster, Observer, counts_among, predicting_with

_ALIASES = {"learning_rate": ["eta"], "reg_lambda": ["lambda"]}


def names_of(name: str) -> list[str]:
    return [name, *_ALIASES.get(name, ())]


class XGBoost(Booster):
    """`XGBClassifier` and `XGBRegressor`."""

    patience_names = ("early_stopping_rounds",)
    mode_names = ("booster", "callbacks", *patience_names)
    needs_validation_set = True

    @property
    def size(self) -> Any:
        return self.model.get_num_boosting_rounds()

    @property
    def patiences(self) -> dict[str, int]:
        return counts_among(vars(self.model), self.patience_names)

    def refusal(self) -> str | None:
        params = self.model.get_params()
        drops_trees = any(name.endswith("_drop") for name in params)
        if params["booster"] not in (None, "gbtree") or drops_trees:
            return "is not plain boosting"
        if "process_type" in params:
            return "has its rounds set by more than n_estimators"
        return "has callbacks" if params["callbacks"] else None

    def lacks_seed(self, n_rows: int) -> bool:
        return False  # its default seed is fixed

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        stopwatch = _callback_class()(lambda *_: None)
        self.model.callbacks = [stopwatch]
        self.model.fit(X, y, **params)
        self.model.callbacks, self.first_round_at = None, stopwatch.started

    def cut(self, size: int) -> Any:
        # A slice of the booster would forget how its categories are coded.
        return predicting_with(self.model, iteration_range=(0, size))

    def fit_watched(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        def after_round(booster: Any, n_rounds: int) -> None:
            observer.on_round(n_rounds, partial(self._snapshot, booster, n_rounds))

        self.model.callbacks = [_callback_class()(after_round)]
        try:
            self.model.fit(X, y, **params)
        finally:
            self.model.callbacks = None

    def _snapshot(self, booster: Any, n_rounds: int) -> Any:
        # Neither `set_params` nor a copy of the booster: both may reseed the fit.
        part = copy.copy(self.model)
        part._Booster, part.n_estimators, part.callbacks = booster, n_rounds, None
        return part

    def add_rounds(self, snapshot: Any, X: Any, earlier: Any) -> tuple[Any, Any]:
        (start, margin), end = earlier or (0, None), snapshot.n_estimators
        part = predicting_with(
            snapshot, iteration_range=(start, end), base_margin=margin
        )
        return part, (end, part.predict(X, output_margin=True))


@cache
def _callback_class() -> type:
    base: Any = sys.modules["xgboost"].callback.TrainingCallback

    class Callback(base):
        def __init__(self, after_round: Any) -> None:
            super().__init__()
            self._after_round = after_round

        def before_training(self, model: Any) -> Any:
            self.started = time.perf_counter()
            return model

        def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
            self._after_round(model, epoch + 1)
            return False

    return Callback
