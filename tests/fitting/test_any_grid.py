"""Whatever is searched, and however, a whole grid behaves as in `GridSearchCV`.

Each seed draws data, steps, models, a splitter and a scorer. `compare` seeds the global
generator, so whatever has no seed and shares nothing must get the same numbers too.
"""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    ExtraTreesClassifier,
    GradientBoostingClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import make_scorer, roc_auc_score
from sklearn.model_selection import KFold, ShuffleSplit, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    OrdinalEncoder,
    StandardScaler,
)
from sklearn.svm import SVC, NuSVC

lightgbm, xgboost, pl = map(pytest.importorskip, ("lightgbm", "xgboost", "polars"))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class SetOrder(TransformerMixin, BaseEstimator):
    """Orders the columns as a set does, which a copy of the set would not."""

    def fit(self, X, y=None):
        self.keys_ = {n * 1031 for n in range(9 * X.shape[1])}
        self.keys_ -= {n * 1031 for n in range(X.shape[1], 9 * X.shape[1])}
        return self

    def transform(self, X):
        return np.asarray(X)[:, [key // 1031 for key in self.keys_]]


def halve_in_place(X):
    X /= 2
    return X


def jitter(X):
    return X + np.random.normal(0, 0.1, X.shape)


SIZES = {"n_estimators": [3, 9, 2]}
STEPS = [
    (StandardScaler(), {"with_mean": [True, False]}),
    (StandardScaler(copy=False), {"with_std": [True, False]}),
    (MinMaxScaler(), {"feature_range": [(0, 1), (-2, 2)]}),
    (PCA(svd_solver="full"), {"whiten": [True, False]}),
    (SelectKBest(k=30), {"k": [28, 29]}),
    (FunctionTransformer(np.tanh), {"func": [None, halve_in_place]}),
    (FunctionTransformer(halve_in_place), {"func": [None, np.tanh]}),
    (SetOrder(), {}),
    (make_pipeline(MinMaxScaler(), PCA()), {"minmaxscaler": [None, StandardScaler()]}),
]
BAGS = {"min_child_samples": 50, "subsample": 0.5, "subsample_freq": 1, "verbose": -1}
BOOSTERS = [
    # Many of its bags are too small to split.
    (lightgbm.LGBMClassifier(n_jobs=1, **BAGS), SIZES),
    (xgboost.XGBClassifier(n_jobs=1, subsample=0.7, enable_categorical=True), SIZES),
]
MODELS = [
    *BOOSTERS,
    (LogisticRegression(), {"C": [0.01, 1]}),
    (RidgeClassifier(copy_X=False), {"alpha": [1, 100]}),
    (SVC(), {"C": [0.1, 1], "gamma": ["scale", 3]}),
    (NuSVC(), {"nu": [0.6, 0.7], "kernel": ["rbf", "poly"]}),
    (RandomForestClassifier(random_state=0), SIZES),
    (ExtraTreesClassifier(max_depth=3, random_state=1), SIZES),
    (GradientBoostingClassifier(max_features=3, random_state=0), SIZES),
    (HistGradientBoostingClassifier(max_bins=8, max_depth=2), {"max_iter": [3, 5, 2]}),
]
UNSEEDED_STEP = FunctionTransformer(jitter), {}
UNSEEDED_MODELS = [
    (RandomForestClassifier(2), {"min_samples_leaf": [2, 3]}),
    (
        HistGradientBoostingClassifier(max_bins=8, max_features=0.2, max_iter=2),
        {"learning_rate": [0.1, 0.2]},
    ),
]


def drawn_data(rng, kind):
    """Return X, y and, if X has a column of categories or texts, how to encode that."""
    X, y = make_classification(1020, 32, flip_y=0.2, random_state=0)
    if kind == "repeated":
        X = X[rng.integers(100, size=len(X))]
    if kind in ("repeated", "single", "double"):
        return X.astype(np.float32 if kind == "single" else float), y, None
    names = [f"k{code}" for code in 2 * (rng.zipf(1.6, len(y)) % 20) + y]
    frame = pd.DataFrame(X).add_prefix("x").assign(kind=pd.Series(names, dtype=object))
    unknown = {"handle_unknown": "use_encoded_value", "unknown_value": -1}
    encoder = make_column_transformer(
        (OrdinalEncoder(**unknown), ["kind"]), remainder=StandardScaler()
    )
    if kind == "polars":
        frame = pl.from_pandas(frame).with_columns(pl.col("kind").cast(pl.Categorical))
    return frame.astype({"kind": kind}) if kind == "category" else frame, y, encoder


@pytest.mark.parametrize("seed", range(40))
def test_any_grid_scores_as_in_grid_search(compare, seed):
    rng, seen = np.random.default_rng(seed), []

    def draw(options):
        return options[rng.integers(len(options))]

    def collecting(y, scores):
        seen.append(roc_auc_score(y, scores))
        return seen[-1]

    n_jobs = draw([1, 1, 2])
    kind = draw(["single", "double", "repeated", "object", "category", "polars"])
    if kind == "polars" and xgboost.__version__.startswith("2."):  # it reads no polars
        kind = "category"
    X, y, encoder = drawn_data(rng, kind)
    steps, grid = [("encode", encoder)], {}
    models = MODELS + UNSEEDED_MODELS * 2 * (n_jobs == 1)
    if kind == "polars" or (kind == "category" and draw([True, False])):
        steps, models = [], BOOSTERS[kind == "polars" :]  # they read categories
    for name in "abc"[: rng.integers(4) * len(steps)]:
        step, values = draw(STEPS + [UNSEEDED_STEP] * (n_jobs == 1))
        steps.append((name, step))
        if len(grid) < 2:
            own = {f"{name}__{key}": values[key] for key in values}
            grid |= draw([{}, {}, own, {name: [step, "passthrough"]}])
    subspaces = [
        {**grid, "model": [model], **{f"model__{key}": values[key] for key in values}}
        for model, values in (draw(models) for _ in range(draw([1, 2, 2])))
    ]
    if not any(isinstance(subspace["model"][0], SVC | NuSVC) for subspace in subspaces):
        X, y = X[:420], y[:420]  # only an SVM needs more, to get a matrix
    methods = "decision_function", "predict_proba"
    scorers = [
        None,
        "roc_auc",
        ["f1", "average_precision"],
        *[make_scorer(collecting, response_method=methods)] * 3,
        lambda model, X, y: model.score(X, y) + model[-1].n_features_in_,
    ]
    splitters = [
        KFold(2),
        StratifiedKFold(2, shuffle=True),
        ShuffleSplit(2, test_size=0.5),
    ]
    with parallel_config(backend=draw(["threading"] * 5 + ["loky"])):
        compare(
            Pipeline([*steps, ("model", SVC())]),
            subspaces,
            X,
            y,
            draw([{}, {"model__sample_weight": rng.uniform(0.5, 2, len(y))}]),
            n_jobs=n_jobs,
            cv=draw(splitters),
            scoring=draw(scorers),
            return_train_score=draw([False, True]),
            error_score=-1.0,
        )
    assert n_jobs > 1 or seen[: len(seen) // 2] == seen[len(seen) // 2 :]
