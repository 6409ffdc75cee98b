"""Check, once in a process, that a booster's adapter suits the installed release.

Cutting and monitoring a booster rely on its private attributes. So a tiny case is
compared with plain fits, and a new release may cost time, but never change a score.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from skbayes._adapters.base import Adapter
from skbayes._adapters.ensembles import Booster
from skbayes._thread_warnings import noted_warnings

SIZES = 1, 2  # of the plain fits, which are compared with parts of a longer one
_verdicts: dict[type, bool] = {}  # by the model's class


def failed_self_check(adapter: Adapter) -> str | None:
    """Return a reason to refuse a booster whose cut models differ from plain fits."""
    if not isinstance(adapter, Booster):
        return None
    if (kind := type(adapter.model)) not in _verdicts:
        try:
            with noted_warnings([], shown=False):
                _verdicts[kind] = _TinyCase(adapter).is_exact()
        except Exception:
            _verdicts[kind] = False
    return None if _verdicts[kind] else "cannot be cut short in this release"


class _TinyCase:
    """Fits a few rounds of a booster's class in every way, and observes the fit."""

    def __init__(self, booster: Booster) -> None:
        self._booster, self._monitored = booster, booster
        self._X = np.random.default_rng(0).random((64, 2))
        self._classifies = is_classifier(booster.model)
        self._y = self._X.sum(axis=1)
        if self._classifies:
            self._y = self._y.round().clip(max=1).astype(int)
        self._raw: Any = None
        self._found: list[tuple[int, Any]] = []  # each size with its predictions

    def is_exact(self) -> bool:
        X, y, longest = self._X, self._y, SIZES[-1] + 1
        self._monitored = self._adapter(longest)
        self._monitored.fit_monitored(X, y, self)
        whole = self._adapter(longest)
        whole.fit(X, y)
        self._found += [(size, self._answers(whole.cut(size))) for size in SIZES]
        plain = {n: self._answers(self._adapter(n).model.fit(X, y)) for n in SIZES}
        return len(self._found) == 3 * len(SIZES) and all(
            np.allclose(answers, plain[size], rtol=1e-6)
            for size, answers in self._found
        )

    def _adapter(self, size: int) -> Booster:
        kind, booster = type(self._booster.model), self._booster
        settings = booster.quiet_settings() | {type(booster)(kind()).size_name: size}
        return type(booster)(kind(**settings))

    def _answers(self, model: Any) -> Any:
        return (model.predict_proba if self._classifies else model.predict)(self._X)

    def on_round(self, rounds: int, snapshot: Callable[[], Any]) -> None:
        self.read(rounds, snapshot, 0.0)

    def read(self, rounds: int, snapshot: Callable[[], Any], ended: float) -> bool:
        if rounds in SIZES:
            part = snapshot()
            quick, self._raw = self._monitored.add_rounds(part, self._X, self._raw)
            self._found += [(rounds, self._answers(model)) for model in (part, quick)]
        return rounds in SIZES

    def length_for(self, best: int) -> int:
        return SIZES[-1]

    def validation(self) -> None:
        return None
