"""An SVM on a precomputed kernel scores as libsvm does, up to rounding."""

import numpy as np
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn.datasets import make_blobs, make_classification
from sklearn.svm import SVC, SVR, NuSVC, NuSVR
from toys import searcher

from skbayes._adapters import kernel_matrix, svm_solver
from skbayes._adapters.kernel_matrix import products_of
from skbayes._fitting import limit

X, Y = make_classification(420, 600, n_informative=8, n_classes=3, random_state=0)
WEIGHTS = np.linspace(0.5, 2, len(X))
CS = {"C": [0.1, 1]}


@pytest.mark.parametrize(
    ("model", "scoring"),
    [
        (SVC(class_weight="balanced", break_ties=True), "accuracy"),
        (NuSVC(), "roc_auc"),
        (SVR(C=0.1), None),
        (NuSVR(C=0.1), "neg_mean_absolute_error"),
    ],
)
def test_every_kernel_comes_from_the_matrix(compare, model, scoring):
    grid = [
        {"gamma": ["scale", "auto", 0.0003]},
        {"kernel": ["poly"], "degree": [2, 3], "coef0": [1]},
        {"kernel": ["linear"]},
    ]
    y = Y > 0 if scoring == "roc_auc" else Y
    options = {"scoring": scoring, "return_train_score": True, "atol": 1e-9}
    taken = compare(model, grid, X, y, {"sample_weight": WEIGHTS}, **options)
    assert taken == {"matrix": 12}


@pytest.mark.parametrize("dtype", [np.float32, np.int8, bool])
def test_any_numbers_and_any_labels_will_do(compare, dtype):
    labels = np.array(["c", "a", "b"])[Y]
    assert compare(SVC(), CS, (X * 5).astype(dtype), labels) == {"matrix": 4}


def test_equal_rows_stay_tied(compare):
    repeated, cv = X.copy(), [(np.arange(301), np.arange(301, 420))]
    repeated[301:] = X[301 + np.arange(119) % 7]
    taken = compare(SVC(), CS, repeated, Y > 0, scoring="roc_auc", cv=cv)
    assert taken == {"matrix": 2}


@pytest.mark.parametrize(
    "changes",
    [
        {"estimator": SVC(kernel="sigmoid")},
        {"estimator": SVC(kernel="poly", coef0=-1)},
        {"estimator": SVC(kernel=lambda A, B: A @ B.T / 600)},
        {"estimator": SVC(max_iter=20)},
        {"estimator": SVC(probability=True, random_state=0), "scoring": "neg_log_loss"},
        {"estimator": type("SVC", (SVC,), {"__module__": __name__})()},
        {"X": X + 1e7},
        {"X": sparse.csr_matrix(X)},
        {"X": X[:100], "y": Y[:100]},
        {"params": {"sample_weight": np.arange(len(X)) % 5}},
        {"scoring": lambda model, X, y: model.support_vectors_.sum()},
    ],
    ids=lambda changes: next(iter(changes)),
)
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:.*probability:FutureWarning")
def test_anything_unusual_is_left_to_libsvm(compare, changes):
    assert not compare(**{"estimator": SVC(), "grid": CS, "X": X, "y": Y, **changes})


def test_few_support_vectors_are_left_to_libsvm(compare):
    apart, y = make_blobs(2000, 60, centers=2, random_state=0)
    assert not compare(SVC(), {"C": [10, 100]}, apart, y)


@pytest.mark.parametrize(("n_consumers", "n_taken"), [(2, 0), (9, 18)])
def test_more_consumers_make_up_for_fewer_support_vectors(
    compare, n_consumers, n_taken
):
    rows, y = make_blobs(1200, 8, centers=2, cluster_std=7, random_state=0)
    grid = {"C": np.geomspace(1, 2, n_consumers).tolist()}
    assert compare(SVC(), grid, rows, y).get("matrix", 0) == n_taken


@pytest.mark.parametrize(
    "grid",
    [{"C": np.geomspace(1, 100, 30).tolist()}, {"C": [1, 2, 3], "gamma": [2e-4]}],
    ids=["many consumers", "a wide kernel"],
)
def test_classes_that_lie_apart_get_no_matrix(compare, grid):
    apart, y = make_blobs(3000, 20, centers=2, random_state=0)
    assert not compare(SVC(), grid, apart, y)


def test_the_times_count_the_values_that_libsvm_would_compute(monkeypatch):
    monkeypatch.setattr(svm_solver, "seconds_for_a_value", lambda *_: (100, 200))
    y, folds = Y > 0, [(np.arange(300), np.arange(300, 420))]
    results = searcher(SVC(), CS, cv=folds).fit(X, y).cv_results_
    alone = [SVC(**params).fit(X[:300], y[:300]) for params in results["params"]]
    n_support = np.array([len(model.support_) for model in alone])
    assert results["mean_fit_time"] == pytest.approx(300 * n_support * 100, rel=1e-4)
    assert results["mean_score_time"] == pytest.approx(120 * n_support * 200, rel=1e-4)


def test_the_time_of_a_value_grows_with_the_features(monkeypatch):
    def seconds(kernel, n_features):
        of_a_value = 3 if kernel == "precomputed" else 10 + n_features
        return 5000 + np.array([1, 2]) * of_a_value * kernel_matrix.N_TIMED**2

    monkeypatch.setattr(kernel_matrix, "_seconds", seconds)
    for n_features in (1, 30, 784):
        expected = np.array([1, 2]) * (7 + n_features)
        found = kernel_matrix.seconds_for_a_value("rbf", n_features)
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("spoilt", ["X", "y"])
def test_nan_is_still_an_error(spoilt):
    data = {"X": X.copy(), "y": Y.astype(float)}
    data[spoilt][-1] = np.nan
    for fold in ([range(300), range(300, 420)], [range(120, 420), range(120)]):
        search = searcher(SVR(), CS, cv=[[*map(list, fold)]], error_score="raise")
        with pytest.raises(ValueError, match="contains NaN"):
            search.set_params(refit=False).fit(**data)


@pytest.mark.parametrize("n_distinct", [11, 150])
@pytest.mark.parametrize("scoring", ["average_precision", "accuracy"])
def test_rows_that_are_in_both_sides_keep_their_ties(compare, scoring, n_distinct):
    repeated = X[np.random.default_rng(0).integers(n_distinct, size=len(X))]
    grid = {"C": [0.01, 1], "gamma": ["scale", 1]}
    assert compare(SVC(), grid, repeated, Y > 0, scoring=scoring) == {"matrix": 8}


def test_equal_rows_have_equal_products():
    rows = np.random.default_rng(0).integers(20, size=90)
    train, test = X[rows[:60]], X[rows[60:]]
    for A in (train, test):  # rounding leaves zeros of both signs
        A[:, :9] = np.random.default_rng(len(A)).choice([0.0, -0.0], (len(A), 9))
    for A, of in [(train, rows[:60]), (test, rows[60:])]:
        products = products_of(A, train)
        np.testing.assert_allclose(products, A @ train.T, rtol=1e-9)
        pairs = (20 * of[:, None] + rows[:60]).ravel()
        assert len(set(zip(pairs, products.ravel(), strict=True))) == len(set(pairs))


@pytest.mark.parametrize(("megabytes", "is_taken"), [(4, False), (9, True)])
def test_the_matrix_is_taken_or_not_whatever_the_workers(
    compare, monkeypatch, megabytes, is_taken
):
    monkeypatch.delenv(limit.VARIABLE, raising=False)
    memory = megabytes * 1e6 * limit._most_workers() / limit.SHARE_OF_MACHINE
    monkeypatch.setattr(limit, "machine_memory", lambda: memory)
    with parallel_config("threading"):
        taken = [compare(SVC(), CS, X, Y, n_jobs=n) for n in (1, 4)]
    assert taken == [{"matrix": 4} if is_taken else {}] * 2
