"""`BayesSearchCV` beside `GridSearchCV`, on whole grids and guided by the model."""

import inspect
import os
import re
import subprocess
import sys
import warnings
from unittest import SkipTest

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import estimator_checks, get_tags
from toys import (
    ALPHA,
    ROWS,
    SQUARE,
    X_CLASSES,
    X_VALUES,
    Y_CLASSES,
    Y_VALUES,
    Bowl,
    assert_same_table,
    searcher,
    statuses,
)

from skbayes import BayesSearchCV, Integer, Real

GRID_ARGUMENTS = inspect.signature(GridSearchCV).parameters
WEIGHTS = np.linspace(0.2, 3, 60)
C = {"C": Real(0.01, 100, log=True)}


def fitted_with_warnings(search, *data, **params):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(*data, **params)
    kept = [w for w in caught if w.category.__name__ != "BoundWarning"]
    return search, [(w.category, str(w.message).split("Traceback")[0]) for w in kept]


def initial_points(caught):
    """Outside a whole grid, each cause of a failure is given once, with a count."""
    ends = r"-{80}|(?<=Scoring failed\.)"
    return list(dict.fromkeys((kind, re.split(ends, text)[0]) for kind, text in caught))


def assert_like_grid_search(search, *data, grid=None, **params):
    """Give `GridSearchCV` the grid, or else the candidates that the model chose."""
    ours, our_warnings = fitted_with_warnings(search, *data, **params)
    is_guided = grid is None
    if is_guided:
        assert ours.optimizer_._engine.is_guided and ours.stop_reason_ == "n_iter"
        grid = [{k: [v] for k, v in p.items()} for p in ours.cv_results_["params"]]
    options = {name: getattr(search, name) for name in GRID_ARGUMENTS}
    theirs = GridSearchCV(**options | {"param_grid": grid, "n_jobs": None})
    theirs, their_warnings = fitted_with_warnings(theirs, *data, **params)
    assert_same_table(ours.cv_results_, theirs.cv_results_)
    if is_guided:
        assert len(our_warnings) == len(initial_points(our_warnings))
        assert initial_points(our_warnings) == initial_points(their_warnings)
    else:
        assert our_warnings == their_warnings
    for name in (
        "best_index_",
        "best_score_",
        "best_params_",
        "multimetric_",
        "n_splits_",
    ):
        np.testing.assert_equal(getattr(ours, name, None), getattr(theirs, name, None))
    added = {"trials_", "optimizer_", "stop_reason_"}
    assert public_state(ours) == public_state(theirs) | added
    for method in ("predict", "predict_proba", "transform", "decision_function"):
        assert hasattr(ours, method) == hasattr(theirs, method)
        if hasattr(ours, method):
            results = (getattr(fitted, method)(data[0]) for fitted in (ours, theirs))
            np.testing.assert_array_equal(*results)
    return ours


def public_state(search):
    return {name for name in vars(search) if name.endswith("_")}


def test_grid_searchs_arguments_keep_their_place_and_default():
    ours = list(inspect.signature(BayesSearchCV).parameters.values())
    for mine, theirs in zip(ours, GRID_ARGUMENTS.values(), strict=False):
        assert repr(mine.replace(annotation=mine.empty)) == repr(theirs)
    assert all(p.kind is p.KEYWORD_ONLY for p in ours[2:])


CHOICES = {
    "max_depth": [None, 1, 3, -1],
    "max_features": [1, 1.0, "sqrt"],
    "class_weight": [None, {0: 1, 1: 4}],
    "ccp_alpha": [0.0, 0.02],
}
small_grid = st.lists(st.sampled_from(list(CHOICES)), unique=True, max_size=3).flatmap(
    lambda names: st.fixed_dictionaries(
        {
            n: st.lists(st.sampled_from(CHOICES[n]), min_size=1, max_size=2)
            for n in names
        }
    )
)
scorings = st.sampled_from(
    [
        {},
        {"refit": False},
        {"scoring": ["f1", "accuracy"], "refit": "accuracy"},
        {"scoring": {"x": "recall"}, "refit": False},
        {"scoring": lambda m, X, y: {"s": m.score(X, y), "d": 1}, "refit": "s"},
    ]
)


@given(
    st.lists(small_grid, max_size=2),
    scorings,
    st.sampled_from([np.nan, 0, -1.5]),
    st.booleans(),
)
def test_small_grids_equal_grid_search(grids, scoring, error_score, train):
    grid = [*grids, {"max_depth": [2]}]
    options = {"error_score": error_score, "return_train_score": train, **scoring}
    search = BayesSearchCV(
        DecisionTreeClassifier(random_state=0), grid, cv=2, **options
    )
    assert_like_grid_search(search, X_CLASSES, Y_CLASSES, grid=grid)
    assert search.stop_reason_ == "exhausted"


def moody(model, X, y):
    if model.alpha > 5:
        raise RuntimeError("no score")
    return np.nan if model.alpha < 1e-3 else model.score(X, y)


@pytest.mark.parametrize(
    "options",
    [
        {"n_jobs": 2, "return_train_score": True, "pre_dispatch": 1},
        {"scoring": ["r2", "neg_mean_squared_error"], "refit": "r2"},
        {"scoring": ["r2", "neg_mean_squared_error"], "refit": False},
        {"scoring": {"a": moody, "b": "r2"}, "refit": "b", "error_score": -1},
        {"scoring": moody, "error_score": -7},
        {"scoring": moody},
        {"refit": lambda results: 3},
        {"cv": [(np.arange(40), np.arange(40, 60))]},
        {"cv": [(np.arange(60) % 2 == 0, np.arange(60) % 2 == 1)]},
    ],
)
def test_guided_options(options):
    assert_like_grid_search(searcher(Ridge(), ALPHA, **options), X_VALUES, Y_VALUES)


@pytest.mark.parametrize("scoring", [moody, {"a": moody, "b": "r2"}])
def test_a_whole_grid_warns_of_each_failed_score(scoring):
    grid = {"alpha": [1, 9, -1]}
    search = searcher(Ridge(), grid, scoring=scoring, refit=False)
    assert_like_grid_search(search, X_VALUES, Y_VALUES, grid=grid)
    assert "RuntimeError: no score" in search.trials_[1].error


@pytest.mark.parametrize("error_score", [np.nan, 0])
def test_guided_failures(error_score):
    search = searcher(Ridge(), {"alpha": Real(-5, 9)}, error_score=error_score)
    assert_like_grid_search(search, X_VALUES, Y_VALUES)
    assert [t.params["alpha"] < 0 for t in search.trials_] == [
        status == "failed" for status in statuses(search)
    ]
    assert "failed" in statuses(search)


def test_error_score_never_reaches_the_models():
    first, second = (
        fitted_with_warnings(
            searcher(Ridge(), ALPHA, scoring=moody, error_score=score),
            X_VALUES,
            Y_VALUES,
        )[0]
        for score in (np.nan, 1e6)
    )
    assert first.cv_results_["params"] == second.cv_results_["params"]
    assert "failed" in statuses(second)


class NeverDense(sparse.csr_matrix):
    def toarray(self, *arguments, **options):
        raise AssertionError("made dense")


@pytest.mark.parametrize("form", [NeverDense, sparse.coo_array, np.ndarray.tolist])
def test_guided_array_likes(form):
    assert_like_grid_search(searcher(Ridge(), ALPHA), form(X_VALUES), list(Y_VALUES))


@pytest.mark.parametrize("library", [pd, pl])
def test_guided_frames(library):
    frame = library.DataFrame(dict(zip("wxyz", X_VALUES.T, strict=True)))
    model = make_pipeline(FunctionTransformer(lambda table: table[["w", "z"]]), Ridge())
    search = searcher(model, {"ridge__alpha": ALPHA["alpha"]})
    assert_like_grid_search(search, frame, library.Series(Y_VALUES))
    if library is pd:  # scikit-learn 1.6 cannot read the names of a recent polars
        assert list(search.feature_names_in_) == list("wxyz")


def test_guided_text():
    texts = ["warm sun", "cold rain", "warm day", "cold night"] * 6
    space = {
        "multinomialnb__alpha": stats.loguniform(0.01, 10),
        "countvectorizer__ngram_range": [(1, 1), (1, 2)],
    }
    search = searcher(make_pipeline(CountVectorizer(), MultinomialNB()), space)
    assert_like_grid_search(search, texts, ["dry", "wet"] * 12)
    assert list(search.classes_) == ["dry", "wet"]


def test_guided_precomputed_kernel():
    search = searcher(SVC(kernel="precomputed"), {"C": Real(0.01, 1)})
    assert_like_grid_search(search, X_CLASSES @ X_CLASSES.T, Y_CLASSES)


def test_guided_without_a_target():
    search = searcher(KMeans(n_init=1, random_state=0), {"n_clusters": Integer(2, 30)})
    assert_like_grid_search(search, X_VALUES)


def test_guided_groups_and_weights():
    search = searcher(Ridge(), ALPHA, cv=GroupKFold(3))
    groups = np.arange(60) % 7
    assert_like_grid_search(
        search, X_VALUES, Y_VALUES, groups=groups, sample_weight=WEIGHTS
    )


def test_guided_metadata_routing_reaches_workers():
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(mean_absolute_error, greater_is_better=False)
        search = searcher(
            make_pipeline(Ridge().set_fit_request(sample_weight="fit_weight")),
            {"ridge__alpha": ALPHA["alpha"]},
            scoring=scorer.set_score_request(sample_weight=True),
            cv=GroupKFold(3),
            n_jobs=2,
        )
        metadata = {"fit_weight": WEIGHTS, "sample_weight": WEIGHTS[::-1]}
        groups = np.arange(60) % 5
        assert_like_grid_search(search, X_VALUES, Y_VALUES, groups=groups, **metadata)


def test_guided_estimators_as_choices():
    models = [LogisticRegression(), SVC()]
    space = [
        {"model": models, "model__C": C["C"]},
        {"model": [DecisionTreeClassifier(random_state=0)], "pca": ["passthrough"]},
    ]
    search = searcher(Pipeline([("pca", PCA()), ("model", SVC())]), space)
    assert_like_grid_search(search, X_CLASSES, Y_CLASSES)
    assert [(m.C, hasattr(m, "classes_")) for m in models] == [(1, False)] * 2


def test_a_generator_of_folds_serves_every_candidate():
    listed = searcher(Ridge(), ALPHA, cv=KFold(3)).fit(X_VALUES, Y_VALUES)
    once = searcher(Ridge(), ALPHA, cv=KFold(3).split(X_VALUES)).fit(X_VALUES, Y_VALUES)
    assert_same_table(once.cv_results_, listed.cv_results_)


def test_nesting_cloning_and_tags():
    search = clone(searcher(SVC(), C)).set_params(estimator__kernel="linear", n_iter=6)
    assert get_tags(search) == get_tags(GridSearchCV(search.estimator, {}))
    assert cross_val_score(search, X_CLASSES, Y_CLASSES, cv=2).min() > 0.5
    assert "best_estimator_" in search.fit(X_CLASSES, Y_CLASSES)._repr_html_()


def test_when_every_fit_raises_the_error_comes_soon_with_the_cause():
    search = searcher(Bowl(fault="raise"), n_iter=None, max_time=3600)
    message = r"(?s)All the 53 fits failed.*a bad candidate"  # of 50 candidates
    with pytest.raises(ValueError, match=message):
        search.fit(ROWS)
    with pytest.raises(ArithmeticError):
        search.set_params(error_score="raise").fit(ROWS)


def test_nan_scores_alone_are_no_error():
    with pytest.warns(UserWarning, match="non-finite"):
        search = searcher(scoring=lambda model, X: np.nan).fit(ROWS)
    assert set(statuses(search)) == {"failed"} and search.best_index_ == 0


@pytest.mark.skipif(not hasattr(GridSearchCV, "set_callbacks"), reason="new in 1.9")
@pytest.mark.parametrize(
    "budget", [{}, {"n_iter": None, "max_time": 999, "prune": False}]
)
def test_scikit_learns_callbacks_see_every_task(budget):
    class Tally:
        def setup(self, estimator, context):
            self.begun, self.ended = [], []

        def teardown(self, estimator, context):
            self.is_over = True

        def on_fit_task_begin(self, estimator, context):
            self.begun.append(context.task_name)

        def on_fit_task_end(self, estimator, context):
            self.ended.append(context.task_name)

    tally = Tally()
    search = searcher(space=SQUARE, callback=lambda p: len(p.trials) == 8, **budget)
    search.set_callbacks(tally).fit(ROWS)
    fits = ["candidate-split-evaluation"] * 24
    assert tally.begun == ["fit", "search", *fits, "refit-with-best-params"]
    assert sorted(tally.ended) == sorted(tally.begun) and tally.is_over


def passes(check, estimator):
    try:
        check(estimator)
    except Exception:
        return False
    return True


CHECKS = estimator_checks.parametrize_with_checks(
    [
        BayesSearchCV(model, space, cv=2, error_score="raise", **options)
        for model, name in [(LogisticRegression(), "C"), (Ridge(), "alpha")]
        for space, options in [
            ({name: [0.1, 1.0]}, {}),
            ({name: Real(0.1, 1)}, {"n_iter": 3, "random_state": 0}),
        ]
    ]
)


# scikit-learn 1.6 hands pytest a generator, which pytest deprecates.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_estimator_checks(estimator, check):
    try:
        check(estimator)
    except SkipTest:
        raise
    except Exception:
        grid = {name: [0.1, 1.0] for name in estimator.param_grid}
        peer = GridSearchCV(estimator.estimator, grid, cv=2, error_score="raise")
        if passes(check, peer):
            raise
        pytest.xfail("GridSearchCV does not pass it either")


TRACKED = """
import sys
import mlflow
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from toys import X_VALUES, Y_VALUES
from skbayes import BayesSearchCV

mlflow.set_tracking_uri(sys.argv[1])
mlflow.sklearn.autolog(log_models=False, log_datasets=False, silent=True)
found = []
for kind in (GridSearchCV, BayesSearchCV):
    with mlflow.start_run() as run:
        kind(Ridge(), {"alpha": [9, 1]}, cv=2).fit(X_VALUES, Y_VALUES)
    data = mlflow.get_run(run.info.run_id).data
    where = f"tags.mlflow.parentRunId = '{run.info.run_id}'"
    children = mlflow.search_runs(filter_string=where, output_format="list")
    best = data.params["best_alpha"], data.metrics["best_cv_score"]
    found.append((*best, len(children)))
assert found[0] == found[1] and found[0][::2] == ("1", 2), found
"""


def test_mlflow_records_the_search_as_it_does_a_grid_search(tmp_path):
    """In a process of its own, since autolog patches scikit-learn for good."""
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_ALLOW_FILE_STORE": "true"}
    command = [sys.executable, "-c", TRACKED, (tmp_path / "runs").as_uri()]
    subprocess.run(command, check=True, cwd=tmp_path, env=os.environ | quiet)
