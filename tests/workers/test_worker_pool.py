"""Workers between searches: what stays, what is dropped, and when they end."""

import importlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from joblib import parallel_config
from toys import logged
from worker_toys import (
    Caller,
    is_running,
    local_cluster,
    on_each,
    process_id,
    wait_until,
    workers_for,
)

from skbayes._workers import child, pool
from skbayes._workers.process import ProcessSettings


@pytest.fixture(autouse=True)
def one_environment(monkeypatch):
    """Let the tests share workers, which pytest's own variable would prevent."""
    origin = ProcessSettings.origin

    def steady_origin(self):
        os.environ["PYTEST_CURRENT_TEST"] = ""
        return origin(self)

    monkeypatch.setattr(ProcessSettings, "origin", steady_origin)


def search(task=process_id, n_jobs=2, **fields):
    """Return what `task` gives in worker processes, of which None asks for one."""
    with workers_for(Caller(**fields), n_jobs) as workers:
        return set(on_each(workers, task).values())


def test_workers_stay_but_their_data_does_not(tmp_path, log):
    with parallel_config(temp_folder=str(tmp_path)):
        pids = search(log=log, rows=np.ones(300_000))
    assert sorted(int(pid) for (pid,) in logged(log)) == sorted({*pids, os.getpid()})
    assert os.listdir(tmp_path) == ["fits.log"]
    for process in map(psutil.Process, pids):
        assert not any(str(tmp_path) in file.path for file in process.open_files())
    assert search() == pids and len(pids) == 2


def test_a_task_goes_to_the_worker_that_is_named():
    with workers_for(Caller()) as workers:
        for worker, pid in on_each(workers).items():
            workers.submit("again", process_id, worker)
            while not (results := workers.wait()):
                pass
            assert results == [("again", pid)]


@pytest.mark.parametrize("fails", [False, True])
@pytest.mark.parametrize("backend", ["sequential", "threading", "loky", "dask"])
def test_a_job_learns_of_its_workers_and_is_released_once(backend, fails, log):
    with (
        local_cluster(1) if backend == "dask" else parallel_config(backend),
        suppress(KeyboardInterrupt),
        workers_for(Caller(log)) as workers,
    ):
        found = on_each(workers, lambda job: (os.getpid(), job.n_workers)).values()
        assert not logged(log)
        if fails:
            raise KeyboardInterrupt
    pids, sizes = map(set, zip(*found, strict=True))
    assert sizes == {1 if backend == "sequential" else 2}
    assert sorted(int(pid) for (pid,) in logged(log)) == sorted({*pids, os.getpid()})


def test_a_fit_that_outlasts_its_search_keeps_its_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "GRACE", 90)
    go, done = tmp_path / "go", tmp_path / "done"

    def straggle(job):
        while not go.exists():
            time.sleep(0.01)
        done.touch()

    with workers_for(Caller()) as workers:
        pids = set(on_each(workers).values())
        workers.submit("pruned", straggle)
    assert not done.exists()
    go.touch()
    assert search() == pids


def test_searches_in_two_threads_do_not_share_a_worker(tmp_path):
    def meet(job):
        (tmp_path / str(os.getpid())).touch()
        while len(os.listdir(tmp_path)) < 2:
            time.sleep(0.01)
        return os.getpid()

    with ThreadPoolExecutor(2) as threads:
        futures = [threads.submit(search, meet, n_jobs=None) for _ in range(2)]
    assert futures[0].result() != futures[1].result()


def test_a_worker_is_replaced_if_killed_or_stuck(monkeypatch):
    (killed,) = search(n_jobs=None)
    psutil.Process(int(killed)).kill()
    with workers_for(Caller(), None) as workers:
        (stuck,) = on_each(workers).values()
        workers.submit("pruned", lambda job: time.sleep(600))
        monkeypatch.setattr(pool, "GRACE", 0.1)
    wait_until(lambda: not is_running(stuck))
    assert stuck != killed


@pytest.mark.parametrize("is_older", [False, True])
def test_a_worker_is_replaced_when_a_module_is_edited(tmp_path, monkeypatch, is_older):
    def value(job):
        return os.getpid(), importlib.import_module("edited").VALUE

    (former,) = search(n_jobs=None)
    monkeypatch.syspath_prepend(tmp_path)
    for text in ("1", "22"):
        (tmp_path / "edited.py").write_text(f"VALUE = {text}")
        if is_older:  # as after a copy that keeps the date
            os.utime(tmp_path / "edited.py", (1e9, 1e9))
        ((pid, found),) = search(value, n_jobs=None)
        assert found == int(text)
        wait_until(lambda former=former: not psutil.pid_exists(former))
        former = pid


@pytest.mark.parametrize(
    "change",
    [
        {"env": {"OMP_NUM_THREADS": "77"}},
        {"initializer": print},
        {"initargs": (2,)},
        {"idle_timeout": 1},
        lambda patch: patch.setenv("NEW_VARIABLE", "1"),
        lambda patch: patch.syspath_prepend("elsewhere"),
        lambda patch: patch.chdir(Path.cwd().parent),
    ],
)
def test_what_a_new_process_would_see_tells_workers_apart(change, monkeypatch):
    settings = ProcessSettings({}, lambda value: None, (1,), 300)
    before = settings.origin()
    assert replace(settings).origin() == before
    if callable(change):
        change(monkeypatch)
    else:
        settings = replace(settings, **change)
    assert settings.origin() != before


def test_growth_is_a_leak_unless_work_is_kept(monkeypatch, clock):
    sizes = iter([10**8, 2 * 10**8, 10**9])
    monkeypatch.setattr(child, "resident_bytes", lambda: next(sizes))
    watch, found = child.LeakWatch(), []
    for watch.is_paused in (False, False, True, False):
        found.append(watch.has_found_one())
        time.sleep(2)
    assert found == [False, False, False, True]


SCRIPT = """
import os, sys
from joblib import Parallel, delayed
from skbayes import minimize

def worker():
    result = minimize(lambda a: os.getpid(), {"a": [0]}, fit_timeout=60)
    return int(result.fun)

first = worker()
if sys.argv[1] == "kill":
    print(first, flush=True)
    os.kill(os.getpid(), 9)
if not os.fork():
    print(worker())
    sys.exit()
os.wait()
assert worker() == first
print(first, *Parallel(2)([delayed(worker)()]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.parametrize(("ending", "n_workers"), [("exit", 3), ("kill", 1)])
def test_idle_workers_end_with_a_program_a_fork_or_a_worker(ending, n_workers):
    command = [sys.executable, "-W", "ignore:This process", "-c", SCRIPT, ending]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    pids = set(map(int, done.stdout.split()))
    assert (len(pids), done.stderr) == (n_workers, "")
    wait_until(lambda: not any(map(is_running, pids)))
