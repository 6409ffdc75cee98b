"""Reuse a candidate's fit for others that would give the same model on its fold."""

from typing import Any, NamedTuple

from skbayes._adapters.base import is_out_of_reach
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
            limit == self.limits[name] or self._ignores(name, limit)
            for name, limit in limits.items()
        )

    def _ignores(self, name: str, limit: Any) -> bool:
        limits = limit, self.limits[name]
        return is_out_of_reach(self.reached[name], *limits) and not self.warnings

    @property
    def nbytes(self) -> int:
        arrays = (self.fit.final.predictions or {}).values()
        return ENTRY_BYTES + sum(array.nbytes for array in arrays)
