"""The default search of a grid of 51 to 500 points, and the means of pruned rows."""

import time

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris, make_classification
from sklearn.model_selection import GridSearchCV, ParameterGrid, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from skbayes import BayesSearchCV, Integer, Real

pytestmark = pytest.mark.filterwarnings("ignore")

X = np.repeat(np.arange(5), 40)[:, None]
GRID = {"a": np.linspace(0, 1, 8), "b": range(7)}
EASE = np.array([0.02, -0.03, 0.0, 0.04, -0.03])


class Slope(BaseEstimator):
    """Its folds differ by `EASE`, and by `noise` for each candidate."""

    def __init__(self, a=0.0, b=0, noise=0.0, fails=()):
        self.a, self.b, self.noise, self.fails = a, b, noise, fails

    def fit(self, X, y=None):
        fold = min({*range(5)} - {*X[:, 0]}, default=None)
        if (self.b, fold) in self.fails:
            raise ArithmeticError
        return self

    def score(self, X, y=None):
        fold = X[0, 0]
        luck = np.random.default_rng([int(99 * self.a), self.b, fold]).normal()
        return EASE[fold] + self.noise * luck - (self.a - 0.6) ** 2 - 0.01 * self.b


def splits(search):
    return np.transpose([search.cv_results_[f"split{k}_test_score"] for k in range(5)])


def test_every_row_has_nearly_the_mean_that_all_folds_would_give():
    state = np.random.get_state()[1].copy()
    ours = BayesSearchCV(Slope(), GRID).fit(X)
    assert_array_equal(np.random.get_state()[1], state)
    results, theirs = ours.cv_results_, GridSearchCV(Slope(), GRID).fit(X).cv_results_
    assert results["params"] == list(ParameterGrid(GRID))
    assert results["n_folds"].sum() <= 82
    means = theirs["mean_test_score"].clip(np.nanmin(splits(ours)))
    gaps = means.max() - means
    assert (abs(results["mean_test_score"] - means) <= gaps / 10 + 1e-3).all()
    assert [t.value for t in ours.trials_] == pytest.approx(results["mean_test_score"])
    assert_array_equal(np.isnan(results["std_test_score"]), results["n_folds"] == 1)


def test_other_metrics_have_means_too():
    scoring = {"one": Slope.score, "two": lambda model, X: 2 * model.score(X)}
    search = BayesSearchCV(Slope(), GRID, scoring=scoring, refit="one").fit(X)
    results = search.cv_results_
    assert_allclose(results["mean_test_two"], 2 * results["mean_test_one"])


@pytest.mark.parametrize(
    "fails", [(), [(0, 0)], [(0, 3)], [(b, 0) for b in range(7)]], ids=str
)
def test_workers_and_a_checkpoint_change_nothing(fails, tmp_path):
    model = Slope(noise=0.02, fails=fails)
    alone = BayesSearchCV(model, GRID, checkpoint=tmp_path).fit(X)
    journal = next(tmp_path.glob("*.jsonl"))
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:62]))
    resumed = BayesSearchCV(model, GRID, checkpoint=tmp_path).fit(X)
    with parallel_config("threading"):
        wide = BayesSearchCV(model, GRID, n_jobs=9).fit(X)
    assert_array_equal(splits(resumed), splits(alone))
    assert_array_equal(splits(wide), splits(alone))
    assert np.nanargmax(alone.cv_results_["mean_test_score"]) == alone.best_index_
    assert alone.trials_[alone.best_index_].status == "ok"
    assert alone.stop_reason_ == "exhausted"


@pytest.mark.parametrize(
    ("model", "grid"),
    [
        (SVC(), {"C": np.logspace(-2, 3, 9), "gamma": np.logspace(-4, 1, 6)}),
        (KNeighborsClassifier(), {"n_neighbors": range(1, 31), "p": [1, 2]}),
    ],
)
def test_ties_on_the_first_folds_do_not_lose_the_winner(model, grid):
    iris = load_iris(return_X_y=True)
    best = GridSearchCV(model, grid).fit(*iris).best_score_
    assert BayesSearchCV(model, grid).fit(*iris).best_score_ == pytest.approx(best)


def test_every_metric_of_a_pruned_row_is_estimated_alike():
    def twice(model, X):
        return {"searched": model.score(X), "other": model.score(X)}

    steep = {"a": np.linspace(0, 4, 8), "b": range(0, 70, 10)}
    search = BayesSearchCV(Slope(noise=0.003), steep, scoring=twice, refit="searched")
    results = search.fit(X).cv_results_
    is_behind = results["mean_test_other"] < search.best_score_
    assert (results["n_folds"][is_behind] < 5).sum() > 40
    searched, other = (results[f"mean_test_{n}"] for n in ("searched", "other"))
    assert_allclose(other[is_behind], searched[is_behind], atol=1e-12)


@pytest.mark.parametrize("n_iter", [None, 59])
def test_a_plateau_does_not_get_all_of_its_folds(n_iter):
    grid = {"cache_size": range(100, 160)}
    search = BayesSearchCV(SVC(), grid, n_iter=n_iter, prune=True, random_state=0)
    results = search.fit(*load_iris(return_X_y=True)).cv_results_
    assert (results["n_folds"] < 5).sum() > 30
    assert search.best_score_ == pytest.approx(145 / 150)


def test_ctrl_c_in_the_first_wave_leaves_the_rows_and_says_what_they_rest_on():
    def score(model, X):
        if model.a > 0.5:
            raise KeyboardInterrupt
        return model.score(X)

    search = BayesSearchCV(Slope(), GRID, scoring=score)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert [trial.status for trial in search.trials_] == ["stopped"] * 28
    assert search.best_params_ == {"a": GRID["a"][3], "b": 0}
    assert "on 1 of 5 folds: no candidate was completed" in str(search.summary())


def test_ctrl_c_does_not_count_a_harder_fold_against_the_leaders():
    def score(model, X):
        if X[0, 0] == 2:
            raise KeyboardInterrupt
        return model.score(X)

    search = BayesSearchCV(Slope(), GRID, scoring=score)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert search.best_params_ == {"a": GRID["a"][4], "b": 0}
    assert search.best_score_ == pytest.approx(np.nanmean(splits(search)[28]))


class Brittle(Slope):
    """Takes a second, and near its best fails on the last fold."""

    def fit(self, X, y=None):
        time.sleep(1)
        if abs(self.a - 0.6) < 0.25 and 4 not in X:
            raise ArithmeticError
        return self


@pytest.mark.parametrize(
    "options", [{"max_time": 15}, {"callback": lambda run: run.best is not None}]
)
def test_a_fold_is_not_left_out_because_the_leaders_fail_on_it(options, clock):
    starts = [{"a": a} for a in (0.5, 0.6, 0.1, 0.0, 0.7)]
    search = BayesSearchCV(
        Brittle(), {"a": Real(0, 1)}, initial_params=starts, **options
    )
    search.set_params(random_state=0).fit(X)
    assert np.isfinite(splits(search)[search.best_index_]).all()


def test_limits_and_kept_predictions_hold_in_a_race():
    rows, y = make_classification(300, 6, flip_y=0.2, random_state=0)
    grid = {"n_neighbors": range(1, 31), "p": [1, 2]}
    search = BayesSearchCV(
        KNeighborsClassifier(),
        grid,
        metric_constraints={"mean_train_score": (0.9, None)},
        return_train_score=True,
        return_predictions=True,
    ).fit(rows, y)
    plain = GridSearchCV(KNeighborsClassifier(), grid, return_train_score=True)
    theirs = plain.fit(rows, y).cv_results_
    best = theirs["mean_test_score"][theirs["mean_train_score"] >= 0.9].max()
    assert search.best_score_ == pytest.approx(best) and best < plain.best_score_
    expected = cross_val_predict(search.best_estimator_, rows, y)
    assert_array_equal(search.out_of_fold().predict, expected)


def test_a_callback_that_stops_the_race_leaves_a_complete_winner():
    search = BayesSearchCV(Slope(), GRID, callback=lambda run: len(run.trials) > 39)
    results = search.fit(X).cv_results_
    assert search.best_params_ == {"a": GRID["a"][4], "b": 0}
    assert len(search.trials_) == 40
    assert results["n_folds"][search.best_index_] == 5


def test_a_grid_is_not_pruned_by_another_metric_than_the_winners():
    scoring = {"one": Slope.score, "two": lambda model, X: model.b}
    search = BayesSearchCV(Slope(), GRID, scoring=scoring, refit="one", objective="two")
    assert search.fit(X).best_params_ == {"a": GRID["a"][4], "b": 0}


def test_the_winner_ranks_first_where_a_broken_fold_has_the_error_score():
    model = Slope(fails=[(b, 0) for b in range(7)])
    search = BayesSearchCV(model, GRID, error_score=-5).fit(X)
    means = search.cv_results_["mean_test_score"]
    assert means.argmax() == search.best_index_
    theirs = GridSearchCV(model, GRID, error_score=-5).fit(X).cv_results_
    assert_allclose(means, theirs["mean_test_score"], atol=0.1)


def test_a_failed_row_has_the_error_score_and_does_not_win():
    search = BayesSearchCV(Slope(fails=[(6, 0)]), GRID, error_score=1).fit(X)
    assert_array_equal(search.cv_results_["mean_test_score"][6::7], 1)
    assert search.best_params_["b"] == 0


@pytest.mark.parametrize(
    ("space", "options", "n_rows", "prunes"),
    [
        ({"b": range(50)}, {}, 50, False),
        (GRID, {"prune": False}, 56, False),
        (GRID, {"n_iter": 8}, 8, False),
        ({"b": Integer(0, 55)}, {}, 50, True),
        ({"b": range(501)}, {}, 50, True),
    ],
)
def test_what_the_budget_comes_to(space, options, n_rows, prunes):
    search = BayesSearchCV(Slope(), space, random_state=0, **options).fit(X)
    assert splits(search).shape == (n_rows, 5)
    assert np.isnan(splits(search)).any() == ("n_folds" in search.cv_results_) == prunes
