"""The SVMs of libsvm. Their shared matrix is in `_fitting/shortcuts/svm.py`."""

import numpy as np

from skbayes._adapters.base import Adapter, without
from skbayes._typing import Params

_UNUSED_BY_KERNEL = {
    "linear": ("gamma", "degree", "coef0"),
    "rbf": ("degree", "coef0"),
    "sigmoid": ("degree",),
}
# Probabilities come from five more fits, each on four fifths of the rows.
PROBABILITY_FACTOR = 1 + 5 * 0.8**2


class SVM(Adapter):
    """`SVC`, `SVR`, `NuSVC` and `NuSVR`."""

    holds = "matrix"
    pays_alone = True

    def lacks_seed(self, n_rows: int) -> bool:
        return self._has_probabilities and super().lacks_seed(n_rows)

    @property
    def _has_probabilities(self) -> bool:
        return self.model.probability not in (False, "deprecated")

    def skip_fit(self) -> None:
        if self.model.random_state is None:  # it draws a seed, needed or not
            np.random.randint(np.iinfo("i").max)

    def effective_params(self) -> Params:
        unused = _UNUSED_BY_KERNEL.get(self.model.kernel, ())
        return without(super().effective_params(), "cache_size", *unused)

    def without_probabilities(self) -> tuple[Params, float]:
        # With a limit on iterations, the other five fits could give a warning.
        if self._has_probabilities and self.model.max_iter == -1:
            return {"probability": False}, PROBABILITY_FACTOR
        return super().without_probabilities()
