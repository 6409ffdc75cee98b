import warnings

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.model_selection import TimeSeriesSplit
from toys import ROWS, SQUARE, Bowl, assert_same_table, logged, searcher, statuses

from skbayes import Real


def test_pruned_rows_keep_their_folds_have_a_mean_and_teach_the_model(log):
    search = searcher(Bowl(log=log), n_iter=25, cv=4, prune=True, refit=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = search.set_params(return_train_score=True).fit(ROWS).cv_results_
    pruned = np.array(statuses(search)) == "pruned"
    folds = np.array([results[f"split{i}_test_score"] for i in range(4)])
    assert pruned.sum() >= 8 and np.isfinite(folds).sum() == len(logged(log)) < 80
    # A stage is two folds of 3 rows. A leader that is overtaken stops within its next.
    assert set(np.isfinite(folds[:, pruned]).sum(axis=0)) in ({2}, {2, 3})
    assert list(results["n_folds"]) == list(np.isfinite(folds).sum(axis=0))
    assert (results["mean_test_score"][pruned] < search.best_score_).all()
    assert np.isfinite(results["mean_train_score"]).all()
    assert np.isfinite(results["mean_fit_time"]).all()
    assert search.best_params_ == pytest.approx({"a": 0.7, "b": 0.2}, abs=0.08)
    assert len(search.optimizer_._engine.surrogates.objective.gp.y_train_) == 25


def test_auto_prunes_under_max_time_unless_a_rule_picks_the_winner():
    def prunes(**options):
        return "pruned" in statuses(searcher(n_iter=15, **options).fit(ROWS))

    assert prunes(max_time=999)
    assert not prunes() and not prunes(max_time=999, refit=lambda results: 0)


def test_a_rule_never_picks_a_pruned_row():
    def rule(results):
        return int(np.argmax(results["mean_test_score"]))  # would stop at a NaN

    search = searcher(n_iter=20, prune=True, refit=rule).fit(ROWS)
    assert "pruned" in statuses(search)
    assert search.cv_results_["rank_test_score"][search.best_index_] == 1


def test_a_failed_fold_spares_the_others(log):
    space = {**SQUARE, "fault": [None, "raise"]}
    with pytest.warns(Warning, match="fits failed"):
        search = searcher(Bowl(log=log), space, prune=True, error_score=-9).fit(ROWS)
    failed = np.array(statuses(search)) == "failed"
    assert sum(fit[3] == "raise" for fit in logged(log)) == failed.sum() > 0
    assert set(search.cv_results_["split0_test_score"][failed]) == {-9}
    assert np.isnan(search.cv_results_["split1_test_score"][failed]).all()


def test_pruning_repeats_with_any_number_of_workers():
    options = {"n_iter": 20, "cv": 4, "prune": True, "n_points": 3}
    alone = searcher(**options).fit(ROWS)
    with parallel_config("threading"):
        together = searcher(Bowl(delay=0.002), n_jobs=7, **options).fit(ROWS)
    assert "pruned" in statuses(alone)
    assert_same_table(together.cv_results_, alone.cv_results_)


def test_several_metrics_prune_only_if_one_is_named():
    def both(model, X):
        return {"own": model.score(X), "a": model.a}

    def prunes(scoring, **options):
        search = searcher(n_iter="auto", scoring=scoring, refit=False, **options)
        return "pruned" in statuses(search.fit(ROWS))

    for scoring in (both, {"own": lambda m, X: m.score(X), "a": lambda m, X: m.a}):
        assert prunes(scoring, objective="own") and not prunes(scoring)


@pytest.mark.filterwarnings("ignore:One or more of the test scores")
def test_a_pruned_row_ranks_by_its_mean_beside_a_broken_fold():
    def scorer(model, X):
        return np.nan if 0 in X else model.score(X)

    search = searcher(scoring=scorer, prune=True, cv=4).fit(ROWS)
    pruned, ranks = (
        np.array(statuses(search)) == "pruned",
        search.cv_results_["rank_test_score"],
    )
    assert pruned.any() and ranks[search.best_index_] == 1 < ranks[pruned].min()
    means = search.cv_results_["mean_test_score"]
    assert list(ranks) == [1 + (means > mean).sum() for mean in means]


def test_the_untuned_row_sets_the_bar_though_it_lies_outside_the_space(monkeypatch):
    monkeypatch.setattr(
        "skbayes._search.setup.auto.whole_space", lambda *_: {"a": Real(0, 0.4)}
    )
    monkeypatch.setattr("skbayes._optimizer.convergence.FEWEST_TRIALS", 0)
    search = searcher(Bowl(a=0.7), "auto", n_iter="auto").fit(ROWS)
    assert (search.best_index_, search.stop_reason_) == (0, "converged")
    assert len(search.trials_) < 20


def test_the_shortest_window_alone_prunes_nobody():
    def scorer(model, X):
        return -9 * model.a if X[0, 0] == 2 else 3 * model.a  # a=1 is poor on the first

    search = searcher(
        space={"a": [0, 1]}, scoring=scorer, cv=TimeSeriesSplit(5), prune=True
    )
    assert search.fit(ROWS).best_params_ == {"a": 1}


def test_callbacks_see_each_candidate_once_and_the_final_best():
    seen = []
    search = searcher(n_iter="auto", callback=seen.append).fit(ROWS)
    counts = [len(progress.trials) for progress in seen]
    assert counts[: len(search.trials_)] == list(range(1, len(search.trials_) + 1))
    assert len(seen) <= len(search.trials_) + 1 and seen[0].best is not None
    assert seen[-1].best == search.trials_[search.best_index_]


def test_verbose_shows_the_first_error_of_a_race_at_once(capsys):
    def shown_so_far(progress):
        shown.append(capsys.readouterr().err.count("ArithmeticError: a bad candidate"))

    shown, search = [], searcher(Bowl(fault="raise"), prune=True, verbose=1)
    with pytest.raises(ValueError, match="fits failed"):
        search.set_params(callback=shown_so_far).fit(ROWS)
    assert shown == [1] + [0] * 11
