"""`return_predictions` and `out_of_fold`: the arrays are those of plain fits."""

import json
import pickle
from collections import Counter

import joblib
import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.cluster import KMeans
from sklearn.datasets import make_classification
from sklearn.decomposition import PCA
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    KFold,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from xgboost import XGBClassifier

from skbayes import BayesSearchCV, Integer, Real

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X, y = make_classification(150, 8, n_informative=5, n_classes=3, random_state=0)
CV = KFold(3, shuffle=True, random_state=0)
METHODS = "predict", "predict_proba", "decision_function"
ALPHAS = {"alpha": [0.1, 10.0, 1000.0]}
CALLS = Counter()


class Counting(ClassifierMixin, BaseEstimator):
    def __init__(self, C=1.0):
        self.C = C

    def fit(self, X, y):
        CALLS["fit"] += 1
        self.model_ = LogisticRegression(C=self.C).fit(X, y)
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X):
        CALLS["predict"] += 1
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def predict_proba(self, X):
        CALLS["predict_proba"] += 1
        return self.model_.predict_proba(X)


def scaled(model, **options):
    return Pipeline([("scale", StandardScaler(**options)), ("m", model)])


def keeping(model, space, **options):
    options = {"cv": CV, "random_state": 0, "return_predictions": True, **options}
    return BayesSearchCV(model, space, **options)


def own_scorer(model, X, y):
    return np.mean(model.predict(X) == y)


def assert_rows_are_plain_fits(search, X=X, y=y):
    folds = list(search.cv.split(X, y))
    for row, params in enumerate(search.cv_results_["params"]):
        kept = search.out_of_fold(row)
        assert_array_equal(kept.y, y[kept.rows])
        assert (np.diff(kept.rows) >= 0).all()
        for fold, (train, test) in enumerate(folds):
            has_run = np.isfinite(search.cv_results_[f"split{fold}_test_score"][row])
            test, is_in = np.sort(test), kept.folds == fold
            assert_array_equal(kept.rows[is_in], test if has_run else [])
            plain = clone(search.estimator).set_params(**clone(params, safe=False))
            names = [name for name in METHODS if hasattr(plain, name)]
            assert set(kept) == {"rows", "folds", "y", *names}
            if has_run:
                plain.fit(X[train], y[train])
                for name in names:
                    expected = getattr(plain, name)(X[test])
                    assert_allclose(kept[name][is_in], expected, rtol=1e-5, atol=1e-6)


ROUNDS = {"m__n_estimators": Integer(2, 30), "m__learning_rate": Real(0.1, 0.9)}
RACE = {"prune": True, "n_iter": 4}
SEARCHES = {
    "steps": (
        Pipeline([("pca", PCA(random_state=0)), ("m", LogisticRegression())]),
        {"pca__n_components": [3, 5], "m__C": [0.1, 1]},
        {"scoring": "neg_log_loss"},
    ),
    "in place": (scaled(Counting(), copy=False), {"m__C": [0.1, 1]}, {"reuse": False}),
    "own scorer in place": (
        scaled(Counting(), copy=False),
        {"m__C": [0.1]},
        {"scoring": own_scorer},
    ),
    "trees": (RandomForestClassifier(random_state=0), {"n_estimators": [3, 6]}, {}),
    "race": (
        Ridge(),
        {"alpha": Real(0.1, 1e4, log=True)},
        {"prune": True, "n_iter": 8},
    ),
    "lightgbm": (scaled(LGBMClassifier(verbose=-1, n_jobs=1)), ROUNDS, RACE),
    "xgboost": (
        scaled(XGBClassifier(n_jobs=1, n_estimators=20, early_stopping_rounds=3)),
        {"m__max_depth": [1, 3]},
        {"scoring": own_scorer},
    ),
    "boosting": (scaled(GradientBoostingRegressor(random_state=0)), ROUNDS, RACE),
    "histograms": (HistGradientBoostingClassifier(), {"max_iter": Integer(2, 9)}, RACE),
    "series": (Ridge(), ALPHAS, {"cv": TimeSeriesSplit(3)}),
    "repeats": (
        Ridge(),
        ALPHAS,
        {"cv": RepeatedKFold(n_splits=2, n_repeats=2, random_state=0)},
    ),
    "samples": (Ridge(), ALPHAS, {"cv": ShuffleSplit(2, random_state=0)}),
    "processes": (Ridge(), ALPHAS, {"n_jobs": 2}),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_predictions_are_those_of_plain_fits_and_change_no_score(name):
    model, space, options = SEARCHES[name]
    search = keeping(model, space, refit=False, **options).fit(X, y)
    assert_rows_are_plain_fits(pickle.loads(pickle.dumps(search)))
    without = clone(search).set_params(return_predictions=False).fit(X, y)
    assert without.cv_results_["params"] == search.cv_results_["params"]
    assert_array_equal(*(s.cv_results_["split0_test_score"] for s in (search, without)))


def test_an_svms_shared_matrix_and_threads():
    A, b = make_classification(780, 40, flip_y=0.3, random_state=0)
    with joblib.parallel_config("threading"):
        search = keeping(SVC(), {"C": [0.5, 1]}, n_jobs=2).fit(A, b)
    assert "matrix" in search._last_fit["records"][0]["data"]["reused"]
    assert_rows_are_plain_fits(search, A, b)


@pytest.mark.parametrize("scoring", [None, "neg_log_loss", ["accuracy", "roc_auc_ovr"]])
@pytest.mark.parametrize("wrap", [lambda model: model, scaled])
def test_a_model_is_asked_once_for_each_kind(scoring, wrap):
    CALLS.clear()
    keeping(wrap(Counting()), {}, scoring=scoring, refit=False).fit(X, y)
    assert CALLS == {"fit": 3, "predict": 3, "predict_proba": 3}


def test_without_the_argument_nothing_more_is_asked_or_kept():
    CALLS.clear()
    search = BayesSearchCV(Counting(), {}, scoring="neg_log_loss", refit=False)
    assert not search.fit(X, y)._kept and "predict" not in CALLS
    for method in (search.out_of_fold, search.ensemble):
        with pytest.raises(ValueError, match="Pass return_predictions=True"):
            method()


def test_a_scorer_of_ones_own_gets_the_model_untouched():
    def size(model, X, y):
        return -len(pickle.dumps(model))

    search = keeping(Ridge(), ALPHAS, scoring=size).fit(X, y)
    without = clone(search).set_params(return_predictions=False).fit(X, y)
    assert search.best_score_ == without.best_score_


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_class_that_a_fold_lacks_and_labels_that_are_objects(tmp_path):
    labels = pd.Series(
        np.array(["b", "c", "d"], dtype=object)[y], index=-np.arange(150)
    )
    labels.iloc[0] = "a"
    search = keeping(LogisticRegression(), {"C": [1]}, checkpoint=tmp_path)
    kept = clone(search.fit(X, labels)).fit(X, labels).out_of_fold()
    assert kept.y.tolist() == labels.tolist()
    for name in METHODS:
        expected = cross_val_predict(search.estimator, X, labels, cv=CV, method=name)
        assert kept[name].tolist() == expected.tolist()


def test_several_outputs_and_none():
    Y = np.c_[y, y == 1]
    model = KNeighborsClassifier()
    kept = keeping(model, {}, scoring=own_scorer).fit(X, Y).out_of_fold()
    assert_array_equal(kept.predict, cross_val_predict(model, X, Y, cv=CV))
    expected = cross_val_predict(model, X, Y, cv=CV, method="predict_proba")
    assert [output.tolist() for output in kept.predict_proba] == [
        e.tolist() for e in expected
    ]
    model = KMeans(2, n_init=1, random_state=0)
    kept = keeping(model, {}).fit(X).out_of_fold()
    assert kept.y is None
    assert_array_equal(kept.predict, cross_val_predict(model, X, cv=CV))


@pytest.mark.parametrize(
    ("index", "message"),
    [(2, "index=2 is not a row.*0 to 1"), ("0", "is not a row"), (1, "fits failed")],
)
def test_a_bad_index(index, message):
    search = keeping(Ridge(), {"alpha": [1, -1]}).fit(X, y)
    with pytest.raises(ValueError, match=message):
        search.out_of_fold(index)


def fits_of(search):
    CALLS.clear()
    search.fit(X, y)
    n_fits = CALLS["fit"]
    assert_rows_are_plain_fits(search)
    return n_fits


def test_a_damaged_or_missing_file_costs_only_its_fit(tmp_path):
    search = keeping(Counting(), {"C": [0.1, 1]}, checkpoint=tmp_path, refit=False)
    assert [fits_of(search), fits_of(search)] == [6, 0]
    files = sorted(tmp_path.glob("*.predictions/*"))
    assert all(
        np.load(file, allow_pickle=False)["predict"].size == 50 for file in files
    )
    files[0].unlink()
    files[1].write_bytes(files[1].read_bytes()[:-30])
    files[2].write_bytes(files[3].read_bytes())
    assert [fits_of(search), fits_of(search)] == [3, 0]
    (journal,) = tmp_path.glob("*.jsonl")
    assert json.loads(journal.read_text().splitlines()[1])["predictions"].endswith(
        "npz"
    )


def test_a_checkpoint_resumes_with_or_without_predictions(tmp_path):
    search = keeping(Counting(), {"C": [0.1, 1]}, checkpoint=tmp_path, refit=False)
    without = clone(search).set_params(return_predictions=False).fit(X, y)
    assert not list(tmp_path.glob("*.predictions"))
    assert [fits_of(search), fits_of(search)] == [6, 0]
    CALLS.clear()
    kept = search.out_of_fold(0)
    first_fold = kept.predict_proba[kept.folds == 0].tobytes()
    assert first_fold in pickle.dumps(search)
    assert first_fold not in pickle.dumps(without.fit(X, y)) and not CALLS


def test_a_warm_start_keeps_them_and_hands_them_to_a_checkpoint(tmp_path):
    search = keeping(Counting(), {"C": Real(0.1, 1)}, n_iter=2, refit=False).fit(X, y)
    search = pickle.loads(pickle.dumps(search))
    assert (
        fits_of(search.set_params(warm_start=True, n_iter=3, checkpoint=tmp_path)) == 3
    )
    assert fits_of(clone(search)) == 0


def test_only_a_rows_own_rounds_outlast_the_search_and_a_warm_start_goes_on():
    model, space, options = SEARCHES["lightgbm"]
    search = keeping(model, space, refit=False, **options).fit(X, y)
    before = search._last_fit["records"]
    assert all(
        len({name.split("/")[0] for name in r["predictions"]}) == 1 for r in before
    )
    search.set_params(warm_start=True, prune=True, n_iter=6).fit(X, y)
    seconds = {record["seconds"] for record in search._last_fit["records"]}
    assert {record["seconds"] for record in before} < seconds
    assert_rows_are_plain_fits(search)


def test_what_would_not_fit_is_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr(
        "skbayes._search.running.predictions.machine_memory", lambda: 8e9
    )
    CALLS.clear()
    # 150 rows, each with a label and three probabilities of 8 bytes
    with pytest.raises(ValueError, match=r"take 4\.8 GB.*is 4\.0 GB.*Lower n_iter"):
        keeping(Counting(), {"C": Real(0.1, 1)}, n_iter=10**6).fit(X, y)
    assert not CALLS


def test_a_search_without_a_count_ends_at_the_limit_and_keeps_its_rows(monkeypatch):
    monkeypatch.setattr(
        "skbayes._search.running.predictions.machine_memory", lambda: 5e4
    )
    search = keeping(Ridge(), {"alpha": Real(0.1, 1)}, max_time=600)
    with pytest.raises(ValueError, match="return_predictions=True has come to"):
        search.fit(X, y)
    assert len(search.out_of_fold().predict) == 150
