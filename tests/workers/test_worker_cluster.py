"""A dask cluster whose workers come and go."""

import math
import signal
import threading
from dataclasses import dataclass

import pytest
from distributed import get_client, get_worker
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV
from toys import ROWS, Bowl, assert_same_table, searcher, statuses
from worker_toys import local_cluster

from skbayes._workers import started_workers
from skbayes._workers.dask import Cluster

GRID = {"a": [0.1, 0.6, 0.9]}


@dataclass
class Address:
    """A job that says where it ran."""

    def __call__(self, task):
        return get_worker().address


def dask_workers(pre_dispatch="2*n_jobs"):
    return started_workers(Address(), None, pre_dispatch, None, math.inf)


def collect_until(workers, condition):
    """Return the results that arrive until `condition` holds of them."""
    results = {}
    for _ in range(900):
        results.update(workers.wait())
        if condition(results):
            return results
    raise AssertionError("It never happened.")


def run_all_at_once(workers):
    n_tasks = workers.n_free
    for ticket in range(n_tasks):
        workers.submit(ticket, None)
    return list(
        collect_until(workers, lambda results: len(results) == n_tasks).values()
    )


@pytest.mark.parametrize(
    ("pre_dispatch", "sizes"), [("all", (2, 6)), ("n_jobs // 2", (1, 3))]
)
def test_workers_that_join_later_get_work(pre_dispatch, sizes):
    with local_cluster(1) as cluster, dask_workers(pre_dispatch) as workers:
        assert len(run_all_at_once(workers)) == workers.size == sizes[0]
        cluster.scale(3)
        collect_until(workers, lambda _: workers.size == sizes[1])
        addresses = run_all_at_once(workers)
        assert (len(addresses), len(set(addresses))) == (sizes[1], 3)


def test_tasks_wait_for_a_worker_unless_they_are_withdrawn():
    with local_cluster(1) as cluster, dask_workers() as workers:
        run_all_at_once(workers)
        cluster.scale(0)
        collect_until(workers, lambda _: workers.size == 1)
        for ticket in ("early", "late"):
            workers.submit(ticket, None)
        assert workers.wait() == [] and workers.n_free == 0
        assert workers.withdraw(lambda ticket: ticket == "late") == ["late"]
        cluster.scale(1)
        ((ticket, address),) = collect_until(workers, bool).items()
        assert ticket == "early" and address.startswith("tcp://")


def test_a_fit_that_is_lost_twice_with_the_whole_cluster_is_not_blamed(monkeypatch):
    submit, n_submitted = Cluster.submit, [0]

    def submit_and_lose(self, call, worker):
        n_submitted[0] += 1
        if n_submitted[0] > 2:
            return submit(self, call, worker)
        future = submit(self, lambda job: threading.Event().wait(0.5), worker)
        for n_workers in (0, 1):
            cluster.scale(n_workers)
            cluster.sync(cluster._correct_state)
        return future

    monkeypatch.setattr(Cluster, "submit", submit_and_lose)
    with local_cluster(1) as cluster, dask_workers() as workers:
        workers.submit("unlucky", None)
        assert collect_until(workers, bool)["unlucky"].startswith("tcp://")
    assert n_submitted[0] >= 3


def test_an_adaptive_cluster_starts_from_nothing_and_is_offered_more_than_it_runs():
    expected = GridSearchCV(Bowl(), GRID, cv=3).fit(ROWS).cv_results_
    with local_cluster(0, wait_for_workers_timeout=60) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=10_000)
        assert_same_table(searcher(space=GRID).fit(ROWS).cv_results_, expected)
        with dask_workers() as workers:
            assert workers.size == 4


@pytest.mark.parametrize(("seconds", "error"), [(0.2, TimeoutError), (0, RuntimeError)])
def test_a_cluster_that_never_had_a_worker_is_given_up_as_in_joblib(seconds, error):
    with local_cluster(0, wait_for_workers_timeout=seconds):
        with pytest.raises(error):
            GridSearchCV(Bowl(), GRID).fit(ROWS)
        with pytest.raises(error, match=f"wait_for_workers_timeout={seconds}"):
            searcher(space=GRID).fit(ROWS)


def test_ctrl_c_ends_the_wait_for_a_worker():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    interrupt = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])

    def empty_the_cluster(progress):
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        interrupt.start()

    search = searcher(n_points=1, callback=empty_the_cluster)
    try:
        with local_cluster(1) as cluster, pytest.raises(KeyboardInterrupt):
            search.fit(ROWS)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert statuses(search) == ["ok"]


def test_a_search_can_itself_be_a_task():
    def search():
        with parallel_config("dask"):
            return statuses(searcher(Bowl(delay=0.15), GRID, cv=2).fit(ROWS))

    with local_cluster(1):
        futures = [get_client().submit(search, pure=False) for _ in range(2)]
        assert [future.result(60) for future in futures] == [["ok"] * 3] * 2


def test_max_time_ends_a_search_whose_workers_never_return():
    def lose_workers(progress):
        cluster.scale(0)
        cluster.sync(cluster._correct_state)

    options = {"n_iter": None, "max_time": 2, "callback": lose_workers, "n_points": 1}
    search = searcher(prune=False, **options)
    with local_cluster(1) as cluster:
        search.fit(ROWS)
    assert (statuses(search), search.stop_reason_) == (["ok"], "max_time")

    search = searcher(**options)  # a race has no complete row by then
    with (
        local_cluster(1) as cluster,
        parallel_config("dask", wait_for_workers_timeout=1),
        pytest.raises(TimeoutError, match="has no worker"),
    ):
        search.fit(ROWS)
    assert statuses(search) == ["stopped"]
