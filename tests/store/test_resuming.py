"""Checkpoints and warm starts."""

import codecs
import errno
import io
import json
import os
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.ensemble import StackingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from toys import (
    ROWS,
    SQUARE,
    X_VALUES,
    Y_VALUES,
    Bowl,
    assert_same_table,
    fit_lines,
    logged,
    searcher,
    statuses,
)

from skbayes import Real, maximize, minimize
from skbayes._store.journal import Journal
from skbayes._store.stored_folds import decoded_folds, encoded_folds

pytestmark = pytest.mark.filterwarnings(
    "ignore:One or more of the test scores",
    "ignore::sklearn.exceptions.FitFailedWarning",
)


@pytest.fixture
def kept(tmp_path, log):
    """Makes searches that share a checkpoint and a log."""

    def make(**options):
        return searcher(
            Bowl(log=log), refit=False, checkpoint=tmp_path / "run", **options
        )

    return make


def journal_of(folder):
    (path,) = folder.rglob("*.jsonl")
    return path


def tiny(folder):
    space, folds = {"a": Real(0, 1)}, [([0], [1])]
    return searcher(space=space, n_iter=3, cv=folds, refit=False, checkpoint=folder)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    results = tiny(folder).fit(ROWS).cv_results_
    return journal_of(folder), journal_of(folder).read_bytes(), results


def test_a_journal_cut_at_any_byte_resumes_to_the_same_end(whole):
    path, content, expected = whole
    for length in range(len(content) + 1):
        path.write_bytes(content[:length])
        assert_same_table(tiny(path.parent).fit(ROWS).cv_results_, expected)
        assert len(fit_lines(path)) == 3
        assert path.read_bytes().startswith(
            content[: content.rfind(b"\n", 0, length) + 1]
        )


@settings(max_examples=300)
@given(st.data())
def test_damage_gives_a_named_error_or_the_right_rows(whole, data):
    path, content, expected = whole
    start = data.draw(st.integers(0, len(content)))
    removed = data.draw(st.sampled_from([0, 1, 1, 1, 7, 200]))
    inserted = data.draw(
        st.one_of(
            st.binary(max_size=3),
            st.sampled_from([b"7", b"-", b"\n", b"1e999", *content.splitlines(True)]),
        )
    )
    damaged = content[:start] + inserted + content[start + removed :]
    path.write_bytes(damaged)
    try:
        results = tiny(path.parent).fit(ROWS).cv_results_
    except ValueError as error:
        assert f"{path}, line " in str(error) and path.read_bytes() == damaged
    else:
        assert_same_table(results, expected)


@pytest.mark.parametrize(
    "resave",
    [
        lambda content: codecs.BOM_UTF8 + content.replace(b"\n", b"\r\n"),
        lambda content: content.replace(b"\n", b"\r"),
        lambda content: content.rstrip(),
        lambda content: content.replace(b"\n", b" \n\n"),
        lambda content: content + b"\0" * 50,
    ],
)
def test_harmless_edits_cost_no_fit(resave, kept, tmp_path, log):
    kept(n_iter=4).fit(ROWS)
    path = journal_of(tmp_path)
    path.write_bytes(resave(path.read_bytes()))
    for _ in range(2):
        kept(n_iter=6).fit(ROWS)
    assert len(logged(log)) == 18


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda old: old.replace(b'"format":3', b'"format":4'),
            "line 1.*format 4.*Upgrade",
        ),
        (
            lambda old: old.replace(b'"candidate":1', b'"candidate":2'),
            "line 4.*checksum",
        ),
        (lambda old: old.replace(b"\n", b""), "line 1.*not a JSON object"),
        (lambda old: b"my notes", "line 1.*not a JSON object"),
        (
            lambda old: old.decode().encode("utf-16"),
            "saved as UTF-16.*Save it as UTF-8",
        ),
        (lambda old: old.decode().encode("utf-16-be"), "saved as UTF-16-BE"),
        (lambda old: old.decode().encode("utf-32"), "saved as UTF-32"),
        (lambda old: old.replace(b'"ok"', b'"\xe9"'), "line 2.*0xe9.*not UTF-8"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_left_alone(whole, change, message):
    path, content, _ = whole
    path.write_bytes(change(content))
    with pytest.raises(ValueError, match=message):
        tiny(path.parent).fit(ROWS)
    assert path.read_bytes() == change(content)


KILLED = """
import sys, psutil
from joblib import parallel_config
from store.test_resuming import eventful, ROWS
from skbayes._store.journal import Journal

def append_then_die(journal, record, append=Journal.append, count=[0]):
    append(journal, record)
    count[0] += 1
    if count[0] == int(sys.argv[2]):
        print("dying", flush=True)
        psutil.Process().kill()

Journal.append = append_then_die
with parallel_config("threading"):
    eventful(checkpoint=sys.argv[1], n_jobs=5).fit(ROWS)
"""


def eventful(**options):
    space = {**SQUARE, "fault": [None, "raise", {"opaque": 1}], "delay": [0, 0.02]}
    return searcher(space=space, n_iter=24, n_points=3, prune=True, **options)


def test_a_search_killed_again_and_again_ends_as_an_unbroken_one(tmp_path):
    for n_fits in (1, 7, 12, 9):
        command = [sys.executable, "-c", KILLED, tmp_path, str(n_fits)]
        killed = subprocess.run(command, capture_output=True, text=True)
        assert killed.returncode and killed.stdout == "dying\n"
    resumed, unbroken = eventful(checkpoint=tmp_path).fit(ROWS), eventful().fit(ROWS)
    assert {"failed", "pruned"} <= set(statuses(unbroken))
    assert_same_table(resumed.cv_results_, unbroken.cv_results_)
    fits = fit_lines(journal_of(tmp_path))
    assert len({(fit["candidate"], fit["fold"]) for fit in fits}) == len(fits)


def test_a_candidate_cut_off_without_any_fit_is_proposed_again(kept, tmp_path, log):
    expected = kept(n_points=3).fit(ROWS).cv_results_
    path = journal_of(tmp_path)
    lines = [x for x in path.read_text().splitlines(True) if '"links"' not in x]
    path.write_text("".join(x for x in lines[:31] if '"candidate":7,' not in x))
    assert_same_table(kept(n_points=3).fit(ROWS).cv_results_, expected)
    assert len(logged(log)) == 36 + 9


@pytest.mark.parametrize(
    "options",
    [
        {"random_state": None, "cv": KFold(3, shuffle=True)},
        {"max_time": 999, "prune": False},
        {"random_state": None, "n_jobs": 4},
    ],
)
def test_a_run_that_does_not_repeat_still_reuses_every_fit(options, kept, log):
    with parallel_config("threading"):
        first = kept(n_iter=7, **options).fit(ROWS)
        second = kept(n_iter=12, **options).fit(ROWS)
    assert second.trials_[:7] == first.trials_
    assert len(logged(log)) == 36 and len({fit[4] for fit in logged(log)}) == 3


def test_a_changed_space_reuses_the_rows_inside_it(kept, log):
    first = kept().fit(ROWS)
    inside = [trial for trial in first.trials_ if trial.params["a"] >= 0.6]
    second = kept(space={**SQUARE, "a": Real(0.6, 2)}).fit(ROWS)
    assert 0 < len(inside) < 12 and second.trials_[: len(inside)] == inside
    assert len(logged(log)) == 3 * (24 - len(inside))


def test_choices_are_known_by_content_and_type_not_by_position(kept, log):
    kept(space={"fault": [{"k": 1}, len, 1, np.inf]}).fit(ROWS)
    kept(space={"fault": [np.inf, 1.0, len, {"k": 2}, {"k": 1}]}).fit(ROWS)
    assert [fit[3] for fit in logged(log)[12::3]] == ["1.0", "{'k':"]


@pytest.mark.parametrize(
    ("options", "data"),
    [
        ({}, {"X": ROWS + 1}),
        ({}, {"y": np.zeros(12), "X": ROWS}),
        ({"scoring": lambda model, X, y=None: model.b}, {"X": ROWS}),
        ({"cv": KFold(3, shuffle=True, random_state=0)}, {"X": ROWS}),
        ({"estimator__delay": 1e-9}, {"X": ROWS}),
        ({"return_train_score": True}, {"X": ROWS}),
    ],
)
def test_no_row_is_reused_after_a_change(options, data, kept, log):
    search = kept(n_iter=3, scoring=lambda model, X, y=None: model.a)
    search.fit(ROWS).set_params(**options).fit(**data)
    assert len(logged(log)) == 18


def test_a_stored_failure_follows_the_new_error_score(kept):
    search = kept(space={"fault": [None, "raise"]}).fit(ROWS)
    search.set_params(error_score=-4).fit(ROWS)
    assert search.cv_results_["mean_test_score"][1] == -4
    with pytest.raises(ArithmeticError):
        search.set_params(error_score="raise").fit(ROWS)


def test_a_timeout_is_tried_again_only_with_more_time(kept, log):
    search = kept(space={"delay": [0]}, cv=[([0], [1])]).fit(ROWS)
    search.set_params(param_grid={"delay": [0, 600]}, fit_timeout=0.01)
    assert statuses(search.fit(ROWS)) == ["ok", "timeout"]
    n_fits = len(logged(log))
    assert statuses(search.fit(ROWS)) == ["ok", "timeout"]
    with patch("toys.time.sleep"):
        assert statuses(search.set_params(fit_timeout=None).fit(ROWS)) == ["ok", "ok"]
    assert len(logged(log)) == n_fits + 1


def test_a_journal_in_use_is_refused(kept):
    with pytest.raises(RuntimeError, match=r"\.jsonl is in use"):
        kept(callback=lambda progress: kept().fit(ROWS)).fit(ROWS)
    assert len(kept().fit(ROWS).trials_) == 12


def test_a_folder_that_cannot_be_made_is_refused_before_any_fit(kept, tmp_path, log):
    (tmp_path / "run").write_text("a file")
    with pytest.raises(OSError, match=r"checkpoint=.*run.* cannot be written"):
        kept().fit(ROWS)
    assert logged(log) == []


@pytest.mark.parametrize("below", ["", "deeper"])
def test_a_checkpoint_that_is_a_file_is_told_so(whole, below):
    path, *_ = whole
    with pytest.raises(NotADirectoryError, match="is a file") as caught:
        tiny(path / below).fit(ROWS)
    assert f"such as checkpoint={str(path.parent)!r}" in str(caught.value)


def test_an_error_at_close_is_a_warning(tmp_path, monkeypatch):
    class OverQuota(io.FileIO):
        def close(self):
            was_open = not self.closed
            super().close()
            if was_open:
                raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "open", lambda path, *_, **__: OverQuota(path, "a+"))
    grid = {"a": [0, 0.7]}
    with pytest.warns(UserWarning, match="could not be closed: Disk quota exceeded"):
        search = searcher(space=grid, checkpoint=tmp_path).fit(ROWS)
    expected = GridSearchCV(Bowl(), grid, cv=3).fit(ROWS)
    assert_same_table(search.cv_results_, expected.cv_results_)
    assert search.best_estimator_.a == 0.7
    with pytest.warns(UserWarning, match="could not be closed"):
        assert minimize(lambda a: a, grid, checkpoint=tmp_path).fun == 0


@pytest.mark.skipif(os.name != "posix", reason="passes a descriptor on")
def test_the_lock_ends_though_a_child_has_the_file_open(tmp_path):
    journal = Journal(tmp_path, "name")
    descriptors = [journal._file.fileno()]
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=descriptors):
        journal.close()
        Journal(tmp_path, "name").close()


FORKS = """
import os, signal, sys
from skbayes._store.journal import Journal

journal = Journal(sys.argv[1], "name")
if os.fork() == 0:  # a child that leaves by way of the search's own clean-up
    journal.close()
    os._exit(0)
os.wait()
try:
    Journal(sys.argv[1], "name")
except RuntimeError:
    if os.fork() == 0:  # a child that outlives the search
        print("still locked", flush=True)
        sys.stdin.read()
        os._exit(0)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_forked_child_neither_ends_the_lock_nor_keeps_it(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FORKS, tmp_path], **pipes) as search:
        assert search.stdout.readline() == "still locked\n"
        assert search.wait() == -signal.SIGKILL
        Journal(tmp_path, "name").close()


class Memoriser(BaseEstimator):
    """Its fitted state follows no convention."""

    def __init__(self):
        self.weights = np.random.default_rng().random(4)

    def fit(self, X, y):
        self.weights = np.linalg.lstsq(X, y, rcond=None)[0]
        return self

    def predict(self, X):
        return X @ self.weights

    def __sklearn_is_fitted__(self):
        return True

    def __sklearn_tags__(self):
        return Ridge().__sklearn_tags__()


def booster(library):
    if library == "ours":
        return Memoriser()
    module = pytest.importorskip(library)
    if library == "catboost":
        quiet = {"verbose": 0, "allow_writing_files": False}
        return module.CatBoostRegressor(iterations=2, thread_count=1, **quiet)
    if library == "lightgbm":
        return module.LGBMRegressor(n_estimators=2, n_jobs=1, verbose=-1)
    return module.XGBRegressor(n_estimators=2, n_jobs=1)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("library", ["ours", "lightgbm", "xgboost", "catboost"])
def test_each_frozen_model_has_one_journal_of_its_own(library, tmp_path):
    grid = {"final_estimator__alpha": [1, 100]}
    for y in (Y_VALUES, Y_VALUES[::-1], Y_VALUES):
        frozen = FrozenEstimator(booster(library).fit(X_VALUES, y))
        model = StackingRegressor([("frozen", frozen)], Ridge(), cv=2)
        search = searcher(model, grid, cv=2, checkpoint=tmp_path, refit=False)
        results = search.fit(X_VALUES, Y_VALUES).cv_results_
        expected = GridSearchCV(model, grid, cv=2).fit(X_VALUES, Y_VALUES)
        assert_same_table(results, expected.cv_results_)
        search.fit(X_VALUES, Y_VALUES)
    assert len(list(tmp_path.iterdir())) == 2


def test_what_has_no_digest_is_refused_only_with_a_checkpoint(kept):
    search = kept(scoring=lambda model, X, lock=threading.Lock(): model.a)  # noqa: B008
    with pytest.raises(TypeError, match="whether scoring has changed"):
        search.fit(ROWS)
    assert len(search.set_params(checkpoint=None).fit(ROWS).trials_) == 12


def test_a_full_disk_warns_once_and_loses_nothing(kept, monkeypatch, log):
    def write_until_full(journal, record, write=Journal._write):
        if len(logged(log)) > 10:
            journal._file.write(b'{"cand')
            raise OSError(errno.ENOSPC, "No space left on device")
        write(journal, record)

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "_write", write_until_full)
        with pytest.warns(UserWarning, match="No space left.*memory only") as caught:
            first = kept().fit(ROWS)
    assert len(caught) == 1 and statuses(first) == ["ok"] * 12
    assert_same_table(kept().fit(ROWS).cv_results_, first.cv_results_)
    assert len(logged(log)) == 36 + 26


def test_verbose_says_whether_a_run_resumes(kept, capsys):
    for expected in ("Starting anew in", "Resuming with 36 fits"):
        kept(verbose=1).fit(ROWS)
        assert expected in capsys.readouterr().err


def test_minimize_resumes_with_repeats_failures_and_constraints(tmp_path, log):
    def func(a, b):
        Bowl(a, b, log=log).fit(ROWS)
        return (np.inf if a == 2 else a + b), {"c": 1 - b}

    space, options = {"a": [0, 1, 2], "b": [0, 1]}, {"noisy": True, "random_state": 0}
    first = minimize(func, space, 9, checkpoint=tmp_path, **options)
    second = minimize(func, space, 14, checkpoint=tmp_path, **options)
    assert second.optimizer.trials[:9] == first.optimizer.trials
    assert maximize(func, space, 14, checkpoint=tmp_path, **options).fun == 2
    assert (second.x, len(logged(log))) == ({"a": 0, "b": 1}, 14)


def test_warm_start_goes_on_as_one_longer_search_would(log):
    search = searcher(Bowl(log=log), n_iter=7, n_initial_points=4, refit=False).fit(
        ROWS
    )
    seen = []
    search.set_params(warm_start=True, n_iter=12, callback=seen.append).fit(ROWS)
    assert len(logged(log)) == 36 and len(seen) == 5
    expected = searcher(n_initial_points=4).fit(ROWS).cv_results_
    assert_same_table(search.cv_results_, expected)
    assert len(search.set_params(n_iter=3).fit(ROWS).trials_) == 12


def test_warm_start_keeps_folds_that_were_shuffled_without_a_seed(log):
    search = searcher(Bowl(log=log), cv=KFold(3, shuffle=True), refit=False, n_iter=4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        search.set_params(warm_start=True).fit(ROWS).set_params(n_iter=6).fit(ROWS)
    assert len(logged(log)) == 18 and len({fit[4] for fit in logged(log)}) == 3


def test_warm_start_on_other_data_starts_anew_and_says_so(log):
    search = searcher(Bowl(log=log), n_iter=4, refit=False, warm_start=True).fit(ROWS)
    with pytest.warns(UserWarning, match="starts anew"):
        search.fit(ROWS + 1)
    assert len(logged(log)) == 24


def test_a_warm_start_fills_a_new_checkpoint(kept, tmp_path, log):
    search = kept(n_iter=4, warm_start=True).set_params(checkpoint=None).fit(ROWS)
    for n_iter in (5, 6):
        search.set_params(checkpoint=tmp_path / "run", n_iter=n_iter).fit(ROWS)
    assert len(fit_lines(journal_of(tmp_path))) == 18
    assert len(logged(log)) == 18


def test_new_initial_params_go_before_stored_rows(kept):
    kept(n_iter=5).fit(ROWS)
    search = kept(n_iter=5, initial_params=[{"a": 0.7, "b": 0.2}]).fit(ROWS)
    assert search.best_index_ == 0 and search.best_params_ == {"a": 0.7, "b": 0.2}


def test_a_function_that_changes_its_choices_still_resumes(tmp_path, log):
    def func(a, bag):
        bag.append(Bowl(a, log=log).fit(ROWS).a)
        return a

    for _ in range(2):
        space = {"a": Real(0, 1), "bag": [[1], [2]]}
        minimize(func, space, 6, random_state=0, checkpoint=tmp_path)
    assert len(logged(log)) == 6


def test_warm_start_carries_only_the_last_fits_rows_in_the_new_space():
    search = searcher(space={"a": Real(0, 0.3)}, n_iter=6, warm_start=True).fit(ROWS)
    search.set_params(param_grid={"a": Real(0.5, 1)}, n_iter=4).fit(ROWS)
    last = search.trials_
    search.set_params(param_grid={"a": Real(0, 1)}, n_iter=5).fit(ROWS)
    assert len(last) == 4 and search.trials_[:4] == last


@given(st.lists(st.integers(-(2**40), 2**40)) | st.lists(st.booleans(), min_size=1))
def test_any_rows_come_back_from_a_header(rows):
    stored = json.loads(json.dumps(encoded_folds([(rows, np.array(rows))])))
    for side in decoded_folds(stored)[0]:
        assert repr(side.tolist()) == repr(rows)


@pytest.mark.parametrize(
    ("cv", "bytes_a_row"), [(KFold(shuffle=True), 0.5), (ShuffleSplit(5), 3.5)]
)
def test_a_header_is_small_beside_the_folds(cv, bytes_a_row, tmp_path):
    search = searcher(space={"a": [0]}, cv=cv, checkpoint=tmp_path)
    X = np.arange(50_000.0)[:, None]
    assert search.fit(X).best_score_ == search.fit(X).best_score_
    assert journal_of(tmp_path).stat().st_size < bytes_a_row * 5 * len(X)
