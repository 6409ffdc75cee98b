"""LightGBM."""

import sys
import time
from contextlib import suppress
from typing import Any

from skbayes._boosters.base import Ensemble, predicting_with


def names_of(name: str) -> list[str]:
    # LightGBM has no public list. It is loaded already, unless the class is a namesake.
    with suppress(KeyError, AttributeError):
        aliases = sys.modules["lightgbm.basic"]._ConfigAliases
        # Only the main name of a parameter lists the others, in order of precedence.
        names = max(map(aliases.get_sorted, aliases.get_by_alias(name)), key=len)
        # The estimator passes n_estimators on as a default, which any other beats.
        return sorted(names, key=lambda alias: alias == "n_estimators")
    return [name]


class LightGBM(Ensemble):
    """`LGBMClassifier` and `LGBMRegressor`."""

    def refusal(self) -> str | None:
        if any(kind not in ("gbdt", "goss") for kind in self._given("boosting")):
            return "is not plain boosting"
        if self._given("num_iterations") or self._given("early_stopping_round"):
            return "has its rounds set by more than n_estimators"
        return None

    def _given(self, name: str) -> list[Any]:
        params, names = self.model.get_params(), set(names_of(name)) - {self.size_name}
        return [params[one] for one in names if params.get(one) is not None]

    def lacks_seed(self, n_rows: int) -> bool:
        return False  # its default seed is fixed

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        # A round that finds no split leaves no tree, and later ones may find one again.
        n_kept: list[int] = []  # by the number of rounds that have run

        def note_round(state: Any) -> None:
            if not n_kept:
                self.first_round_at = time.perf_counter()
            n_kept.append(state.model.current_iteration())

        note_round.before_iteration = True  # type: ignore[attr-defined]
        self.model.fit(X, y, callbacks=[note_round], **params)
        self._n_kept = [*n_kept, self.model.booster_.current_iteration()]

    def cut(self, size: int) -> Any:
        return predicting_with(self.model, num_iteration=self._n_kept[size])
