"""XGBoost."""

import copy
import sys
import time
from functools import cache, partial
from typing import Any, NamedTuple

from skbayes._adapters.ensembles import Booster, Observer, counts_among, predicting_with
from skbayes._typing import Params

_ALIASES = {"learning_rate": ["eta"], "reg_lambda": ["lambda"]}

# The parameters that act only once the rows are binned.
_OF_THE_TREES = {
    *("n_estimators", "learning_rate", "max_depth", "max_leaves", "grow_policy"),
    *("min_child_weight", "gamma", "reg_alpha", "reg_lambda", "max_delta_step"),
    *("subsample", "colsample_bytree", "colsample_bylevel", "colsample_bynode"),
    *("scale_pos_weight", "random_state"),
}


class Bins(NamedTuple):
    """The binned training rows, and the time that binning took."""

    matrix: Any
    seconds: float

    @property
    def nbytes(self) -> int:
        """At most four bytes a value, by row and by column, and the labels."""
        return 8 * self.matrix.num_nonmissing() + 32 * self.matrix.num_row()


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
        return "has callbacks" if params["callbacks"] else super().refusal()

    def lacks_seed(self, n_rows: int) -> bool:
        return False  # its default seed is fixed

    def quiet_settings(self) -> Params:
        return {"n_jobs": 1}

    @property
    def names_after_preparing(self) -> set[str]:
        return _OF_THE_TREES

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        model, stopwatch = self.model, _callback_class()(lambda *_: None)
        model.callbacks, model._create_dmatrix = [stopwatch], self._binned
        model.fit(X, y, **params)
        del model._create_dmatrix
        model.callbacks, self.first_round_at = None, stopwatch.started

    def _binned(self, **arguments: Any) -> Any:
        """Stand in for the method by which the model bins its training rows."""
        if self.prepared:
            return self.prepared.matrix
        started = time.perf_counter()
        matrix = type(self.model)._create_dmatrix(self.model, **arguments)
        # Any other kind of matrix is binned by the fit, which may differ each time.
        if type(matrix).__name__ == "QuantileDMatrix":
            self.prepared = Bins(matrix, time.perf_counter() - started)
        return matrix

    def cut(self, size: int) -> Any:
        # A slice of the booster would forget how its categories are coded.
        return predicting_with(self.model, iteration_range=(0, size))

    def standalone(self, submodel: Any) -> Any:
        model = super().standalone(submodel)
        model._Booster = model._Booster[: self.size]
        return model

    def fit_monitored(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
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
