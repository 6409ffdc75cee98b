"""Ways to watch workers, a small dask cluster, and objects that report on a fit."""

import math
import os
import time
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
import psutil
import sklearn
from distributed import Client, LocalCluster
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from skbayes._workers import started_workers
from skbayes._workers.process import Process


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def time_out_once(monkeypatch, hangs):
    """Put a fit's clock ahead by ten minutes as soon as `hangs(pid)`, a string."""

    def fit_seconds(process, real=Process.fit_seconds):
        seconds = real(process)
        return seconds and seconds + 600 * hangs(str(process._process.pid))

    monkeypatch.setattr(Process, "fit_seconds", fit_seconds)


@contextmanager
def local_cluster(n_workers, **options):
    """Workers of two threads each, in this process, as joblib's backend."""
    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=2,
            processes=False,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=100,
        ) as cluster,
        Client(cluster),
        joblib.parallel_config("dask", **options),
    ):
        yield cluster


@dataclass(frozen=True)
class Caller:
    """A job whose tasks are functions of the job. It logs where it is released."""

    log: str = os.devnull
    rows: Any = None
    n_workers: int = 0

    def __call__(self, task):
        return task(self)

    def release(self):
        with open(self.log, "a") as file:
            print(os.getpid(), file=file)


def process_id(job):
    return os.getpid()


def workers_for(job, n_jobs=2):
    return started_workers(job, n_jobs, "all", 60 if n_jobs is None else None, math.inf)


def on_each(workers, task=process_id):
    """Run `task` on every worker, and return the results by the worker's name."""
    while workers.n_free < workers.size:
        workers.wait()
    for worker in workers.free[::-1]:
        workers.submit(worker, task, worker)
    results = {}
    while len(results) < workers.size:
        results.update(workers.wait())
    return results


class Counter:
    def __init__(self):
        self.n_calls = 0

    def __call__(self, *arguments):
        self.n_calls += 1
        return self.n_calls


class Witness(BaseEstimator):
    def __init__(self, counter=None):
        self.counter = counter

    def fit(self, X, callback):
        self.seen_ = {"callback": callback(), "candidate": self.counter()}
        return self


class Scorer(Counter):
    def __call__(self, model, X, extra):
        backend, n_jobs = joblib.parallel.get_active_backend()
        return {
            **model.seen_,
            "scorer": super().__call__(),
            "extra": extra(),
            "backend": sum(type(backend).__name__.encode()),
            "level": backend.nesting_level,
            "n_jobs": n_jobs or 0,
            "memory": sklearn.get_config()["working_memory"],
        }

    def get_metadata_routing(self):
        request = MetadataRequest("Scorer")
        request.score.add_request(param="extra", alias=True)
        return request
