"""CatBoost. It cannot predict during a fit, so its curve is read afterwards."""

import json
import math
import time
from functools import partial
from itertools import chain
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from skbayes._adapters.ensembles import Booster, Observer, counts_among
from skbayes._typing import Array, Params

MIN_ROUNDS_FOR_DEFAULTS = 200  # with fewer, the defaults of `_PINNED` change
N_PROBE_ROWS = 12
BLIND_GUESS = 100  # the assumed best round, if the test rows cannot be monitored
_ALIASES = {
    "iterations": ["n_estimators", "num_boost_round", "num_trees"],
    "learning_rate": ["eta"],
    "depth": ["max_depth"],
    "l2_leaf_reg": ["reg_lambda"],
    "max_leaves": ["num_leaves"],
}
_FIXING_THE_RATE = "learning_rate", "eta", "l2_leaf_reg", "reg_lambda"
_STOPPING = "early_stopping_rounds", "od_wait", "od_type", "od_pval"
# The defaults of these parameters change under 200 rounds, and depend on `_DECIDING`.
_PINNED = "leaf_estimation_iterations", "max_ctr_complexity"
_DECIDING = (
    *("loss_function", "objective", "leaf_estimation_method", "target_border"),
    *("classes_count", "class_names"),
)
# Whatever the values of these parameters, a fit's first trees equal a shorter fit.
HARMLESS = {
    *_ALIASES,
    *chain(*_ALIASES.values()),
    *_STOPPING,
    *_PINNED,
    *_DECIDING,
    # The trees
    *("border_count", "max_bin", "feature_border_type", "nan_mode", "score_function"),
    *("min_data_in_leaf", "min_child_samples", "leaf_estimation_backtracking"),
    *("boosting_type", "boost_from_average", "allow_const_label", "has_time"),
    # Sampling
    *("random_seed", "random_state", "random_strength", "rsm", "colsample_bylevel"),
    *("bootstrap_type", "bagging_temperature", "subsample", "sampling_frequency"),
    # Columns and weights
    *("cat_features", "one_hot_max_size", "counter_calc_method", "model_size_reg"),
    *("ignored_features", "feature_weights"),
    *("class_weights", "auto_class_weights", "scale_pos_weight"),
    # Running and reporting
    *("thread_count", "used_ram_limit", "allow_writing_files", "train_dir", "name"),
    *("verbose", "silent", "logging_level", "metric_period", "use_best_model"),
    *("eval_metric", "custom_metric", "custom_loss"),
}
_HARMLESS_AT = {
    "grow_policy": "SymmetricTree",
    "task_type": "CPU",
    "langevin": False,
    "posterior_sampling": False,
    "model_shrink_rate": 0,
}
_pins_by_objective: dict[str, Params] = {}


def names_of(name: str) -> list[str]:
    return [name, *_ALIASES.get(name, ())]


class CatBoost(Booster):
    """`CatBoostClassifier` and `CatBoostRegressor`."""

    # Sizes cannot share a fit, since CatBoost's defaults depend on the number of
    # rounds.
    holds = None
    patience_names = _STOPPING[:2]
    mode_names = (*_FIXING_THE_RATE, *_STOPPING, *_PINNED, *_DECIDING, "use_best_model")

    def __init__(self, model: Any, n_features: int | None = None) -> None:
        super().__init__(model, n_features)
        params = model.get_params()
        self._given = {
            name: value for name, value in params.items() if value is not None
        }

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

    def lacks_seed(self, n_rows: int) -> bool:
        return False  # its default seed is fixed

    def refusal(self) -> str | None:
        if not self._given.keys() & _FIXING_THE_RATE:
            return "has no learning_rate, and chooses one by the number of rounds"
        for name in sorted(self._given.keys() - HARMLESS):
            if np.any(self._given[name] != _HARMLESS_AT.get(name)):
                return f"has {name} set, so its first trees may follow from the rest"
        return super().refusal()

    def quiet_settings(self) -> Params:
        quiet = {"logging_level": "Silent", "allow_writing_files": False}
        return {"learning_rate": 0.3, "depth": 1, "thread_count": 1, **quiet}

    def is_mode(self, name: str) -> bool:
        return super().is_mode(name) or name not in HARMLESS

    def stops_by_itself(self, n_rows: int) -> bool:
        return bool(self._given.get("eval_fraction"))

    def settings(self, low: int, high: int, y: Any) -> Params:
        # Leave the early stopping parameters set: without a validation set they do
        # nothing, and a CatBoost model with None for a parameter cannot be cloned.
        spans_both = low < MIN_ROUNDS_FOR_DEFAULTS <= high
        pins = self._defaults_of_a_long_fit(y) if spans_both else {}
        pins = {name: value for name, value in pins.items() if name not in self._given}
        return pins | (
            {"use_best_model": False} if "use_best_model" in self._given else {}
        )

    def _defaults_of_a_long_fit(self, y: Any) -> Params:
        """Ask CatBoost: begin a long fit on a few rows, and end it after one round."""
        deciding = {
            name: self._given[name] for name in _DECIDING if name in self._given
        }
        kind, target = type(self.model), _small_target(y, is_classifier(self.model))
        if (key := repr((kind, deciding, target.tolist()))) not in _pins_by_objective:
            model = kind(
                iterations=MIN_ROUNDS_FOR_DEFAULTS,
                depth=1,
                thread_count=1,
                logging_level="Silent",
                allow_writing_files=False,
                **deciding,
            )
            X = [[row, str(row % 3)] for row in range(len(target))]
            stop = SimpleNamespace(after_iteration=lambda info: False)
            model.fit(X, target, cat_features=[1], callbacks=[stop])
            chosen = model.get_all_params()
            _pins_by_objective[key] = {n: chosen[n] for n in _PINNED if n in chosen}
        return _pins_by_objective[key]

    def cut(self, size: int) -> Any:
        part = self.model.copy()
        part.shrink(min(size, part.tree_count_))
        part._init_params[self.size_name] = size
        # Drop the later rounds' losses and the test losses, which would enlarge the
        # pickle.
        record = json.loads(part.get_metadata()["training"])
        learned = record["metrics"]["learn_metrics_history"][:size]
        record["metrics"].update(learn_metrics_history=learned, test_metrics_history=[])
        part.get_metadata()["training"] = json.dumps(record, separators=(",", ":"))
        return part

    def finished(self, snapshot: Any) -> Any:
        if hasattr(snapshot, "_prediction_values_change"):
            # Recompute the feature importances, which are still those of the long fit.
            snapshot._prediction_values_change = snapshot.get_feature_importance()
        learned, size = snapshot.evals_result_["learn"], snapshot.tree_count_
        losses = {name: values[:size] for name, values in learned.items()}
        snapshot.get_evals_result = lambda: {"learn": losses}
        lowest = {name: min(values) for name, values in losses.items()}
        snapshot.get_best_score = lambda: {"learn": lowest}
        return snapshot

    def fit_monitored(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        limit, kind = self.size, type(self.model)
        unwanted = (
            *_STOPPING,
            "eval_metric",
            "custom_metric",
            "custom_loss",
            "metric_period",
        )
        own = {
            n: value
            for n, value in self.model.get_params().items()
            if n not in unwanted
        }
        own["use_best_model"] = False
        # The test rows must only say when to stop. With either of these parameters,
        # CatBoost would also learn from them.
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


def _small_target(y: Any, classifies: bool) -> Array:
    """Return a few rows of a target, for which CatBoost chooses the same loss."""
    y = np.asarray(y)
    if not classifies:  # positive, and rising within a row, which every loss accepts
        shape = N_PROBE_ROWS, *y.shape[1:]
        return 1.0 + np.arange(math.prod(shape)).reshape(shape)
    columns = y.reshape(len(y), -1).T
    firsts = (
        np.unique(labels, return_index=True)[1][:N_PROBE_ROWS] for labels in columns
    )
    return y[np.tile(np.concatenate(list(firsts)), 3)]


class _Stopper:
    """A callback that ends a fit well past the round with its lowest test loss."""

    def __init__(self, observer: Observer) -> None:
        self._observer, self._lowest = observer, math.inf
        self.ends: list[float] = []  # the clock's time at the end of each round
        self.last = observer.length_for(BLIND_GUESS)

    def after_iteration(self, info: Any) -> bool:
        self.ends.append(time.perf_counter())
        for losses in info.metrics.get("validation", {}).values():
            if losses[-1] < self._lowest:
                self._lowest = losses[-1]
                self.last = self._observer.length_for(len(self.ends))
        return len(self.ends) < self.last
