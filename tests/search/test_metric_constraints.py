import numpy as np
import pytest
from toys import ROWS, SQUARE, Bowl, logged, searcher, statuses

from skbayes import Real

SCORING = {"fit": lambda model, X: model.score(X), "size": lambda model, X: model.a}


def as_dict(model, X):
    return {name: scorer(model, X) for name, scorer in SCORING.items()}


def limited(limits, **options):
    defaults = {"scoring": SCORING, "refit": "fit", "n_iter": 25}
    return searcher(metric_constraints={"mean_test_size": limits}, **defaults | options)


@pytest.mark.parametrize(
    ("limits", "edge"), [((None, 0.3), 0.3), ((0.9, None), 0.9), ((0.1, 0.2), 0.2)]
)
@pytest.mark.parametrize("options", [{}, {"prune": True}, {"scoring": as_dict}])
def test_the_winner_is_the_best_that_meets_the_limits(limits, edge, options):
    search = limited(limits, **options).fit(ROWS)
    sizes, scores = (
        search.cv_results_[f"mean_test_{name}"] for name in ("size", "fit")
    )
    meets = (sizes >= (limits[0] or 0)) & (sizes <= (limits[1] or 1))
    meets &= [trial.status == "ok" for trial in search.trials_]
    assert [trial.feasible for trial in search.trials_] == list(meets)
    assert search.best_score_ == scores[meets].max() == search.optimizer_.best.value
    assert search.best_estimator_.a == pytest.approx(edge, abs=0.03)


def test_an_infeasible_leader_prunes_nobody():
    starts = [{"a": a, "b": 0.2} for a in (0.7, 0.69, 0.71, 0.68, 0.1)]
    search = limited((None, 0.3), initial_params=starts, n_iter=5, prune=True).fit(ROWS)
    assert statuses(search) == ["ok"] * 5 and search.best_index_ == 4


def test_a_rule_chooses_among_the_feasible():
    search = limited((None, 0.3), refit=lambda r: np.argmax(r["mean_test_size"])).fit(
        ROWS
    )
    assert 0.25 < search.best_params_["a"] <= 0.3


def test_a_limit_on_time(clock):
    search = searcher(
        space={**SQUARE, "delay": Real(0.01, 100, log=True)},
        scoring=lambda model, X: model.score(X) + np.log(model.delay),
        metric_constraints={"mean_fit_time": (None, 2)},
        n_iter=30,
    ).fit(ROWS)
    assert 1.5 < search.best_params_["delay"] <= 2


def test_if_none_meets_them_the_nearest_is_named_and_the_table_stays():
    search = limited((None, 0.3)).fit(ROWS)
    search.set_params(metric_constraints={"mean_test_size": (2, None)})
    with pytest.raises(ValueError, match=r"nearest is row \d+, .*mean_test_size=1\."):
        search.fit(ROWS)
    assert len(search.cv_results_["params"]) == 25
    assert not hasattr(search, "best_params_") and not hasattr(
        search, "best_estimator_"
    )


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"mean_test_sise": (0, 1)}, "Did you mean 'mean_test_size'"),
        ({"size": (0, 1)}, "'size', which is not a column"),
        ({"mean_train_size": (0, 1)}, "return_train_score=True"),
        ({"mean_test_size": 0.9}, r"\(low, high\)"),
        ({"mean_test_size": (1, 0)}, "lower limit first"),
        ({"mean_test_size": (None, None)}, "at least one"),
    ],
)
def test_bad_limits_are_refused_before_any_fit(written, message, log):
    search = searcher(Bowl(log=log), scoring=SCORING, refit="fit")
    with pytest.raises((ValueError, TypeError), match=message):
        search.set_params(metric_constraints=written).fit(ROWS)
    assert logged(log) == []
