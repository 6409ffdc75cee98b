"""The cache, the warnings and the times of any model that is taken from a holder."""

import time
from typing import Any

from skbayes._adapters import Adapter, Training, adapter_for
from skbayes._fitting.cache import StartOver
from skbayes._fitting.contents import Contents
from skbayes._fitting.shortcuts.base import Shortcut
from skbayes._thread_warnings import noted_warnings


class SharedFit(Shortcut):
    """Has the step's adapter take it from what an earlier candidate has left."""

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        ledger, adapter, (work,) = self.ledger, adapter_for(self.step), self.works
        assert adapter is not None
        if reason := self._refusal_of_data(adapter, y, params):
            ledger.refuse(self.step, reason)
        if reason or not ledger.rows_repeat or ledger.is_refused(work.key):
            self.step.fit(X, y, **params)
            return
        training = Training(X, y, params, self.size_to_build or 0, self._credit_scoring)
        started = time.perf_counter()
        kept, nbytes = ledger.cache.take(work) or (None, 0)
        try:
            with noted_warnings([]) as warnings:
                found = adapter.submodel(training, kept)
        except Exception:
            raise StartOver from None  # the plain fit may not fail, or not in this way
        if warnings:  # which may be about any of the holder's submodels
            ledger.refuse(self.step, "gives a warning", work.key)
            if training.size > adapter.size:
                raise StartOver
        elif found.remark:
            ledger.refuse(self.step, found.remark)
        if found.is_reused:
            ledger.taken.add(str(adapter.holds))
        if work.is_kept and not warnings and (holder := found.holder) is not None:
            if hasattr(holder, "nbytes"):
                nbytes = holder.nbytes
            elif holder is not kept:
                nbytes = Contents(holder).nbytes
            if not ledger.cache.put(work, (holder, nbytes), nbytes):
                reason = "is larger than the memory limit allows"
                ledger.refuse(self.step, reason, work.key)
        self.step = found.model
        ledger.saved["fit_time"] += found.fit_seconds - (time.perf_counter() - started)

    def _credit_scoring(self, seconds: float) -> None:
        self.ledger.saved["score_time"] += seconds

    def _refusal_of_data(self, adapter: Adapter, y: Any, params: Any) -> str | None:
        if others := params.keys() - {"sample_weight"}:
            return f"gets the fit parameter {min(others)}"
        if not hasattr(y, "__array__") and not isinstance(y, list):
            return "gets no array for y"
        if adapter.keeps_rows and self.ledger.rows_may_change:
            return "keeps rows that an earlier step may overwrite"
        is_random = self.works[0].is_kept and adapter.lacks_seed(len(y))
        return "has no seed" if is_random else None  # as only after a sampler
