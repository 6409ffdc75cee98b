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
from skbayes._run.budget import Budget
from skbayes._space.space import Space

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
        """Whether a verdict on any candidate may end the run."""
        return bool(self.callbacks or self.n_iter_no_change)

    @cached_property
    def budget(self) -> Budget:
        others = self.max_time is not None, self.n_iter_no_change is not None
        return Budget.of(self.n_iter, *others, self.written_space)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.clock.started

    @property
    def seconds_left(self) -> float:
        return math.inf if self.max_time is None else self.max_time - self.elapsed
