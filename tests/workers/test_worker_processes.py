"""Worker processes: the options that start them, and what ends with them."""

import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import joblib
import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning
from toys import ROWS, Bowl, logged, searcher, statuses
from worker_toys import is_running, time_out_once, wait_until

from skbayes._store.worker_code import WorkerCode
from skbayes._workers import started_workers
from skbayes._workers.process import Process, ProcessSettings

pytestmark = pytest.mark.filterwarnings("ignore:One or more of the test scores")
needs_options = pytest.mark.skipif(
    joblib.__version__.startswith("1.4"), reason="loky has options from joblib 1.5 on"
)
ONE_FOLD = [(list(range(6)), list(range(6, 12)))]


@needs_options
def test_a_replacement_is_initialised_and_loaded_off_the_clock(log, monkeypatch):
    def receive(process, real=Process.receive):
        reply = real(process)
        if process._fit_start is not None:
            starts[str(process._process.pid)] = process._fit_start
        return reply

    starts = {}
    monkeypatch.setattr(Process, "receive", receive)

    def initializer(value):
        os.environ["FROM_INITIALIZER"] = value

    class SlowToLoad:
        """A scorer that notes when a new process has loaded it."""

        def __reduce__(self):
            return load, ()

        def __call__(self, model, X):
            raise NotImplementedError

    def load():
        if not os.environ.get("IS_LOADED"):
            os.environ["IS_LOADED"] = "1"
            with open(log + ".loaded", "a") as file:
                print(os.getpid(), time.monotonic(), file=file)
        names = "FROM_INITIALIZER", "MKL_NUM_THREADS"
        return lambda model, X: int("".join(os.environ[name] for name in names))

    def wait_for_the_worker_to_leave(progress):
        wait_until(lambda: not is_running(int(logged(log)[0][0])))

    search = searcher(Bowl(log=log), {"a": [0, 1]}, scoring=SlowToLoad(), refit=False)
    search.set_params(cv=ONE_FOLD, fit_timeout=600, n_points=1)
    options = {"initializer": initializer, "initargs": ("4",)}
    with parallel_config(
        "loky", inner_max_num_threads=2, idle_worker_timeout=0.5, **options
    ):
        search.set_params(callback=wait_for_the_worker_to_leave).fit(ROWS)
    assert list(search.cv_results_["mean_test_score"]) == [42, 42]
    pids, loaded = {fit[0] for fit in logged(log)}, dict(logged(log + ".loaded"))
    assert len(pids) == 2 and all(starts[pid] > float(loaded[pid]) for pid in pids)


@needs_options
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"initializer": 3}, TypeError, "initializer=3"),
        ({"timeout": 3}, ValueError, "idle_worker_timeout"),
    ],
)
def test_an_option_that_loky_refuses(options, error, message):
    with parallel_config("loky", **options), pytest.raises(error, match=message):
        searcher(n_jobs=2).fit(ROWS)


@pytest.mark.parametrize("option", [{"prefer": "threads"}, {"require": "sharedmem"}])
def test_threads_on_request(option, log):
    with parallel_config(**option):
        searcher(Bowl(log=log), n_iter=2, n_jobs=2).fit(ROWS)
    assert {int(fit[0]) for fit in logged(log)} == {os.getpid()}


def test_shared_memory_rules_out_a_timeout():
    with (
        parallel_config(require="sharedmem"),
        pytest.raises(ValueError, match="sharedmem"),
    ):
        searcher(fit_timeout=1).fit(ROWS)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_children_end_with_a_fit_without_psutil_or_pgrep(log, monkeypatch):
    class Parent(Bowl):
        def fit(self, X, y=None):
            orphan = f"/bin/sleep 600 & echo $! >> {log}"
            if self.fault:
                subprocess.run(orphan, shell=True)
            if self.fault == "hang":
                Path(log + ".hangs").write_text(str(os.getpid()))
                leader = f"echo $$ >> {log}; /bin/sleep 600 & echo $! >> {log}; wait"
                subprocess.run(leader, shell=True, start_new_session=True)
            return super().fit(X)

    monkeypatch.setattr("joblib.externals.loky.backend.utils.psutil", None)
    monkeypatch.setenv("PATH", "")
    time_out_once(
        monkeypatch,
        lambda pid: [pid] in logged(log + ".hangs") and len(logged(log)) == 4,
    )
    search = searcher(Parent(), {"fault": [None, "exit", "hang"]}, cv=ONE_FOLD)
    with parallel_config(prefer="threads"), pytest.warns(FitFailedWarning):
        search.set_params(fit_timeout=600, n_jobs=2).fit(ROWS)
    assert statuses(search) == ["ok", "failed", "timeout"]
    assert len(logged(log)) == 4
    wait_until(lambda: not any(is_running(int(pid)) for (pid,) in logged(log)))


def test_a_pipe_that_raises_as_on_windows_tells_of_a_dead_process():
    def broken(*arguments):
        raise BrokenPipeError

    process = Process(ProcessSettings({}, None, (), None), origin=None)
    process.kill()
    process.unload()
    process.replies = SimpleNamespace(poll=broken, recv_bytes=broken)
    assert process.finish(1) is False


def test_windows_gets_no_more_workers_than_one_call_can_await(monkeypatch):
    monkeypatch.setattr("skbayes._workers.sys", SimpleNamespace(platform="win32"))
    with started_workers(WorkerCode([], None), 100, "all", None, 1000) as workers:
        assert workers.size in (60, 61)
