import io
import sys

import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from toys import ROWS, SQUARE, X_VALUES, Y_VALUES, Bowl, searcher

from skbayes import BayesSearchCV, minimize


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def test_silence(capfd):
    searcher().fit(ROWS)
    minimize(lambda a, b: a, SQUARE, n_iter=5)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_one_live_line(kind, monkeypatch, clock):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    search = searcher(Bowl(delay=10), verbose=1).fit(ROWS)
    shown = stream.getvalue()
    assert shown.count("\n") == 1 and shown.count("\r") > 12
    assert "4/12 candidates" in shown and "0 failed, 04:00 left" in shown
    assert f"12/12 candidates, best {search.best_score_:.5g}" in shown.split("\r")[-1]


def test_a_file_gets_a_few_plain_lines(capsys, clock):
    def func(a, b):
        Bowl(delay=1, fault="raise" if a == 0.5 else None).fit(ROWS)
        return a

    minimize(func, SQUARE, max_time=35, verbose=1, random_state=0)
    shown = capsys.readouterr().err
    assert "\r" not in shown and len(shown.splitlines()) == 4
    assert "11 candidates, 10/35 s, best " in shown and "1 failed, 00:25 left" in shown


def test_a_line_for_each_fit_and_each_new_best(capfd):
    searcher(space={"a": [0.1, 0.6, 0.3]}, verbose=2, n_jobs=1).fit(ROWS)
    lines = capfd.readouterr().out.splitlines()
    assert lines[0] == "Fitting 3 folds for each of 3 candidates, totalling 9 fits"
    assert sum(line.startswith("[CV] END") for line in lines) == 9
    assert [x.split()[-1] for x in lines if x.startswith("New best")] == [
        "a=0.1",
        "a=0.6",
    ]


def test_text_stays_on_its_line(capsys):
    minimize(lambda s: 0, {"s": ["a\nb\x1b[2J{}%s"]}, verbose=2)
    shown = capsys.readouterr().out
    assert len(shown.splitlines()) == 2 and "\x1b" not in shown


def test_progress_without_a_total_counts_and_ends_with_the_reason(monkeypatch, clock):
    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    search = searcher(Bowl(delay=10), n_iter="auto", verbose=1).fit(ROWS)
    *earlier, last = stream.getvalue().split("\r")
    n_pruned = sum(trial.status == "pruned" for trial in search.trials_)
    assert last.startswith(f"{len(search.trials_)} candidates, best")
    assert f"{n_pruned} pruned, 0 failed" in last and "stopped: converged" in last
    assert any("1 since the best" in line for line in earlier)
    assert not any("%" in line or "left" in line for line in earlier)


@pytest.mark.parametrize("verbose", [2, 3, 10])
@pytest.mark.parametrize("scoring", [None, ["r2", "explained_variance"]])
@pytest.mark.parametrize("train", [False, True])
def test_the_lines_of_the_fits_are_a_grid_searchs(verbose, scoring, train, capsys):
    options = {"scoring": scoring, "return_train_score": train, "verbose": verbose}
    printed = []
    for kind in (GridSearchCV, BayesSearchCV):
        search = kind(Ridge(), {"alpha": [1, 2]}, cv=2, refit=False, **options)
        search.fit(X_VALUES, Y_VALUES)
        lines = capsys.readouterr().out.splitlines()
        printed.append([line.partition("time=")[0] for line in lines if "[CV" in line])
    assert printed[0] == printed[1] and len(printed[0]) >= 4
