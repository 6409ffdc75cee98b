"""CatBoost. It cannot predict during a fit, so its curve is read afterwards."""

import math
import time
from functools import partial
from typing import Any

from sklearn.base import is_classifier
from sklearn.utils.multiclass import type_of_target

from skbayes._boosters.base import Booster, Observer, counts_among
from skbayes._typing import Params

MIN_ROUNDS_FOR_DEFAULTS = 200  # with fewer, it takes other defaults for two settings
BLIND_GUESS = 100  # of the best round, where the test rows cannot be watched
_ALIASES = {
    "iterations": ["n_estimators", "num_boost_round", "num_trees"],
    "learning_rate": ["eta"],
    "depth": ["max_depth"],
    "l2_leaf_reg": ["reg_lambda"],
    "max_leaves": ["num_leaves"],
}
_FIXING_THE_RATE = "learning_rate", "eta", "l2_leaf_reg", "reg_lambda"
_SHRINKING = (
    "model_shrink_rate",
    "langevin",
    "posterior_sampling",
    "monotone_constraints",
)
_STOPPING = "early_stopping_rounds", "od_wait", "od_type", "od_pval"
_LEAF_ITERATIONS = {"Logloss": 10, "CrossEntropy": 10, "Poisson": 10, "Expectile": 5}


def names_of(name: str) -> list[str]:
    return [name, *_ALIASES.get(name, ())]


class CatBoost(Booster):
    """`CatBoostClassifier` and `CatBoostRegressor`."""

    is_shared = False  # between the sizes of a list, as its defaults follow the size
    patience_names = _STOPPING[:2]
    mode_names = (
        *_FIXING_THE_RATE,
        *_SHRINKING,
        *_STOPPING,
        *("loss_function", "objective", "task_type", "use_best_model", "grow_policy"),
    )

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        params = model.get_params()
        self._given = {name: one for name, one in params.items() if one is not None}

    @property
    def size_name(self) -> str:
        return next(
            (n for n in names_of("iterations") if n in self._given), "iterations"
        )

    @property
    def size(self) -> Any:
        return self.model.get_params().get(self.size_name, 1000)

    @property
    def patiences(self) -> dict[str, int]:
        is_on = self._given.get("od_type") == "Iter" or self._given.get("od_pval")
        given = counts_among(self._given, self.patience_names)
        return given or ({"od_wait": 20} if is_on else {})

    def refusal(self) -> str | None:
        if not self._given.keys() & _FIXING_THE_RATE:
            return "has no learning_rate, and chooses one by the number of rounds"
        if name := next(filter(self._given.get, _SHRINKING), None):
            return f"shrinks its earlier trees under {name}"
        if self._given.get("grow_policy", "SymmetricTree") != "SymmetricTree":
            return "cannot cut trees of this grow_policy"
        return "runs on a GPU" if self._given.get("task_type") == "GPU" else None

    def settings(self, low: int, high: int, y: Any) -> Params:
        # Its early stopping stays: without a validation set that does nothing, and a
        # model with None for a parameter cannot be cloned.
        pins = {}
        if low < MIN_ROUNDS_FOR_DEFAULTS <= high:
            is_binary = is_classifier(self.model) and type_of_target(y) == "binary"
            loss = self._given.get("loss_function") or self._given.get("objective")
            loss = str(loss or ("Logloss" if is_binary else "")).partition(":")[0]
            pins["leaf_estimation_iterations"] = _LEAF_ITERATIONS.get(loss, 1)
            pins["max_ctr_complexity"] = 4
        pins = {name: one for name, one in pins.items() if name not in self._given}
        return pins | (
            {"use_best_model": False} if "use_best_model" in self._given else {}
        )

    def cut(self, size: int) -> Any:
        part = self.model.copy()
        part.shrink(min(size, part.tree_count_))
        part._init_params[self.size_name] = size
        return part

    def finished(self, snapshot: Any) -> Any:
        if hasattr(snapshot, "_prediction_values_change"):  # the long fit's
            snapshot._prediction_values_change = snapshot.get_feature_importance()
        learned, size = snapshot.evals_result_["learn"], snapshot.tree_count_
        losses = {name: values[:size] for name, values in learned.items()}
        snapshot.get_evals_result = lambda: {"learn": losses}
        lowest = {name: min(values) for name, values in losses.items()}
        snapshot.get_best_score = lambda: {"learn": lowest}
        return snapshot

    def fit_watched(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        limit, kind = self.size, type(self.model)
        unwanted = (
            *_STOPPING,
            "eval_metric",
            "custom_metric",
            "custom_loss",
            "metric_period",
        )
        own = {
            n: one for n, one in self.model.get_params().items() if n not in unwanted
        }
        own["use_best_model"] = False
        # The test rows only say when to stop, but these two would learn from them.
        is_safe = not own.keys() & {"counter_calc_method", "one_hot_max_size"}
        for validation in (observer.validation() if is_safe else None, None):
            self.model, stopper = kind(**own), _Stopper(observer)
            try:
                self.model.fit(X, y, eval_set=validation, callbacks=[stopper], **params)
                break
            except Exception:  # perhaps over a class that only the test rows have
                if validation is None:
                    raise
        n_run = len(stopper.ends)
        # If it has stopped by itself, any later rounds would give this same model.
        for rounds in range(1, (n_run if n_run >= stopper.last else limit) + 1):
            ended = stopper.ends[min(rounds, n_run) - 1]
            observer.read(rounds, partial(self.cut, rounds), ended)


class _Stopper:
    """A callback that ends a fit well past the round with its lowest test loss."""

    def __init__(self, observer: Observer) -> None:
        self._observer, self._lowest = observer, math.inf
        self.ends: list[float] = []  # the time of each round
        self.last = observer.length_for(BLIND_GUESS)

    def after_iteration(self, info: Any) -> bool:
        self.ends.append(time.perf_counter())
        for losses in info.metrics.get("validation", {}).values():
            if losses[-1] < self._lowest:
                self._lowest = losses[-1]
                self.last = self._observer.length_for(len(self.ends))
        return len(self.ends) < self.last
