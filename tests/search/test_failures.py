"""Fits and scorers that fail, on one fold or on all."""

import warnings

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from toys import ROWS, SQUARE, Bowl, assert_same_table, searcher, statuses

pytestmark = pytest.mark.filterwarnings(
    "ignore:One or more of the test scores",
    "ignore::sklearn.exceptions.FitFailedWarning",
)


class Picky(Bowl):
    """Cannot be fitted without the row `needs`, unless `a` is above `rescue`."""

    def __init__(self, a=0.5, b=0.5, needs=0, rescue=np.inf):
        super().__init__(a, b)
        self.needs, self.rescue = needs, rescue

    def fit(self, X, y=None):
        if self.needs not in X and self.a <= self.rescue:
            raise ValueError(f"a={self.a} needs another row")
        return super().fit(X)


def splits(search):
    return np.transpose([search.cv_results_[f"split{k}_test_score"] for k in range(3)])


@pytest.mark.parametrize("needs", [0, 4, 8])
@pytest.mark.parametrize("rescue", [np.inf, 0.85])
@pytest.mark.parametrize("options", [{"max_time": 999}, {"prune": True}])
def test_every_number_and_the_winner_are_grid_searchs(needs, rescue, options):
    model, grid = Picky(needs=needs, rescue=rescue), {"a": [0.9, 0.1, 0.3, 0.7, 0.5]}
    theirs = GridSearchCV(model, grid, cv=3, error_score=-5).fit(ROWS)
    starts = [{"a": 0.9}]
    ours = searcher(model, grid, error_score=-5, initial_params=starts, **options)
    rows = [grid["a"].index(a) for a in ours.fit(ROWS).cv_results_["param_a"]]
    has_run = ~np.isnan(splits(ours))
    np.testing.assert_array_equal(splits(ours)[has_run], splits(theirs)[rows][has_run])
    assert ours.best_params_ == theirs.best_params_
    assert ours.best_score_ == theirs.best_score_


@pytest.mark.parametrize("error_score", [np.nan, 0])
@pytest.mark.parametrize("prune", [False, True])
def test_a_fold_that_fails_for_all_does_not_blind_the_search(error_score, prune):
    search = searcher(Picky(), n_iter=25, error_score=error_score, prune=prune)
    assert search.fit(ROWS).best_params_ == pytest.approx(
        {"a": 0.7, "b": 0.2}, abs=0.06
    )
    assert set(statuses(search)) == ({"ok", "pruned"} if prune else {"ok"})
    assert search.optimizer_.best == search.trials_[search.best_index_]
    assert search.optimizer_.best.value == splits(search)[search.best_index_, 1:].mean()


def test_a_fold_counts_again_once_a_candidate_has_scored_on_it():
    seen, starts = [], [{"a": a} for a in (0.7, 0.6, 0.5, 0.95)]
    search = searcher(
        Picky(rescue=0.9), n_iter=4, initial_params=starts, callback=seen.append
    ).fit(ROWS)
    assert [trial.status for trial in seen[2].trials] == ["ok"] * 3
    assert statuses(search) == ["failed"] * 3 + ["ok"]
    assert search.optimizer_.trials == search.trials_ == seen[3].trials
    assert search.best_params_["a"] == 0.95


def test_a_broken_fold_repeats_with_any_number_of_workers():
    options = {"n_iter": 15, "prune": True, "n_points": 3}
    alone = searcher(Picky(rescue=0.9), **options).fit(ROWS)
    with parallel_config("threading"):
        together = searcher(Picky(rescue=0.9), n_jobs=7, **options).fit(ROWS)
    assert_same_table(together.cv_results_, alone.cv_results_)


def test_a_bound_is_judged_on_the_folds_that_work():
    bounds = {"mean_test_score": (None, 0.0)}
    search = searcher(Picky(), metric_constraints=bounds).fit(ROWS)
    means = splits(search)[:, 1:].mean(axis=1)
    assert means[search.best_index_] == means[means <= 0].max() < means.max()


def test_a_cause_is_given_once_whatever_values_it_quotes():
    with pytest.warns(FitFailedWarning) as caught:
        searcher(Picky()).fit(ROWS)
    (text,) = (
        str(warning.message)
        for warning in caught
        if warning.category is FitFailedWarning
    )
    assert text.count("needs another row\n") == 1
    assert "12 fits failed with the following error" in text


def raising(model, X):
    raise ValueError(f"no score at a={model.a}")


@pytest.mark.parametrize("scoring", [raising, {"x": raising, "y": raising}])
def test_a_scorer_that_always_raises_is_reported_once(scoring):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search = searcher(space=SQUARE, scoring=scoring, refit=False).fit(ROWS)
    (text,) = (
        str(warning.message) for warning in caught if "no score" in str(warning.message)
    )
    assert text.startswith("Scoring failed. The score on 36 train-test partitions")
    assert "no score at a=0.5" in search.trials_[0].error


@pytest.mark.parametrize("scoring", [None, {"x": Bowl.score, "y": Bowl.score}])
def test_a_whole_grid_is_won_on_the_folds_that_work(scoring):
    options = {"scoring": scoring, "refit": "x", "return_train_score": True}
    search = searcher(Picky(), {"a": [0.1, 0.7, 0.5]}, **options)
    with pytest.warns(UserWarning, match="scores are non-finite"):
        results, metric = search.fit(ROWS).cv_results_, "x" if scoring else "score"
    for name in (f"test_{metric}", f"train_{metric}"):
        scores = np.array([results[f"split{fold}_{name}"] for fold in (1, 2)])
        assert results[f"mean_{name}"] == pytest.approx(scores.mean(axis=0))
        assert results[f"std_{name}"] == pytest.approx(scores.std(axis=0))
    assert results[f"rank_test_{metric}"].tolist() == [3, 1, 2]
    assert search.best_score_ == results[f"mean_test_{metric}"][1]


class Rescued(Picky):
    def fit(self, X, y=None):
        return Bowl.fit(self, X) if self.a == 0.1 else super().fit(X)


@pytest.mark.parametrize("needs", [0, 4, 8])
@pytest.mark.parametrize("options", [{"n_iter": "auto"}, {"max_time": 999}])
def test_a_pruned_row_tries_a_fold_before_that_is_left_out(needs, options):
    grid = {"a": [0.5, 0.6, 0.7, 0.8, 0.1]}
    starts = [{"a": a} for a in grid["a"]]
    search = searcher(Rescued(needs=needs), grid, initial_params=starts, **options)
    plain = GridSearchCV(search.estimator, grid, cv=3).fit(ROWS)
    assert search.fit(ROWS).best_params_ == plain.best_params_ == {"a": 0.1}
    assert search.best_score_ == plain.best_score_
