"""The fit of one candidate, for all others that come to the same model on its fold."""

import math
from typing import Any, NamedTuple

from skbayes._fitting.cache import ENTRY_BYTES
from skbayes._typing import Params
from skbayes._workers.fit import Fit


class Finished(NamedTuple):
    """A fit and its warnings, with its model's `limits` and how far it `reached`."""

    fit: Fit
    warnings: list[Any]
    limits: Params
    reached: Params

    def serves(self, limits: Params) -> bool:
        """Whether a model that differs at most in its `limits` is this same model."""
        return all(
            limit == self.limits[name] or self._is_below(name, limit)
            for name, limit in limits.items()
        )

    def _is_below(self, name: str, limit: Any) -> bool:
        lower = min(math.inf if n is None else n for n in (limit, self.limits[name]))
        return self.reached[name] < lower and not self.warnings

    @property
    def nbytes(self) -> int:
        arrays = (self.fit.final.predictions or {}).values()
        return ENTRY_BYTES + sum(array.nbytes for array in arrays)
