"""A front of score against cost: what is reported, steered for and limited."""

import pickle
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import make_friedman1
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import cross_val_predict, cross_val_score
from sklearn.tree import DecisionTreeRegressor

from skbayes import BayesSearchCV, Integer, Real, read_checkpoint
from skbayes._run.front import front_of

X, Y = make_friedman1(150, 5, noise=1, random_state=0)
SPACE = {"width": Integer(1, 1000, log=True), "shape": Real(0, 1)}


class Table(RegressorMixin, BaseEstimator):
    """Keeps `width` bytes a row. Wider is better, and so is a `shape` near 0.7."""

    def __init__(self, width=1, shape=0.7):
        self.width, self.shape = width, shape

    def fit(self, X, y):
        self.table_ = bytes(self.width * len(X))
        return self

    def predict(self, X):
        return np.full(len(X), self.width**-0.3 + (self.shape - 0.7) ** 2)

    def score(self, X, y):
        return -self.predict(X)[0] + 0.002 * np.sin(X[0, 0] * self.width)


def searched(model=None, space=SPACE, **options):
    options = {"trade_off": "size", "random_state": 0, "cv": 3, **options}
    return BayesSearchCV(Table() if model is None else model, space, **options).fit(
        X, Y
    )


def on_front(search, column):
    return search.cv_results_[column][search.front_]


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 3, np.nan])] * 2), max_size=9))
def test_the_front_is_what_comparing_every_pair_leaves(points):
    known = {row: p for row, p in enumerate(points) if not np.isnan(p).any()}
    expected = [
        row
        for row, (score, cost) in known.items()
        if not any(
            s >= score and c <= cost and ((s, c) != (score, cost) or other < row)
            for other, (s, c) in known.items()
        )
    ]
    found = front_of(*np.reshape(points, (-1, 2)).T.astype(float))
    assert found.tolist() == sorted(expected, key=lambda row: points[row][1])


@pytest.mark.parametrize("options", [{}, {"n_iter": 30}, {"n_iter": "auto"}])
def test_the_search_covers_the_whole_front(options):
    search = searched(**options)
    params = [search.trials_[row].params for row in search.front_]
    widths = np.log10([point["width"] for point in params])
    assert widths[0] == 0 and widths[-1] > 2.8 and np.diff(widths).max() < 0.6
    assert np.median([abs(point["shape"] - 0.7) for point in params]) < 0.1
    assert search.front_[-1] == search.best_index_
    assert {search.trials_[row].status for row in search.front_} == {"ok"}
    assert (search.stop_reason_ == "converged") == (options.get("n_iter") == "auto")


def test_a_raced_grid_completes_the_small_models_and_prunes_the_beaten():
    grid = {"width": [1, 3, 10, 30, 100, 300, 1000], "shape": np.arange(9) / 10}
    raced, whole = searched(space=grid), searched(space=grid, prune=False)
    assert raced.front_.tolist() == whole.front_.tolist() and len(raced.front_) == 7
    is_poor = raced.cv_results_["param_shape"] < 0.25
    assert (raced.cv_results_["n_folds"][is_poor] < 3).mean() > 0.9


def test_of_equal_scores_the_cheapest_wins(tmp_path):
    grid = {"width": [50, 2, 9]}
    search = searched(space=grid, scoring=lambda *_: 1.0, checkpoint=tmp_path)
    assert search.front_.tolist() == [1] == [search.best_index_]
    assert read_checkpoint(tmp_path)[0].best_index_ == 1


@pytest.mark.parametrize("is_callable", [False, True])
def test_a_metric_of_ones_own_wins_over_a_built_in_name(is_callable):
    scoring = {"fit": Table.score, "size": lambda model, *_: -abs(model.width - 3)}
    if is_callable:
        scoring = lambda *given, s=scoring: {n: s[n](*given) for n in s}  # noqa: E731
    search = searched(space={"width": [1, 3, 9]}, scoring=scoring, refit="fit")
    assert search.front_.tolist() == [1, 2]


def test_a_refit_that_is_too_large_gives_way_to_the_next_best(tmp_path):
    limit = {"mean_size": (None, 10_000)}  # which 100 rows meet up to a width of 98
    grid = {"width": [10, 60, 70, 90, 200]}
    search = searched(space=grid, metric_constraints=limit, checkpoint=tmp_path)
    assert search.best_params_ == {"width": 60} and search.front_.tolist() == [0, 1]
    assert len(pickle.dumps(search.best_estimator_)) <= 10_000
    assert [trial.feasible for trial in search.trials_] == [True] * 2 + [False] * 3
    assert "row 3 broke the limit on mean_size, with 13.6 kB" in str(search.summary())
    (run,) = read_checkpoint(tmp_path)
    assert run.best_params_ == search.optimizer_.best.params == {"width": 60}
    assert run.front_.tolist() == [0, 1]
    with pytest.raises(ValueError, match="once it is refitted on all rows"):
        search.set_params(param_grid={"width": [70, 90]}).fit(X, Y)
    assert not hasattr(search, "best_estimator_") and len(search.trials_) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_race_under_a_limit_spends_no_folds_on_rows_far_over_it(seed):
    limit = {"mean_size": (None, 10_000)}
    search = searched(trade_off=None, metric_constraints=limit, random_state=seed)
    assert 2_000 < len(pickle.dumps(search.best_estimator_)) <= 10_000
    assert not hasattr(search, "front_")
    table = search.cv_results_
    assert (table["n_folds"][1:][table["mean_size"][1:] > 15_000] == 1).all()


def test_fits_without_a_size_run_again_and_those_with_one_do_not(tmp_path):
    def n_lines(**options):
        searched(space={"width": [1, 2]}, checkpoint=tmp_path, **options)
        return next(tmp_path.iterdir()).read_text().count('"fold":')

    assert [n_lines(trade_off=None), n_lines(), n_lines()] == [6, 12, 12]


def test_rounds_stay_within_their_bound_across_a_resume_and_for_the_reader(tmp_path):
    model = GradientBoostingRegressor(max_depth=2, random_state=0)
    space = {"n_estimators": Integer(1, 60), "learning_rate": Real(0.05, 0.6, log=True)}
    options = {"n_iter": 12, "prune": True, "cv": 2}
    first = searched(model, space, checkpoint=tmp_path, **options)
    rounds = [first.trials_[row].params["n_estimators"] for row in first.front_]
    assert rounds[0] <= 3 and rounds[-1] >= 20
    for row in first.front_:
        plain = clone(model).set_params(**first.trials_[row].params)
        expected = cross_val_score(plain, X, Y, cv=2).mean()
        assert first.trials_[row].value == pytest.approx(expected)
    written = next(tmp_path.iterdir()).read_bytes()
    again = searched(model, space, checkpoint=tmp_path, **options)
    assert next(tmp_path.iterdir()).read_bytes() == written
    (run,), stored = read_checkpoint(tmp_path), pickle.loads(pickle.dumps(first))
    for other in (again, run, stored):
        assert other.cv_results_["params"] == first.cv_results_["params"]
        assert other.front_.tolist() == first.front_.tolist()


def test_a_second_worker_finds_the_same_front():
    model, space = (
        DecisionTreeRegressor(random_state=0),
        {"max_leaf_nodes": Integer(2, 99)},
    )
    with parallel_config("threading"):
        searches = [
            searched(model, space, n_iter=14, prune=True, n_jobs=n) for n in (1, 2)
        ]
    assert searches[0].cv_results_["params"] == searches[1].cv_results_["params"]
    assert (
        on_front(searches[0], "mean_size").tolist()
        == on_front(searches[1], "mean_size").tolist()
    )


class Sleeping(Table):
    def fit(self, X, y):
        time.sleep(1 + self.width / 1000)
        return super().fit(X, y)


@pytest.mark.parametrize("trade_off", ["size", "fit_time"])
def test_a_deadline_leaves_time_to_complete_a_front(trade_off, clock):
    search = searched(Sleeping(), max_time=90, trade_off=trade_off, refit=False)
    assert len(search.front_) >= 5 and clock() < 93


def test_the_summary_shows_both_ends_of_the_front():
    search = searched(space={"width": [1, 2, 4, 10, 30, 100, 1000]})
    text = " ".join(str(search.summary()).split())
    assert "5 of 7 in front_ size score row 0" in text and "row 6 100 kB" in text
    assert "quickest" not in text and "quicker" not in text


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"trade_off": "sise"}, "Did you mean 'size'.*'latency'"),
        ({"trade_off": "r2", "scoring": ["r2"], "refit": "r2"}, "the objective itself"),
        ({"metric_constraints": {"size": (0, 1)}}, "mean_size"),
        (
            {"model": AgglomerativeClustering(), "trade_off": "latency"},
            "time of predict",
        ),
        ({"model": Table(shape=memoryview(b""))}, "pickl"),
    ],
)
def test_a_cost_that_cannot_be_had_is_refused_before_any_fit(options, match):
    with pytest.raises(ValueError, match=match):
        searched(**{"scoring": "r2", **options})


@pytest.mark.parametrize("options", [{}, {"prune": True, "n_iter": 60}])
def test_a_race_goes_on_after_a_refit_that_is_too_large(options):
    grid, bests = {"width": range(3, 120, 2)}, []
    options |= {"trade_off": None, "metric_constraints": {"mean_size": (None, 10_000)}}
    options["scoring"] = lambda model, X, y: model.width + X[0, 0] / 9
    search = searched(space=grid, callback=lambda p: bests.append(p.best), **options)
    assert search.best_params_ == bests[-1].params == {"width": 65}  # 150 rows of it


def test_a_booster_that_is_too_large_once_refitted_gets_fewer_rounds():
    model = GradientBoostingRegressor(
        max_depth=None, min_samples_leaf=4, random_state=0
    )
    space = {"n_estimators": Integer(1, 60), "learning_rate": [0.05, 0.1]}
    limit = {"mean_size": (None, 60_000)}
    search = searched(model, space, trade_off=None, metric_constraints=limit, cv=2)
    assert "Refitted on all rows" in str(search.summary())
    assert 40_000 < len(pickle.dumps(search.best_estimator_)) <= 60_000
    expected = cross_val_score(search.best_estimator_, X, Y, cv=2).mean()
    assert search.best_score_ == pytest.approx(expected)


def test_under_a_deadline_a_row_with_room_to_grow_is_complete(clock):
    limit = {"mean_size": (None, 10_000)}
    search = searched(Sleeping(), trade_off=None, metric_constraints=limit, max_time=60)
    assert len(pickle.dumps(search.best_estimator_)) <= 10_000


def test_an_ensemble_under_a_limit_on_size_is_the_winner_alone():
    model, grid = DecisionTreeRegressor(random_state=0), {"max_depth": [2, 3, 4, 5]}
    limit = {"mean_size": (None, 10**6)}
    search = searched(model, grid, metric_constraints=limit, return_predictions=True)
    with pytest.warns(UserWarning, match="mean_size"):
        assert len(search.ensemble().estimators) == 1


def test_scores_that_differ_by_rounding_are_a_tie():
    search = searched(
        space={"width": [2, 9]},
        scoring=lambda m, *_: [0.3, 0.1 + 0.2][m.width > 2],
        cv=2,
    )
    assert search.front_.tolist() == [0] == [search.best_index_]


def test_the_reader_follows_the_latest_trade_off(tmp_path):
    def scoring(model, X, y):
        return {"fit": model.score(X, y), "narrow": -model.width}

    options = {"space": {"width": [1, 9]}, "scoring": scoring, "refit": "fit"}
    for trade_off in ("size", "latency", "size", "narrow"):
        search = searched(trade_off=trade_off, checkpoint=tmp_path, **options)
        (run,) = read_checkpoint(tmp_path)
        assert run.trade_off.endswith(trade_off)
        assert run.front_.tolist() == search.front_.tolist()


def test_a_warm_start_has_predictions_for_rounds_that_the_refit_lowers():
    model = GradientBoostingRegressor(max_depth=4, random_state=0)
    space = {"n_estimators": Integer(1, 60), "learning_rate": [0.1]}
    search = searched(model, space, cv=2, return_predictions=True)
    rounds = search.best_params_["n_estimators"]
    limit = {"mean_size": (None, search.cv_results_["mean_size"][0] + 100)}
    search.set_params(metric_constraints=limit, warm_start=True).fit(X, Y)
    assert search.best_params_["n_estimators"] < rounds
    expected = cross_val_predict(search.best_estimator_, X, Y, cv=2)
    assert search.out_of_fold().predict == pytest.approx(expected)


@pytest.mark.parametrize("is_warm", [True, False], ids=["warm start", "checkpoint"])
def test_completing_a_table_keeps_the_rounds_that_a_bound_chose(is_warm, tmp_path):
    space = {"n_estimators": Integer(1, 60), "learning_rate": Real(0.1, 0.3)}
    model = GradientBoostingRegressor(max_depth=2, random_state=0)
    options = {"n_iter": 8, "prune": True, "checkpoint": tmp_path, "cv": 2}
    search = searched(model, space, **options)
    front = [search.cv_results_["params"][row] for row in search.front_]
    assert front[0]["n_estimators"] < 10
    search.set_params(prune=False, warm_start=is_warm).fit(X, Y)
    assert all(params in search.cv_results_["params"] for params in front)


def test_completing_a_table_keeps_the_rounds_that_a_refit_lowered():
    model = GradientBoostingRegressor(
        max_depth=None, min_samples_leaf=4, random_state=0
    )
    space = {"n_estimators": Integer(1, 60), "learning_rate": [0.1]}
    limit = {"mean_size": (None, 60_000)}
    search = searched(model, space, trade_off=None, metric_constraints=limit, cv=2)
    before = search.best_params_
    search.set_params(warm_start=True, prune=False, n_iter=1).fit(X, Y)
    assert search.best_params_ == before
