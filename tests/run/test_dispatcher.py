"""The order in which fits start, and the workers that they go to."""

import time

import numpy as np
import pytest
from simulation import Simulated, Toy, rugged, run, summary

from skbayes import Real
from skbayes._optimizer import surrogates
from skbayes._run.fit_queue import MAX_GROUP
from skbayes._workers.fit import Fit


def values_of(rows):
    return [row.point.params["a"] for row in rows]


def one_key(a):
    return "all"


@pytest.mark.parametrize("size", [1, 3, 8])
def test_without_keys_fits_start_in_the_order_of_the_table(size):
    run(Toy(), workers := Simulated(size), range(9))
    assert workers.tasks == [(a, fold) for a in range(9) for fold in range(5)]


def test_a_grid_starts_in_evaluation_order_and_keeps_its_rows():
    toy, workers = Toy(n_folds=1, backward=True), Simulated()
    rows = run(toy, workers, range(4), initial_params=[{"a": 1}])
    assert [a for a, _ in workers.tasks] == [1, 3, 2, 0]
    assert values_of(rows) == [1, 0, 2, 3]


@pytest.mark.parametrize(
    "options", [{"callback": lambda _: 0}, {"n_iter_no_change": 9}]
)
def test_a_grid_whose_order_matters_keeps_it(options):
    run(
        Toy(one_key, n_folds=2, backward=True),
        workers := Simulated(),
        range(3),
        **options,
    )
    assert workers.tasks == [(a, fold) for a in range(3) for fold in range(2)]


@pytest.mark.parametrize("n_folds", [1, 3, 5, 10])
@pytest.mark.parametrize("size", [1, 2, 3, 8])
def test_shared_work_is_seldom_built_again_and_no_worker_idles(size, n_folds):
    rows = run(Toy(one_key, n_folds), workers := Simulated(size), range(60))
    assert summary(rows) == [(a, "ok", list(range(n_folds))) for a in range(60)]
    assert len(set(workers.tasks)) == len(workers.tasks) == 60 * n_folds
    # Every worker has to build something, however few the folds are.
    assert max(workers.builds(one_key).values()) <= max(5, size)
    assert workers.n_busy == [min(n, size) for n in range(60 * n_folds, 0, -1)]


@pytest.mark.parametrize("size", [1, 2, 4])
def test_small_groups_build_their_work_once_until_the_end(size):
    def key(a):
        return a // 3 if a < 27 else None

    run(Toy(key), workers := Simulated(size), range(30))
    builds = workers.builds(key)
    assert {builds[group, fold] for group in range(9) for fold in range(5)} == {1}


@pytest.mark.parametrize("size", [1, 2, 8])
def test_candidates_finish_along_the_way(size):
    workers = Simulated(size, stop_after=500)
    assert len(run(Toy(one_key), workers, range(200))) >= 100 - 2 * MAX_GROUP


def test_n_points_limits_the_group():
    run(Toy(one_key, n_folds=2), workers := Simulated(), range(4), n_points=2)
    assert [a for a, _ in workers.tasks] == [0, 1, 0, 1, 2, 3, 2, 3]


@pytest.mark.parametrize("prunes", [False, True])
@pytest.mark.parametrize("random_state", [0, None])
def test_n_points_limits_the_candidates_that_run_at_once(prunes, random_state):
    np.random.seed(5)  # with which a spare worker is free while a dropped fit runs
    options = {"n_points": 3, "n_iter": "auto", "random_state": random_state}
    run(Toy(prunes=prunes), workers := Simulated(16, longest=30), range(60), **options)
    assert workers.most_points == 3


def test_a_lost_worker_spares_the_later_folds():
    def outcome(a, fold):
        return Fit("died", 1.0, "dead") if (a, fold) == (1, 2) else rugged(a, fold)

    rows = run(Toy(one_key), workers := Simulated(outcome=outcome), range(3))
    assert [len(row.fits) for row in rows] == [5, 3, 5] and len(workers.tasks) == 13


@pytest.mark.parametrize("shares_first", [True, False])
def test_a_journal_resumes_in_another_order(shares_first, tmp_path):
    first, second = [Toy(one_key, backward=True), Toy()][:: 1 if shares_first else -1]
    run(first, before := Simulated(stop_after=17), range(6), checkpoint=tmp_path)
    rows = run(second, after := Simulated(2), range(6), checkpoint=tmp_path)
    assert values_of(rows) == list(range(6))
    fits = sorted(before.finished + after.tasks)
    assert fits == [(a, fold) for a in range(6) for fold in range(5)]


def test_a_guided_search_sends_each_fold_back_to_its_worker():
    class Shuffled(Simulated):
        @property
        def free(self):
            return sorted(super().free, key=lambda _: self._rng.random())

    run(Toy(one_key), workers := Shuffled(5), Real(0, 1), n_iter=8)
    assert len({(worker, fold) for worker, _, fold in workers.log}) == 5


def test_the_cost_of_scheduling_is_linear():
    class Key:
        n_looks = 0

        def __hash__(self):
            Key.n_looks += 1
            return 0

    def n_looks(n_candidates, n_folds):
        Key.n_looks, key = 0, Key()
        run(Toy(lambda a: key, n_folds), Simulated(3), range(n_candidates))
        return Key.n_looks

    assert max(n_looks(400, 5), n_looks(40, 50)) < 15 * n_looks(40, 5)


def test_the_start_of_workers_does_not_count_against_max_time(clock):
    class Slow(Simulated):
        is_starting = True

        @property
        def free(self):
            return [] if self.is_starting else super().free

        def wait(self):
            time.sleep(100 if self.is_starting else 1)
            was_starting, self.is_starting = self.is_starting, False
            return [] if was_starting else super().wait()

    options = {"max_time": 4.5, "acquisition": "expected-improvement"}
    assert len(run(Toy(n_folds=1), Slow(), Real(0, 1), **options)) == 5


def test_many_workers_get_several_points_from_one_model(monkeypatch):
    models, conditioned = [], surrogates.Model.conditioned
    monkeypatch.setattr(
        surrogates.Model, "conditioned", lambda *a: models.append(a) or conditioned(*a)
    )
    rows = run(Toy(n_folds=1), Simulated(32), Real(0, 60), n_iter=128)
    assert len(set(values_of(rows))) == 128 and len(models) < 128 / 4
