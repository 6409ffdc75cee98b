"""Whatever booster has its rounds read off, every row is that of a plain fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_friedman1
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

lightgbm, xgboost = map(pytest.importorskip, ("lightgbm", "xgboost"))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, TARGET = make_friedman1(200, 5, noise=2, random_state=0)
TOWNS = np.array(["east", "north", "west"])[(3 * X[:, 3]).astype(int)]
FRAME = pd.DataFrame(X, columns=list("abcde")).assign(town=pd.Categorical(TOWNS))
LGBM = {"n_jobs": 1, "verbose": -1, "num_leaves": 4, "colsample_bytree": 0.8}
LGBM |= {"subsample": 0.7, "subsample_freq": 1, "min_child_samples": 8}
XGB = {"n_jobs": 1, "max_depth": 2, "subsample": 0.7, "colsample_bynode": 0.8}
XGB |= {"enable_categorical": True}
HIST = {"max_depth": 2, "max_bins": 8, "max_features": 0.6, "random_state": 0}
CLASSIC = {"max_depth": 2, "subsample": 0.7, "random_state": 0}


def squared_error(y, predicted, sample_weight=None):
    return predicted - y, np.ones_like(predicted)


def halve_in_place(X):
    X /= 2
    return X


def own_scorer(model, X, y):
    """Reads more than predictions, and gives two metrics."""
    step = model
    while isinstance(step, Pipeline):
        step = step[-1]
    params = step.get_params()
    rounds = params.get("num_iterations") or params.get("max_iter")
    return {"first": model.score(X, y), "rounds": rounds or params["n_estimators"]}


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
    if library == "histogram" and n_classes:
        return HistGradientBoostingClassifier(**HIST)
    if library == "histogram":
        return HistGradientBoostingRegressor(loss=draw(["gamma", "poisson"]), **HIST)
    if n_classes:
        return GradientBoostingClassifier(**CLASSIC)
    return GradientBoostingRegressor(loss=draw(["huber", "squared_error"]), **CLASSIC)


def drawn_pipeline(draw, library, booster, folder):
    """Return the estimator, its data, the booster's prefix and more to search."""
    kinds = ["alone", "columns", "nested", "in place", "memory"]
    kinds += ["categories"] * (library != "classic")
    kind = draw(kinds + ["sparse"] * (library != "histogram"))
    if kind in ("alone", "categories", "sparse"):
        data = {"alone": X, "categories": FRAME, "sparse": sparse.csr_matrix(X)}
        return booster, data[kind], "", {}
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


@pytest.mark.parametrize("seed", range(40))
def test_any_row_scores_as_in_cross_validation(seed, tmp_path):
    rng = np.random.default_rng(seed)

    def draw(options):
        return options[rng.integers(len(options))]

    library = ["lightgbm", "xgboost", "histogram", "classic"][seed % 4]
    n_classes, y = draw([0, 0, 2, 3]), TARGET - TARGET.min() + 1
    if n_classes:
        y = pd.qcut(y, n_classes, labels=False)
        labels = draw([[1, 2, 7], ["c", "a", "b"]])
        y = y if library == "xgboost" else np.array(labels)[y]
    booster = drawn_booster(draw, library, n_classes)
    name, stops = "max_iter" if library == "histogram" else "n_estimators", False
    if library == "lightgbm":
        name = draw([name, "num_iterations"])
    if library in ("lightgbm", "xgboost") and (stops := draw([True, False])):
        alias = draw(["early_stopping_round", "n_iter_no_change"])
        alias = alias if library == "lightgbm" else "early_stopping_rounds"
        booster.set_params(**{name: 20, alias: 3})
    estimator, data, prefix, space = drawn_pipeline(draw, library, booster, tmp_path)
    space = space or {f"{prefix}learning_rate": [0.2, 0.5]}
    space |= {} if stops else {prefix + name: Integer(2, 20)}

    names = ["accuracy", "neg_log_loss"] if is_classifier(booster) else ["r2"]
    several = {"first": names[0], "last": names[-1]}
    scoring = draw([None, own_scorer, names[-1], several])
    weights = {f"{prefix}sample_weight": rng.uniform(0.5, 2, len(y))}
    # Without a pipeline, a search weighs the scores too, and cross_validate does not.
    params = draw([{}, weights]) if prefix else {}
    cv = draw([KFold(2), KFold(3, shuffle=True, random_state=0), TimeSeriesSplit(2)])
    search = BayesSearchCV(
        estimator,
        space,
        cv=cv,
        scoring=scoring,
        refit=False,
        objective="first" if scoring in (own_scorer, several) else None,
        prune=not stops or draw([True, False]),
        return_train_score=draw([True, False]),
        error_score="raise",
    ).fit(data, y, **params)

    assert all("curve" in one["data"] for one in search._last_fit["records"])
    assert_rows_are_plain_fits(search, data, y, params)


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
