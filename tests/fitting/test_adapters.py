"""The contract of every adapter: a fit that shares work equals its plain fit."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn import (
    config_context,
    ensemble,
    linear_model,
    neighbors,
    neural_network,
    svm,
    tree,
)
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_friedman1
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, StandardScaler
from sklearn.utils.validation import has_fit_parameter

from skbayes import BayesSearchCV, Integer
from skbayes._adapters import ADAPTERS, adapter_for
from skbayes._adapters.tree_builder import TreeBuilder

lightgbm, xgboost = map(pytest.importorskip, ("lightgbm", "xgboost"))
X, TARGET = make_friedman1(90, 5, noise=1, random_state=0)
CV = KFold(2)
SIZES = {"n_estimators": [2, 5, 3]}
DEPTHS = {"max_depth": [3, 6, 7, 8, 30, None]}
TREE_EXTRAS = [
    {"min_samples_split": [2, 4, 0.1], "min_samples_leaf": [2]},
    {"max_features": ["sqrt", "log2", 1, 1.0]},
    {"ccp_alpha": [0.01]},
    {"max_leaf_nodes": [9, 40]},
    {"min_weight_fraction_leaf": [0.05], "min_impurity_decrease": [0.001]},
]
FOREST_EXTRAS = [
    *TREE_EXTRAS,
    {"bootstrap": [True, False]},
    {"max_samples": [0.6], "bootstrap": [True]},
]
CLASS_EXTRAS = [
    {"class_weight": ["balanced", "balanced_subsample"]},
    {"criterion": ["entropy", "log_loss"]},
]
NEIGHBOURS = {"n_neighbors": [1, 2, 7, 30, 99], "weights": ["uniform", "distance"]}
METRICS = [
    {"p": [1, 2]},
    {"algorithm": ["brute"]},
    {"metric": ["manhattan"], "p": [1, 2]},
]
KERNELS = {"kernel": ["linear", "rbf"], "gamma": [-1, 0.1, 1]}
ITERATIONS = {"max_iter": [1, 3, 200, 400]}
EPOCHS = {"max_iter": [2, 60, 90], "momentum": [0.5, 0.9], "beta_1": [0.8, 0.9]}
SMALL = {"hidden_layer_sizes": (3,), "tol": 0.1, "n_iter_no_change": 1}
# Each model, the grid on which it shares work, and grids to cross that with.
KINDS = [
    (
        ensemble.RandomForestClassifier(),
        SIZES | {"max_depth": [4, 7, None]},
        FOREST_EXTRAS + CLASS_EXTRAS,
    ),
    (
        ensemble.RandomForestRegressor(3),
        DEPTHS,
        [*FOREST_EXTRAS, {"criterion": ["absolute_error"]}],
    ),
    (ensemble.ExtraTreesClassifier(3), DEPTHS, FOREST_EXTRAS + CLASS_EXTRAS),
    (tree.DecisionTreeClassifier(), DEPTHS, TREE_EXTRAS + CLASS_EXTRAS[1:]),
    (tree.ExtraTreeRegressor(), DEPTHS, TREE_EXTRAS),
    (ensemble.GradientBoostingRegressor(subsample=0.7), SIZES, [{}]),
    (ensemble.HistGradientBoostingRegressor(max_bins=8), {"max_iter": [2, 3]}, [{}]),
    (ensemble.AdaBoostClassifier(), SIZES, [{"learning_rate": [0.3, 9]}]),
    (ensemble.AdaBoostRegressor(), SIZES, [{"learning_rate": [0.3, 9]}]),
    (neighbors.KNeighborsClassifier(), NEIGHBOURS, METRICS),
    (neighbors.KNeighborsRegressor(), NEIGHBOURS, METRICS),
    (svm.SVC(), KERNELS, [{"degree": [2, 3]}, {"probability": [True]}]),
    (svm.NuSVR(), KERNELS, [{"coef0": [0, 1]}]),
    (
        linear_model.LogisticRegression(),
        ITERATIONS,
        [{"solver": ["lbfgs", "saga", "newton-cholesky"]}],
    ),
    (linear_model.Lasso(0.01), ITERATIONS, [{"selection": ["cyclic", "random"]}]),
    (
        linear_model.Ridge(),
        {"alpha": [0, 1e-3, 1, 30]},
        [{}, {}, {"fit_intercept": [True, False]}, {"solver": ["cholesky", "sag"]}],
    ),
    (linear_model.SGDClassifier("log_loss"), ITERATIONS, [{}]),
    (neural_network.MLPRegressor(**SMALL), EPOCHS, [{}, {"solver": ["sgd"]}]),
    (lightgbm.LGBMRegressor(n_jobs=1, verbose=-1, min_child_samples=3), SIZES, [{}]),
    (
        xgboost.XGBRegressor(n_jobs=1),
        SIZES | {"max_depth": [1, 3]},
        [{"subsample": [0.5, 1]}, {"max_bin": [4, 9]}, {"tree_method": ["approx"]}],
    ),
]
ROWS = {
    "smooth": X,
    "single": X.astype(np.float32),
    "tied": np.round(2 * X),
    "repeated": X[np.arange(90) % 50],
    "frame": pd.DataFrame(X).add_prefix("x"),
    "missing": np.where(X > 0.97, np.nan, X),
    "missing in one fold": np.r_[X[:-1], np.full((1, 5), np.nan)],
    "sparse": sparse.csr_matrix(np.where(X > 0.5, X, 0)),
}


def outcome(search, X, y, params):
    """Return the scores, or the class of the error, and the warnings of the fits."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table = search.fit(X, y, **params).cv_results_
        except ValueError:
            table = {}
    scores = {name: table[name] for name in table if name.startswith("split")}
    return scores, Counter(
        (warning.category, str(warning.message)[:25]) for warning in caught
    )


def test_the_contract_covers_every_adapter_that_shares_work():
    covered = {type(adapter_for(model)) for model, _, _ in KINDS}
    others = {kind.__name__ for kind in set(ADAPTERS.values()) - covered}
    assert others == {"CatBoost", "Vectorizer"}  # which have tests of their own


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: type(kind[0]).__name__)
def test_a_shared_fit_equals_its_plain_fit(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def draw(options):
        return options[rng.integers(len(options))]

    model, grid, extras = clone(kind[0]), kind[1] | draw(kind[2]), {}
    if "random_state" in model.get_params():
        model.set_params(random_state=seed)
    rows = ROWS[draw(list(ROWS))] if seed else X
    y, scorers = TARGET, [None, "neg_mean_squared_error", ["r2", "neg_max_error"]]
    if is_classifier(model):
        y = np.digitize(TARGET, [12, 17])
        y, scorers = (
            draw([y, np.array(list("cab"))[y]]),
            [None, "f1_macro", "neg_log_loss"],
        )
    if seed and not rng.integers(6):
        y, scorers = np.c_[y, y[::-1]], [None]
    if has_fit_parameter(model, "sample_weight") and not rng.integers(3):
        extras = {"sample_weight": rng.integers(1, 4, len(y)) / 2}
    if not rng.integers(4):
        model = Pipeline(
            [("scale", MaxAbsScaler(copy=draw([True, False]))), ("m", model)]
        )
        grid, extras = ({f"m__{n}": v for n, v in d.items()} for d in (grid, extras))
    options = {"cv": CV, "refit": False, "scoring": draw(scorers)}
    options["return_train_score"] = draw([False, True])
    n_jobs = draw([1, 1, 1, 2])
    with parallel_config("threading"):
        ours = outcome(
            BayesSearchCV(model, grid, n_jobs=n_jobs, **options), rows, y, extras
        )
    theirs = outcome(GridSearchCV(model, grid, **options), rows, y, extras)
    np.testing.assert_equal(ours[0], theirs[0])
    assert ours[1] == theirs[1] or n_jobs > 1  # threads share the record of warnings


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: type(kind[0]).__name__)
def test_each_kind_shares_work_even_without_a_seed(kind, capsys):
    model, grid, _ = kind
    y = TARGET > 14 if is_classifier(model) else TARGET
    BayesSearchCV(model, grid, cv=CV, verbose=1).fit(X, y)
    assert "Shared work in" in capsys.readouterr().out


def test_a_model_without_a_seed_gets_one_draw_for_each_fold():
    def scores(global_seed, **options):
        np.random.seed(global_seed)
        search = BayesSearchCV(model, SIZES, cv=[fold, fold], **options).fit(X, TARGET)
        assert search.best_estimator_.random_state is None
        return [search.cv_results_[f"split{k}_test_score"].tolist() for k in (0, 1)]

    model, fold = ensemble.RandomForestRegressor(), next(CV.split(X))
    first, second = scores(0)
    assert [first, second] == scores(0) != scores(1) and first != second
    seed = np.random.RandomState(0).randint(2**31 - 1)
    seeded = (
        clone(model).set_params(n_estimators=n, random_state=seed) for n in (2, 5, 3)
    )
    assert first == [cross_val_score(copy, X, TARGET, cv=[fold])[0] for copy in seeded]
    np.random.seed(0)
    plain = GridSearchCV(model, SIZES, cv=[fold, fold]).fit(X, TARGET).cv_results_
    assert scores(0, reuse=False)[1] == plain["split1_test_score"].tolist()


def test_a_point_that_is_listed_twice_gets_two_draws():
    grid = {"n_estimators": [2, 3], "random_state": [None, None]}
    search = BayesSearchCV(ensemble.RandomForestRegressor(), grid, cv=CV).fit(X, TARGET)
    assert len(set(search.cv_results_["mean_test_score"])) == 4


@pytest.mark.parametrize("weights", [lambda *_: None, lambda *_: 1 / 0])
def test_a_builder_that_has_gone_wrong_gives_way_to_the_plain_forest(
    weights, compare, monkeypatch, capsys
):
    monkeypatch.setattr("skbayes._adapters.forests._overheads", {})
    monkeypatch.setattr(TreeBuilder, "_row_weights", weights)
    model = ensemble.RandomForestRegressor(random_state=0)
    assert compare(model, SIZES, X, TARGET, verbose=1)["ensemble"] == 4
    assert "cannot be built tree by tree" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (neighbors.KNeighborsRegressor(), "n_neighbors"),
        (ensemble.RandomForestRegressor(random_state=0), "n_estimators"),
        (ensemble.GradientBoostingRegressor(random_state=0), "n_estimators"),
    ],
)
def test_rows_that_a_first_step_overwrites_reach_no_holder(model, name, compare):
    pipeline = Pipeline([("scale", StandardScaler(copy=False)), ("m", model)])
    compare(pipeline, {f"m__{name}": [2, 3, 5]}, 9 * X, TARGET, return_train_score=True)


@pytest.mark.filterwarnings("ignore")
def test_a_limit_of_zero_is_a_limit(compare):
    model, grid = linear_model.LogisticRegression(), {"max_iter": [100, 0]}
    assert not compare(model, grid, X, TARGET > 14, scoring="neg_log_loss")


@pytest.mark.parametrize("vectorizer", [CountVectorizer(), TfidfVectorizer()])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_vectorisers_settings_come_from_one_count(vectorizer, n_jobs, compare):
    rng = np.random.default_rng(0)
    texts = [" ".join(f"w{n}" for n in rng.zipf(1.3, 12) % 60) for _ in TARGET]
    model = Pipeline([("v", vectorizer), ("m", linear_model.LogisticRegression())])
    grid = {
        "v__ngram_range": [(1, 1), (1, 2)],
        "v__min_df": [1, 3],
        "v__max_features": [None, 20],
        "v__binary": [True, False],
    }
    with parallel_config("threading"):
        shared = compare(
            model, grid, texts, TARGET > 14, scoring="neg_log_loss", n_jobs=n_jobs
        )
    assert shared["counts"] == 28 if n_jobs == 1 else shared["counts"] >= 20


@pytest.mark.parametrize("tokenizer", [None, str.split])
def test_a_vectoriser_that_warns_or_fails_does_so_for_every_candidate(tokenizer):
    texts = [f"w{n % 7} w{n % 5} don't" for n in range(90)]
    vectorizer = CountVectorizer(tokenizer=tokenizer)
    model = Pipeline([("v", vectorizer), ("m", linear_model.LogisticRegression())])
    grid = {"v__min_df": [1, 2, 900], "v__stop_words": [None, ["don't"]]}
    ours, theirs = (
        outcome(kind(model, grid, cv=CV), texts, TARGET > 14, {})
        for kind in (BayesSearchCV, GridSearchCV)
    )
    np.testing.assert_equal(ours, theirs)


def test_xgboost_bins_its_rows_once_for_each_fold(compare):
    grid = {"max_depth": [1, 2, 3], "max_bin": [4, 16]}
    model = xgboost.XGBRegressor(n_estimators=3, subsample=0.7, n_jobs=1)
    assert compare(model, grid, X, TARGET) == {"prepared": 8}


def test_ridge_warns_of_each_ill_conditioned_fit_once():
    search = linear_model.Ridge(), {"alpha": [1e-15, 2e-15, 1, 1e-14]}
    ours, theirs = (
        outcome(kind(*search, cv=CV), np.c_[X, X[:, 0]], TARGET, {})
        for kind in (BayesSearchCV, GridSearchCV)
    )
    np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (ensemble.GradientBoostingRegressor(random_state=0), "n_estimators"),
        (ensemble.HistGradientBoostingRegressor(), "max_iter"),
        (lightgbm.LGBMRegressor(n_jobs=1, verbose=-1), "n_estimators"),
        (xgboost.XGBRegressor(n_jobs=1), "n_estimators"),
    ],
)
@pytest.mark.parametrize("route", ["cut", "add_rounds"])
def test_a_booster_whose_private_route_has_gone_wrong_is_fitted_plainly(
    model, name, route, compare, monkeypatch
):
    kind = type(adapter_for(model))
    stuck = clone(model).set_params(**{name: 5}).fit(X[:, :2], TARGET)
    wrong = {
        "cut": lambda self, size: self.model,
        "add_rounds": lambda self, snapshot, X, earlier: (stuck, None),
    }
    monkeypatch.setattr("skbayes._adapters.self_check._verdicts", {})
    monkeypatch.setattr(kind, route, wrong[route])
    assert not compare(model, {name: [2, 5]}, X, TARGET)
    space = {name: Integer(1, 60)}
    search = BayesSearchCV(model, space, n_iter=3, prune=True, cv=CV).fit(X, TARGET)
    plain = cross_val_score(search.best_estimator_, X, TARGET, cv=CV)
    assert search.best_score_ == plain.mean()


def test_a_raced_grid_builds_each_ensemble_once(capsys):
    model, grid = ensemble.GradientBoostingRegressor(), {"n_estimators": [1, 2, 3, 4]}
    search = BayesSearchCV(model, grid, cv=CV, prune=True, verbose=1).fit(X, TARGET)
    n_fits = search.cv_results_["n_folds"].sum()
    assert f"trees in {n_fits - 2}." in capsys.readouterr().out


def test_a_model_that_knows_no_routing_shares_work_under_it(compare):
    model = ensemble.AdaBoostRegressor(random_state=0)
    with config_context(enable_metadata_routing=True):
        assert compare(model, SIZES, X, TARGET) == {"ensemble": 4}


@pytest.mark.parametrize(
    "kind", [ensemble.RandomForestRegressor, ensemble.ExtraTreesRegressor]
)
def test_trees_that_grow_best_first_are_the_forests_own(kind, compare):
    grid = SIZES | {"max_leaf_nodes": [2, 9, 200], "max_depth": [2, 3, 4, 8, None]}
    assert compare(kind(max_features=2, random_state=0), grid, X, TARGET)["ensemble"]
