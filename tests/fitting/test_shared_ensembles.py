"""An ensemble is cut short, where that gives exactly the same trees."""

import time

import numpy as np
import pandas as pd
import pytest
from sklearn import ensemble
from sklearn.base import clone, is_classifier
from sklearn.exceptions import DataConversionWarning, FitFailedWarning
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import cross_val_score
from toys import X_CLASSES as X
from toys import Y_CLASSES, searcher

from skbayes._adapters import adapter_for, failed_self_check

SIZES = [4, 9, 2, 12]
WEIGHTS = {"sample_weight": np.linspace(0.5, 2, len(X))}
HIST = {"min_samples_leaf": 4, "max_leaf_nodes": 4}
# Under Wine, its row-wise histograms can fail where rows are sampled.
LGBM = {"min_child_samples": 4, "verbose": -1, "n_jobs": 1, "force_col_wise": True}
STOPS = {"n_iter_no_change": 1, "tol": 0.05, "random_state": 0}


def case(name, params):
    """Return an estimator, its grid, its target and a scorer that shows rounding."""
    library = {"LGB": "lightgbm", "XGB": "xgboost"}.get(name[:3], "sklearn.ensemble")
    model = getattr(pytest.importorskip(library), name)(**params)
    grid = {"max_iter" if name.startswith("Hist") else "n_estimators": SIZES}
    if is_classifier(model):
        return model, grid, Y_CLASSES + (X[:, 0] > 1), "neg_log_loss"
    return model, grid, X[:, 0] * X[:, 1], "r2"


ENSEMBLES = [
    ("RandomForestClassifier", {"random_state": 0, "class_weight": {0: 2, 1: 1, 2: 1}}),
    ("RandomForestRegressor", {"random_state": 0, "max_samples": 0.7}),
    ("ExtraTreesRegressor", {"random_state": 0, "warm_start": True}),
    ("GradientBoostingClassifier", {"random_state": 0, "subsample": 0.7}),
    ("GradientBoostingRegressor", {"random_state": 0, "loss": "huber"}),
    ("HistGradientBoostingClassifier", HIST),
    ("HistGradientBoostingRegressor", {"random_state": 0, "max_features": 0.5, **HIST}),
    ("ExtraTreesClassifier", {"random_state": 0, "class_weight": "balanced_subsample"}),
    ("GradientBoostingRegressor", STOPS),
    ("HistGradientBoostingRegressor", {"early_stopping": True, **STOPS, **HIST}),
    ("LGBMClassifier", {"subsample": 0.7, "subsample_freq": 1, **LGBM}),
    ("LGBMRegressor", {"colsample_bytree": 0.5, **LGBM}),
    ("XGBClassifier", {"subsample": 0.7, "n_jobs": 1}),
    ("XGBRegressor", {"colsample_bynode": 0.5, "num_parallel_tree": 2, "n_jobs": 1}),
]


@pytest.mark.parametrize(("name", "params"), ENSEMBLES)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_sizes_in_any_order_score_as_they_do_alone(name, params):
    model, grid, y, scoring = case(name, params)
    (size,) = grid
    points = [{size: n} for n in SIZES]
    options = {"cv": 2, "scoring": scoring}
    search = searcher(model, grid, initial_params=points, refit=False, **options)
    records = search.fit(X, y)._last_fit["records"]
    for row, point in enumerate(points):
        alone = cross_val_score(clone(model).set_params(**point), X, y, **options)
        assert [search.cv_results_[f"split{k}_test_score"][row] for k in (0, 1)] == [
            *alone
        ]
    shared = {
        record["params"][size] for record in records if "reused" in record["data"]
    }
    assert shared >= {2}


@pytest.mark.parametrize(("name", "params"), ENSEMBLES[1::2])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_scorer_of_the_users_own_gets_a_whole_model(compare, name, params):
    def scorer(model, X, y, sample_weight=None):
        seen = [len(getattr(model, n, ())) for n in ("estimators_", "train_score_")]
        seen += [
            getattr(model, n, 0) for n in ("n_estimators_", "n_iter_", "warm_start")
        ]
        seen += [model.get_params()[size], model.score(X, y)]
        seen += [getattr(model, "feature_importances_", [0])[0]]
        for tree in np.ravel(getattr(model, "estimators_", [])):
            tree.tree_.value[:] = 0
        return dict(zip("abcdefgh", seen, strict=True))

    model, grid, y, _ = case(name, params)
    (size,) = grid
    assert not compare(model, grid, X, y, WEIGHTS, scoring=scorer)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("RandomForestRegressor", {"random_state": np.random.RandomState(0)}),
        ("RandomForestRegressor", {"random_state": 0, "oob_score": True}),
        ("LGBMRegressor", {"boosting_type": "dart", **LGBM}),
        ("LGBMRegressor", {"num_round": 3, **LGBM}),
        ("XGBRegressor", {"booster": "dart", "rate_drop": 0.5, "n_jobs": 1}),
        ("XGBRegressor", {"booster": "gblinear", "n_jobs": 1}),
        ("XGBRFRegressor", {"n_jobs": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_ensemble_that_might_differ_is_fitted_anew(compare, name, params):
    model, grid, y, _ = case(name, params)
    assert not compare(model, grid, X, y)


def test_a_subclass_a_patch_or_a_fit_parameter_rules_it_out(compare, monkeypatch):
    kind, grid = ensemble.GradientBoostingRegressor, {"n_estimators": [3, 2]}
    subclass = type(kind.__name__, (kind,), {"__module__": __name__})
    assert not compare(subclass(random_state=0), grid, X, Y_CLASSES)
    monitor = {"monitor": lambda i, model, _: i >= model.n_estimators - 2}
    assert not compare(kind(random_state=0), grid, X, Y_CLASSES, monitor)
    fit = kind.fit
    monkeypatch.setattr(kind, "fit", lambda *data: fit(*data))
    assert not compare(kind(random_state=0), grid, X, Y_CLASSES)


def test_a_time_that_decides_the_winner_is_measured():
    model, grid, y, _ = case(*ENSEMBLES[1])
    limits = {"mean_fit_time": (None, 1e6)}
    search = searcher(model, grid, metric_constraints=limits, cv=2).fit(X, y)
    assert not any("reused" in record["data"] for record in search._last_fit["records"])


def test_xgboost_recodes_the_categories_of_the_test_rows(compare):
    pl, (model, grid, *_) = pytest.importorskip("polars"), case("XGBRegressor", {})
    if int(pytest.importorskip("xgboost").__version__.partition(".")[0]) < 3:
        pytest.skip("XGBoost reads polars from version 3")
    rng = np.random.default_rng(0)
    codes = rng.zipf(1.5, 300) % 30
    frame = pl.from_pandas(pd.DataFrame({"kind": [f"k{code}" for code in codes]}))
    frame, y = frame.cast(pl.Categorical), rng.normal(size=30)[codes]
    model.set_params(enable_categorical=True, n_jobs=1)
    assert compare(model, grid, frame, y, error_score=np.nan) == {"ensemble": 6}


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_lightgbm_is_cut_by_rounds_even_if_some_leave_no_tree(compare):
    bags = {"min_child_samples": 11, "subsample": 0.5, "subsample_freq": 1}
    model, _, y, _ = case("LGBMRegressor", LGBM | bags)
    assert 3 < clone(model).fit(X[45:], y[45:]).booster_.num_trees() < 90
    assert compare(model, {"n_estimators": [5, 20, 100]}, X, y) == {"ensemble": 4}


@pytest.mark.parametrize(("name", "params"), [ENSEMBLES[1], ENSEMBLES[11]])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_grid_that_keeps_its_order_still_builds_once(compare, name, params):
    def metric(y, predicted):
        seen.append(r2_score(y, predicted))
        return seen[-1]

    (model, grid, y, _), seen = case(name, params), []
    assert compare(model, grid, X, y, scoring=make_scorer(metric)) == {"ensemble": 6}
    assert seen[:8] == seen[8:]


def test_the_time_of_a_cut_ensemble_includes_all_of_its_binning(clock, monkeypatch):
    kind = ensemble.HistGradientBoostingRegressor
    assert failed_self_check(adapter_for(kind())) is None  # which fits once a process
    bin_data, sleep = kind._bin_data, time.sleep
    monkeypatch.setattr(time, "sleep", lambda _: None)  # as joblib waits for threads
    monkeypatch.setattr(
        kind, "_bin_data", lambda *a, **k: sleep(7) or bin_data(*a, **k)
    )
    search = searcher(kind(), {"max_iter": [1, 30]}, refit=False).fit(X, Y_CLASSES)
    assert search.cv_results_["mean_fit_time"].tolist() == [7, 7] and clock() == 3 * 7


def test_an_unseeded_booster_that_is_shared_draws_what_its_fits_would(compare):
    model, grid, y, _ = case("HistGradientBoostingClassifier", HIST)
    assert compare(model, grid, X, y) == {"ensemble": 6}


def test_an_ensemble_that_warns_does_so_for_each_candidate(compare):
    model, grid, y, _ = case("RandomForestRegressor", {"random_state": 0})
    with pytest.warns(DataConversionWarning) as caught:
        assert not compare(model, grid, X, y[:, None])
    assert len(caught) == 2 * 2 * len(SIZES)


def test_an_ensemble_that_raises_fails_as_it_does_alone(compare):
    model, grid, y, _ = case("RandomForestRegressor", {"random_state": 0})
    grid |= {"max_depth": [-1, 2]}
    with pytest.warns(FitFailedWarning, match="8 fits failed out of a total of 16"):
        assert compare(model, grid, X, y, error_score=-9) == {"ensemble": 6}
