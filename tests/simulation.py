"""The real loop and engine, on workers that have a clock of their own."""

import math
import random
from collections import Counter
from contextlib import ExitStack, nullcontext, suppress
from unittest.mock import patch

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.strategy import Method
from skbayes._run.loop import Loop
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Problem
from skbayes._run.settings import Settings
from skbayes._space.space import Space
from skbayes._store.checkpoint import fingerprint_of, opened_journal
from skbayes._store.replay import Replay
from skbayes._workers.base import Workers
from skbayes._workers.fit import Fit, Measurement


class Toy(Problem):
    """Candidates are values of `a`. Those with an equal `key(a)` share work."""

    job, prunes = None, False

    def __init__(self, key=lambda a: None, n_folds=5, backward=False, prunes=False):
        self.key, self.backward, self.prunes = key, backward, prunes
        self.fold_sizes = [(400, 100)] * n_folds

    def task(self, number, candidate, fold):
        return candidate.point.params["a"], fold

    def value(self, point, fit):
        return fit.final.score()

    def excesses(self, fits):
        return {}

    def why_no_value(self, fold, fit):
        return "no loss"

    def shared_work(self, point):
        return self.key(point.params["a"])

    def evaluation_order(self, grid, is_sequential):
        return sorted(range(len(grid)), reverse=self.backward)


def rugged(a, fold):
    """A loss that is least near a=31. Folds differ in level, and in how they rank."""
    loss = (
        abs(a - 31) / 4
        + 2 * math.sin(a)
        + 9 * (fold % 3)
        + math.sin(7 * a * (fold + 1))
    )
    return Fit("ok", 1.0, measurements=[Measurement({"score": loss})])


class Simulated(Workers):
    """Workers whose fits take a random time. Ctrl-C comes after `stop_after` fits."""

    def __init__(self, size=1, outcome=rugged, stop_after=None, seed=0, longest=2):
        self.size, self.outcome, self.stop_after = size, outcome, stop_after
        self.runs_in_wait, self._longest = size == 1, longest
        self.log, self.finished, self.n_busy, self.most_points = [], [], [], 0
        self._running, self.now, self._rng = {}, 0.0, random.Random(seed)

    @property
    def free(self):
        return [
            worker for worker in range(1, self.size + 1) if worker not in self._running
        ]

    def submit(self, ticket, task, worker=None):
        worker = worker or self.free[0]
        assert worker in self.free
        self._running[worker] = (
            self.now + self._longest ** self._rng.random(),
            ticket,
            task,
        )
        self.log.append((worker, *task))
        points = {task[0] for _, _, task in self._running.values()}
        self.most_points = max(self.most_points, len(points))

    def wait(self):
        if len(self.finished) == self.stop_after:
            raise KeyboardInterrupt
        self.n_busy.append(len(self._running))
        first = min(self._running, key=lambda worker: self._running[worker][0])
        self.now, ticket, task = self._running.pop(first)
        self.finished.append(task)
        return [(ticket, self.outcome(*task))]

    def close(self, abort):
        pass

    @property
    def tasks(self):
        return [entry[1:] for entry in self.log]

    def builds(self, key):
        """How often each piece of shared work is built, if a worker holds only one."""
        held, counts = {}, Counter()
        for worker, a, fold in self.log:
            work = key(a), fold
            counts[work] += held.get(worker) != work
            held[worker] = work
        return counts


def run(problem, workers, values, **options):
    """Minimise over `values`, until the end or the workers' Ctrl-C. Return the rows."""
    options = {"n_iter": 1000, "random_state": 0, **options}
    space = Space({"a": list(values) if isinstance(values, range) else values})
    settings = Settings.checked(options, "run")
    engine = Engine(space, Method.checked(options, "run"), settings.budget.n_planned)
    with ExitStack() as context:
        journal = None
        if folder := settings.checkpoint:
            initial = opened_journal(folder, fingerprint_of({}, folder), space, 0)
            journal = context.enter_context(initial)
        replay = Replay(space, journal)
        plan = RunPlan.of(
            engine,
            replay,
            settings,
            n_folds=len(problem.fold_sizes),
            prunes=problem.prunes,
        )
        loop = Loop(problem, engine, replay, settings, plan)
        started = patch(
            "skbayes._run.loop.started_workers", lambda *_: nullcontext(workers)
        )
        with started, suppress(KeyboardInterrupt):
            loop.run()
    return loop.results.rows()


def summary(rows):
    """Return each row's value of `a`, its status and the folds that count."""
    return [(row.point.params["a"], row.trial.status, list(row.fits)) for row in rows]
