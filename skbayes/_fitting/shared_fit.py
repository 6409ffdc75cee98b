"""Fit a step through its adapter, and handle the cache, the warnings and the times.

A holder is a fit that contains other candidates' models, such as the largest forest.
"""

import time
from typing import Any

import numpy as np

from skbayes._adapters import Adapter, adapter_for
from skbayes._adapters.base import Demand, Submodel, Training
from skbayes._fitting.cache import CacheUse, SharedWork, StartOver
from skbayes._fitting.contents import Contents
from skbayes._fitting.pipelines import StandIn
from skbayes._fitting.randomness import global_state
from skbayes._fitting.task import Sharing
from skbayes._thread_warnings import noted_warnings


class SharedFit(StandIn):
    """Fits a step through its adapter, reusing the work of earlier candidates."""

    def __init__(self, step: Any, sharing: Sharing, cache_use: CacheUse) -> None:
        self.step, self._sharing, self._cache_use = step, sharing, cache_use
        adapter = adapter_for(step)
        assert adapter is not None
        self._adapter = adapter

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        """Leave `step` fitted, and the global generator as its own `fit` would."""
        found = self._submodel(X, y, params)
        self.step = found.model if found else self.step.fit(X, y, **params)

    def standalone(self) -> Any:
        """Return the fitted step as a plain fit would leave it."""
        return self._adapter.standalone(self.step)

    def take_over_fit_transform(self) -> None:
        """Have the next `fit_transform` of a first step share its work."""

        def fit_transform(X: Any, y: Any = None, **params: Any) -> Any:
            del self.step.fit_transform
            generators, found = global_state(), self._submodel(X, y, params)
            # If the user's tokeniser drew random numbers, drop the cached counts.
            if global_state() != generators:
                self._cache_use.cache.take(self._sharing.holder)
            return found.output if found else self.step.fit_transform(X, y, **params)

        self.step.fit_transform = fit_transform

    def _submodel(self, X: Any, y: Any, params: Any) -> Submodel | None:
        """Return the step as its adapter fits it, or None if it needs a plain fit."""
        cache_use, sharing, adapter = self._cache_use, self._sharing, self._adapter
        if reason := self._refusal_of_data(adapter, y, params):
            cache_use.refuse(self.step, reason)
        is_shared = cache_use.rows_repeat and not cache_use.is_refused(
            sharing.holder.key
        )
        if reason or not (is_shared or adapter.pays_alone):
            return None
        started = time.perf_counter()
        holder, prepared = (self._take(work, is_shared) for work in sharing.works)
        training = Training(
            X,
            y,
            params,
            account=_Account(self.step, sharing.holder, cache_use),
            holder=holder[0],
            prepared=prepared[0],
            size=sharing.largest_size * is_shared,
            holder_demand=sharing.holder or Demand(),
            prepared_demand=sharing.prepared or Demand(),
        )
        try:
            with noted_warnings([]) as warnings:
                found = adapter.submodel(training)
        except Exception:
            raise StartOver from None  # the plain fit may not fail, or not in this way
        if warnings:  # which may be about any of the holder's submodels
            cache_use.refuse(self.step, "gives a warning", sharing.holder.key)
            if training.size > adapter.size:
                raise StartOver
        elif is_shared:
            self._keep(sharing.prepared, found.prepared, prepared)
            self._keep(sharing.holder, found.holder, holder)
        if found.remark:
            cache_use.refuse(self.step, found.remark)
        if found.is_reused:
            cache_use.taken.add(str(adapter.holds))
        elif training.prepared is not None and not found.remark:
            cache_use.taken.add("prepared")
        cache_use.saved["fit_time"] += found.fit_seconds - (
            time.perf_counter() - started
        )
        return found

    def _take(self, work: SharedWork | None, is_shared: bool) -> tuple[Any, int]:
        """Take the value of `work` and its bytes from the cache, or else (None, 0)."""
        return (work and is_shared and self._cache_use.cache.take(work)) or (None, 0)

    def _keep(
        self, work: SharedWork | None, value: Any, before: tuple[Any, int]
    ) -> None:
        if not (work and work.is_kept) or value is None:
            return
        if hasattr(value, "nbytes"):
            nbytes = value.nbytes
        else:
            nbytes = before[1] if value is before[0] else Contents(value).nbytes
        if not self._cache_use.cache.put(work, (value, nbytes), nbytes):
            reason = "is larger than the memory limit allows"
            self._cache_use.refuse(self.step, reason, work.key)

    def _refusal_of_data(self, adapter: Adapter, y: Any, params: Any) -> str | None:
        if others := params.keys() - {"sample_weight"}:
            return f"gets the fit parameter {min(others)}"
        if not (hasattr(y, "__array__") or isinstance(y, list)) or np.ma.isMA(y):
            return "gets no plain array for y"
        if adapter.keeps_rows and self._cache_use.rows_may_change:
            return "keeps rows that an earlier step may overwrite"
        is_random = self._sharing.holder.is_kept and adapter.lacks_seed(len(y))
        # This happens only if a sampler has changed the number of rows since planning.
        return "has no seed" if is_random else None


class _Account:
    """The `Account` of a step's adapter, which is kept in a fit's `cache_use`."""

    def __init__(self, step: Any, holder: SharedWork, cache_use: CacheUse) -> None:
        self._step, self._holder, self._cache_use = step, holder, cache_use
        self.n_scored_rows = cache_use.n_scored_rows
        self.max_matrix_bytes = cache_use.max_matrix_bytes
        self.make_room = cache_use.cache.make_room

    def credit_scoring(self, seconds: float) -> None:
        self._cache_use.saved["score_time"] += seconds

    def give_up(self, reason: str) -> None:
        self._cache_use.refuse(self._step, reason, self._holder.key)
