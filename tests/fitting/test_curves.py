"""Whatever booster has its rounds read off, every row is that of a plain fit."""

import gc
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.datasets import make_classification, make_friedman1
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from skbayes import BayesSearchCV, Integer
from skbayes._adapters import booster_for
from skbayes._adapters.lightgbm import _rows_near_a_tie

lightgbm, xgboost, catboost = map(
    pytest.importorskip, ("lightgbm", "xgboost", "catboost")
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, TARGET = make_friedman1(200, 5, noise=2, random_state=0)
TOWNS = np.array(["east", "north", "west"])[(3 * X[:, 3]).astype(int)]
FRAME = pd.DataFrame(X, columns=list("abcde")).assign(town=pd.Categorical(TOWNS))
OBJECTS = np.c_[X[:, :3], 1.7e9 + 200 * X[:, 3]].astype(object)  # too fine for float32
LGBM = {"n_jobs": 1, "verbose": -1, "num_leaves": 4, "colsample_bytree": 0.8}
LGBM |= {"subsample": 0.7, "subsample_freq": 1, "min_child_samples": 8}
XGB = {"n_jobs": 1, "max_depth": 2, "subsample": 0.7, "colsample_bynode": 0.8}
XGB |= {"enable_categorical": True}
HIST = {"max_depth": 2, "max_bins": 8, "max_features": 0.6, "random_state": 0}
CAT = {"depth": 2, "border_count": 8, "learning_rate": 0.3, "thread_count": 1}
CAT |= {"verbose": 0, "allow_writing_files": False}
CLASSIC = {"max_depth": 2, "subsample": 0.7, "random_state": 0}


def squared_error(y, predicted, sample_weight=None):
    return predicted - y, np.ones_like(predicted)


def halve_in_place(X):
    X /= 2
    return X


def own_scorer(model, X, y):
    """Reads more than predictions, and gives two metrics."""
    step = model
    while isinstance(step, Pipeline | TransformedTargetRegressor):
        step = step[-1] if isinstance(step, Pipeline) else step.regressor_
    params = step.get_params()
    names = "num_iterations", "iterations", "max_iter", "n_estimators"
    rounds = next(filter(None, map(params.get, names)))
    return {"first": model.score(X, y), "rounds": rounds}


def share_within_one(y, predicted):
    """A metric that moves in steps."""
    return np.mean(np.abs(y - predicted) < 1)


def drawn_booster(draw, library, n_classes):
    if library == "lightgbm":
        kind = lightgbm.LGBMClassifier if n_classes else lightgbm.LGBMRegressor
        objectives = ["l1", "poisson", "huber", squared_error]
        objectives = ["multiclassova"] * (n_classes > 2) if n_classes else objectives
        return kind(objective=draw([None, *objectives]), **LGBM)
    if library == "xgboost" and n_classes:
        return xgboost.XGBClassifier(num_parallel_tree=draw([1, 2]), **XGB)
    if library == "xgboost":
        objective = draw(["reg:absoluteerror", "count:poisson", squared_error])
        return xgboost.XGBRegressor(objective=objective, **XGB)
    if library == "catboost" and n_classes:
        return catboost.CatBoostClassifier(**CAT)
    if library == "catboost":
        return catboost.CatBoostRegressor(loss_function=draw(["RMSE", "MAE"]), **CAT)
    if library == "histogram" and n_classes:
        return HistGradientBoostingClassifier(**HIST)
    if library == "histogram":
        return HistGradientBoostingRegressor(loss=draw(["gamma", "poisson"]), **HIST)
    if n_classes:
        return GradientBoostingClassifier(**CLASSIC)
    return GradientBoostingRegressor(loss=draw(["huber", "squared_error"]), **CLASSIC)


def drawn_pipeline(draw, library, booster, folder):
    """Return the estimator, its data, the booster's prefix and more to search."""
    kinds = ["alone", "objects", "columns", "nested", "in place", "memory"]
    kinds += ["target"] * 2 * (not is_classifier(booster))
    kinds += ["categories"] * (library != "classic")
    kind = draw(kinds + ["sparse"] * (library != "histogram"))
    if kind == "categories" and library == "catboost":
        booster.set_params(cat_features=("town",))
    data = {"alone": X, "categories": FRAME, "sparse": sparse.csr_matrix(X)}
    if kind in (data := data | {"objects": OBJECTS}):
        return booster, data[kind], "", {}
    if kind == "target":
        inner = Pipeline([("scale", StandardScaler()), ("m", booster)])
        wrapped = TransformedTargetRegressor(
            inner, func=np.sqrt, inverse_func=np.square
        )
        return Pipeline([("pca", PCA()), ("t", wrapped)]), X, "t__regressor__m__", {}
    if kind == "columns":
        encoder = OneHotEncoder(sparse_output=False)
        first = make_column_transformer((encoder, ["town"]), remainder=StandardScaler())
        return Pipeline([("first", first), ("m", booster)]), FRAME, "m__", {}
    if kind == "nested":
        inner = Pipeline([("pca", PCA(4)), ("m", booster)])
        outer = make_pipeline(StandardScaler(), inner)
        return outer, X, "pipeline__m__", {"pipeline__pca__n_components": [4, 5]}
    steps = [("first", FunctionTransformer(halve_in_place)), ("m", booster)]
    if kind == "memory":
        steps[0] = "first", StandardScaler()
    return (
        Pipeline(steps, memory=str(folder) if kind == "memory" else None),
        X,
        "m__",
        {},
    )


def assert_rows_are_plain_fits(search, X, y, params=None):
    results, has_train = search.cv_results_, search.return_train_score
    for row, candidate in enumerate(results["params"]):
        plain = cross_validate(
            clone(search.estimator).set_params(**candidate),
            X,
            y,
            cv=search.cv,
            scoring=search.scoring,
            params=params,
            return_train_score=has_train,
            error_score="raise",
        )
        n_compared = 0
        for name in (name for name in plain if name.startswith(("test_", "train_"))):
            folds = range(search.n_splits_)
            ours = np.array([results[f"split{fold}_{name}"][row] for fold in folds])
            ran = ~np.isnan(ours)
            assert_allclose(ours[ran], plain[name][ran], rtol=1e-7, err_msg=name)
            n_compared += ran.sum()
        assert n_compared


def best_of_a_long_fit(search, name, X, y, params):
    """Return the best score of the winner's other settings, at any of a few sizes."""
    means, scoring = [], search.scoring
    for rounds in (LIMIT // 9, LIMIT // 3, LIMIT):
        model = clone(search.estimator).set_params(
            **search.best_params_ | {name: rounds}
        )
        scores = cross_validate(
            model, X, y, cv=search.cv, scoring=scoring, params=params
        )
        means.append(scores.get("test_first", scores.get("test_score")).mean())
    return max(means)


LIMIT = 45
LIBRARIES = ["lightgbm", "xgboost", "catboost", "histogram", "classic"]
SIZE_NAMES = {"catboost": "iterations", "histogram": "max_iter"}
PATIENCES = {
    "lightgbm": ["early_stopping_round", "n_iter_no_change"],
    "xgboost": ["early_stopping_rounds"],
    "catboost": ["early_stopping_rounds", "od_wait"],
}


@pytest.mark.parametrize("seed", range(40))
def test_any_row_is_a_plain_fit_with_about_the_best_rounds(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def draw(options):
        return options[rng.integers(len(options))]

    library = LIBRARIES[seed % 5]
    n_classes, y = draw([0, 0, 2, 3]), TARGET - TARGET.min() + 1
    if n_classes:
        y = pd.qcut(y, n_classes, labels=False)
        labels = draw([[1, 2, 7], ["c", "a", "b"]])
        y = y if library == "xgboost" else np.array(labels)[y]
    booster, name = drawn_booster(draw, library, n_classes), "n_estimators"
    name = SIZE_NAMES.get(library, name)
    if library == "lightgbm":
        name = draw([name, "num_iterations"])
    if library in ("lightgbm", "xgboost"):
        booster.set_params(n_jobs=draw([1, 2]))
    if stops := library in PATIENCES and draw([True, False]):
        booster.set_params(**{draw(PATIENCES[library]): 10})
    estimator, data, prefix, space = drawn_pipeline(draw, library, booster, tmp_path)
    space = space or {f"{prefix}learning_rate": [0.05, 0.4]}

    names = ["accuracy", "neg_log_loss", "f1_macro"]
    names = names if n_classes else ["r2", make_scorer(share_within_one)]
    several = {"first": draw(names), "last": draw(names)}
    scoring = draw([None, own_scorer, draw(names), several])
    weights = {
        f"{prefix}sample_weight".replace("regressor__", ""): rng.uniform(0.5, 2, 200)
    }
    # Without a pipeline, a search weighs the scores too, and cross_validate does not.
    params = draw([{}, weights]) if prefix else {}
    grouped = list(GroupKFold(2).split(X, groups=np.arange(200) % 7))
    cv = draw(
        [KFold(2), KFold(3, shuffle=True, random_state=0), TimeSeriesSplit(3), grouped]
    )
    search = BayesSearchCV(
        estimator,
        space,
        cv=cv,
        scoring=scoring,
        refit="first" if scoring in (own_scorer, several) else True,
        prune=not stops or draw([True, False]),
        return_train_score=draw([True, False]),
        error_score="raise",
        checkpoint=tmp_path / "run",
    )
    for low, high in [*draw([[], [(2, 6)], [(30, LIMIT)]]), (3, LIMIT)]:
        search.param_grid = space | {prefix + name: Integer(low, high)}
        search.fit(data, y, **params)

    assert all("curve" in record["data"] for record in search._last_fit["records"])
    assert_rows_are_plain_fits(search, data, y, params)
    best = best_of_a_long_fit(search, prefix + name, data, y, params)
    assert search.best_score_ >= best - 0.03


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_catboost_is_exact_on_both_sides_of_its_defaults(n_classes):
    # The last rows have a category and a kind of value that the others lack.
    frame = FRAME.assign(side=np.r_[np.arange(195) % 2, [2] * 5].astype(str))
    frame = frame.assign(a=np.r_[X[:199, 0], np.nan]).astype({"town": str})
    kind = catboost.CatBoostClassifier if n_classes else catboost.CatBoostRegressor
    model = kind(early_stopping_rounds=5, cat_features=("town", "side"), **CAT)
    y = pd.qcut(TARGET, n_classes, labels=False) if n_classes else TARGET
    search = BayesSearchCV(model, {}, cv=KFold(2)).fit(frame, y)
    assert search.best_params_["iterations"] < 200
    assert_rows_are_plain_fits(search, frame, y)


LINEAR_TREES = """
from lightgbm import LGBMRegressor
from sklearn.datasets import make_friedman1
from skbayes import BayesSearchCV

def bare(model, X, y):
    return -abs(model.booster_.predict(X) - y).mean()

model = LGBMRegressor(n_estimators=9, early_stopping_rounds=5, linear_tree=True)
for scoring in (None, bare):
    search = BayesSearchCV(model.set_params(n_jobs=1, verbose=-1), {}, scoring=scoring)
    search.fit(*make_friedman1(3000, 5, random_state=0))
"""


def test_a_fit_keeps_its_limit_on_threads():
    env = os.environ | {"OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    assert subprocess.run([sys.executable, "-c", LINEAR_TREES], env=env).returncode == 0


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_monitored_fit_leaves_its_fold_to_no_collector(library):
    booster = drawn_booster(lambda options: options[0], library, 0)
    name = "m__" + SIZE_NAMES.get(library, "n_estimators")
    model = Pipeline([("scale", StandardScaler()), ("m", booster)])
    search = BayesSearchCV(model, {name: Integer(2, 9)}, prune=True, cv=2)
    gc.collect()
    gc.disable()
    try:
        search.fit(X, TARGET)
        assert not [obj for obj in gc.get_objects() if type(obj).__name__ == "Curve"]
    finally:
        gc.enable()


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_routed_weights_and_groups(in_pipeline):
    rng, prefix = np.random.default_rng(0), "m__" * in_pipeline
    params = {"w": rng.uniform(0.1, 3, 200), "groups": rng.integers(6, size=200)}
    with config_context(enable_metadata_routing=True):
        model = lightgbm.LGBMRegressor(early_stopping_round=5, **LGBM)
        model.set_fit_request(sample_weight="w")
        if in_pipeline:
            scaler = StandardScaler().set_fit_request(sample_weight=False)
            model = Pipeline([("scale", scaler), ("m", model)])
        scorer = make_scorer(mean_absolute_error, greater_is_better=False)
        options = {"scoring": scorer.set_score_request(sample_weight="w")}
        grid = {f"{prefix}learning_rate": [0.2, 0.5]}
        search = BayesSearchCV(model, grid, cv=GroupKFold(3), **options)
        assert_rows_are_plain_fits(search.fit(X, TARGET, **params), X, TARGET, params)


def test_a_sampler_before_the_booster():
    imblearn = pytest.importorskip("imblearn")
    sampler = imblearn.over_sampling.RandomOverSampler(random_state=0)
    booster = xgboost.XGBClassifier(early_stopping_rounds=5, **XGB)
    model = imblearn.pipeline.Pipeline([("sample", sampler), ("m", booster)])
    search = BayesSearchCV(model, {"m__max_depth": [1, 2]}, cv=2, scoring="roc_auc")
    y = (TARGET > 18).astype(int)
    assert_rows_are_plain_fits(search.fit(X, y), X, y)


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, sparse.csr_matrix])
def test_a_metric_of_ranks_finds_the_ties_of_a_plain_fit(kind):
    rows, y = make_classification(180, 6, flip_y=0.15, random_state=8)
    small = {"learning_rate": 0.03, "max_depth": 3, "min_child_samples": 5}
    model = lightgbm.LGBMClassifier(verbose=-1, n_jobs=1, **small)
    options = {"cv": KFold(3), "scoring": "roc_auc"}
    space = {"n_estimators": Integer(2, 12)}
    search = BayesSearchCV(model, space, prune=True, **options).fit(kind(rows), y)
    curves = [record["data"]["curve"] for record in search._last_fit["records"]]
    for readings in zip(*curves, strict=True):
        model.set_params(n_estimators=readings[0]["rounds"])
        alone = cross_validate(model, kind(rows), y, **options)["test_score"]
        assert [reading["test"] for reading in readings] == alone.tolist()


def test_rows_near_a_tie_are_those_between_classes_or_if_ranked_with_a_row():
    two = np.array([0.3, 1e-17, 0.1 + 0.2, 2])
    three = np.array([[1, 2, 2], [1, 3, 4.0]])
    assert _rows_near_a_tie(two, is_ranked=False).tolist() == [1]
    assert _rows_near_a_tie(two, is_ranked=True).tolist() == [0, 1, 2]
    assert _rows_near_a_tie(three, is_ranked=False).tolist() == [0]
    assert _rows_near_a_tie(three, is_ranked=True).tolist() == [0, 1]


@pytest.mark.filterwarnings("ignore:Every round is fitted")
@pytest.mark.parametrize(
    ("settings", "is_read_off"),
    [
        ({"eval_fraction": 0.2}, False),
        ({"diffusion_temperature": 10}, False),
        ({"fold_permutation_block": 2}, False),  # of which we know nothing
        ({"langevin": False, "grow_policy": "SymmetricTree"}, True),
        ({"bootstrap_type": "Bernoulli", "subsample": 0.6, "rsm": 0.5}, True),
        ({"bootstrap_type": "Bayesian", "bagging_temperature": 3}, True),
        ({"boosting_type": "Ordered", "has_time": True, "random_strength": 9}, True),
        ({"sampling_frequency": "PerTreeLevel", "score_function": "L2"}, True),
        ({"border_count": 5, "feature_weights": "0:0.1", "model_size_reg": 3}, True),
    ],
    ids=str,
)
def test_catboost_is_read_off_only_under_harmless_parameters(settings, is_read_off):
    options = CAT | settings | {"iterations": 40, "learning_rate": 0.9}
    model = catboost.CatBoostRegressor(early_stopping_rounds=3, **options)
    search = BayesSearchCV(model, {}, cv=KFold(2)).fit(X, TARGET)
    assert ("iterations" in search.best_params_) == is_read_off
    assert_rows_are_plain_fits(search, X, TARGET)


@pytest.mark.parametrize(
    ("settings", "y"),
    [
        ({"loss_function": "MultiLogloss"}, (X[:, :3] > 0.5).astype(int)),
        ({"leaf_estimation_method": "Gradient"}, np.where(X[:, 0] > 0.5, "a", "b")),
        ({}, pd.qcut(TARGET, 3, labels=False)),
        ({"loss_function": "Huber:delta=1"}, TARGET),
        ({"loss_function": "Tweedie:variance_power=1.5"}, abs(TARGET)),
    ],
)
def test_catboost_is_pinned_at_what_it_chooses_for_a_long_fit(settings, y):
    is_numeric = y.dtype.kind == "f"
    kind = catboost.CatBoostRegressor if is_numeric else catboost.CatBoostClassifier
    model = kind(
        **CAT | settings | {"iterations": 200, "learning_rate": 0.03, "depth": 1}
    )
    pins = booster_for(model).settings(1, 200, y)
    chosen = model.fit(X, y).get_all_params()["leaf_estimation_iterations"]
    assert pins == {"leaf_estimation_iterations": chosen, "max_ctr_complexity": 4}


def test_a_pin_takes_the_place_of_none_but_of_no_other_choice():
    model = catboost.CatBoostRegressor(200, early_stopping_rounds=3, **CAT)
    grid = {"leaf_estimation_iterations": [3, None]}
    search = BayesSearchCV(model, grid, cv=KFold(2)).fit(X, TARGET)
    assert search.cv_results_["param_leaf_estimation_iterations"].tolist() == [3, 1]
    assert_rows_are_plain_fits(search, X, TARGET)


@pytest.mark.parametrize("name", ["gbrt", "GBDT"])
def test_lightgbm_boosts_plainly_under_any_of_its_names(name):
    options = {"early_stopping_rounds": 3, "n_jobs": 1, "verbose": -1}
    model = lightgbm.LGBMRegressor(boosting_type=name, n_estimators=20, **options)
    search = BayesSearchCV(model, {}, cv=KFold(2)).fit(X, TARGET)
    assert_rows_are_plain_fits(search, X, TARGET)
