"""The arguments that set a run's budget and how it runs, wherever they are passed."""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from skbayes._compat import Interval, StrOptions, validate_parameter_constraints
from skbayes._space.axes import ChoiceAxis, SteppedAxis
from skbayes._space.space import Space

DEFAULT_N_ITER = 50
MAX_AUTO_N_ITER = 200
MAX_GRID_POINTS = 500  # by default, every point of a grid up to this size is tried
_COUNT = Interval(Integral, 1, None, closed="left")
_SECONDS = Interval(Real, 0, None, closed="neither")
SETTINGS_CONSTRAINTS: dict[str, list[Any]] = {
    "n_iter": [_COUNT, StrOptions({"auto"}), None],
    "max_time": [_SECONDS, None],
    "n_iter_no_change": [_COUNT, None],
    "tol": [Interval(Real, 0, None, closed="left")],
    "callback": [callable, list, tuple, None],
    "n_jobs": [Integral, None],
    "n_points": [_COUNT, StrOptions({"auto"})],
    "fit_timeout": [_SECONDS, None],
    "checkpoint": [str, os.PathLike, None],
    "verbose": ["verbose"],
}


@dataclass(frozen=True)
class Budget:
    """How many candidates a run may have, and how it spends its fits on them."""

    max_candidates: float
    # The number of candidates by which the initial design is sized.
    n_planned: int | None = None
    is_counted: bool = False  # whether the user has given the number
    stops_by_itself: bool = False
    # Whether a grid that fits in the budget is run whole, in the grid's order.
    lists_grids: bool = False
    # Whether the default budget has been raised to hold a whole grid.
    is_large_grid: bool = False
    # Whether `prune="auto"` prunes.
    saves_time: bool = True
    # Whether a fixed seed is used if `random_state` is None.
    has_fixed_seed: bool = False

    @classmethod
    def of(
        cls,
        n_iter: Any,
        has_deadline: bool = False,
        is_impatient: bool = False,
        space: Space | None = None,
    ) -> "Budget":
        """Return the budget of a search's `space`, or without one, of a function."""
        if n_iter == "auto":
            most = math.inf if has_deadline else MAX_AUTO_N_ITER
            return cls(most, MAX_AUTO_N_ITER, stops_by_itself=True)
        if n_iter is not None:
            lists = not has_deadline
            return cls(n_iter, n_iter, True, lists_grids=lists, saves_time=has_deadline)
        if has_deadline:
            return cls(math.inf)
        if space is None or space.size <= DEFAULT_N_ITER:
            return cls(DEFAULT_N_ITER, lists_grids=True, saves_time=False)
        if not _has_only_lists(space):
            return cls(DEFAULT_N_ITER, lists_grids=True)
        # `n_iter_no_change` counts the candidates that a model chooses, and a whole
        # grid has none.
        if space.size <= MAX_GRID_POINTS and not is_impatient:
            return cls(MAX_GRID_POINTS, lists_grids=True, is_large_grid=True)
        # Fix the seed: on such a grid, `GridSearchCV` gives the same winner every time.
        return cls(DEFAULT_N_ITER, lists_grids=True, has_fixed_seed=True)


def _has_only_lists(space: Space) -> bool:
    axes = (axis for axes in space.axes.values() for axis in axes)
    return all(isinstance(axis, ChoiceAxis | SteppedAxis) for axis in axes)


@dataclass
class Clock:
    """The seconds that count toward a run's `max_time`."""

    started: float = field(default_factory=lambda: time.monotonic())

    @contextmanager
    def stopped(self) -> Iterator[None]:
        before = time.monotonic()
        yield
        self.started += time.monotonic() - before


@dataclass(frozen=True)
class Settings:
    """The budget of a run and how it runs: arguments that `BayesSearchCV` documents.

    The run's clock starts when this is made.
    """

    n_iter: Any = None
    max_time: float | None = None
    n_iter_no_change: int | None = None
    tol: float = 0.0
    callback: Any = None
    n_jobs: int | None = None
    pre_dispatch: int | str = "all"
    n_points: Any = "auto"
    fit_timeout: float | None = None
    checkpoint: Any = None
    verbose: int = 0
    written_space: Space | None = None  # of a search
    clock: Clock = field(default_factory=Clock)

    @classmethod
    def checked(cls, arguments: Mapping[str, Any], caller: str) -> "Settings":
        """Take our fields from `arguments`, or raise an error that names `caller`."""
        own = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        validate_parameter_constraints(SETTINGS_CONSTRAINTS, own, caller)
        settings = cls(**own)
        for callback in settings.callbacks:
            if not callable(callback):
                raise TypeError(
                    f"callback has {callback!r}, which cannot be called. Pass "
                    "functions that take the progress as their one argument."
                )
        return settings

    @property
    def callbacks(self) -> list[Callable[[Any], Any]]:
        if isinstance(self.callback, list | tuple):
            return list(self.callback)
        return [] if self.callback is None else [self.callback]

    @property
    def is_watched(self) -> bool:
        """Whether a callback or `n_iter_no_change` may end the run at any candidate."""
        return bool(self.callbacks or self.n_iter_no_change)

    @cached_property
    def budget(self) -> Budget:
        return Budget.of(
            self.n_iter,
            has_deadline=self.max_time is not None,
            is_impatient=self.n_iter_no_change is not None,
            space=self.written_space,
        )

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.clock.started

    @property
    def seconds_left(self) -> float:
        return math.inf if self.max_time is None else self.max_time - self.elapsed
