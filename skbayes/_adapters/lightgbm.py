"""LightGBM."""

import copy
import sys
import time
from contextlib import suppress
from functools import cache, cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from sklearn.utils import indexable

from skbayes._adapters.ensembles import Booster, Observer, counts_among, predicting_with
from skbayes._rows import rows_of
from skbayes._typing import Array, Params

# What the common objectives make of a raw score.
_LINKS: dict[str, Any] = {
    **dict.fromkeys(["regression", "regression_l1", "l1", "l2", "mae"], np.copy),
    **dict.fromkeys(["huber", "fair", "quantile", "mape"], np.copy),
    **dict.fromkeys(["poisson", "gamma", "tweedie"], np.exp),
    "binary": expit,
    "multiclass": partial(softmax, axis=1),
}
_CHANGING_THE_LINK = {"sigmoid", "reg_sqrt", "pred_early_stop"}
# Raw scores count as tied within this share of the largest, far more than rounding.
TIE = 1e-12


def names_of(name: str) -> list[str]:
    # LightGBM has no public list of aliases. Its module is imported already, unless the
    # estimator is another library's class with a similar name.
    with suppress(KeyError, AttributeError):
        aliases = sys.modules["lightgbm.basic"]._ConfigAliases
        # Only the main name of a parameter lists the others, in order of precedence.
        names = max(map(aliases.get_sorted, aliases.get_by_alias(name)), key=len)
        # The estimator passes n_estimators on as a default, which any other beats.
        return sorted(names, key=lambda alias: alias == "n_estimators")
    return [name]


class LightGBM(Booster):
    """`LGBMClassifier` and `LGBMRegressor`."""

    needs_validation_set = True

    def __init__(self, model: Any, n_features: int | None = None) -> None:
        super().__init__(model, n_features)
        self.patience_names = names_of("early_stopping_round")
        self.mode_names = [*names_of("boosting"), *self.patience_names]

    @cached_property
    def size_name(self) -> str:
        return next(iter(self._given("n_estimators")), "n_estimators")

    @property
    def patiences(self) -> dict[str, int]:
        return counts_among(self.model.get_params(), self.patience_names)

    def refusal(self) -> str | None:
        kinds = {str(kind).lower() for kind in self._given("boosting").values()}
        is_plain = kinds <= {"gbdt", "gbrt", "goss"}
        return super().refusal() if is_plain else "is not plain boosting"

    def quiet_settings(self) -> Params:
        # LightGBM's level of logging outlasts a fit, so it must stay the user's.
        return {"n_jobs": 1, "force_col_wise": True, **self._given("verbosity")}

    def _given(self, name: str) -> dict[str, Any]:
        params = self.model.get_params()
        return {n: params[n] for n in names_of(name) if params.get(n) is not None}

    def lacks_seed(self, n_rows: int) -> bool:
        return False  # its default seed is fixed

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        # A round that finds no split leaves no tree, and later ones may find one again.
        n_kept: list[int] = []  # by the number of rounds that have run

        def note_round(state: Any) -> None:
            if not n_kept:
                self.first_round_at = time.perf_counter()
            n_kept.append(state.model.current_iteration())

        note_round.before_iteration = True  # type: ignore[attr-defined]
        self.model.fit(X, y, callbacks=[note_round], **params)
        self._n_kept = [*n_kept, self.model.booster_.current_iteration()]

    def cut(self, size: int) -> Any:
        return predicting_with(self.model, num_iteration=self._n_kept[size])

    def standalone(self, submodel: Any) -> Any:
        model = super().standalone(submodel)
        if cut := vars(submodel).get("predict"):
            model._Booster = _reloaded(model._Booster, **cut.keywords)
        return model

    def fit_monitored(self, X: Any, y: Any, observer: Observer, **params: Any) -> None:
        def after_round(state: Any) -> None:
            observer.on_round(state.iteration + 1, partial(self._snapshot, state))
            if is_linear:
                # A scorer that calls the bare `Booster` lifts the limit on threads, for
                # which linear trees have sized their buffers. This call restores it.
                threads = {"num_threads": state.params["num_threads"]}
                state.model.predict(
                    np.zeros((1, state.model.num_feature())), num_iteration=1, **threads
                )

        is_linear = any(self._given("linear_tree").values())
        self.model.fit(X, y, callbacks=[after_round], **params)

    def _snapshot(self, state: Any) -> Any:
        """Return a copy of the model with what its `fit` sets after the last round."""
        part, booster = copy.copy(self.model), state.model
        part._other_params = dict(part._other_params)
        part.set_params(**{self.size_name: state.iteration + 1})
        part._Booster, part._n_features = booster, booster.num_feature()
        part._evals_result, part._best_iteration, part._best_score = {}, 0, {}
        part._fitted_with_feature_names = getattr(
            booster.train_set, "_has_non_default_feature_names", False
        )
        part.fitted_ = True
        return part

    def finished(self, snapshot: Any) -> Any:
        # Reload the booster, as LightGBM's `fit` does at its end. A booster that is
        # still training aborts the process when asked for SHAP values.
        snapshot._Booster = _reloaded(snapshot._Booster)
        return snapshot

    def add_rounds(self, snapshot: Any, X: Any, earlier: Any) -> tuple[Any, Any]:
        booster = snapshot.booster_
        link = _LINKS.get(str(booster.params.get("objective")))
        if link is None or _CHANGING_THE_LINK & booster.params.keys():
            return snapshot, None
        # Prefer the bare `Booster`, since the estimator's checks are slow. The two
        # agree only on arrays of floats, and the `Booster` must be told the limit on
        # threads.
        are_floats = type(X) is np.ndarray and X.dtype.char in "fd"
        model = booster if earlier and are_floats else snapshot
        threads = booster.params["num_threads"]
        predict_raw = partial(model.predict, raw_score=True, num_threads=threads)
        start, raw = earlier or (0, 0.0)
        if (end := booster.current_iteration()) > start:
            raw = raw + predict_raw(X, start_iteration=start)

        @cache
        def with_plain_ties() -> Array:
            """Return the raw scores, with nearly tied rows predicted from scratch.

            Adding up batches of rounds rounds differently from adding tree by tree,
            which matters only for ties.
            """
            mended = np.copy(raw)
            if start and len(rows := _rows_near_a_tie(mended, self.is_ranked)):
                tied = rows_of(indexable(X)[0], rows)
                mended[rows] = predict_raw(tied, num_iteration=end)
            return mended

        def predict(X: Any, raw_score: bool = False, **options: Any) -> Any:
            return (np.copy if raw_score else link)(with_plain_ties())

        part = copy.copy(snapshot)
        part._Booster = SimpleNamespace(predict=predict)
        part._process_params = lambda stage: {"num_threads": 1}  # the real one is slow
        return part, (end, raw)


def _reloaded(booster: Any, num_iteration: int | None = None) -> Any:
    text = booster.model_to_string(num_iteration=num_iteration)
    reloaded = type(booster)(model_str=text)
    reloaded.params = dict(booster.params)
    return reloaded


def _rows_near_a_tie(raw: Array, is_ranked: bool) -> Array:
    """Return the rows in which two classes nearly tie.

    If `is_ranked`, a near tie with another row counts too.
    """
    table = np.c_[raw, np.zeros(len(raw))]  # two classes tie at 0
    values = table.reshape(1, -1) if is_ranked else table
    order, is_tied = np.argsort(values), np.empty(values.shape, dtype=bool)
    gaps = np.diff(np.take_along_axis(values, order, 1), prepend=-np.inf, append=np.inf)
    is_close = gaps <= TIE * np.abs(raw).max()
    np.put_along_axis(is_tied, order, is_close[:, :-1] | is_close[:, 1:], 1)
    return np.flatnonzero(is_tied.reshape(table.shape)[:, :-1].any(axis=1))
