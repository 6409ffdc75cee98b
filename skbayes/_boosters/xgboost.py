"""XGBoost."""

import sys
import time
from functools import cache
from typing import Any

from skbayes._boosters.base import Ensemble, predicting_with

_ALIASES = {"learning_rate": ["eta"], "reg_lambda": ["lambda"]}


def names_of(name: str) -> list[str]:
    return [name, *_ALIASES.get(name, ())]


class XGBoost(Ensemble):
    """`XGBClassifier` and `XGBRegressor`."""

    def refusal(self) -> str | None:
        params = self.model.get_params()
        drops_trees = any(name.endswith("_drop") for name in params)
        if params["booster"] not in (None, "gbtree") or drops_trees:
            return "is not plain boosting"
        if params["early_stopping_rounds"] or "process_type" in params:
            return "has its rounds set by more than n_estimators"
        return None

    def lacks_seed(self, n_rows: int) -> bool:
        return False  # its default seed is fixed

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        stopwatch = _stopwatch_class()()
        self.model.callbacks = [stopwatch]
        self.model.fit(X, y, **params)
        self.model.callbacks, self.first_round_at = None, stopwatch.started

    def cut(self, size: int) -> Any:
        # A slice of the booster would forget how its categories are coded.
        return predicting_with(self.model, iteration_range=(0, size))


@cache
def _stopwatch_class() -> type:
    base: Any = sys.modules["xgboost"].callback.TrainingCallback

    class Stopwatch(base):
        def before_training(self, model: Any) -> Any:
            self.started = time.perf_counter()
            return model

    return Stopwatch
