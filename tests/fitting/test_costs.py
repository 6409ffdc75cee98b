"""A model's size and latency are its plain fit's, whatever work it has shared."""

import pickle
import threading
import time

import numpy as np
import pytest
from sklearn import ensemble, linear_model, neighbors, svm, tree
from sklearn.base import clone, is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import make_friedman1
from sklearn.decomposition import PCA
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skbayes import BayesSearchCV, Integer
from skbayes._fitting.costs import costs_of, size_of

lightgbm, xgboost, catboost = map(
    pytest.importorskip, ("lightgbm", "xgboost", "catboost")
)
X, TARGET = make_friedman1(120, 6, noise=1, random_state=0)
CV = KFold(2)
SIZES = {"n_estimators": [2, 12, 5]}
LIGHTGBM = lightgbm.LGBMRegressor(n_jobs=1, verbose=-1, min_child_samples=3)
XGBOOST = xgboost.XGBRegressor(n_jobs=1, subsample=0.7, colsample_bynode=0.5)
BOOSTING = ensemble.GradientBoostingRegressor(random_state=0)
HISTOGRAMS = ensemble.HistGradientBoostingRegressor(min_samples_leaf=3)
CATBOOST = catboost.CatBoostRegressor(
    learning_rate=0.3, depth=3, thread_count=1, verbose=0, allow_writing_files=False
)
KINDS = [
    (ensemble.RandomForestClassifier(random_state=0), SIZES | {"max_depth": [2, 30]}),
    (ensemble.ExtraTreesRegressor(max_leaf_nodes=5, random_state=0), SIZES),
    (ensemble.RandomForestRegressor(ccp_alpha=0.01, random_state=0), SIZES),
    (ensemble.AdaBoostClassifier(random_state=0), SIZES),
    (BOOSTING, SIZES),
    (HISTOGRAMS, {"max_iter": [2, 9]}),
    (LIGHTGBM, SIZES),
    (XGBOOST, SIZES | {"max_depth": [2, 3]}),
    (neighbors.KNeighborsClassifier(), {"n_neighbors": [1, 5]}),
    (linear_model.Ridge(), {"alpha": [0.1, 1, 9]}),
    (tree.DecisionTreeRegressor(random_state=0), {"max_depth": [2, 40, None]}),
]


def pickled_bytes(model, X=None, y=None):
    return len(pickle.dumps(model))


def assert_rows_are_plain_fits(search, X, y, rel):
    table, scoring = (
        search.cv_results_,
        {"score": search.scoring, "size": pickled_bytes},
    )
    for row, params in enumerate(table["params"]):
        if search.trials_[row].status == "ok":
            model = clone(search.estimator).set_params(**params)
            plain = cross_validate(model, X, y, cv=search.cv, scoring=scoring)
            means = table["mean_test_score"][row], table["mean_size"][row]
            assert means[0] == pytest.approx(plain["test_score"].mean(), rel=1e-6)
            assert means[1] == pytest.approx(plain["test_size"].mean(), rel=rel)


@pytest.mark.parametrize("has_steps", [False, True])
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: type(kind[0]).__name__)
def test_a_shared_fit_has_the_size_of_its_plain_fit(kind, has_steps, capsys):
    model, grid = kind
    y, scoring = (TARGET > 14, "f1") if is_classifier(model) else (TARGET, "r2")
    if has_steps:
        first = make_pipeline(StandardScaler(), PCA(4, random_state=0))
        model = Pipeline([("first", first), ("nothing", None), ("m", model)])
        grid = {f"m__{name}": values for name, values in grid.items()}
    limit = {"mean_latency": (None, 10)}
    search = BayesSearchCV(model, grid, cv=CV, scoring=scoring, trade_off="size")
    search.set_params(metric_constraints=limit, verbose=1).fit(X, y)
    assert "Shared work in" in capsys.readouterr().out
    assert_rows_are_plain_fits(search, X, y, rel=0.03)  # a few attributes differ


def test_an_svm_on_a_matrix_has_the_size_of_its_plain_fit(capsys):
    X, y = make_friedman1(1100, 30, noise=1, random_state=0)
    search = BayesSearchCV(svm.SVR(), {"C": [1, 9]}, cv=CV, scoring="r2", verbose=1)
    search.set_params(trade_off="size").fit(X, y)
    assert "matrix in 4" in capsys.readouterr().out
    assert_rows_are_plain_fits(search, X, y, rel=0.01)


@pytest.mark.parametrize("wrapper", ["", "m__", "regressor__m__"])
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (LIGHTGBM, "n_estimators"),
        (XGBOOST, "n_estimators"),
        (BOOSTING, "n_estimators"),
        (HISTOGRAMS, "max_iter"),
        (CATBOOST, "iterations"),
    ],
)
def test_rounds_that_are_read_off_have_the_size_of_a_plain_fit(model, name, wrapper):
    if wrapper:
        model = Pipeline([("scale", StandardScaler()), ("m", model)])
    if "regressor" in wrapper:
        model = TransformedTargetRegressor(model, transformer=StandardScaler())
    space = {wrapper + name: Integer(2, 25), f"{wrapper}learning_rate": [0.2, 0.6]}
    search = BayesSearchCV(model, space, cv=CV, scoring="r2", prune=True, n_iter=2)
    search.set_params(trade_off="size", metric_constraints={"mean_latency": (0, 9)})
    assert "read off" in str(search.fit(X, TARGET).summary())
    assert_rows_are_plain_fits(search, X, TARGET, rel=0.03)


def test_the_size_is_the_length_of_the_pickle():
    for model in (neighbors.KNeighborsRegressor(), ensemble.ExtraTreesRegressor(9)):
        refit = costs_of(model.fit(X, TARGET), None, ["size"], is_refit=True)
        assert refit == {"size": pickled_bytes(model)}
    assert size_of(np.zeros(10**5)) == pickled_bytes(np.zeros(10**5))


def test_equal_strings_and_dtypes_count_once():
    shared = ["a word", np.zeros(3), "a word", np.ones(3)]
    apart = [pickle.loads(pickle.dumps(item)) for item in shared]
    assert size_of(apart) == size_of(shared) == pickled_bytes(shared)
    assert pickled_bytes(apart) > pickled_bytes(shared)


@pytest.mark.parametrize(
    ("model", "grid"),
    [(BOOSTING, SIZES), (neighbors.KNeighborsRegressor(), {"n_neighbors": [1, 5]})],
)
def test_sizes_do_not_depend_on_the_workers(model, grid):
    search = BayesSearchCV(model, grid, cv=CV, trade_off="size")
    alone = search.fit(X, TARGET).cv_results_["mean_size"].tolist()
    search.set_params(n_jobs=2).fit(X, TARGET)
    assert search.cv_results_["mean_size"].tolist() == alone


def test_a_function_that_pickle_cannot_find_counts_by_its_name():
    named, unnamed = FunctionTransformer(np.round), FunctionTransformer(lambda X: X)
    assert size_of(unnamed) == pytest.approx(pickled_bytes(named), abs=150)


class Slow(linear_model.Ridge):
    """Predicts in `alpha` seconds, but is held up on its first call of one row."""

    def predict(self, X):
        is_first = len(X) == 1 and not vars(self).get("has_predicted_")
        self.has_predicted_ = len(X) == 1
        time.sleep(self.alpha + 50 * is_first)
        return super().predict(X)


def test_the_latency_is_the_quickest_call_and_no_part_of_the_other_times(clock):
    search = BayesSearchCV(Slow(), {"alpha": [1, 3]}, cv=CV, trade_off="latency")
    table = search.fit(X, TARGET).cv_results_
    assert table["mean_latency"].tolist() == table["mean_score_time"].tolist() == [1, 3]
    assert table["mean_fit_time"].tolist() == [0, 0]


class Locked(linear_model.Ridge):
    def fit(self, X, y):
        self.lock_ = threading.Lock() if self.alpha > 1 else None
        return super().fit(X, y)


def test_a_model_that_cannot_be_measured_keeps_its_score():
    search = BayesSearchCV(Locked(), {"alpha": [1, 2]}, cv=CV, trade_off="size")
    with pytest.warns(UserWarning, match="size is NaN.*cannot pickle"):
        table = search.fit(X, TARGET).cv_results_
    assert np.isfinite(table["mean_test_score"]).all()
    assert np.isnan(table["mean_size"]).tolist() == [False, True]
    assert search.front_.tolist() == [0]
