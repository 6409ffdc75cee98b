"""Linear models and networks, whose `max_iter` has no effect past convergence."""

from typing import Any

import numpy as np

from skbayes._adapters.base import Adapter, without
from skbayes._typing import Params

_OF_SGD = "learning_rate", "momentum", "power_t", "nesterovs_momentum"
_OF_ADAM = "beta_1", "beta_2", "epsilon"
_UNUSED_BY_SOLVER = {
    "adam": (*_OF_SGD, "max_fun"),
    "sgd": (*_OF_ADAM, "max_fun"),
    "lbfgs": (*_OF_SGD, *_OF_ADAM, "learning_rate_init"),
}


class Iterative(Adapter):
    """A model that iterates until it converges, and counts that in `n_iter_`."""

    limit_names = ("max_iter",)

    def reached(self, fitted: Any) -> Params:
        return {"max_iter": np.max(fitted.n_iter_)}


class Logistic(Iterative):
    """`LogisticRegression`."""

    def lacks_seed(self, n_rows: int) -> bool:
        is_random = self.model.solver not in ("lbfgs", "newton-cg", "newton-cholesky")
        return is_random and super().lacks_seed(n_rows)


class Network(Iterative):
    """`MLPClassifier` and `MLPRegressor`."""

    def effective_params(self) -> Params:
        return without(
            super().effective_params(), *_UNUSED_BY_SOLVER[self.model.solver]
        )
