import gc
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from contextlib import contextmanager
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
import sklearn
from distributed import Client, LocalCluster
from joblib import parallel_config
from joblib.parallel import LokyBackend
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, cross_val_score
from toys import ROWS, SQUARE, Bowl, assert_same_table, logged, searcher, statuses
from worker_toys import (
    Caller,
    is_running,
    on_each,
    time_out_once,
    wait_until,
    workers_for,
)

from skbayes import BayesSearchCV, minimize

pytestmark = pytest.mark.filterwarnings("ignore:One or more of the test scores")


GRID_OF_54 = {"a": [n / 10 for n in range(9)], "b": [n / 5 for n in range(6)]}


@contextmanager
def cluster_of_processes(n_workers=2):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 100}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        local = LocalCluster(n_workers=n_workers, threads_per_worker=2, **options)
    with local, Client(local) as client:
        yield client


@pytest.fixture(scope="module")
def cluster():
    with cluster_of_processes() as client:
        yield client


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "dask"])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_repeatable_run_is_the_same_on_every_backend(backend, request):
    if backend == "dask":
        request.getfixturevalue("cluster")
    space = {**SQUARE, "delay": [0, 0.03]}
    alone = searcher(space=space, n_points=3).fit(ROWS)
    with parallel_config(backend, n_jobs=2):
        together = searcher(space=space, n_points=3).fit(ROWS)
        raced = searcher(space=GRID_OF_54, n_iter=None).fit(ROWS)
    assert_same_table(together.cv_results_, alone.cv_results_)
    alone = searcher(space=GRID_OF_54, n_iter=None).fit(ROWS)
    assert_same_table(raced.cv_results_, alone.cv_results_)


def test_a_dead_worker_costs_a_raced_grid_one_row():
    space = [{"fault": ["exit"], "a": [0.7]}, GRID_OF_54]
    with pytest.warns(UserWarning), pytest.warns(FitFailedWarning, match="died"):
        search = searcher(space=space, n_iter=None, n_jobs=2).fit(ROWS)
    assert statuses(search)[0] == "failed" and statuses(search).count("failed") == 1
    assert search.best_params_ == {"a": 0.7, "b": 0.2}


def test_auto_repeats_up_to_one_worker_a_fold():
    with parallel_config("threading"):
        first, second = (searcher(n_jobs=n).fit(ROWS).cv_results_ for n in (1, 3))
    assert_same_table(first, second)


def test_a_slow_fit_holds_up_no_other():
    others_done, calls = threading.Event(), []

    def func(a, b):
        calls.append(a)
        if len(calls) == 20:
            others_done.set()
        return a if a != 0.5 or others_done.wait(60) else None

    with parallel_config("threading"):
        result = minimize(func, SQUARE, n_iter=20, n_jobs=2)
    assert {trial.status for trial in result.optimizer.trials} == {"ok"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, 6), ({"n_points": 1}, 3), ({"pre_dispatch": "n_jobs / 2"}, 3)],
)
def test_how_many_fits_run_at_once(options, expected):
    together, running, peak = threading.Barrier(expected), [], []

    def scorer(model, X):
        running.append(1)
        together.wait(60)
        peak.append(len(running))
        together.wait(60)  # so that none has left before all have counted
        running.pop()
        return model.a

    with parallel_config("threading"):
        search = searcher(n_jobs=6, n_iter=4, scoring=scorer, **options).fit(ROWS)
    assert max(peak) == expected and statuses(search) == ["ok"] * 4


def test_workers_start_once_with_our_settings_and_mapped_data(log):
    class Probe(Bowl):
        def fit(self, X, y=None, big=None):
            assert isinstance(big, np.memmap)
            assert sklearn.get_config()["working_memory"] == 77
            with pytest.raises(ResourceWarning):
                warnings.warn("raised by the filter", ResourceWarning, stacklevel=1)
            return super().fit(X)

    search = searcher(Probe(log=log), n_jobs=2, refit=False, error_score="raise")
    with sklearn.config_context(working_memory=77), warnings.catch_warnings():
        warnings.filterwarnings("error", "raised by the filter")
        search.fit(ROWS, big=np.zeros(500_000))
    pids = {int(fit[0]) for fit in logged(log)}
    assert len(pids) <= 2 and all(map(is_running, pids))


def score_of_a(model, X):
    return model.a


class Counted(list):
    n_pickles = 0

    def __reduce_ex__(self, protocol):
        Counted.n_pickles += 1
        return list, (list(self),)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "dask"])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_the_data_is_not_sent_with_each_fold(backend, request):
    if backend == "dask":
        request.getfixturevalue("cluster")

    def n_pickles(n_iter):
        Counted.n_pickles = 0
        search = searcher(n_iter=n_iter, n_jobs=2, scoring=score_of_a)
        with parallel_config(backend):
            assert statuses(search.fit(Counted(ROWS.tolist()))) == ["ok"] * n_iter
        return Counted.n_pickles

    assert n_pickles(12) == n_pickles(1) > 0


def test_nested_in_parallel_cross_validation():
    def scores(n_jobs, **options):
        search = searcher(n_iter=6, n_jobs=n_jobs, **options)
        return list(
            cross_val_score(search, ROWS, cv=2, n_jobs=n_jobs, error_score="raise")
        )

    assert scores(2) == scores(None)
    assert np.isfinite(scores(2, fit_timeout=60)).all()


def test_a_dead_worker_costs_only_its_own_candidate(log):
    grid = {"fault": [None, "exit", None, "segfault", None]}
    with pytest.warns(FitFailedWarning, match="worker died"):
        search = searcher(Bowl(delay=0.2), grid, n_jobs=2, cv=2).fit(ROWS)
    assert statuses(search) == ["ok", "failed", "ok", "failed", "ok"]


def test_a_dask_worker_in_another_process_gets_our_warning_filters(cluster):
    def scorer(model, X):
        time.sleep(model.a / 20)  # so that fits end while others run
        with pytest.raises(UserWarning):
            warnings.warn("raised by the filter", stacklevel=1)
        return 1

    search = searcher(space={"a": [0, 1, 2]}, scoring=scorer, error_score="raise")
    with parallel_config("dask"), warnings.catch_warnings():
        warnings.filterwarnings("error", "raised by the filter")
        assert statuses(search.fit(ROWS)) == ["ok"] * 3
    left = cluster.run(lambda: "raised by the filter" in str(warnings.filters))
    assert not any(left.values())


def test_a_job_is_released_once_in_each_dask_process(cluster, log):
    with parallel_config("dask"), workers_for(Caller(log)) as workers:
        pids = set(on_each(workers).values())
    assert len(pids) == 2
    assert sorted(int(pid) for (pid,) in logged(log)) == sorted({*pids, os.getpid()})


@contextmanager
def never_left_empty(client, patience=30):
    """Add a worker if dask restarts none in time, as a search would wait for ever."""

    def watch():
        n_empty = 0
        while not has_ended.wait(1):
            n_empty = 0 if client.nthreads() else n_empty + 1
            if n_empty and not n_empty % patience:
                client.cluster.scale(len(client.cluster.worker_spec) + 1)

    has_ended = threading.Event()
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()


def test_a_dead_dask_worker_costs_only_its_own_candidate():
    search = searcher(Bowl(delay=0.5), {"fault": [None, "exit", None]})
    search.set_params(cv=[(np.arange(6), np.arange(6, 12))])
    with (
        # On one worker, dask alone would blame the other fit too.
        cluster_of_processes(1) as client,
        never_left_empty(client),
        parallel_config("dask", wait_for_workers_timeout=60),
        pytest.warns(FitFailedWarning, match="worker died"),
    ):
        search.fit(ROWS)
    assert statuses(search) == ["ok", "failed", "ok"]


def test_a_worker_that_dies_while_idle_costs_nothing(log):
    def kill_the_worker(progress):
        if len(progress.trials) == 1:
            pid = int(logged(log)[-1][0])
            psutil.Process(pid).kill()
            wait_until(lambda: not psutil.pid_exists(pid))

    search = searcher(Bowl(log=log), n_iter=3, fit_timeout=60, callback=kill_the_worker)
    assert statuses(search.fit(ROWS)) == ["ok"] * 3


def test_a_timeout_kills_native_code(log, monkeypatch):
    time_out_once(
        monkeypatch, lambda pid: [pid, "hang"] in [f[::3] for f in logged(log)]
    )
    search = searcher(Bowl(log=log), {"fault": [None, "hang", None]}, refit=False)
    with pytest.warns(FitFailedWarning, match="fit_timeout=600"):
        search.set_params(fit_timeout=600, error_score=9).fit(ROWS)
    assert search.best_index_ == 0
    assert statuses(search) == ["ok", "timeout", "ok"]
    assert [fit[3] for fit in logged(log)].count("hang") == 1
    alive = [is_running(int(fit[0])) for fit in logged(log)]
    assert alive == [False] * 4 + [True] * 3
    fine, hung = search.optimizer_.predict(
        [{"fault": None}, {"fault": "hang"}]
    ).p_feasible
    assert hung < 0.2 and fine > 0.8


@pytest.mark.parametrize(
    ("fault", "error"), [("raise", ArithmeticError), ("exit", RuntimeError)]
)
def test_error_score_raise_reaches_through_workers(fault, error):
    with pytest.raises(error):
        searcher(Bowl(fault=fault), n_jobs=2, error_score="raise").fit(ROWS)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "dask"])
def test_a_backend_that_cannot_kill_refuses_a_timeout(backend, request):
    if backend == "dask":
        request.getfixturevalue("cluster")
    with (
        parallel_config(backend),
        pytest.raises(ValueError, match="fit_timeout=1 cannot"),
    ):
        searcher(n_jobs=2, fit_timeout=1).fit(ROWS)


INTERRUPTED = """
import os, signal, subprocess, sys, threading, time
from toys import *

class Stubborn(Bowl):
    def fit(self, X, y=None):
        if self.a == 4 and n_jobs > 1:
            sleep = "import time; time.sleep(600)"
            child = subprocess.Popen([sys.executable, "-c", sleep])
            with open(self.log + ".children", "a") as file:
                print(child.pid, file=file)
        super().fit(X)
        if self.a == 4 and n_jobs > 1 and X[0, 0] == 0 and sys.platform == "linux":
            ctypes.PyDLL(None).sleep(600)  # no thread of this worker can act
        try:
            time.sleep(600 * (self.a == 4))
        except KeyboardInterrupt:  # as MLPClassifier does
            pass
        return self

def press_ctrl_c():  # Windows cannot send it to one program alone
    while not os.path.exists(log + ".ctrl-c"):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
log, n_jobs = sys.argv[1], int(sys.argv[2])
threading.Thread(target=press_ctrl_c, daemon=True).start()
search = searcher(Stubborn(log=log), {"a": [3, 1, 2, 4]}, n_jobs=n_jobs)
try:
    search.fit(ROWS)
except KeyboardInterrupt:
    print(*statuses(search), search.best_params_["a"], search.stop_reason_)
"""


def stuck_search(log, n_jobs):
    command = [sys.executable, "-c", INTERRUPTED, log, str(n_jobs)]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_until(lambda: len(logged(log)) == 9 + n_jobs)
    return process


def workers_and_children(log):
    return {int(line[0]) for line in logged(log) + logged(log + ".children")}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_keeps_what_has_finished(n_jobs, log):
    process = stuck_search(log, n_jobs)
    if sys.platform == "win32":
        Path(log + ".ctrl-c").touch()
    else:
        os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60)[0] == "ok ok ok 1 interrupted\n"
    assert not any(map(is_running, workers_and_children(log)))


def test_workers_do_not_outlive_a_killed_search(log):
    with stuck_search(log, 2) as process:
        process.kill()
    pids = workers_and_children(log)
    assert len(pids) == 4
    wait_until(lambda: not any(map(is_running, pids)))


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_a_function_in_the_grid_is_the_one_that_the_scorer_knows(backend, request):
    if backend == "dask":
        request.getfixturevalue("cluster")
    choices = [lambda: None, lambda: None]

    def scorer(model, X):
        return choices.index(model.fault["inside"])

    grid = {"fault": [{"inside": choice} for choice in choices]}
    with parallel_config(backend):
        search = searcher(space=grid, scoring=scorer, n_jobs=2, error_score="raise")
        assert search.fit(ROWS).cv_results_["mean_test_score"].tolist() == [0, 1]


@pytest.mark.skipif(joblib.__version__ < "1.5", reason="joblib 1.4 has no submit")
def test_a_subclass_of_loky_submits_the_fits():
    class Counting(LokyBackend):
        def submit(self, func, callback=None):
            submitted.append(func)
            return super().submit(func, callback)

    submitted = []
    with parallel_config(Counting()):
        assert statuses(searcher(n_iter=2, n_jobs=2).fit(ROWS)) == ["ok"] * 2
    assert len(submitted) == 2 * 3


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_an_error_from_multiprocessing_has_its_traceback_as_the_cause():
    search = searcher(Bowl(fault="raise"), n_jobs=2, error_score="raise")
    with parallel_config("multiprocessing"), pytest.raises(ArithmeticError) as caught:
        search.fit(ROWS)
    assert "toys.py" in "".join(traceback.format_exception(caught.value.__cause__))


def test_a_worker_treats_sigint_as_joblibs_do():
    def ignores_sigint(model, X):
        return float(signal.getsignal(signal.SIGINT) is signal.SIG_IGN)

    scores = [
        kind(Bowl(), {"a": [0]}, scoring=ignores_sigint, n_jobs=2).fit(ROWS).best_score_
        for kind in (BayesSearchCV, GridSearchCV)
    ]
    assert scores[0] == scores[1]


def test_a_worker_gets_the_rows_of_one_fold_at_a_time():
    class Rows(list):
        """Stands for a side of a fold. Its process counts those that are alive."""

    def n_sides_held(model, X):
        return sum(type(obj).__name__ == "Rows" for obj in gc.get_objects())

    folds = [(Rows([0, 1]), [2, 3]) for _ in range(20)]
    search = searcher(space={"a": [0]}, cv=folds, scoring=n_sides_held, n_jobs=2)
    assert search.fit(ROWS).best_score_ == 1


@pytest.mark.parametrize("backend", ["loky", "dask"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_a_race_ends_with_a_complete_winner(backend, request):
    faults = [None, "exit" if backend == "loky" else "raise"]
    if backend == "dask":
        request.getfixturevalue("cluster")
    search = searcher(
        space={"a": np.linspace(0, 1, 11), "fault": faults}, n_iter="auto"
    )
    with parallel_config(backend, n_jobs=2):
        search.fit(ROWS)
    assert {"failed", "pruned"} < set(statuses(search))
    assert search.best_params_["a"] == pytest.approx(0.7)
    assert statuses(search)[search.best_index_] == "ok"
