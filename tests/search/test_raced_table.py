"""A race keeps a clear winner, and what is read off its table rests on real fits."""

import threading
import time

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import load_wine, make_regression
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR
from toys import fit_lines

from skbayes import BayesSearchCV, Integer, Real

pytestmark = pytest.mark.filterwarnings("ignore")

X = np.repeat(np.arange(5), 40)[:, None]
LINE = {"a": np.linspace(0, 1, 60)}


class Scripted(BaseEstimator):
    """Scores what `script(a, fold)` returns."""

    def __init__(self, script=None, a=0.0):
        self.script, self.a = script, a

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return self.script(self.a, X[0, 0])


def luck(a, fold):
    return np.random.default_rng([int(1e6 * a), fold]).normal()


def hill(a, fold):
    return 0.03 * np.sin(3 * fold) + 0.005 * luck(a, fold) - (a - 0.3) ** 2


def cliff(a, fold):
    """The larger `a` is, the better, but from 0.6 on one later fold collapses."""
    collapse = 50 * a if fold == 3 and a > 0.6 else 0
    return a + 0.01 * luck(a, fold) - collapse


def true_means(search):
    script, params = search.estimator.script, search.cv_results_["params"]
    return np.array([np.mean([script(p["a"], k) for k in range(5)]) for p in params])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("space", [LINE, {"a": Real(0, 1)}], ids=["grid", "range"])
def test_rows_do_not_inherit_the_collapse_of_the_leaders(space, seed):
    search = BayesSearchCV(Scripted(cliff), space, random_state=seed).fit(X)
    means = true_means(search)
    assert search.best_score_ >= means.max() - 0.03
    is_sound = search.cv_results_["param_a"].data.astype(float) < 0.5
    assert_allclose(
        search.cv_results_["mean_test_score"][is_sound], means[is_sound], atol=0.3
    )


def test_leaders_that_agree_leave_a_chance_to_a_row_that_is_unlike_them():
    def script(a, fold):
        if a > 0.2:
            return [0.90, 0.80, 0.81, 0.79, 0.80][fold] + 1e-5 * a
        return 0.88 + 0.002 * luck(a, fold)

    assert BayesSearchCV(Scripted(script), LINE).fit(X).best_params_["a"] <= 0.2


def test_of_rows_that_tie_the_first_wins():
    search = BayesSearchCV(Scripted(lambda a, fold: min(a, 0.35) + fold), LINE).fit(X)
    assert search.best_index_ == np.argmax(LINE["a"] >= 0.35)


def test_the_ends_of_the_band_of_one_standard_error_are_real():
    search = BayesSearchCV(Scripted(hill), LINE).fit(X)
    results = search.cv_results_
    bar = search.best_score_ - results["std_test_score"][search.best_index_] / 2
    ends = np.flatnonzero(results["mean_test_score"] >= bar)[[0, -1]]
    assert ends[1] - ends[0] > 2 and (true_means(search)[ends] >= bar).all()
    assert results["n_folds"][ends].tolist() == [5, 5]


def test_the_first_rank_of_another_metric_is_a_complete_row():
    def both(model, X):
        fold = X[0, 0]
        return {"hill": hill(model.a, fold), "far": hill(1.2 - model.a, fold)}

    results = (
        BayesSearchCV(Scripted(), LINE, scoring=both, refit="hill").fit(X).cv_results_
    )
    first = results["rank_test_far"].argmin()
    assert results["n_folds"][first] == 5 and abs(LINE["a"][first] - 0.9) < 0.1


def test_an_error_score_of_minus_infinity_gives_no_nan():
    def script(a, fold):
        return hill(a, fold) / (1 if a < 0.9 else None)

    search = BayesSearchCV(Scripted(script), LINE, error_score=-np.inf).fit(X)
    means = search.cv_results_["mean_test_score"]
    assert_array_equal(means == -np.inf, LINE["a"] >= 0.9)
    assert means.argmax() == search.best_index_


def test_after_ctrl_c_the_best_score_is_the_plain_mean_of_its_row():
    def script(a, fold):
        if a > 0.8:
            raise KeyboardInterrupt
        return -(10 ** (6 * a))

    search = BayesSearchCV(Scripted(script), LINE)
    with pytest.raises(KeyboardInterrupt):
        search.fit(X)
    assert (
        search.best_score_ == -1 and search.cv_results_["mean_test_score"].max() == -1
    )


def fails_in_the_middle(a, fold):
    return hill(a, fold) / (None if 0.45 < a < 0.55 else 1)


@pytest.mark.parametrize("script", [hill, cliff, fails_in_the_middle])
@pytest.mark.parametrize(
    "options", [{}, {"n_iter": "auto", "random_state": 0}], ids=["waves", "one by one"]
)
def test_a_callback_that_only_looks_changes_no_fit(script, options):
    seen = []
    alone = BayesSearchCV(Scripted(script), LINE, **options).fit(X)
    watched = clone(alone).set_params(callback=lambda run: seen.append(run.best)).fit(X)
    for key in "mean_test_score", *(f"split{k}_test_score" for k in range(5)):
        assert_array_equal(watched.cv_results_[key], alone.cv_results_[key])
    assert seen[-1].params == alone.best_params_


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_iter": "auto"},
        {"max_time": 600},
        {"n_iter": 20, "prune": True},
        {"callback": lambda run: len(run.trials) >= 20},
    ],
)
def test_the_summary_gives_the_line_that_completes_the_table(options):
    search = BayesSearchCV(Scripted(hill), LINE, random_state=0, **options).fit(X)
    lines, rows = str(search.summary()).splitlines(), {*search.cv_results_["param_a"]}
    n_estimates = (search.cv_results_["n_folds"] < 5).sum()
    assert any(f"{n_estimates} means are estimates" in line for line in lines)
    (line,) = (line.strip() for line in lines if "set_params(" in line)
    eval(f"search.{line}", {"search": search, "X": X, "y": None})
    assert {*search.cv_results_["param_a"]} == rows
    assert_allclose(search.cv_results_["mean_test_score"], true_means(search))
    assert "estimate" not in str(search.summary())


def test_the_summarys_line_adds_no_row_where_rounds_were_read_off():
    rows, y = make_regression(60, 3, noise=5, random_state=0)
    space = {"n_estimators": Integer(2, 20), "learning_rate": [0.3, 0.01, 0.001]}
    model = GradientBoostingRegressor(random_state=0)
    search = BayesSearchCV(model, space, cv=3, random_state=0).fit(rows, y)
    lines = str(search.summary()).splitlines()
    (line,) = (line.strip() for line in lines if "set_params(" in line)
    eval(f"search.{line}", {"search": search, "X": rows, "y": y})
    assert [trial.status for trial in search.trials_] == ["ok"] * 3


@pytest.mark.parametrize(
    "options",
    [
        {"n_iter": "auto"},
        {"param_constraint": lambda params: params["a"] < 0.9},
        {"initial_params": [{"a": 1.0}]},
    ],
)
def test_the_guides_line_completes_any_table_in_its_order(options):
    search = BayesSearchCV(Scripted(hill), LINE, **options).fit(X)
    params = search.cv_results_["params"]
    search.set_params(warm_start=True, prune=False, n_iter=len(params)).fit(X)
    assert search.cv_results_["params"] == params
    assert_allclose(search.cv_results_["mean_test_score"], true_means(search))


def test_a_small_raced_grid_repeats_without_a_seed():
    def slow_at_random(a, fold):
        time.sleep(0.004 * np.random.default_rng().random())
        return luck(a, fold)

    grid = {"a": np.linspace(0, 1, 30)}
    search = BayesSearchCV(Scripted(slow_at_random), grid, prune=True)
    alone = clone(search).fit(X).cv_results_
    with parallel_config(backend="threading"):
        together = search.set_params(n_jobs=3).fit(X).cv_results_
    for key in ("n_folds", "mean_test_score"):
        assert_array_equal(together[key], alone[key])


def after_twenty(run):
    return len(run.trials) >= 20


def test_a_warm_start_that_is_stopped_keeps_the_rows_that_it_has_not_reached():
    search = BayesSearchCV(Scripted(hill), LINE, callback=after_twenty).fit(X)
    rows = {*search.cv_results_["param_a"]}
    assert max(rows) > LINE["a"][25]
    search.set_params(warm_start=True, prune=False).fit(X)
    assert {*search.cv_results_["param_a"]} > rows


def test_estimates_differ_where_scores_are_large_and_close_together():
    search = BayesSearchCV(Scripted(lambda a, k: 1e6 + 1e-3 * hill(a, k)), LINE).fit(X)
    means = search.cv_results_["mean_test_score"]
    assert_allclose(means, true_means(search), rtol=0, atol=1e-4)


def test_a_pruned_rows_deviation_counts_an_error_score_as_its_mean_does():
    script = Scripted(lambda a, fold: hill(a, fold) / (None if fold == 2 else 1))
    results = BayesSearchCV(script, LINE, error_score=-1).fit(X).cv_results_
    splits = [results[f"split{k}_test_score"] for k in range(5)]
    assert (results["n_folds"] < 5).any()
    assert_allclose(results["std_test_score"], np.nanstd(splits, axis=0))


def test_the_band_covers_most_true_means_of_the_pruned_rows():
    rows, y = load_wine(return_X_y=True)
    grid = {"C": np.logspace(-2, 3, 8), "gamma": np.logspace(-4, 1, 8)}
    whole = GridSearchCV(SVC(), grid).fit(scale(rows), y).cv_results_
    search = BayesSearchCV(SVC(), grid).fit(scale(rows), y)
    band, means = search.optimizer_.predict(whole["params"]), whole["mean_test_score"]
    is_covered = (band.lower <= means) & (means <= band.upper)
    assert is_covered[search.cv_results_["n_folds"] < 5].mean() >= 0.85
    assert np.median((band.upper - band.lower)[means > 0.9]) < np.ptp(means) / 4


def test_the_untuned_model_has_every_fold_however_poor_it_is():
    rows, y = make_regression(200, 4, noise=5, random_state=1)
    search = BayesSearchCV(SVR(), "auto", n_iter="auto", random_state=0).fit(rows, y)
    assert search.trials_[0].status == "ok"
    assert search.trials_[0].value < search.best_score_ - 0.3


def test_a_grid_of_over_500_points_is_the_same_search_each_time():
    search = BayesSearchCV(Scripted(hill), {"a": np.linspace(0, 1, 501)})
    first, second = (clone(search).fit(X).cv_results_["params"] for _ in range(2))
    assert first == second and len(first) == 50


def test_a_grid_widened_past_500_points_keeps_every_stored_row(tmp_path):
    rows, y = make_regression(100, 4, noise=5, random_state=0)
    alphas = np.logspace(5, -1, 70).tolist()
    narrow = BayesSearchCV(Ridge(), {"alpha": alphas}, cv=3, checkpoint=tmp_path)
    wider = {"alpha": [*alphas, *np.logspace(5.1, 8, 450)]}
    wide = clone(narrow.fit(rows, y)).set_params(param_grid=wider).fit(rows, y)
    assert wide.cv_results_["params"][:70] == narrow.cv_results_["params"]
    assert len(wide.trials_) == 70 + 50 and wide.best_score_ >= narrow.best_score_
    (journal,) = tmp_path.glob("*.jsonl")
    n_fits = len(fit_lines(journal))
    again = clone(wide).fit(rows, y)
    assert len(fit_lines(journal)) == n_fits and len(again.trials_) == 70 + 50


def test_a_grid_of_choices_that_cannot_be_digested_is_raced():
    class Script:
        def __init__(self, a):
            self.a, self.lock = a, threading.Lock()

        def __deepcopy__(self, memo):
            return self

        def __call__(self, a, fold):
            return hill(self.a, fold) + fold / 10

    scripts = list(map(Script, LINE["a"]))
    search = BayesSearchCV(Scripted(), {"script": scripts}).fit(X)
    assert search.best_params_["script"].a == pytest.approx(0.3, abs=0.1)
