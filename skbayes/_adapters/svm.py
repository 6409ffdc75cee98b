"""The SVMs of libsvm."""

import numpy as np

from skbayes._adapters.base import Adapter, Submodel, Training, without
from skbayes._adapters.svm_solver import MIN_ROWS, NO_GAIN, MatrixSolver
from skbayes._typing import Params

_UNUSED_BY_KERNEL = {
    "linear": ("gamma", "degree", "coef0"),
    "rbf": ("degree", "coef0"),
    "sigmoid": ("degree",),
}
_OF_THE_KERNEL = {
    "linear": {"kernel"},
    "rbf": {"kernel", "gamma"},
    "poly": {"kernel", "gamma", "degree", "coef0"},
}
# Probabilities come from five more fits, each on four fifths of the rows.
PROBABILITY_FACTOR = 1 + 5 * 0.8**2


class SVM(Adapter):
    """`SVC`, `SVR`, `NuSVC` and `NuSVR`.

    The holder is the kernel matrix, and the prepared input the rows' dot products.
    """

    holds = "matrix"
    pays_alone = True

    def refusal_of_holder(self, n_rows: int) -> str | None:
        if n_rows < MIN_ROWS:
            return NO_GAIN
        # If the solver stops short or has several optima, the matrix's different
        # rounding could change the model.
        model = self.model
        unusual = {
            "kernel": model.kernel not in _OF_THE_KERNEL,
            "coef0": model.kernel == "poly" and model.coef0 < 0,
            "max_iter": model.max_iter != -1,
            "probability": self._has_probabilities,
        }
        name = next(filter(unusual.get, unusual), None)
        return name and f"has {name}={getattr(model, name)!r}"

    @property
    def free_names(self) -> set[str]:
        return self.names_after_preparing - _OF_THE_KERNEL[self.model.kernel]

    @property
    def names_after_preparing(self) -> set[str]:
        return set(self.model.get_params())

    def submodel(self, training: Training) -> Submodel:
        solver = MatrixSolver(self.model, training)
        try:
            reason = solver.prepare()
        except Exception:  # the plain fit will say what is wrong
            reason = "gets data that it refuses"
        return self.plain(training, reason) if reason else solver.solve()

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
