"""One ensemble for all candidates that differ only in its size.

The first n trees of a seeded ensemble do not depend on how many follow. So the largest
so far is kept, and a smaller one is cut from it.
"""

import copy
import time
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from sklearn.base import clone

from skbayes._boosters import BOOSTERS, Ensemble
from skbayes._fitting.cache import SearchFacts, StartOver
from skbayes._fitting.contents import Contents
from skbayes._fitting.pipelines import full_name
from skbayes._fitting.randomness import NO_SEED
from skbayes._fitting.shortcuts.base import Shortcut
from skbayes._thread_warnings import noted_warnings


class _Forest(Ensemble):
    def refusal(self) -> str | None:
        return "has oob_score set" if self.model.oob_score else None

    def cut(self, size: int) -> Any:
        part = copy.copy(self.model)
        part.estimators_, part.n_estimators = self.model.estimators_[:size], size
        return part


_ADAPTERS: dict[str, Any] = {n: one for n, one in BOOSTERS.items() if one.is_shared} | {
    f"sklearn.{stem}{ending}": _Forest
    for stem in ("RandomForest", "ExtraTrees")
    for ending in ("Classifier", "Regressor")
}


def _adapted(model: Any) -> Ensemble:
    return _ADAPTERS[full_name(model)](model)


@dataclass(frozen=True)
class _Largest:
    """The largest ensemble so far, which nothing may change, and what it took."""

    ensemble: Ensemble
    setup_seconds: float  # before the first tree, as for binning
    tree_seconds: float
    nbytes: int

    def covers(self, size: int) -> bool:
        return size <= self.ensemble.size or self.ensemble.n_built < self.ensemble.size


class SharedEnsemble(Shortcut):
    """A forest or a boosted model that takes its trees from an earlier candidate."""

    @classmethod
    def is_for(cls, step: Any) -> bool:
        return full_name(step) in _ADAPTERS

    @classmethod
    def refusal(cls, step: Any, facts: SearchFacts) -> str | None:
        ensemble, params = _adapted(step), step.get_params(deep=False)
        if not ensemble.has_valid_size:
            return f"has {ensemble.size_name}={ensemble.size!r}"
        if ensemble.patiences:
            return "stops early"
        if (params.get("verbose") or 0) > 0:
            return "is verbose"
        for name, value in params.items():
            # A function, an estimator or a generator could do anything.
            if not _is_data(value):
                return f"has an object as its {name}"
        return NO_SEED if ensemble.lacks_seed(facts.n_rows) else ensemble.refusal()

    @classmethod
    def free_params(cls, step: Any) -> list[set[str]]:
        return [{_adapted(step).size_name}]

    @classmethod
    def size_of(cls, step: Any) -> int:
        return _adapted(step).size

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        ledger, own, (work,) = self.ledger, _adapted(self.step), self.works
        if reason := self._refusal_of_data(own, y, params):
            ledger.refuse(self.step, reason)
        if reason or not ledger.rows_repeat or ledger.is_refused(work.key):
            self.step.fit(X, y, **params)
            return
        largest = ledger.cache.take(work)
        if largest and largest.covers(own.size):
            own.skip_fit()
            ledger.taken.add("ensemble")
        else:
            largest = self._built(own, X, y, params)
        if largest is None:
            return
        if not ledger.cache.put(work, largest, largest.nbytes):
            ledger.refuse(self.step, "is larger than the memory limit allows", work.key)
        n_built = largest.ensemble.n_built
        size = min(own.size, n_built)
        try:
            self.step = largest.ensemble.cut(size)
        except AttributeError:  # the library has renamed what it keeps its trees in
            ledger.refuse(self.step, "cannot be cut in this release", work.key)
            raise StartOver from None
        seconds = largest.setup_seconds + largest.tree_seconds * size / n_built
        ledger.saved["fit_time"] += seconds

    def _refusal_of_data(self, own: Ensemble, y: Any, params: Any) -> str | None:
        if others := params.keys() - {"sample_weight"}:
            return f"gets the fit parameter {min(others)}"
        if not hasattr(y, "__array__") and not isinstance(y, list):
            return "gets no array for y"
        return NO_SEED if own.lacks_seed(len(y)) else None  # after a sampler

    def _built(self, own: Ensemble, X: Any, y: Any, params: Any) -> _Largest | None:
        """Fit an ensemble. Return it if it may serve other sizes."""
        model, size = clone(self.step), max(own.size, self.size_to_build or 0)
        ensemble = _adapted(model.set_params(**{own.size_name: size}))
        started = time.perf_counter()
        try:
            with noted_warnings([]) as warnings:
                ensemble.fit(X, y, **params)
        except Exception:
            raise StartOver from None  # the plain fit may not fail, or not in this way
        seconds = time.perf_counter() - started
        if warnings:  # which may be about any of its trees
            self.ledger.refuse(self.step, "gives a warning", self.works[0].key)
            if size > own.size:
                raise StartOver
            self.step = model
            return None
        setup_seconds = ensemble.first_round_at - started
        nbytes = Contents(model).nbytes
        self.ledger.saved["fit_time"] -= time.perf_counter() - started
        return _Largest(ensemble, setup_seconds, seconds - setup_seconds, nbytes)


def _is_data(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_data, value.values()))
    if isinstance(value, list | tuple | set):
        return all(map(_is_data, value))
    return value is None or isinstance(value, Number | str | np.generic | np.ndarray)
