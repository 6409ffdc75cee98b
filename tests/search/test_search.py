"""What `BayesSearchCV` adds: budgets, stopping, starting points and early errors."""

import time
import warnings

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from toys import (
    ALPHA,
    ROWS,
    SQUARE,
    X_VALUES,
    Y_VALUES,
    Bowl,
    logged,
    searcher,
    statuses,
)

from skbayes import BayesSearchCV, BoundWarning, Integer, Real


def test_a_scaled_svc_on_digits():
    X, X_test, y, y_test = train_test_split(
        *load_digits(return_X_y=True), random_state=0
    )
    space = {
        "svc__C": Real(1e-3, 1e3, log=True),
        "svc__gamma": Real(1e-5, 10, log=True),
    }
    model = make_pipeline(StandardScaler(), SVC())
    search = BayesSearchCV(model, space, n_iter=25, n_jobs=2, random_state=0)
    assert search.fit(X, y).score(X_test, y_test) >= 0.975


def test_the_record_matches_the_table():
    search = searcher(n_iter=50).fit(ROWS)
    results, trials = search.cv_results_, search.trials_
    assert (len(trials), search.stop_reason_) == (50, "n_iter")
    assert [trial.params for trial in trials] == results["params"]
    assert [trial.value for trial in trials] == list(results["mean_test_score"])
    seconds = 3 * (results["mean_fit_time"] + results["mean_score_time"])
    assert [trial.seconds for trial in trials] == pytest.approx(seconds)
    assert search.optimizer_.best == trials[search.best_index_]
    predicted = search.optimizer_.predict([search.best_params_]).value
    assert predicted == pytest.approx([search.best_score_], abs=0.01)


def test_initial_params_then_own_settings_with_the_centre_for_the_rest():
    search = searcher(Bowl(a=0.125, b=9), initial_params=[{"a": 1, "b": 0.25}]).fit(
        ROWS
    )
    assert search.cv_results_["params"][:2] == [
        {"a": 1, "b": 0.25},
        {"a": 0.125, "b": 0.5},
    ]


def test_a_small_grid_honours_initial_params_and_the_rule():
    options = {"initial_params": [{"a": 3}], "param_constraint": lambda p: p["a"] != 2}
    search = searcher(space={"a": [1, 2, 3, 4]}, **options).fit(ROWS)
    assert list(search.cv_results_["param_a"]) == [3, 1, 4]


def test_a_grid_that_the_rule_makes_small_is_used_up():
    grid = {"a": range(10), "b": range(10)}
    search = searcher(space=grid, param_constraint=lambda p: p["a"] == p["b"]).fit(ROWS)
    assert sorted(search.cv_results_["param_a"]) == list(range(10))
    assert search.stop_reason_ == "exhausted"


def test_under_max_time_the_model_orders_a_grid_and_uses_it_up():
    values = list(np.linspace(0, 1, 21))
    search = searcher(space={"a": values}, n_iter=None, max_time=999).fit(ROWS)
    tried = list(search.cv_results_["param_a"])
    assert sorted(tried) == values and search.best_index_ < 10
    assert search.stop_reason_ == "exhausted"


def test_objective_picks_the_metric_that_is_searched():
    scoring = {"left": lambda m, X: -m.a, "right": lambda m, X: m.a}

    def typical_a(**options):
        search = searcher(scoring=scoring, **options).fit(ROWS)
        return np.median(search.cv_results_["param_a"].data[-5:])

    assert typical_a(refit=False) < 0.1
    assert typical_a(refit="right") > 0.9
    assert typical_a(refit="left", objective="right") > 0.9


@pytest.mark.parametrize(("tol", "n_rows"), [(0, 20), (2, 4 + 3)])
def test_patience_counts_model_chosen_candidates_against_tol(tol, n_rows):
    ever_better = iter(range(999))
    search = searcher(
        scoring=lambda model, X: next(ever_better) // 3,
        n_iter=20,
        n_initial_points=4,
        n_iter_no_change=3,
        tol=tol,
    ).fit(ROWS)
    assert len(search.trials_) == n_rows
    assert search.stop_reason_ == ("no_change" if tol else "n_iter")


def test_every_callback_is_called_and_a_stop_still_refits():
    seen = []
    search = searcher(callback=[lambda p: len(p.trials) == 7, seen.append]).fit(ROWS)
    assert [len(progress.trials) for progress in seen] == list(range(1, 8))
    assert seen[-1].best.value == search.best_score_
    assert seen[-1].elapsed > seen[0].elapsed > 0
    assert search.stop_reason_ == "callback" and search.best_estimator_.is_fitted_


def test_an_error_in_a_callback_loses_nothing():
    search = searcher().fit(ROWS)
    with pytest.raises(ZeroDivisionError):
        search.set_params(callback=lambda p: 0 / (5 - len(p.trials))).fit(ROWS)
    assert (len(search.trials_), search.stop_reason_) == (5, "interrupted")
    assert not hasattr(search, "best_estimator_")


def test_no_fit_starts_after_max_time(clock, log):
    search = searcher(
        Bowl(delay=1, log=log),
        n_iter=None,
        max_time=10.5,
        prune=False,
        refit=False,
        acquisition="expected-improvement",
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        search.fit(ROWS)
    assert (len(logged(log)), search.stop_reason_) == (11, "max_time")
    assert statuses(search) == ["ok", "ok", "ok", "stopped"]
    last = {name: column[-1] for name, column in search.cv_results_.items()}
    assert np.isfinite(last["split1_test_score"]) and np.isnan(
        last["split2_test_score"]
    )
    assert last["mean_test_score"] < search.best_score_ and last["n_folds"] == 2
    assert (last["mean_fit_time"], last["std_fit_time"]) == (1, 0)


def test_the_first_candidate_always_finishes(clock):
    search = searcher(Bowl(delay=5), max_time=1).fit(ROWS)
    assert (statuses(search), search.stop_reason_) == (["ok"], "max_time")


def test_auto_buys_quick_fits_and_ends_in_time(clock):
    def run(acquisition, seed):
        space, before = {**SQUARE, "delay": Real(0.1, 10, log=True)}, clock()
        options = {"n_iter": 100, "max_time": 120, "prune": False, "refit": False}
        search = searcher(space=space, acquisition=acquisition, **options)
        search.set_params(random_state=seed).fit(ROWS)
        return len(search.trials_), clock() - before

    auto, plain = (
        np.array([run(name, seed) for seed in range(5)])
        for name in ("auto", "expected-improvement")
    )
    assert auto[:, 1].max() <= 121 and auto[:, 0].sum() > 1.5 * plain[:, 0].sum()


def test_a_range_that_ends_too_soon_gets_one_warning():
    space = {"a": Real(1e-3, 0.3, log=True), "b": Real(0.6, 3, log=True)}
    with pytest.warns(BoundWarning, match="'a' above high=0.3 and 'b' below") as caught:
        searcher(space=space, n_iter=20, cv=[(np.arange(6), np.arange(6, 12))]).fit(
            ROWS
        )
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_plateau_an_inner_optimum_and_a_linear_range_get_no_warning():
    searcher(Ridge(), ALPHA, n_iter=25).fit(X_VALUES, Y_VALUES)
    searcher(space={"a": Real(0.01, 5, log=True)}).fit(ROWS)
    assert searcher(space={"a": Real(0, 0.3)}).fit(ROWS).best_params_["a"] > 0.29


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"param_grid": {"dealy": [0]}}, "'dealy'.*Did you mean 'delay'"),
        ({"param_grid": [SQUARE, {"A": [0]}]}, "Did you mean 'a'"),
        ({"param_grid": {"a": Real(1, 0)}}, "'a'.*Swap"),
        ({"param_grid": "all"}, "'param_grid'.*'all'"),
        ({"param_constraint": lambda params: False}, "param_constraint"),
        ({"initial_params": [{"a": 5}]}, "initial_params has a=5"),
        ({"objective": "scor"}, "objective='scor'.*Did you mean 'score'"),
        ({"n_iter": 2.5}, "'n_iter'.*2.5"),
        ({"max_time": np.nan}, "'max_time'"),
        ({"tol": -1}, "'tol'"),
        ({"n_points": 0}, "'n_points'"),
        ({"prune": "yes"}, "'prune'"),
        ({"fit_timeout": 0}, "'fit_timeout'"),
        ({"pre_dispatch": "many"}, "pre_dispatch='many'"),
        ({"checkpoint": True}, "'checkpoint'"),
        ({"cv": []}, "No fits were performed"),
    ],
)
def test_bad_input_is_refused_before_any_fit(options, message, log):
    with pytest.raises((ValueError, TypeError), match=f"(?s){message}"):
        searcher(Bowl(log=log)).set_params(**options).fit(ROWS)
    assert logged(log) == []


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({"alpha": [1]}, "Did you mean 'model__alpha'"),
        ({"modle__alpha": [1]}, "Did you mean 'model__alpha'"),
        (
            {"model": [Ridge(), LinearRegression()], "model__alpha": [1]},
            "LinearRegression",
        ),
        ({"pca": [PCA(), "passthrough"], "pca__whiten": [True]}, "'pca__whiten'"),
    ],
)
def test_names_in_a_pipeline(space, message):
    model = Pipeline([("pca", PCA()), ("model", Ridge())])
    with pytest.raises(ValueError, match=f"(?s)Invalid parameter.*{message}"):
        searcher(model, space).fit(X_VALUES, Y_VALUES)


def test_a_name_is_valid_if_set_params_takes_it_in_an_allowed_candidate():
    class Open(Bowl):
        def set_params(self, anything=None, **params):
            return super().set_params(**params)

    assert len(searcher(Open(), {"anything": [1, 2]}).fit(ROWS).trials_) == 2
    search = searcher(
        Pipeline([("model", LinearRegression())]),
        {"model": [LinearRegression(), Ridge()], "model__alpha": [1, 2]},
        param_constraint=lambda params: isinstance(params["model"], Ridge),
    )
    assert statuses(search.fit(X_VALUES, Y_VALUES)) == ["ok", "ok"]


def test_set_params_is_only_ever_given_a_whole_candidate():
    class Strict(Bowl):
        def set_params(self, a):
            return super().set_params(a=a)

    assert statuses(searcher(Strict(), {"a": [1, 2]}).fit(ROWS)) == ["ok", "ok"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_error_score_makes_a_failure_win_only_in_a_whole_grid():
    options = {"error_score": 9, "refit": False}
    guided = searcher(space={**SQUARE, "fault": [None, "raise"]}, **options).fit(ROWS)
    whole = searcher(space={"fault": [None, "raise"]}, **options).fit(ROWS)
    assert "failed" in statuses(guided) and guided.best_params_["fault"] is None
    assert whole.best_params_["fault"] == "raise"


def test_one_slow_candidate_does_not_end_the_search(clock):
    space = {**SQUARE, "delay": [0.01, 0.02, 0.03, 2]}
    search = searcher(Bowl(delay=2), space, max_time=10).fit(ROWS)
    assert search.best_params_["delay"] < 2 and len(search.trials_) > 3


def test_a_candidate_is_completed_after_the_deadline_if_the_first_has_failed(clock):
    starts = [{"fault": "raise"}, {"fault": None}]
    space = {**SQUARE, "fault": [None, "raise"]}
    search = searcher(Bowl(delay=2), space, max_time=1, initial_params=starts)
    with pytest.warns(UserWarning), pytest.warns(FitFailedWarning, match="a bad cand"):
        search.fit(ROWS)
    assert [trial.status for trial in search.trials_] == ["failed", "ok"]


@pytest.mark.filterwarnings("error")
def test_a_warning_that_raises_loses_nothing():
    search = searcher(space={"fault": [None, "raise"]})
    with pytest.raises(Warning, match="3 fits failed"):
        search.fit(ROWS)
    assert statuses(search) == ["ok", "failed"]


class Rounds(Bowl):
    """Takes a millisecond for each unit of `size` times `n_rounds`."""

    def __init__(self, a=0.5, size=1, n_rounds=1):
        self.a, self.size, self.n_rounds = a, size, n_rounds

    def fit(self, X, y=None):
        time.sleep(self.size * self.n_rounds / 1000)
        return self

    def score(self, X, y=None):
        return -abs(self.a - 0.7)


@pytest.mark.parametrize("log_scale", [True, False])
@pytest.mark.parametrize("own", [{"size": 10}, {"n_rounds": 10}, {"n_rounds": 4000}])
def test_the_initial_design_starts_from_the_cheap_end(own, log_scale, clock):
    space = {"a": Real(0, 1), next(iter(own)): Integer(5, 5000, log=log_scale)}
    for seed in range(4):
        search = searcher(Rounds(**own), space, n_iter=8, max_time=2, refit=False)
        trials = search.set_params(random_state=seed).fit(ROWS).trials_
        assert max(trial.seconds for trial in trials[:3]) < 1 and len(trials) > 3


def test_the_estimators_own_settings_follow_the_cheap_end(clock):
    space = {"a": Real(0, 1), "n_rounds": Integer(5, 500)}
    search = searcher(Rounds(n_rounds=100), space, n_iter=3, max_time=60).fit(ROWS)
    assert list(search.cv_results_["param_n_rounds"][:2]) == [5, 100]
