"""`summary()`: what it says, how often it is wrong, and that it always fits."""

import pickle
import time
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from unicodedata import east_asian_width

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.datasets import make_regression
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Lasso, Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from toys import ROWS, SQUARE, X_VALUES, Y_VALUES, Bowl, logged, searcher

from skbayes import BayesSearchCV, Real
from skbayes._search.report.summary.significance import compare

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::sklearn.exceptions.FitFailedWarning"
)
SEVERAL = {"own": lambda model, X: model.score(X), "a": lambda model, X: model.a}


def said(search):
    """Return the summary on one line, having checked its size."""
    lines = str(search.summary()).splitlines()
    widths = [sum(1 + (east_asian_width(c) in "WF") for c in line) for line in lines]
    assert len(lines) <= 30 and max(widths) <= 88
    assert all(line.isprintable() for line in lines)
    return " ".join(" ".join(lines).split())


def test_the_winner_its_error_and_the_gain_over_the_untuned():
    search = searcher(space={"a": [0.1, 0.5, 0.7, 2]}).fit(ROWS)
    folds = [search.cv_results_[f"split{k}_test_score"][2] for k in range(3)]
    untuned, text = search.cv_results_["mean_test_score"][1], said(search)
    assert "Winner a=0.7 Score" in text and "optimistic" in text
    assert f"{np.mean(folds):.3f} +/- {stats.sem(folds):.3f}" in text
    gain = np.mean(folds) - untuned
    assert (
        f"Untuned {untuned:.3f}. Tuning gained {gain:.3f}, which is more than" in text
    )
    assert "clearly better than every other" in text and "Next" not in text


def test_the_untuned_estimator_may_win_or_be_absent():
    assert "gained nothing" in said(searcher(space={"a": [0, 0.5]}).fit(ROWS))
    assert "Untuned" not in said(searcher(space={"a": [0, 0.6]}).fit(ROWS))
    assert "Untuned" in said(
        searcher(Ridge(), {"alpha": [1, 9]}).fit(X_VALUES, Y_VALUES)
    )


def test_one_slow_fit_of_the_winner_makes_no_other_candidate_quicker(clock):
    def scoring(model, X):
        time.sleep(9 if (model.a, X[0, 0]) == (0.7, 0) else 0)
        return model.score(X)

    search = searcher(space={"a": [0.7, 0.701], "delay": [1]}, scoring=scoring)
    assert search.fit(ROWS).best_params_["a"] == 0.7
    assert "None of the close ones is clearly quicker" in said(search)


def test_the_quickest_of_the_close_candidates(clock):
    text = said(searcher(space={"a": [0.7, 0.701, 0], "delay": [4, 1]}).fit(ROWS))
    assert "Of 5 other complete candidates, 3 are within noise" in text
    assert "close ones is 4.0 times as fast" in text and "18 fits took 45 s" in text


def test_one_comparison_is_nadeau_and_bengios_test():
    rng = np.random.default_rng(0)
    for differences in rng.normal(1.5, 1, (200, 5)):
        t = differences.mean() / np.sqrt((1 / 5 + 1 / 4) * differences.var(ddof=1))
        is_close, is_clear = compare(differences[None], 1 / 4)
        assert is_clear == ~is_close == (2 * stats.t.sf(abs(t), 4) < 0.05)


def claims(n_candidates, gap):
    """Return how often the winner is called better than any, and than all others.

    Overlapping training sets add a part to a candidate's noise that all folds share.
    The first candidate is ahead by `gap` standard errors of a difference.
    """
    rng, ratio, found = np.random.default_rng(0), 1 / 4, []
    for _ in range(1000):
        scores = rng.normal(0, 3, 5) + rng.normal(0, 1, (n_candidates, 5))
        scores += rng.normal(0, ratio**0.5, (n_candidates, 1))
        scores[0] += gap * np.sqrt(2 * (1 / 5 + ratio))
        winner = scores.mean(axis=1).argmax()
        _, clear = compare(scores[winner] - np.delete(scores, winner, axis=0), ratio)
        found.append([clear.any(), clear.all()])
    return np.mean(found, axis=0)


@pytest.mark.parametrize("n_candidates", [2, 10, 50])
def test_equals_are_seldom_told_apart_and_a_clear_gap_is_found(n_candidates):
    assert claims(n_candidates, gap=0)[0] < 0.08
    assert claims(n_candidates, gap=10)[1] > 0.9


def test_what_is_left_of_a_grid():
    grid = {"a": list(np.linspace(0, 1, 10)), "b": list(np.linspace(0, 1, 6))}
    text = said(searcher(space=grid, n_iter=50).fit(ROWS))
    assert "(n_iter) was used up. It tried 50 of the grid's 60 points" in text


def test_what_pruning_and_shared_work_saved(clock):
    search = searcher(Bowl(delay=1), n_iter="auto").fit(ROWS)
    skipped = np.isnan([search.cv_results_[f"split{k}_test_score"] for k in range(3)])
    assert f"Pruning skipped {skipped.sum()} fits, or about {skipped.sum()} s" in said(
        search
    )
    assert "It converged" in said(search)

    class Slow(StandardScaler):
        def fit(self, X, y=None):
            Bowl(delay=5).fit(X)
            return super().fit(X)

    grid = {"ridge__alpha": [1, 2, 3]}
    search = searcher(make_pipeline(Slow(), Ridge()), grid).fit(X_VALUES, Y_VALUES)
    assert "Shared work saved about 30 s" in said(search)


def test_failures_are_grouped_with_what_they_share():
    class Fussy(Bowl):
        def fit(self, X, y=None):
            if self.a > 0.75 and not self.fault:
                raise ValueError(f"a={self.a} is too large.\nTry less.")
            return super().fit(X)

    grid = {"a": [0.1, 0.5, 0.8, 0.9], "b": [0, 1], "fault": [None, "raise"]}
    text = said(searcher(Fussy(), grid, n_iter=50).fit(ROWS))
    assert "8 candidates with fault='raise': ArithmeticError: a bad candidate" in text
    assert (
        "4 candidates with a >= 0.8: ValueError: a=0.8 is too large. Try less." in text
    )
    assert "Traceback" not in text and 'File "' not in text


def test_an_error_starts_its_own_line():
    search = searcher(Bowl(), {"fault": [None, "raise"]}).fit(ROWS)
    lines = [line.strip() for line in str(search.summary()).splitlines()]
    assert "ArithmeticError: a bad candidate" in lines


def test_a_fold_that_fails_for_all_is_named_and_left_out():
    def scorer(model, X):
        return np.nan if 0 in X else model.score(X)

    text = said(searcher(scoring=scorer).fit(ROWS))
    assert "Every fit on fold 0" in text and "over 2 folds" in text


@pytest.mark.parametrize(
    ("space", "advice"),
    [
        ({"a": Real(1e-3, 0.3, log=True)}, "Extend 'a' above high=0.3"),
        ({"a": [0.1, 0.2, 0.3]}, "Extend 'a' above 0.3"),
        ({"b": [0.5, 0.9, 2]}, "Extend 'b' below 0.5"),
    ],
)
def test_a_winner_at_an_end(space, advice):
    assert advice in said(searcher(space=space).fit(ROWS))


def test_a_search_that_was_still_improving():
    starts = [{"a": a, "b": 0.2} for a in (0, 0.1, 0.2, 0.3, 0.7)]
    search = searcher(n_iter=5, initial_params=starts)
    assert "still improving: raise n_iter" in said(search.fit(ROWS))
    assert "Next" not in said(search.set_params(initial_params=starts[::-1]).fit(ROWS))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"cv": [(np.arange(6), np.arange(6, 12))]}, "on a single split"),
        ({"scoring": SEVERAL, "refit": "own"}, "own (mean and standard error"),
        ({"scoring": SEVERAL, "refit": False, "objective": "a"}, "Also own="),
        ({"refit": lambda results: 0}, "refit chose it. Row"),
        (
            {"metric_constraints": {"mean_test_score": (None, 0)}},
            "meet the constraints",
        ),
        ({"space": [SQUARE, {"a": [1, 2]}, {}]}, "Search of 12 candidates"),
        ({"space": {}}, "The estimator as it was passed"),
        ({"scoring": lambda model, X: np.nan}, "The winner has no finite score"),
        ({"scoring": lambda model, X: 1e300 * model.a}, "e+299"),
        ({"scoring": lambda model, X: 0.5}, "11 are within noise"),
        (
            {"space": {"fault": [None, "raise"]}, "error_score": 9, "refit": False},
            "won through",
        ),
    ],
)
def test_it_holds_up(options, expected):
    assert expected in said(searcher(**options).fit(ROWS))


def test_after_an_error_or_before_a_fit():
    search = searcher(metric_constraints={"mean_test_score": (5, None)})
    with pytest.raises(NotFittedError):
        search.summary()
    with pytest.raises(ValueError, match="meets metric_constraints"):
        search.fit(ROWS)
    assert "no candidate meets metric_constraints" in said(search)


class Anything(Bowl):
    def set_params(self, **params):
        self.given = list(params.values())
        return self

    def fit(self, X, y=None):
        if self.given[1] > 0.6:
            raise type(f"E{'abcd'[int(self.given[2] * 3.9)]}", (Exception,), {})(
                HOSTILE
            )
        return self

    def score(self, X, y=None):
        return sum(self.given[1:]) + X[0, 0]


HOSTILE = "<script>x</script>\x1b[2J\n$a$ {} %s \u202e" + "漢" * 200 + "w" * 500


def test_fifty_parameters_and_hostile_text_fit_and_stay_text():
    class Tags(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)

    space = {HOSTILE: [HOSTILE, HOSTILE[::-1]]} | {
        f"x{i}": Real(0, 1) for i in range(50)
    }
    search = searcher(Anything(), space, n_iter=30, n_initial_points=30).fit(ROWS)
    assert " more" in said(search) and "Failed" in said(search)
    tags, page = set(), search.summary()._repr_html_()
    Tags().feed(page)
    assert tags == {"table", "caption", "tr", "th", "td", "br"}
    assert "&lt;script&gt;" in page and "\x1b" not in page


def test_it_survives_a_pickle_without_a_fit(log):
    search = searcher(Bowl(log=log), prune=True).fit(ROWS)
    n_fits = len(logged(log))
    assert said(pickle.loads(pickle.dumps(search))) == said(search)
    assert len(logged(log)) == n_fits and "best_estimator_" in search._repr_html_()


@pytest.mark.filterwarnings("ignore:numpy.core:DeprecationWarning")
def test_a_pickle_from_before_summaries_has_one():
    stored = Path(__file__).parents[1] / "stored/format1/search.pickle"
    assert "ArithmeticError: a bad candidate" in said(pickle.loads(stored.read_bytes()))


def test_close_rivals_lend_no_certainty_to_a_noisy_gap():
    twins = np.random.default_rng(0).normal(1e-6, 1e-7, (12, 3))
    is_close, is_clear = compare(np.vstack([twins, [0.9, 0.1, 0.5]]), 1 / 2)
    assert is_close[-1] and not is_clear[-1]


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_the_size_of_the_scores_changes_no_verdict(scale):
    def close(scale):
        search = searcher(
            space={"a": [0.7, 0.701, 0]}, scoring=lambda m, X: scale * m.score(X)
        )
        return said(search.fit(ROWS)).partition("Close")[2][:75]

    assert close(scale) == close(1) and "1 is within noise" in close(1)


def test_another_model_is_not_called_tuning():
    grid = [{"m": [DummyRegressor()]}, {"m": [Ridge()], "m__alpha": [1, 2]}]
    search = searcher(Pipeline([("m", DummyRegressor())]), grid).fit(X_VALUES, Y_VALUES)
    assert "Another model gained" in said(search) and "Tuning" not in said(search)


def test_every_tuned_value_of_the_winner_is_shown():
    names = [f"the_step_with_a_long_name__setting_{n}" for n in range(30)]
    space = {"first": [0], "second": [0.5], **dict.fromkeys(names, Real(0, 1))}
    text = said(searcher(Anything(), space, n_iter=2).fit(ROWS))
    assert all(f"setting_{n}=" in text for n in range(30))


@pytest.mark.parametrize(
    ("grid", "is_advised"),
    [
        ({"min_samples_split": [2, 25, 39]}, False),
        ({"min_samples_split": [3, 25, 39]}, True),
        ({"max_features": [1, 2, 4]}, False),
        ({"max_features": Real(0.01, 1, log=True)}, False),
    ],
)
def test_no_value_is_advised_that_the_estimator_refuses(grid, is_advised):
    X = np.random.default_rng(0).normal(size=(90, 4))
    search = searcher(DecisionTreeRegressor(random_state=0), grid).fit(X, X[:, 0])
    assert ("Extend" in said(search)) == is_advised


def test_what_a_few_failures_share_by_chance_is_not_blamed():
    starts = [
        {"a": 0.9, "b": 0.9, "fault": "raise"},
        {"a": 0.1, "b": 0.1, "fault": None},
    ]
    space = {**SQUARE, "fault": [None, "raise"]}
    search = searcher(space=space, initial_params=starts, n_iter=2).fit(ROWS)
    assert "1 candidate: ArithmeticError" in said(search)


def test_the_reasons_when_no_score_is_finite():
    text = said(searcher(scoring=lambda model, X: np.nan, n_iter="auto").fit(ROWS))
    assert "gave up after 50 candidates" in text and "won by coming first" in text

    def scorer(model, X):
        return np.nan if 0 in X else model.score(X)

    text = said(searcher(space={"a": [0, 0.7]}, scoring=scorer).fit(ROWS))
    assert "Winner a=0.7" in text and "fold 0, which is left out" in text


@pytest.mark.parametrize(("floor", "is_doubtful"), [(0.03, True), (-0.3, False)])
def test_a_limit_that_is_met_only_within_noise(floor, is_doubtful):
    limits = {"mean_test_score": (floor, None)}
    search = searcher(Bowl(b=0.2), {"a": [0, 0.7]}, metric_constraints=limits).fit(ROWS)
    assert (f"score >= {floor} only within noise" in said(search)) == is_doubtful


def test_a_summary_with_every_row_still_fits_and_shows_the_winner():
    kinds = [Bowl(b=b / 10) for b in range(12)]
    faults = [None, "raise"]
    space = {"model": kinds, "model__a": [0.1, 0.3, 0.5], "model__fault": faults}
    search = searcher(
        Pipeline([("model", Bowl())]),
        space,
        n_iter=60,
        prune=True,
        scoring={"own": SEVERAL["own"], "a": lambda model, X: model[-1].a},
        refit="own",
        metric_constraints={"mean_test_a": (0.2, None)},
        initial_params=[{"model": kinds[9], "model__fault": None}],
    ).fit(ROWS)
    failed = [row for row, trial in enumerate(search.trials_) if trial.error]
    for row, word in zip(failed, ["rows", "columns", "labels"], strict=False):
        search.trials_[row] = replace(search.trials_[row], error=f"Bad {word}. " * 20)
    text = said(search)
    assert len(str(search.summary()).splitlines()) >= 29
    assert "model__a=0.5" in text.partition("Score")[0]
    assert all(row in text for row in ("Kinds", "Initial", "Failed", "Stopped"))


@pytest.mark.parametrize("prune", ["auto", False])
def test_a_slow_whole_grid_says_what_a_race_would_take(prune, monkeypatch):
    monkeypatch.setattr("skbayes._search.report.notes.LONG_SECONDS", 0)
    X, y = make_regression(200, 5, noise=5, random_state=0)
    search = BayesSearchCV(Lasso(), {"alpha": np.arange(1, 31)}, prune=prune).fit(X, y)
    if prune is False:
        assert "prune=True" not in str(search.summary())
        return
    search._notes["unraced"]["seconds"] = np.ones((30, 5))
    raced = clone(search).set_params(prune=True).fit(X, y)
    share = round(raced.cv_results_["n_folds"].mean() / 5, 1)
    assert f"would probably have taken {share:.0%}" in str(search.summary())
