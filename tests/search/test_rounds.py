"""When a booster's rounds are read off, which number a row gets, and what is stored."""

import pickle
import re
import warnings
from contextlib import suppress

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.base import clone
from sklearn.datasets import make_friedman1
from sklearn.ensemble import (
    BaggingRegressor,
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
)
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from toys import fit_lines

from skbayes import BayesSearchCV, Categorical, Integer, Real, default_space
from skbayes._fitting.patience import n_needed
from skbayes._optimizer.convergence import _fewest_trials
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import Method
from skbayes._optimizer.timing import PowerLaw
from skbayes._space.read_off import ReadOff
from skbayes._space.space import Space

lightgbm, xgboost, catboost = map(
    pytest.importorskip, ("lightgbm", "xgboost", "catboost")
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X, y = make_friedman1(150, 5, noise=2, random_state=0)
CV = KFold(3)
QUIET = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
RATES = {"learning_rate": [0.2, 0.5]}
RANGE = {"n_estimators": Integer(2, 60), **RATES}


def booster(**params):
    own = {"n_jobs": 1, "verbose": -1, "num_leaves": 4, "min_child_samples": 5}
    return lightgbm.LGBMRegressor(**own | params)


def stopping(**params):
    return booster(**{"n_estimators": 500, "early_stopping_round": 10} | params)


def searched(estimator, space, params=None, **options):
    search = BayesSearchCV(estimator, space, **{"cv": CV, "random_state": 0} | options)
    return search.fit(X, y, **params or {})


def up_to(limit):
    return ReadOff("n_estimators", 1, limit, 5, rate="learning_rate")


def curves_of(search):
    return [record["data"].get("curve") for record in search._last_fit["records"]]


def test_the_rounds_are_the_best_of_the_mean_curve():
    search = searched(stopping(learning_rate=0.4), {})
    curves = curves_of(search)
    reached = [point["rounds"] for point in min(curves, key=len)]
    plain = (booster(learning_rate=0.4, n_estimators=rounds) for rounds in reached)
    scores = np.array([cross_val_score(model, X, y, cv=CV) for model in plain])
    assert search.best_params_ == {
        "early_stopping_round": None,
        "n_estimators": reached[scores.mean(axis=1).argmax()],
    }
    assert search.best_score_ == pytest.approx(scores.mean(axis=1).max())
    assert search.best_score_ < scores.max(axis=0).mean()  # each fold's own best
    trees = search.best_estimator_.booster_.num_trees()
    assert trees == search.best_params_["n_estimators"]
    assert all(trees + 10 <= curve[-1]["rounds"] < 500 for curve in curves)


def test_later_folds_of_a_race_run_past_the_best_of_the_first():
    def scorer(model, X_test, y_test):
        best = 40 if y_test[0] == y[0] else 2
        return model.learning_rate - abs(model.n_estimators - best) * (best - 1)

    search = searched(booster(), RANGE, scoring=scorer, prune=True, n_points=1)
    assert search.best_params_ == {"learning_rate": 0.5, "n_estimators": 40}


def peaking_at(peaks):
    """Return a scorer under which each fold's curve has its own peak and slope."""

    def scorer(model, X_test, y_test):
        peak, slope = peaks[list(y[::50]).index(y_test[0])]
        return model.learning_rate - slope * abs(model.n_estimators - peak)

    return scorer


@pytest.mark.parametrize("options", [{}, {"prune": True}, {"n_jobs": 3}])
def test_a_short_fold_goes_further_and_a_resumed_search_fits_nothing(options, tmp_path):
    scorer = peaking_at([(3, 0.01), (200, 1), (200, 1)])
    options = options | {"scoring": scorer, "checkpoint": tmp_path}
    with parallel_config("threading"):
        search = searched(stopping(), RATES, **options)
        (journal,) = tmp_path.iterdir()
        written = journal.read_text()
        assert searched(stopping(), RATES, **options).trials_ == search.trials_
    assert search.best_params_["n_estimators"] == 181 and journal.read_text() == written


@pytest.mark.parametrize("seed", range(6))
def test_a_seeded_race_is_the_same_however_far_its_folds_have_run(seed, tmp_path):
    def rows(**options):
        space = {"learning_rate": Real(0.03, 1, log=True), "num_leaves": [2, 4, 8]}
        options |= {"n_iter": 8, "prune": True, "random_state": seed}
        with parallel_config("threading"):
            search = searched(stopping(), space, **options)
        return repr([(trial.params, trial.value) for trial in search.trials_])

    expected = rows(checkpoint=tmp_path)
    assert rows(n_jobs=3) == rows(n_jobs=2, checkpoint=tmp_path) == expected


@pytest.mark.parametrize(
    ("limits", "rounds"), [((None, 30), 26), ((300, None), 359), ((9999, None), 500)]
)
def test_the_rounds_are_the_best_that_meet_the_limits(limits, rounds):
    scoring = {"goal": peaking_at([(99, 1)] * 3), "size": lambda m, *_: m.n_estimators}
    options = {"scoring": scoring, "refit": "goal"}
    search = BayesSearchCV(stopping(), {}, cv=CV, **options)
    with suppress(ValueError):  # that no row meets them
        search.set_params(metric_constraints={"mean_test_size": limits}).fit(X, y)
    assert search.trials_[0].params["n_estimators"] == rounds


@pytest.mark.parametrize(
    "scores", [[0] * 9 + [1, 2, 1, 1], [0, 1, 1, 1, 1, 2, 1, 0, 0]]
)
def test_the_patience_does_not_run_out_while_the_metric_is_level(scores):
    sizes = ReadOff("n", 20, 9999, 5).evaluation_rounds()[: len(scores)]
    assert (
        n_needed(sizes, np.array([scores, np.full(len(scores), np.nan)]), 5)
        == np.argmax(scores) + 2
    )


def test_a_metric_of_labels_that_wobbles_counts_as_level():
    sizes, scores = [26, 34, 44, 56, 71], [0.05, 0.108, 0.106, 0.108, 0.27]
    assert n_needed(sizes, np.array([scores, [np.nan] * 5]), 20) == 4
    assert n_needed(sizes, np.array([scores, [-0.3] * 5]), 20) is None


def test_a_curve_that_only_creeps_has_had_enough():
    sizes = ReadOff("n", 20, 9999, 5).evaluation_rounds()
    creep, no_loss = np.arange(len(sizes)) * 1e-7, np.full(len(sizes), np.nan)
    assert n_needed(sizes, np.array([creep + 0.7 * (creep > 0), no_loss]), 5) == 3
    assert n_needed(sizes, np.array([creep + 0.7, no_loss]), 5) is None


def scaled_in_place(truth, predicted):
    truth *= 1.01
    return -abs(truth - predicted).mean()


@pytest.mark.parametrize(
    ("model", "extra"),
    [
        (booster(), lambda m, X: abs(m.predict(X, pred_contrib=True)[:, 0]).mean()),
        (GradientBoostingRegressor(subsample=0.5), lambda m, X: m.oob_score_),
        (
            catboost.CatBoostRegressor(depth=2, **QUIET),
            lambda m, X: m.feature_importances_[0] + m.best_score_["learn"]["RMSE"],
        ),
        (booster(), None),
    ],
)
def test_an_own_scorer_sees_a_plain_fit(model, extra):
    def own(model, X, y):
        rounds = model.get_params()["n_estimators"]
        return model.score(X, y) - 0.001 * extra(model, X) - 0.02 * rounds

    model = clone(model).set_params(n_estimators=9, learning_rate=0.3, random_state=0)
    scoring = own if extra else make_scorer(scaled_in_place)
    search = searched(
        model, {"n_estimators": Integer(2, 40)}, scoring=scoring, prune=True
    )
    plain = cross_val_score(search.best_estimator_, X, y, cv=CV, scoring=scoring)
    assert all(curves_of(search))
    assert search.best_score_ == pytest.approx(plain.mean(), rel=1e-9)


def test_a_scorer_may_raise_past_the_best_rounds():
    def scorer(model, X, y):
        warnings.warn("at any rounds", stacklevel=1)
        if model.n_estimators > 12:
            raise ValueError("too many")
        return model.score(X, y)

    search = searched(stopping(), {}, scoring=scorer, error_score="raise")
    assert search.best_params_["n_estimators"] == 11


def test_verbose_prints_the_scores_of_the_table(capsys):
    search = searched(stopping(), RATES, verbose=3, prune=True)
    printed = re.findall(r"n_estimators=(\d+);, score=(\S+)", capsys.readouterr().out)
    assert sorted(printed) == sorted(
        (str(params["n_estimators"]), f"{score:.3f}")
        for fold in range(3)
        for params, score in zip(
            search.cv_results_["params"],
            search.cv_results_[f"split{fold}_test_score"],
            strict=True,
        )
        if np.isfinite(score)
    )


@pytest.mark.parametrize(
    ("model", "params", "cause"),
    [
        (stopping(), {"init_score": 0 * y}, "fit parameter init_score"),
        (stopping(boosting_type="dart"), {}, "not plain boosting"),
        (BaggingRegressor(stopping()), {}, "estimator__early_stopping_round.*Bagging"),
        (
            xgboost.XGBRegressor(booster="gblinear", early_stopping_rounds=3),
            {},
            "not plain boosting",
        ),
    ],
)
def test_early_stopping_that_cannot_work_is_an_error_at_once(model, params, cause):
    with pytest.raises(ValueError, match=f"^Every fit would raise.*{cause}"):
        searched(model, {}, params)


@pytest.mark.parametrize(
    ("settings", "space", "cause"),
    [
        ({}, {}, "has no learning_rate"),
        ({"learning_rate": 0.3, "langevin": True}, {}, "has langevin set"),
        ({"learning_rate": 0.3, "grow_policy": "Depthwise"}, {}, "grow_policy"),
        ({"learning_rate": 0.3}, {"iterations": [4, 9]}, "keeps its rows"),
    ],
)
def test_catboost_warns_once_where_its_early_stopping_has_no_effect(
    settings, space, cause
):
    model = catboost.CatBoostRegressor(9, od_wait=2, depth=2, **QUIET | settings)
    with pytest.warns(UserWarning, match=f"od_wait has no effect.*{cause}") as caught:
        search = searched(model, space)
    assert len(caught) == 1 and not any(curves_of(search))


def test_a_level_metric_of_labels_does_not_end_a_fit():
    # At this rate, the rare class is first predicted long after the patience.
    model = lightgbm.LGBMClassifier(**stopping(learning_rate=0.02).get_params())
    labels = X[:, 0] > 0.85
    search = BayesSearchCV(model, {}, cv=CV, scoring="f1").fit(X, labels)
    assert search.best_score_ > 0.9 and search.best_params_["n_estimators"] > 20


def test_each_booster_in_a_list_of_kinds():
    kinds = [
        Ridge(),
        stopping(),
        xgboost.XGBRegressor(early_stopping_rounds=3, n_jobs=1),
    ]
    model = Pipeline([("scale", StandardScaler()), ("m", Ridge())])
    search = searched(model, {"m": kinds}, error_score="raise")
    assert [sorted(params) for params in search.cv_results_["params"]] == [
        ["m"],
        ["m", "m__early_stopping_round", "m__n_estimators"],
        ["m", "m__early_stopping_rounds", "m__n_estimators"],
    ]
    assert np.isfinite(
        search.optimizer_.predict(search.cv_results_["params"]).value
    ).all()


def test_weights_reach_the_scorer_as_in_a_grid_search():
    params = {"sample_weight": np.linspace(0.1, 9, len(y))}
    search = searched(stopping(), RATES, params)
    grid = {name: [value] for name, value in search.best_params_.items()}
    plain = GridSearchCV(stopping(), grid, cv=CV).fit(X, y, **params)
    assert search.best_score_ == pytest.approx(plain.best_score_, rel=1e-12)


@pytest.mark.parametrize(
    ("patiences", "rows"), [([None, 2, 30], [1]), (Integer(5, 300), [0])]
)
def test_the_most_patience_in_the_space_stands_for_all(patiences, rows):
    search = searched(booster(), {"early_stopping_round": patiences})
    assert list(search._notes["read_off"]) == rows == [len(search.trials_) - 1]
    assert {trial.params["early_stopping_round"] for trial in search.trials_} == {None}


def test_a_choice_of_dart_has_its_rounds_sampled():
    space = {**RANGE, "boosting_type": ["gbdt", "dart"]}
    search = searched(booster(), space, n_iter=8, prune=True)
    records = search._last_fit["records"]
    found = {
        (record["params"]["boosting_type"], "curve" in record["data"])
        for record in records
    }
    assert found == {("gbdt", True), ("dart", False)}


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (booster(), {"reuse": False}, "reuse is off"),
        (booster(), {"prune": False}, "the search does not prune"),
        (booster(boosting_type="dart"), {}, "LGBMRegressor is not plain boosting"),
        (GradientBoostingRegressor(n_iter_no_change=2), {}, "stops early by itself"),
        (booster(), {"params": {"init_score": 0 * y}}, "the fit parameter init_score"),
        (
            booster(),
            {"param_constraint": lambda params: params["n_estimators"] % 2},
            "param_constraint depends on it",
        ),
    ],
)
def test_verbose_says_why_rounds_are_sampled(model, options, reason, capsys):
    search = searched(
        model, RANGE, **{"n_iter": 2, "prune": True, "verbose": 1} | options
    )
    assert not any(curves_of(search))
    said = capsys.readouterr().out
    assert "n_estimators is not read off the curves" in said and reason in said


def test_a_rule_sees_numbers_and_only_the_users_names():
    def rule(params):
        assert sorted(params) == ["learning_rate", "n_estimators"]
        return params["n_estimators"] * params["learning_rate"] < 2

    search = searched(stopping(), RANGE, param_constraint=rule)
    rounds = [params["n_estimators"] for params in search.cv_results_["params"]]
    assert rounds == [9, 2]  # the last evaluation rounds that it allows


@pytest.mark.parametrize("rounds", [[5, 20], Categorical([20, 5]), Integer(20, 20)])
def test_a_list_of_rounds_is_a_limit_for_early_stopping(rounds):
    search = searched(stopping(), {"n_estimators": rounds, "learning_rate": [0.01]})
    assert [trial.params["n_estimators"] for trial in search.trials_] == [20]
    assert search.optimizer_.predict({"n_estimators": 7, "learning_rate": 0.01}).value


def test_the_summary_names_the_rounds_and_a_limit_that_was_reached():
    short, long = (
        searched(stopping(n_estimators=n), RATES).summary() for n in (3, 500)
    )
    assert "n_estimators was read off the test folds' curves, up to 3." in str(short)
    assert "The winner used all rounds. Raise 'n_estimators'." in str(short)
    assert "up to 500" in str(long) and "Raise" not in str(long)
    assert "Every point of the space" in str(
        searched(booster(), RANGE, prune=True).summary()
    )


def test_auto_keeps_the_limit_and_reads_off_the_untuned_row():
    model = stopping(n_estimators=30)
    assert "n_estimators" not in default_space(model)
    assert "n_estimators" in default_space(booster())
    search = searched(model, "auto", n_iter=3, error_score="raise")
    assert search.trials_[0].params["learning_rate"] == 0.1
    assert all(trial.params["n_estimators"] <= 30 for trial in search.trials_)
    first = [trial.params for trial in search.trials_]
    again = searched(model, "auto", n_iter=4, initial_params=first)
    assert [trial.params for trial in again.trials_[1:]] == first


def test_the_untuned_row_of_a_race_keeps_its_rounds():
    model = HistGradientBoostingRegressor(max_iter=7, max_bins=8)
    search = searched(model, "auto", n_iter=2, prune=True)
    assert search.trials_[0].params["max_iter"] == 7
    assert [bool(curve) for curve in curves_of(search)[2:4]] == [False, True]


def test_a_lower_rate_counts_as_more_rounds():
    rate = {"learning_rate": Real(0.01, 1, log=True)}
    space = Space([rate, rate], [None, up_to(99)])
    ends = space.features(np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]]))
    penalties = PowerLaw(space).log_penalty(ends, 0.0)
    assert penalties == pytest.approx(1.5 * np.log([1, 1, 10, 0.1]))


def test_read_off_rounds_halve_the_trials_before_a_search_may_stop():
    ranges = {"learning_rate": Real(0.03, 1), "reg_lambda": Real(0.1, 10)}
    ways = [None], [up_to(99)], [None, up_to(99)]
    spaces = (Space([ranges] * len(read_offs), read_offs) for read_offs in ways)
    engines = (Engine(space, Method("minimize", 0)) for space in spaces)
    assert list(map(_fewest_trials, engines)) == [20, 10, 20]


def test_a_curve_with_gaps_resumes_without_a_fit(tmp_path):
    def scorer(model, X, y):
        if model.n_estimators == 3:
            raise ValueError("not yet")
        return np.nan if model.n_estimators < 8 else model.score(X, y)

    options = {"scoring": scorer, "checkpoint": tmp_path}
    first = searched(stopping(), RATES, **options)
    (journal,) = tmp_path.iterdir()
    written = journal.read_text()
    lines = fit_lines(journal)
    assert len({(x["candidate"], x["fold"]) for x in lines}) == 6 and "nan" in written
    again = searched(stopping(), RATES, **options)
    assert journal.read_text() == written
    assert again.cv_results_["params"] == first.cv_results_["params"]
    assert again.best_score_ == first.best_score_ > 0.5


@pytest.mark.parametrize(
    "change",
    [{"reuse": False}, {"param_grid": RANGE | {"n_estimators": Integer(4, 60)}}],
)
def test_a_warm_start_keeps_rows_that_it_would_not_read_off_so(change):
    options = {"n_iter": "auto", "warm_start": True}
    search = pickle.loads(pickle.dumps(searched(booster(), RANGE, **options)))
    before = clone(search.cv_results_, safe=False)
    after = search.set_params(**change).fit(X, y).cv_results_
    assert after["params"][:2] == before["params"]
    assert list(after["split0_test_score"][:2]) == list(before["split0_test_score"])
    assert list(after["mean_fit_time"][:1]) == list(before["mean_fit_time"][:1])


@pytest.mark.parametrize("first", [Integer(2, 9), Integer(200, 300)])
@pytest.mark.parametrize("seed", [0, None])
def test_a_curve_that_another_range_cut_short_is_not_taken_for_whole(first, seed):
    options = {"n_iter": "auto", "random_state": seed, "warm_start": True}
    wide = RANGE | {"n_estimators": Integer(2, 300)}
    search = searched(booster(), RANGE | {"n_estimators": first}, **options)
    expected = searched(booster(), wide, **options).best_score_
    resumed = search.set_params(param_grid=wide).fit(X, y)
    assert resumed.best_score_ == pytest.approx(expected, abs=0.005)


def test_a_sampled_race_goes_on_with_its_rounds_read_off(tmp_path):
    options = {"prune": True, "checkpoint": tmp_path}
    space = RANGE | {"learning_rate": Real(0.1, 0.5)}
    sampled = searched(booster(), space, n_iter=4, reuse=False, **options)
    search = searched(booster(), space, n_iter=6, **options)
    assert search.cv_results_["params"][:4] == sampled.cv_results_["params"]
    assert list(search._notes["read_off"]) == [4, 5]


def test_a_failed_row_has_the_limit():
    with pytest.warns(FitFailedWarning):
        search = searched(stopping(), {"num_leaves": [1, 4]})
    assert [trial.status for trial in search.trials_] == ["failed", "ok"]
    assert search.trials_[0].params["n_estimators"] == 500


def test_a_curve_grows_with_the_logarithm_of_the_rounds():
    assert len(up_to(10_000).evaluation_rounds()) < 40


def test_a_booster_with_fixed_rounds_keeps_them_beside_one_that_reads_them_off():
    model = Pipeline([("model", Ridge())])
    kinds = [booster(n_estimators=7), stopping()]
    search = searched(model, {"model": kinds, "model__learning_rate": [0.2, 0.5]})
    rounds = [trial.params["model__n_estimators"] for trial in search.trials_]
    assert len(rounds) == 4 and rounds[:2] == [7, 7] and min(rounds[2:]) > 7
    for trial in search.trials_:
        alone = clone(model).set_params(**clone(trial.params, safe=False))
        assert trial.value == pytest.approx(cross_val_score(alone, X, y, cv=CV).mean())
