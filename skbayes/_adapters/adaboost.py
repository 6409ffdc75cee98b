"""AdaBoost."""

import copy
from typing import Any

import numpy as np

from skbayes._adapters.base import Submodel, Training
from skbayes._adapters.ensembles import Ensemble


class AdaBoost(Ensemble):
    """`AdaBoostClassifier` and `AdaBoostRegressor`."""

    @property
    def n_built(self) -> int:
        return len(self.model.estimators_)

    def cut(self, size: int) -> Any:
        part = copy.copy(self.model)
        part.n_estimators, part.estimators_ = size, self.model.estimators_[:size]
        part.estimator_weights_ = self.model.estimator_weights_[:size]
        part.estimator_errors_ = self.model.estimator_errors_[:size]
        return part

    def submodel(self, training: Training) -> Submodel:
        found = super().submodel(training)
        # A plain fit that ends early keeps `n_estimators` weights, padded with zeros.
        # Pad ours too, since the length affects the rounding of their sum.
        weights = found.model.estimator_weights_
        found.model.estimator_weights_ = np.pad(weights, (0, self.size - len(weights)))
        return found
