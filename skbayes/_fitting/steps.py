"""A pipeline's first steps, fitted and applied once for each fold and setting.

Later candidates get the very output that is kept, and a checksum shows afterwards that
nothing has written to it. The steps are kept only to measure a model's costs.
"""

import copy
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from scipy import sparse
from sklearn.base import BaseEstimator

from skbayes._fitting.cache import CacheUse, StartOver
from skbayes._fitting.contents import Contents
from skbayes._fitting.pipelines import (
    Place,
    full_name,
    last_place,
    params_for,
    places_in,
    put_innermost,
    sub_pipeline,
)
from skbayes._fitting.randomness import global_state, how_to_seed
from skbayes._fitting.shared_fit import SharedFit
from skbayes._fitting.task import Plan
from skbayes._thread_warnings import noted_warnings, show_warnings
from skbayes._typing import Params

# The first consumer computes an output's checksum twice, and each later one once. If a
# checksum takes at most this share of the steps' time, two consumers already gain.
MAX_CHECKSUM_SHARE = 1 / 3


@dataclass(frozen=True)
class StepOutput:
    """What some first steps make of a fold, and what that takes.

    `tables` are the rows to fit, the test rows, and any training rows to score.
    `y` is None unless a step has resampled it.
    """

    tables: list[Any]
    y: Any
    checksums: list[int]  # one for each table, and `y` counts with the first
    nbytes: int
    seconds: dict[str, float]
    warnings: list[Any]
    steps: Params  # as they were fitted, by their names in the pipeline

    def with_own_sparse_tables(self) -> "StepOutput":
        """Return the output with its sparse tables copied, as a step may sort them."""
        own = [copy.deepcopy(X) if sparse.issparse(X) else X for X in self.tables]
        return replace(self, tables=own)

    def is_unchanged(self, index: int) -> bool:
        checksum = _checksum((self.tables[index], None if index else self.y))
        return checksum == self.checksums[index]


class Tap(BaseEstimator):
    """A last step that hands back what reaches it."""

    def fit(self, X: Any, y: Any = None) -> "Tap":
        self.data_ = X, y
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def predict(self, X: Any) -> Any:
        return X


def reaching_last_step(model: Any, rows: Any) -> Any:
    """Return `rows` as the fitted steps of `model` hand them to its last.

    Raises `ValueError` if they work in place, so that a second pass would differ.
    """
    if (last := last_place(model).step) is model:
        return rows
    rows = copy.deepcopy(rows)
    checksum = _checksum(rows)
    try:
        transformed = put_innermost(model, Tap()).predict(rows)
    finally:
        put_innermost(model, last)
    if _checksum(rows) != checksum:
        raise ValueError("A step has changed the rows in place.")
    return transformed


class FirstSteps:
    """The steps of one fit that come before its last cut.

    A cut is a number of first steps whose output may be cached.
    `X` and `y` have passed `n_fitted` steps, and `scored` has passed `n_applied`.
    """

    def __init__(self, estimator: Any, plan: Plan, cache_use: CacheUse) -> None:
        self._estimator, self._places = estimator, places_in(estimator)
        self._cuts, self._first_step, self._cache_use = (
            plan.cuts,
            plan.first_step,
            cache_use,
        )
        self.n_fitted = self.n_applied = 0
        self._warnings: list[Any] = []
        # Each output as it is used, and as it is kept.
        self._in_use: dict[int, tuple[StepOutput, StepOutput]] = {}

    def fit(self, split: Callable[[], list[Any]], y: Any, params: Params) -> None:
        """Go on from the latest output that is kept, or else from the `split` rows."""
        self._started = self._last_cut_at = time.perf_counter()
        self.y = self._given_y = y
        self.X, *self.scored = self._take_kept() or split()
        if self._first_step and not self.n_fitted:
            shared = SharedFit(self._places[0].step, self._first_step, self._cache_use)
            shared.take_over_fit_transform()
        for cut in self._cuts:
            if cut > self.n_fitted:
                self._advance(cut, params)

    def rest(self, n_done: int) -> Any:
        """Return the estimator without its first steps."""
        return sub_pipeline(self._estimator, self._places[n_done:])

    def unclaimed(self, params: Params) -> Params:
        """Return the fit parameters for the later steps, which reject a stray one."""
        done, rest = self._places[: self.n_fitted], self._places[self.n_fitted :]
        used = params_for(done, params).keys() - params_for(rest, params).keys()
        return {name: params[name] for name in params if name not in used}

    def check(self, is_scored: bool) -> None:
        """Start over if the fit, or else the scoring, has written to an output."""
        for cut, (used, _) in self._in_use.items():
            indices = range(1, len(used.tables)) if is_scored else [0]
            if not all(map(used.is_unchanged, indices)):
                self._start_over(cut, "has its output overwritten", self._slot(cut))

    def keep(self) -> None:
        for cut, (_, kept) in self._in_use.items():
            self._cache_use.cache.put(self._cuts[cut], kept, kept.nbytes)

    def _take_kept(self) -> list[Any] | None:
        cache_use = self._cache_use
        for cut in reversed(self._cuts):
            if (kept := cache_use.cache.take(self._cuts[cut])) is not None:
                with cache_use.off_the_clock():
                    used = kept.with_own_sparse_tables()
                self._in_use[cut] = (used, kept)
                self.n_fitted = cut
                self.n_applied = cut
                self.y = self.y if kept.y is None else kept.y
                self._warnings += kept.warnings
                show_warnings(kept.warnings)
                cache_use.taken.add("steps")
                if kept.steps:
                    self._places = places_in(self._estimator.set_params(**kept.steps))
                for column, seconds in kept.seconds.items():
                    cache_use.saved[column] += seconds
                return used.tables
        return None

    def _advance(self, cut: int, params: Params) -> None:
        """Fit the steps up to `cut`, and apply them too if their output can be kept."""
        cache_use, step = self._cache_use, self._places[cut - 1].step
        places, tap = self._places[self.n_fitted : cut], Tap()
        y, params = self.y, params_for(places, params)
        generators, checksum = global_state(), _checksum((y, params))
        with noted_warnings(self._warnings):
            self._ending_in(tap, places).fit(self.X, y, **params)
        (self.X, self.y), self.n_fitted = tap.data_, cut
        if global_state() != generators:
            cache_use.rows_repeat = False
            cache_use.refuse(step, f"follows from random numbers{how_to_seed(places)}")
        elif checksum is None or checksum != _checksum((y, params)):
            cache_use.rows_repeat = False
            cache_use.refuse(step, "changes y or a fit parameter")
        keys = self._cuts[cut].key, self._slot(cut), self._on_this_fold(cut)
        if cache_use.rows_repeat and not cache_use.is_refused(*keys):
            with cache_use.off_the_clock():
                self._record(cut, tap)

    def _record(self, cut: int, tap: Tap) -> None:
        cache_use = self._cache_use
        step = self._places[cut - 1].step
        now = time.perf_counter()
        y, key = None if self.y is self._given_y else self.y, self._cuts[cut].key
        kept = self._places[: cut if cache_use.facts.measures_costs else 0]
        steps = {place.prefix.removesuffix("__"): place.step for place in kept}
        try:
            step_bytes = Contents(steps).nbytes if steps else 0
            fitted = Contents(
                (self.X, y), MAX_CHECKSUM_SHARE * (now - self._last_cut_at)
            )
        except TimeoutError:
            return cache_use.refuse(step, "is quicker to run than to check", key)
        except Exception:
            return cache_use.refuse(step, "holds what cannot be pickled", key)
        n_tables = 1 + cache_use.n_scored_rows / cache_use.facts.n_rows
        if fitted.nbytes * n_tables > cache_use.cache.limit:
            return cache_use.refuse(
                step, "makes more than the memory limit allows", key
            )
        contents = [fitted, *self._apply(cut, tap)]
        used = StepOutput(
            [self.X, *self.scored],
            y,
            [content.checksum for content in contents],
            step_bytes + sum(content.nbytes for content in contents),
            {
                **cache_use.saved,
                "fit_time": cache_use.saved["fit_time"] + now - self._started,
            },
            list(self._warnings),
            steps,
        )
        self._in_use[cut] = used, used.with_own_sparse_tables()
        # A step that works in place has now been through the training rows twice.
        if self.scored[1:] and not used.is_unchanged(0):
            self._start_over(cut, "works in place", self._slot(cut))
        self.n_applied, self._last_cut_at = cut, time.perf_counter()

    def _apply(self, cut: int, tap: Tap) -> list[Contents]:
        """Pass the rows to score through the steps up to `cut`, and read them."""
        pipeline = self._ending_in(tap, self._places[self.n_applied : cut])
        given, generators, started = self.scored, global_state(), time.perf_counter()
        try:
            with noted_warnings(self._warnings):
                self.scored = [pipeline.predict(given[0])]
                self._cache_use.saved["score_time"] += time.perf_counter() - started
                self.scored += map(pipeline.predict, given[1:])
            contents = [Contents((table, None)) for table in self.scored]
            # Several metrics may each ask for their own transform of the same rows.
            with noted_warnings([], shown=False):
                repeats = not self._cache_use.facts.has_several_metrics or (
                    _checksum((pipeline.predict(given[0]), None))
                    == contents[0].checksum
                )
        except Exception:  # the plain path's scorer will report it
            self._start_over(cut, "fails on the rows to score", self._on_this_fold(cut))
        if not repeats or global_state() != generators:
            self._start_over(cut, "does not transform alike twice", self._slot(cut))
        return contents

    def _ending_in(self, tap: Tap, places: list[Place]) -> Any:
        pipeline = sub_pipeline(self._estimator, places)
        pipeline.steps.append(("end of the shared steps", tap))
        return pipeline

    def _slot(self, cut: int) -> Hashable:
        """Return a key for the step before `cut`, whatever its parameters are."""
        place = self._places[cut - 1]
        return place.prefix, full_name(place.step)

    def _on_this_fold(self, cut: int) -> Hashable:
        return self._cuts[cut].key, self._cache_use.cache.fold

    def _start_over(self, cut: int, reason: str, key: Hashable) -> NoReturn:
        self._cache_use.refuse(self._places[cut - 1].step, reason, key)
        raise StartOver


def _checksum(value: Any) -> int | None:
    try:
        return Contents(value).checksum
    except Exception:  # pickling raises what it likes
        return None
