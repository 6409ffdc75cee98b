"""Ridge regression: one Gram matrix serves every `alpha`.

gram      (n_features, n_features)  the centred rows' products, X.T @ X
moments   (n_features, 1)           their products with the centred target
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from sklearn.utils import check_array

from skbayes._adapters.base import Adapter, Submodel, Training
from skbayes._thread_warnings import noted_warnings
from skbayes._typing import Array

MIN_CONSUMERS = 3  # the first consumer pays for both a plain fit and the matrix
# Whether our solution equalled the plain fit's, by X's memory order and width.
_is_exact: dict[tuple[bool, int], bool] = {}


class NormalEquations(NamedTuple):
    """What a `plain` fit has solved in so many `seconds`, but for its `alpha`."""

    plain: Any
    seconds: float
    gram: Array
    moments: Array
    X_mean: Array
    y_mean: float

    def solved(self, alpha: float) -> Any:
        """Return the fitted model, by scikit-learn's operations in their order."""
        model, penalised = copy.copy(self.plain), self.gram.copy()
        penalised.flat[:: len(penalised) + 1] += alpha
        coef = linalg.solve(penalised, self.moments, assume_a="pos", overwrite_a=True)
        model.alpha, model.coef_ = alpha, coef.ravel()
        model.intercept_ = self.y_mean - self.X_mean @ model.coef_
        return model


class Ridge(Adapter):
    """`Ridge`."""

    holds = "gram"

    def refusal_of_holder(self, n_rows: int) -> str | None:
        model = self.model
        is_usual = np.ndim(model.alpha) == 0 and model.fit_intercept and model.copy_X
        is_cholesky = model.solver in ("auto", "cholesky") and not model.positive
        return None if is_usual and is_cholesky else "needs no shared Gram matrix"

    def lacks_seed(self, n_rows: int) -> bool:
        return self.model.solver not in ("auto", "cholesky") and (
            super().lacks_seed(n_rows)
        )

    @property
    def free_names(self) -> set[str]:
        return {"alpha"}

    def submodel(self, training: Training) -> Submodel:
        if equations := training.holder:
            model = equations.solved(self.model.alpha)
            return Submodel(model, equations.seconds, equations, is_reused=True)
        found = self.plain(training)
        if training.holder_demand.n_consumers < MIN_CONSUMERS:
            return found
        if (equations := self._equations(training, found.fit_seconds)) is None:
            training.account.give_up("gets data that it solves in another way")
        return found._replace(holder=equations)

    def _equations(self, training: Training, seconds: float) -> NormalEquations | None:
        """Return the equations of the fitted model, if they give its very solution."""
        model = self.model
        if sparse.issparse(training.X) or training.params or np.ndim(training.y) != 1:
            return None
        if model.solver_ != "cholesky" or model.coef_.dtype != np.float64:
            return None
        X = check_array(training.X, dtype=np.float64, copy=True)
        y = np.array(training.y, dtype=np.float64)
        if len(X) < X.shape[1]:
            return None
        X_mean, y_mean = X.mean(axis=0), y.mean()
        X -= X_mean
        moments = X.T @ (y - y_mean)[:, None]
        found = NormalEquations(model, seconds, X.T @ X, moments, X_mean, y_mean)
        if (layout := (X.flags.f_contiguous, X.shape[1])) not in _is_exact:
            # The plain fit has shown the same warnings.
            with noted_warnings([], shown=False):
                ours = found.solved(model.alpha)
            is_same = np.array_equal(ours.coef_, model.coef_)
            _is_exact[layout] = is_same and ours.intercept_ == model.intercept_
        return found if _is_exact[layout] else None
