"""scikit-learn's two kinds of gradient boosting."""

import copy
import platform
import time
from typing import Any

import numpy as np

from skbayes._boosters.base import Ensemble

MAX_ROWS_BINNED = 200_000  # histogram boosting takes its bins from a sample of more
MAX_ROWS_UNSTOPPED = 10_000  # with more, early_stopping="auto" is on


class GradientBoosting(Ensemble):
    """`GradientBoostingClassifier` and `GradientBoostingRegressor`."""

    @property
    def n_built(self) -> int:
        return self.model.n_estimators_

    @property
    def can_grow(self) -> bool:
        # A warm start sums the trees in C, which elsewhere fuses `a * b + c`.
        rounds_alike = platform.machine().lower() in ("x86_64", "amd64")
        return self.model.n_iter_no_change is None and rounds_alike

    def cut(self, size: int) -> Any:
        model, part = self.model, copy.copy(self.model)
        part._rng, part.n_estimators_ = copy.deepcopy(model._rng), size
        for name in ("estimators_", "train_score_", "oob_improvement_", "oob_scores_"):
            if hasattr(model, name):
                setattr(part, name, getattr(model, name)[:size].copy())
        return part


class HistGradientBoosting(Ensemble):
    """`HistGradientBoostingClassifier` and `HistGradientBoostingRegressor`."""

    size_name = "max_iter"

    def lacks_seed(self, n_rows: int) -> bool:
        model, stops = self.model, self.model.early_stopping
        if stops == "auto":
            stops = n_rows > MAX_ROWS_UNSTOPPED
        samples = stops or model.max_features != 1 or n_rows > MAX_ROWS_BINNED
        return model.random_state is None and bool(samples)

    def fit(self, X: Any, y: Any, **params: Any) -> None:
        bin_data = self.model._bin_data

        def timed(*arguments: Any, **keywords: Any) -> Any:
            binned = bin_data(*arguments, **keywords)
            self.first_round_at = time.perf_counter()
            return binned

        self.model._bin_data = timed
        try:
            self.model.fit(X, y, **params)
        finally:
            del self.model._bin_data

    def skip_fit(self) -> None:
        if self.model.random_state is None:  # it draws two seeds, needed or not
            np.random.randint(np.iinfo(np.uint32).max, size=2, dtype="u8")

    @property
    def n_built(self) -> int:
        return self.model.n_iter_

    @property
    def can_grow(self) -> bool:
        return not self.model.do_early_stopping_

    def cut(self, size: int) -> Any:
        model, part = self.model, copy.copy(self.model)
        part._predictors = model._predictors[:size]
        part._feature_subsample_rng = copy.deepcopy(model._feature_subsample_rng)
        return part
