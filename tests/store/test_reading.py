"""`read_checkpoint` and `python -m skbayes` say what the search itself would."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from toys import ROWS, X_CLASSES, Y_CLASSES, searcher

from skbayes import Integer, maximize, minimize, read_checkpoint
from skbayes.__main__ import main

STORED = Path(__file__).parents[1] / "stored"
GRID = {"a": np.linspace(0, 1, 9), "b": np.linspace(0, 1, 7)}
SHIFT = 0.0

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.FitFailedWarning",
    "ignore:One or more",
    "ignore:Scoring failed",
)


def two_metrics(model, X):
    return {"near": model.score(X), "small": -model.a}


def breaks_a_fold(model, X):
    return 1 / float(X[0, 0]) * 0 + model.score(X)


def shifted(model, X):
    return model.score(X) + SHIFT


def printed(folder, capsys, *options):
    status = main([str(folder), *options])
    return status, capsys.readouterr().out


@pytest.mark.parametrize(
    "options",
    [
        {"return_train_score": True},
        {"prune": True},
        {"space": GRID, "n_iter": None},
        {"space": {"a": [0, 0.5, 1], "fault": [None, "raise"]}},
        {"scoring": breaks_a_fold},
        {"scoring": two_metrics, "refit": "small"},
        {
            "scoring": two_metrics,
            "refit": "near",
            "metric_constraints": {"mean_test_small": (-0.4, None)},
        },
    ],
)
def test_the_table_and_the_best_are_the_searchs(options, tmp_path):
    search = searcher(checkpoint=tmp_path, **options).fit(ROWS)
    (run,) = read_checkpoint(tmp_path)
    assert run.cv_results_["params"] == search.cv_results_["params"]
    assert (run.best_index_, run.best_score_) == (
        search.best_index_,
        search.best_score_,
    )
    assert run.best_params_ == search.best_params_
    for name, column in search.cv_results_.items():
        if name.startswith(("mean_", "std_", "split", "rank_", "n_folds")):
            assert_allclose(run.cv_results_[name], column, err_msg=name)
    assert len(pd.DataFrame(run.cv_results_)) == len(search.trials_)


@pytest.mark.parametrize("keeps", [False, True])
def test_rounds_that_were_read_off_are_the_searchs(tmp_path, keeps):
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMClassifier(early_stopping_round=3, verbose=-1, n_jobs=1)
    options = {"checkpoint": tmp_path, "scoring": "neg_log_loss"}
    options["return_predictions"] = keeps
    search = searcher(model, {"learning_rate": [0.2, 0.5]}, **options)
    search.fit(X_CLASSES, Y_CLASSES)
    (run,) = read_checkpoint(tmp_path)
    assert run.cv_results_["params"] == search.cv_results_["params"]
    assert (run.best_score_, run.metric) == (search.best_score_, "neg_log_loss")


@pytest.mark.parametrize(
    ("ranges", "prunes"), [([(2, 30), (40, 60)], True), ([(2, 60), (2, 20)], False)]
)
def test_each_range_of_rounds_keeps_its_rows(ranges, prunes, tmp_path):
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMClassifier(verbose=-1, n_jobs=1, min_child_samples=3)
    options = {"checkpoint": tmp_path, "scoring": "neg_log_loss", "prune": True}
    n_folds, bests = {}, []
    for rounds in ranges:
        space = {"learning_rate": [0.01, 0.1, 0.9], "n_estimators": Integer(*rounds)}
        search = searcher(model, space, **options).fit(X_CLASSES, Y_CLASSES)
        n_folds |= folds_by_row(search.cv_results_)
        bests.append(search.best_score_)
    (run,) = read_checkpoint(tmp_path)
    assert folds_by_row(run.cv_results_) == n_folds and run.best_score_ == bests[-1]
    assert len(run.cv_results_["params"]) == len(n_folds) > 3
    assert ("partial" in run.cv_results_["status"]) == prunes
    assert not any(run.cv_results_["error"])


def folds_by_row(results):
    rows = (tuple(sorted(params.items())) for params in results["params"])
    return dict(zip(rows, results["n_folds"], strict=True))


def test_a_resume_without_a_new_fit_can_change_the_goal(tmp_path):
    def identity(x):
        return x

    n_lines = []
    for optimize, best in ((minimize, 0), (maximize, 2), (maximize, 2)):
        optimize(identity, {"x": [0, 1, 2]}, checkpoint=tmp_path)
        (run,) = read_checkpoint(tmp_path)
        assert run.best_score_ == best
        n_lines.append(len(run.path.read_bytes().splitlines()))
    assert list(np.diff(n_lines)) == [1, 0]


def test_a_warm_start_that_gains_a_checkpoint_keeps_its_limits(tmp_path):
    limits = {"mean_test_score": (None, -0.1)}
    search = searcher(warm_start=True, metric_constraints=limits).fit(ROWS)
    search.set_params(n_iter=13, checkpoint=tmp_path).fit(ROWS)
    assert read_checkpoint(tmp_path)[0].best_score_ == search.best_score_ <= -0.1


def test_a_row_that_lacks_a_limited_column_has_not_failed(tmp_path):
    searcher(space={"a": [0.7]}, checkpoint=tmp_path).fit(ROWS)
    options = {"metric_constraints": {"mean_train_score": (-9, None)}}
    options |= {"return_train_score": True, "checkpoint": tmp_path}
    searcher(space={"a": [0]}, **options).fit(ROWS)
    (run,) = read_checkpoint(tmp_path)
    assert (list(run.cv_results_["status"]), run.best_index_) == (["ok", "ok"], 1)


def test_the_command_names_a_fold_that_always_fails(tmp_path, capsys):
    searcher(n_iter=3, scoring=breaks_a_fold, checkpoint=tmp_path).fit(ROWS)
    assert "Fold 0 has failed for every candidate" in printed(tmp_path, capsys)[1]


@pytest.mark.parametrize("optimize", [minimize, maximize])
def test_a_function_keeps_its_direction_and_constraints(optimize, tmp_path):
    def wave(x):
        return x / (x < 0.9), {"size": abs(x - 0.5) - 0.3}

    space = {"x": [0, 0.3, 0.5, 0.7, 0.85, 1]}
    result = optimize(wave, space, checkpoint=tmp_path)
    (run,) = read_checkpoint(tmp_path)
    assert (run.best_params_, run.best_score_) == (result.x, result.fun)
    assert (run.searched, run.direction) == ("wave", optimize.__name__)
    assert list(run.cv_results_["status"]) == ["ok"] * 5 + ["failed"]


def test_it_reads_beside_a_search_and_past_a_line_half_written(tmp_path):
    seen = []

    def look(progress):
        seen.extend(read_checkpoint(tmp_path))

    searcher(n_iter=3, checkpoint=tmp_path, callback=look).fit(ROWS)
    assert [len(run.cv_results_["params"]) for run in seen] == [1, 2, 3]
    path = seen[0].path
    header, first, second, *_ = path.read_bytes().splitlines(keepends=True)
    for content, n_folds in ((b"", []), (header + first + second[:40], [1])):
        path.write_bytes(content)
        (run,) = read_checkpoint(tmp_path)
        assert list(run.cv_results_["n_folds"]) == n_folds
        assert run.best_index_ == (0 if n_folds else None)
        assert path.read_bytes() == content


def test_the_best_is_that_of_the_running_search_and_the_end_is_told(tmp_path, capsys):
    searcher(space={"a": [0.7]}, checkpoint=tmp_path).fit(ROWS)  # better than all below
    seen = []

    def look(progress):
        (run,) = read_checkpoint(tmp_path)
        seen.append(run.has_ended)
        assert run.best_params_ == progress.best.params
        assert "has not ended" in printed(tmp_path, capsys)[1]

    space = {"a": np.linspace(0, 0.5, 52)}
    search = searcher(space=space, n_iter=None, checkpoint=tmp_path, callback=look)
    search.fit(ROWS)
    (run,) = read_checkpoint(tmp_path)
    assert len(seen) > 50 and not any(seen)
    assert (run.has_ended, run.stop_reason_) == (True, "exhausted")
    assert run.best_params_ == search.best_params_ == {"a": 0.5}
    assert "It has ended. Every point" in printed(tmp_path, capsys)[1]


def test_a_run_without_a_new_fit_still_names_its_best(tmp_path):
    for values in [0.1, 0.7, 0.9], [0.1, 0.9], [0.1, 0.7, 0.9]:
        search = searcher(space={"a": values}, checkpoint=tmp_path).fit(ROWS)
        assert read_checkpoint(tmp_path)[0].best_params_ == search.best_params_


def test_a_run_that_was_killed_after_its_last_fit_ends_when_resumed(tmp_path):
    searcher(n_iter=2, checkpoint=tmp_path).fit(ROWS)
    (path,) = tmp_path.iterdir()
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
    assert read_checkpoint(tmp_path)[0].has_ended is False
    searcher(n_iter=2, checkpoint=tmp_path).fit(ROWS)
    assert read_checkpoint(tmp_path)[0].stop_reason_ == "n_iter"


def test_the_command_calls_no_estimate_the_best(tmp_path, capsys):
    searcher(n_iter=2, checkpoint=tmp_path).fit(ROWS)
    (path,) = tmp_path.iterdir()
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:2]))
    text = printed(tmp_path, capsys)[1]
    assert "no best yet" in text and "Est." in text and "Best" not in text


def test_fits_of_older_code_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setitem(globals(), "SHIFT", 5.0)
    searcher(n_iter=3, scoring=shifted, checkpoint=tmp_path).fit(ROWS)
    monkeypatch.setitem(globals(), "SHIFT", 1.0)
    with pytest.warns(UserWarning, match="SHIFT"):
        search = searcher(n_iter=2, scoring=shifted, checkpoint=tmp_path).fit(ROWS)
    (run,) = read_checkpoint(tmp_path)
    assert (len(run.cv_results_["params"]), run.best_score_) == (2, search.best_score_)


@pytest.mark.parametrize(
    "path",
    sorted(STORED.rglob("*.jsonl")),
    ids=lambda p: f"{p.parent.name}/{p.stem[:4]}",
)
def test_a_journal_of_any_format_is_read(path, tmp_path, capsys):
    shutil.copy(path, tmp_path)
    (run,) = read_checkpoint(tmp_path)
    header, *lines = map(json.loads, path.read_bytes().splitlines())
    fits = {(line["candidate"], line["fold"]) for line in lines if "links" not in line}
    assert sum(run.cv_results_["n_folds"]) == len(fits)
    if not header["folds"] and header["format"] < 3:  # its direction is not known
        assert run.best_params_ is None
    assert printed(tmp_path, capsys)[0] == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b'"fold":1', b'"fold":2', "line 3.*damaged"), (b't":3', b't":4', "Upgrade")],
)
def test_one_bad_journal_leaves_the_others(old, new, message, tmp_path, capsys):
    searcher(n_iter=2, checkpoint=tmp_path).fit(ROWS)
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    os.utime(path, (1e9, 1e9))
    status, text = printed(tmp_path, capsys)
    assert status == 1 and "cannot be read" in text
    search = searcher(n_iter=2, checkpoint=tmp_path).fit(ROWS + 1)
    with pytest.warns(UserWarning, match=message):
        good, bad = read_checkpoint(tmp_path)
    assert (good.best_score_, bad.cv_results_) == (search.best_score_, None)


def test_the_command_names_the_leading_model_and_the_failures(tmp_path):
    model = Pipeline([("model", SVC())])
    space = [{"model": [SVC()], "model__C": [1, -1]}, {"model": [LogisticRegression()]}]
    search = searcher(model, space, scoring="f1", checkpoint=tmp_path)
    search.fit(X_CLASSES, Y_CLASSES)
    command = [sys.executable, "-m", "skbayes", tmp_path]
    text = subprocess.check_output(command, text=True)
    (best,) = (line for line in text.splitlines() if line.startswith("  Best"))
    assert f"model={search.best_params_['model']}" in best
    assert f"{search.best_score_:.6g}" in best and "to maximize f1" in text
    assert "1 failed: InvalidParameterError: The 'C' parameter" in text


def test_text_from_a_file_cannot_steer_the_terminal(tmp_path, capsys):
    def func(**params):
        if params["\x1b[2J"] == 1:
            raise ValueError("\x1b]0;title\x07")
        return 0

    func.__name__ = "\x9b31m\u202e"
    minimize(func, {"\x1b[2J": [1, "\r\x1b[1A\n"]}, checkpoint=tmp_path)
    lines = printed(tmp_path, capsys)[1].split("\n")
    assert all(map(str.isprintable, lines)) and r"\x1b[2J=\r\x1b[1A\n" in lines[4]


def test_the_command_shows_the_newest_of_many_journals(tmp_path, capsys):
    for number in range(1000):
        (tmp_path / f"{number:032x}.jsonl").touch()
    (tmp_path / "data.jsonl").write_text("[]")
    text = printed(tmp_path, capsys)[1]
    assert text.count("No fit has") == 10 and "1000 journals" in text
    assert printed(tmp_path, capsys, "--all")[1].count("No fit has") == 1000


def test_a_folder_that_is_not_there_is_an_error(tmp_path, capsys):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        read_checkpoint(tmp_path / "nowhere")
    with pytest.raises(SystemExit):
        main([str(tmp_path / "nowhere")])
    assert "is not a folder" in capsys.readouterr().err
    assert read_checkpoint(tmp_path) == []
