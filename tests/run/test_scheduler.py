"""The order in which fits start, and the workers that they go to."""

import itertools
import json
import random
import time
from collections import Counter
from contextlib import ExitStack, nullcontext
from unittest.mock import Mock

import pytest
from skbayes._run.scheduling import looking_ahead
from skbayes._run.scheduling.as_they_arrive import WINDOW

from skbayes import Real
from skbayes._optimizer.engine import Engine
from skbayes._optimizer.method import Method
from skbayes._optimizer.reports import observation_of
from skbayes._run.candidates import CandidateSource
from skbayes._run.loop import Loop
from skbayes._run.problem import Fit, Problem
from skbayes._run.settings import Settings
from skbayes._space.space import Space
from skbayes._store.checkpoint import opened_journal
from skbayes._store.fingerprint import fingerprint_of
from skbayes._store.replay import Replay
from skbayes._workers.base import Workers


class Toy(Problem):
    """Candidates are values of `a`. Those with an equal `key(a)` share work."""

    job, prunes = None, False

    def __init__(self, key=lambda a: None, n_folds=5, backward=False):
        self.key, self.n_folds, self.backward = key, n_folds, backward

    def task(self, candidate, fold):
        return candidate.point.params["a"], fold

    def is_decided(self, candidate, may_prune):
        counted = candidate.counted
        return len(counted) == self.n_folds or counted[-1].has_lost_its_worker

    def conclude(self, candidate):
        params = candidate.point.params
        candidate.observation = observation_of(params, params["a"], 1.0, {})
        return False

    def shared_work(self, point):
        return self.key(point.params["a"])

    def evaluation_order(self, grid, is_sequential):
        return sorted(range(len(grid)), reverse=self.backward)


class Simulated(Workers):
    """Workers on a clock of their own, whose fits take between one and two units."""

    def __init__(self, size=1, deadly=(), stop_after=None):
        self.size, self.deadly, self.stop_after = size, deadly, stop_after
        self.log, self.n_busy = [], []
        self._running, self._now, self._rng = {}, 0.0, random.Random(0)

    @property
    def free(self):
        return [one for one in range(1, self.size + 1) if one not in self._running]

    def submit(self, ticket, task, worker=None):
        worker = worker or self.free[0]
        assert worker in self.free
        self._running[worker] = self._now + self._rng.uniform(1, 2), ticket, task
        self.log.append((worker, *task))

    def wait(self):
        if len(self.n_busy) == self.stop_after:
            raise KeyboardInterrupt
        self.n_busy.append(len(self._running))
        first = min(self._running, key=lambda worker: self._running[worker][0])
        self._now, ticket, task = self._running.pop(first)
        return [(ticket, Fit("died" if task in self.deadly else "ok", 1.0))]

    def close(self, abort):
        pass

    @property
    def tasks(self):
        return [entry[1:] for entry in self.log]

    def builds(self, key):
        """How often each work is built, by workers that hold one piece at a time."""
        held, counts = {}, Counter()
        for worker, a, fold in self.log:
            work = key(a), fold
            counts[work] += held.get(worker) != work
            held[worker] = work
        return counts


@pytest.fixture
def run(monkeypatch):
    """Run a search over `values`, and return the finished candidates."""

    def run(problem, workers, values, **options):
        monkeypatch.setattr(
            "skbayes._run.loop.started_workers", lambda *_: nullcontext(workers)
        )
        options = {"n_iter": 1000, "random_state": 0, **options}
        space = Space({"a": list(values) if isinstance(values, range) else values})
        settings = Settings.checked(options, "run")
        engine = Engine(space, Method.checked(options, "run"), settings.n_planned)
        with ExitStack() as files:
            journal = None
            if folder := settings.checkpoint:
                name = fingerprint_of({}, folder)
                journal = files.enter_context(opened_journal(settings, name, space))
            replay = Replay(journal.records if journal else (), space, problem, None)
            loop = Loop(problem, CandidateSource(engine, replay, settings), journal)
            with (
                pytest.raises(KeyboardInterrupt)
                if workers.stop_after
                else nullcontext()
            ):
                loop.run()
        return loop.state.finished

    return run


def rows(candidates):
    return [(one.number, one.entry, one.point.params["a"]) for one in candidates]


def one_key(a):
    return "all"


@pytest.mark.parametrize("size", [1, 3, 8])
def test_without_keys_fits_start_in_the_order_of_the_table(run, size):
    run(Toy(), workers := Simulated(size), range(9))
    assert workers.tasks == [(a, fold) for a in range(9) for fold in range(5)]


def test_a_grid_starts_in_evaluation_order_and_keeps_its_numbers(run):
    toy, workers = Toy(n_folds=1, backward=True), Simulated()
    finished = run(toy, workers, range(4), initial_params=[{"a": 1}])
    assert [a for a, _ in workers.tasks] == [1, 3, 2, 0]
    assert rows(finished) == [(0, 0, 1), (1, 1, 0), (2, 2, 2), (3, 3, 3)]


@pytest.mark.parametrize(
    ("prunes", "options"),
    [(True, {}), (False, {"callback": lambda _: 0}), (False, {"n_iter_no_change": 9})],
)
def test_a_grid_whose_order_matters_keeps_it(run, prunes, options):
    toy, workers = Toy(one_key, n_folds=2, backward=True), Simulated()
    toy.prunes = prunes
    run(toy, workers, range(3), **options)
    assert workers.tasks == [(a, fold) for a in range(3) for fold in range(2)]


@pytest.mark.parametrize("n_folds", [1, 3, 5, 10])
@pytest.mark.parametrize("size", [1, 2, 3, 8])
def test_shared_work_is_seldom_built_again_and_no_worker_idles(run, size, n_folds):
    finished = run(Toy(one_key, n_folds), workers := Simulated(size), range(60))
    assert rows(finished) == [(a, a, a) for a in range(60)]
    assert len(set(workers.tasks)) == len(workers.tasks) == 60 * n_folds
    # Every worker has to build something, however few the folds are.
    assert max(workers.builds(one_key).values()) <= max(5, size)
    assert workers.n_busy == [min(n, size) for n in range(60 * n_folds, 0, -1)]


@pytest.mark.parametrize("size", [1, 2, 4])
def test_small_groups_build_their_work_once_until_the_end(run, size):
    def key(a):
        return a // 3 if a < 27 else None

    run(Toy(key), workers := Simulated(size), range(30))
    builds = workers.builds(key)
    assert {builds[group, fold] for group in range(9) for fold in range(5)} == {1}


@pytest.mark.parametrize("size", [1, 2, 8])
def test_candidates_finish_along_the_way(run, size):
    workers = Simulated(size, stop_after=500)
    assert len(run(Toy(one_key), workers, range(200))) >= 100 - 2 * WINDOW


def test_n_points_limits_the_window(run):
    run(Toy(one_key, n_folds=2), workers := Simulated(), range(4), n_points=2)
    assert [a for a, _ in workers.tasks] == [0, 1, 0, 1, 2, 3, 2, 3]


def test_a_lost_worker_spares_the_later_folds(run):
    finished = run(Toy(one_key), workers := Simulated(deadly=[(1, 2)]), range(3))
    assert [len(one.counted) for one in finished] == [5, 3, 5]
    assert len(workers.tasks) == 13


@pytest.mark.parametrize("shares_first", [True, False])
def test_a_journal_resumes_in_another_order(run, shares_first, tmp_path):
    first, second = [Toy(one_key, backward=True), Toy()][:: 1 if shares_first else -1]
    run(first, before := Simulated(stop_after=17), range(6), checkpoint=tmp_path)
    finished = run(second, after := Simulated(2), range(6), checkpoint=tmp_path)
    assert rows(finished) == [(a, a, a) for a in range(6)]
    fits = sorted(before.tasks[:17] + after.tasks)
    assert fits == [(a, fold) for a in range(6) for fold in range(5)]


def test_a_guided_search_sends_each_fold_back_to_its_worker(run):
    class Shuffled(Simulated):
        @property
        def free(self):
            return sorted(super().free, key=lambda _: self._rng.random())

    run(Toy(one_key), workers := Shuffled(5), Real(0, 1), n_iter=8)
    assert len({(worker, fold) for worker, _, fold in workers.log}) == 5


def test_the_cost_of_scheduling_is_linear(run):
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


def test_the_start_of_workers_does_not_count_against_max_time(run, clock):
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


class Pruning(Toy):
    """A candidate gets one fold only, unless it is the best so far."""

    prunes = True

    def __init__(self):
        super().__init__(one_key)
        self.best = None

    def leaders(self):
        return self.best

    def is_decided(self, candidate, may_prune):
        best = candidate.leaders
        has_lost = best is not None and rugged(candidate.point.params["a"]) >= best
        return has_lost or super().is_decided(candidate, may_prune)

    def conclude(self, candidate):
        params = candidate.point.params
        value = rugged(params["a"])
        candidate.observation = observation_of(params, value, 1.0, {})
        self.best = value if self.best is None else min(self.best, value)
        return False


def rugged(a):
    return abs(a - 31) + 20 * (a * 7 % 5)


def counted_tasks(candidates):
    return {
        (one.point.params["a"], fold)
        for one in candidates
        for fold in range(len(one.counted))
    }


def guesses(workers, candidates):
    """The values that were fitted, but never proposed."""
    return {a for a, _ in workers.tasks} - {row[2] for row in rows(candidates)}


def test_pruning_saves_fits_with_as_many_workers_as_folds(run):
    run(Pruning(), workers := Simulated(5), range(60), n_iter=30, random_state=None)
    assert len(workers.tasks) < 0.9 * 30 * 5


class TestLookingAhead:
    @pytest.fixture(autouse=True)
    def forecasts_take_no_time(self, monkeypatch):
        monkeypatch.setattr(looking_ahead, "time", Mock(perf_counter=lambda: 0.0))

    @pytest.fixture
    def search(self, run):
        def search(workers, problem=None, **options):
            options = {"n_iter": "auto", **options}
            return run(problem or Pruning(), workers, range(60), **options)

        return search

    @pytest.mark.parametrize("size", [2, 5])
    @pytest.mark.parametrize("seed", range(3))
    def test_the_search_is_that_of_one_worker_and_no_fit_runs_twice(
        self, search, size, seed
    ):
        alone = search(Simulated(), random_state=seed)
        together = search(workers := Simulated(size), random_state=seed)
        assert rows(together) == rows(alone)
        assert counted_tasks(together) == counted_tasks(alone) <= set(workers.tasks)
        assert len(set(workers.tasks)) == len(workers.tasks)

    def test_two_workers_are_twice_as_quick_where_forecasts_come_true(self, search):
        known = [{"a": a} for a in sorted(range(60), key=rugged)]
        search(alone := Simulated(), initial_params=known)
        search(together := Simulated(2), initial_params=known)
        assert len(alone.tasks) == 5 + 59
        assert together._now < 0.6 * alone._now

    def test_the_journal_has_the_guesses_that_came_true_and_no_others(
        self, search, tmp_path
    ):
        finished = search(workers := Simulated(4), checkpoint=tmp_path)
        assert guesses(workers, finished)
        (journal,) = tmp_path.glob("*.jsonl")
        records = map(json.loads, journal.read_text().splitlines()[1:])
        stored = {record["params"]["a"] for record in records}
        assert stored == {row[2] for row in rows(finished)}
        assert rows(search(again := Simulated(4), checkpoint=tmp_path)) == rows(
            finished
        )
        assert not again.tasks

    def test_an_error_counts_only_if_its_point_is_proposed(self, search):
        class Raising(Simulated):
            def wait(self):
                ((ticket, fit),) = super().wait()
                is_bad = ticket[0].point.params["a"] in bad
                return [(ticket, ValueError("bad") if is_bad else fit)]

        finished = search(workers := Simulated(4))
        assert (bad := guesses(workers, finished))
        assert rows(search(Raising(4))) == rows(finished)
        for _, _, a in rows(finished)[-5:]:
            bad = {a}
            with pytest.raises(ValueError, match="bad"):
                search(Raising(4))

    @pytest.mark.parametrize(
        ("announces_fits", "options"),
        [(True, {}), (False, {"n_points": 1}), (False, {"n_iter": 20})],
    )
    def test_it_is_left_out(self, search, announces_fits, options):
        problem, workers = Pruning(), Simulated(4)
        problem.announces_fits = announces_fits
        assert not guesses(workers, search(workers, problem, **options))

    def test_forecasts_are_few_where_they_take_longer_than_fits(
        self, search, monkeypatch
    ):
        slow = Mock(perf_counter=Mock(side_effect=itertools.count(step=1000.0)))
        monkeypatch.setattr(looking_ahead, "time", slow)
        search(Simulated(4))
        assert slow.perf_counter.call_count == 2
