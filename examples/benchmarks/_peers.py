"""Every searcher behind one interface, and a stopwatch that is the same for all."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import (
    GridSearchCV,
    HalvingRandomSearchCV,
    ParameterGrid,
    RandomizedSearchCV,
    cross_val_score,
)

from skbayes import BayesSearchCV, Integer, Real

Params = dict[str, Any]
Space = dict[str, Real | Integer]


@dataclass
class Task:
    """A model and its data. `grid` covers the same ranges as `space`."""

    model: Any
    space: Space
    grid: dict[str, list[Any]]
    X: Any
    y: Any
    cv: Any
    seconds: float


@dataclass
class Stopwatch:
    """Records when each candidate's cross-validation score became known."""

    limit: float
    started: float = field(default_factory=time.perf_counter)
    rows: list[tuple[float, float, Params]] = field(default_factory=list)

    def add(self, params: Params, score: float) -> None:
        self.rows.append((time.perf_counter() - self.started, score, params))

    @property
    def is_over(self) -> bool:
        return time.perf_counter() - self.started >= self.limit


def installed(*modules: str) -> bool:
    return all(find_spec(module) is not None for module in modules)


def score(task: Task, params: Params) -> float:
    """The mean cross-validation score, or NaN as soon as a fit fails."""
    model = clone(task.model).set_params(**params)
    try:
        return cross_val_score(
            model, task.X, task.y, cv=task.cv, error_score="raise"
        ).mean()
    except ValueError:
        return np.nan


def distributions(space: Space) -> dict[str, Any]:
    class LogInteger:
        def __init__(self, dimension: Integer) -> None:
            self.reals = stats.loguniform(dimension.low - 0.49, dimension.high + 0.49)

        def rvs(self, random_state: Any) -> int:
            return round(self.reals.rvs(random_state=random_state))

    def of(d: Real | Integer) -> Any:
        if isinstance(d, Integer):
            return LogInteger(d) if d.log else stats.randint(d.low, d.high + 1)
        return (
            stats.loguniform(d.low, d.high)
            if d.log
            else stats.uniform(d.low, d.high - d.low)
        )

    return {name: of(dimension) for name, dimension in space.items()}


def skopt_space(space: Space) -> list[Any]:
    from skopt import space as skopt

    return [
        getattr(skopt, type(d).__name__)(
            d.low, d.high, "log-uniform" if d.log else "uniform"
        )
        for d in space.values()
    ]


def optuna_study(sampler: str, seed: int, direction: Any) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen = getattr(optuna.samplers, sampler)(seed=seed)
    return optuna.create_study(sampler=chosen, direction=direction)


def optuna_params(trial: Any, space: Space) -> Params:
    return {
        name: (trial.suggest_int if isinstance(d, Integer) else trial.suggest_float)(
            name, d.low, d.high, log=d.log
        )
        for name, d in space.items()
    }


def run_skbayes(task: Task, seed: int, watch: Stopwatch) -> None:
    rows: dict[int, tuple[float, float, Params]] = {}

    def record(progress: Any) -> None:
        # A candidate that waits for more folds has no score yet, and may get one later.
        for row, trial in enumerate(progress.trials):
            if row not in rows or rows[row][1] == -np.inf:
                has_ended = trial.status in ("ok", "failed")
                watch.add(trial.params, trial.value if has_ended else -np.inf)
                rows[row] = watch.rows.pop()

    options = {"max_time": task.seconds, "random_state": seed, "callback": record}
    search = BayesSearchCV(task.model, task.space, cv=task.cv, refit=False)
    search.set_params(**options).fit(task.X, task.y)
    watch.rows += rows.values()


def _one_by_one(task: Task, watch: Stopwatch, search: Any) -> None:
    """These searchers have no clock, so each call evaluates one candidate."""
    try:
        search.set_params(cv=task.cv, refit=False).fit(task.X, task.y)
        watch.add(search.cv_results_["params"][0], search.best_score_)
    except ValueError:  # every fold failed
        watch.add({}, np.nan)


def run_grid(task: Task, seed: int, watch: Stopwatch) -> None:
    # Shuffled, since in its own order a cut-off grid would see only one corner.
    grid = ParameterGrid(task.grid)
    for index in np.random.default_rng(seed).permutation(len(grid)):
        point = {name: [value] for name, value in grid[index].items()}
        _one_by_one(task, watch, GridSearchCV(task.model, point))
        if watch.is_over:
            return


def run_random(task: Task, seed: int, watch: Stopwatch) -> None:
    rng, space = np.random.RandomState(seed), distributions(task.space)
    while not watch.is_over:
        search = RandomizedSearchCV(task.model, space, n_iter=1, random_state=rng)
        _one_by_one(task, watch, search)


def run_halving(task: Task, seed: int, watch: Stopwatch) -> None:
    """Whole searches, one after another. Only a winner has a score on all the data."""
    rng, space = np.random.RandomState(seed), distributions(task.space)
    options = {"n_candidates": 9, "min_resources": "exhaust", "refit": False}
    while not watch.is_over:
        search = HalvingRandomSearchCV(
            task.model, space, cv=task.cv, random_state=rng, **options
        )
        try:
            winner = search.fit(task.X, task.y).best_params_
        except ValueError:  # every fit of a round failed
            continue
        paused = time.perf_counter()
        comparable = score(task, winner)  # on everyone's folds, and off the clock
        watch.started += time.perf_counter() - paused
        watch.add(winner, comparable)


def _or_worst(value: float, watch: Stopwatch) -> float:
    """Several peers cannot take a failure, so all are told the worst score so far."""
    known = [row[1] for row in watch.rows if np.isfinite(row[1])]
    return value if np.isfinite(value) else min(known, default=0.0)


def run_skopt(task: Task, seed: int, watch: Stopwatch) -> None:
    from skopt import Optimizer

    optimizer = Optimizer(skopt_space(task.space), random_state=seed)
    while not watch.is_over:
        point = optimizer.ask()
        params = dict(zip(task.space, point, strict=True))
        watch.add(params, value := score(task, params))
        optimizer.tell(point, -_or_worst(value, watch))


def run_optuna(sampler: str) -> Callable[[Task, int, Stopwatch], None]:
    def run(task: Task, seed: int, watch: Stopwatch) -> None:
        study = optuna_study(sampler, seed, "maximize")
        while not watch.is_over:
            trial = study.ask()
            params = optuna_params(trial, task.space)
            watch.add(params, value := score(task, params))
            study.tell(trial, _or_worst(value, watch))

    return run


def searchers(with_extras: bool) -> dict[str, Callable[[Task, int, Stopwatch], None]]:
    """Return the searchers by name: with `with_extras`, every one that is installed."""
    found: dict[str, Any] = {
        "skbayes": run_skbayes,
        "GridSearchCV": run_grid,
        "RandomizedSearchCV": run_random,
        "HalvingRandomSearchCV": run_halving,
    }
    if with_extras and installed("skopt"):
        found["scikit-optimize"] = run_skopt
    if with_extras and installed("optuna"):
        found["Optuna TPE"] = run_optuna("TPESampler")
    if with_extras and installed("optuna", "torch"):
        found["Optuna GP"] = run_optuna("GPSampler")
    return found
