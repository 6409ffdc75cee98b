"""`n_iter="auto"`: when a search stops by itself, and when it must not."""

from itertools import product

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from toys import ROWS, SQUARE, Bowl, assert_same_table, logged, searcher, statuses

from skbayes import Integer, Optimizer, Real, maximize, minimize

SEVERAL = {"own": lambda model, X: model.score(X), "a": lambda model, X: model.a}


def auto(*arguments, **options):
    return searcher(*arguments, **{"n_iter": "auto", "refit": False, **options})


def regret(search):
    best = search.optimizer_.best.params
    return (best["a"] - 0.7) ** 2 + (best["b"] - 0.2) ** 2


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_jobs": 2},
        {"n_jobs": 7, "random_state": None},
        {"max_time": 999},
        {"scoring": SEVERAL, "refit": "own"},
        {"cv": [(np.arange(6), np.arange(6, 12))]},
    ],
)
def test_an_easy_search_converges_near_the_best(options):
    with parallel_config("threading"):
        search = auto(**options).fit(ROWS)
    assert search.stop_reason_ == "converged" and len(search.trials_) < 50
    assert regret(search) < 0.02


def test_it_prunes_unless_a_rule_picks_the_winner():
    assert "pruned" in statuses(auto().fit(ROWS))
    assert "pruned" not in statuses(auto(refit=lambda results: 0).fit(ROWS))


def test_a_small_grid_is_searched_and_a_tiny_one_used_up():
    values = list(np.linspace(0, 1, 7))
    search = auto(space={"a": values, "b": values}).fit(ROWS)
    assert search.stop_reason_ == "converged" and len(search.trials_) < 25
    assert auto(space={"a": [0.1, 0.7]}).fit(ROWS).stop_reason_ == "exhausted"


def test_it_repeats_with_any_number_of_workers():
    alone = auto(n_points=3).fit(ROWS)
    with parallel_config("threading"):
        together = auto(Bowl(delay=0.002), n_points=3, n_jobs=5).fit(ROWS)
    assert_same_table(together.cv_results_, alone.cv_results_)


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.parametrize(
    "space", [SQUARE, [{"a": Real(0, 1)}, {"b": Real(0, 1)}]], ids=["one", "families"]
)
def test_a_second_worker_changes_nothing(backend, space):
    alone = auto(space=space).fit(ROWS)
    with parallel_config(backend):
        together = auto(Bowl(delay=0.02), space, n_jobs=2).fit(ROWS)
    assert_same_table(together.cv_results_, alone.cv_results_)


@pytest.mark.parametrize("random_state", [0, None])
@pytest.mark.parametrize("how", ["checkpoint", "warm_start"])
def test_a_converged_search_goes_on_only_with_a_number(
    how, random_state, tmp_path, log
):
    option = {how: tmp_path if how == "checkpoint" else True}
    search = auto(Bowl(log=log), random_state=random_state, **option)
    trials, n_fits = search.fit(ROWS).trials_, len(logged(log))
    assert search.fit(ROWS).trials_ == trials and len(logged(log)) == n_fits
    assert search.stop_reason_ == "converged"
    search.set_params(n_iter=len(trials) + 3, prune=True).fit(ROWS)
    assert [t.params for t in search.trials_[:-3]] == [t.params for t in trials]
    assert len(logged(log)) == search.cv_results_["n_folds"].sum()
    assert search.stop_reason_ == "n_iter"


def test_it_looks_beside_the_best_before_it_stops():
    def rough(a, b, c):
        luck = np.random.default_rng([a, b, c, 1]).normal()
        return (a - 2) ** 2 + (b - 2) ** 2 + (c - 2) ** 2 + 2 * luck

    for seed in range(4):
        result = minimize(
            rough, dict.fromkeys("abc", range(5)), "auto", random_state=seed
        )
        for name, step in product("abc", (-1, 1)):
            if (value := result.x[name] + step) in range(5):
                assert rough(**result.x | {name: value}) > result.fun


def test_time_can_run_out_first(clock):
    assert auto(Bowl(delay=1), max_time=10).fit(ROWS).stop_reason_ == "max_time"


def test_constraints_are_met_before_it_stops():
    options = {"scoring": SEVERAL, "refit": "own"}
    search = auto(metric_constraints={"mean_test_a": (None, 0.05)}, **options).fit(ROWS)
    assert search.stop_reason_ == "converged" and search.best_params_["a"] <= 0.05


def test_without_a_feasible_point_it_ends_at_200():
    result = minimize(lambda a: (a, {"c": 1}), {"a": Integer(1, 400)}, "auto")
    assert (result.nfev, result.success) == (200, False)


def test_when_everything_fails_it_ends_soon():
    search = auto(Bowl(fault="raise"))
    with pytest.raises(ValueError, match=r"All the 5\d fits failed"):
        search.fit(ROWS)
    assert search.stop_reason_ == "n_iter"


def test_constant_scores_converge_once_the_space_is_covered():
    search = auto(scoring=lambda model, X: 0.5).fit(ROWS)
    assert (search.stop_reason_, len(search.trials_)) == ("converged", 30)


def test_a_plateau_does_not_hide_a_peak():
    def func(x):
        return float(0.8 < x < 0.9)

    for seed in range(5):
        assert maximize(func, {"x": Real(0, 1)}, "auto", random_state=seed).fun == 1


def test_tol_is_the_gain_that_matters():
    def func(a, b):
        return np.hypot(a - 0.2, b - 0.9) ** 2

    rough, fine = (
        minimize(func, SQUARE, "auto", tol=t, random_state=1) for t in (0.1, 1e-5)
    )
    assert rough.nfev < fine.nfev and rough.fun < 0.1 and fine.fun < 1e-4
    assert "clearly better" in fine.message


def test_it_favours_few_trees_without_reading_the_clock():
    def n_trees(name):
        space = {**SQUARE, name: Integer(10, 1000, log=True)}
        runs = (
            minimize(lambda a, b, **_: a * a + b, space, "auto", random_state=seed)
            for seed in range(3)
        )
        return np.mean(
            [np.log(t.params[name]) for r in runs for t in r.optimizer.trials]
        )

    assert n_trees("n_estimators") < n_trees("size") - 0.3


def test_the_chance_of_a_gain_is_that_of_the_best_untried_point():
    values = list(np.linspace(0, 1, 12))
    optimizer = Optimizer({"x": values})
    for x in values[::3]:
        optimizer.tell({"x": x}, np.cos(4 * x))
    engine = optimizer._engine
    model = engine.surrogates.objective
    untried = [engine.space.find({"x": x}) for x in values if x not in values[::3]]
    mean, std = model.gp.predict(engine.features_of(untried), return_std=True)
    spread = np.sqrt(std**2 + model.noise**2)
    for freedom in (2, np.inf):
        chances = stats.t.cdf(model.warp.forward(-1.1), min(freedom, 1e9), mean, spread)
        assert engine.chance_below(-1.1, freedom) == pytest.approx(chances.max())


def test_a_misspelt_n_iter_names_its_values():
    with pytest.raises(ValueError, match=r"'n_iter'.*an int.*'auto'.*None.*'Auto'"):
        searcher(n_iter="Auto").fit(ROWS)
