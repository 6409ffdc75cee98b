"""One model input for a parameter that several subspaces define differently."""

from collections.abc import Hashable, Sequence

import numpy as np

from skbayes._space.axes import Axis, identity
from skbayes._typing import Array

ABSENT = -2.0  # the category of a parameter in a subspace that lacks it
N_KNOTS = 33


class Column:
    """One input of the models. Equal values get equal features, from any of `axes`."""

    def __init__(self, axes: Sequence[Axis], sometimes_absent: bool) -> None:
        self.axes = axes
        self._codes: dict[Hashable, int] = {}
        for axis in self.axes:
            for category in axis.categories:
                self._codes.setdefault(identity(category), len(self._codes))
        numbers = np.concatenate([self._spread(axis) for axis in self.axes])
        self._knots = np.unique(numbers[np.isfinite(numbers)])
        self.n_categories = len(self._codes)
        self.has_categories = sometimes_absent or self.n_categories > 0
        # A constant that some subspaces lack does not count as varying, since the
        # models already have the subspace as an input.
        self.varies = len(self._knots) + self.n_categories > 1 or any(
            axis.size > 1 for axis in self.axes
        )

    @staticmethod
    def _spread(axis: Axis) -> Array:
        return axis.numbers(np.linspace(0, 1, N_KNOTS if axis.size > 1 else 1))

    def features(self, axis: Axis, unit: Array) -> Array:
        """Return the features of `axis` at `unit`, on the scale that all share."""
        features = axis.features(unit)
        if len(self.axes) == 1:
            return features
        shared = np.full(len(unit), 0.5)
        if len(self._knots) > 1:
            ranks = np.linspace(0, 1, len(self._knots))
            shared = np.interp(axis.numbers(unit), self._knots, ranks)
        for code in np.unique(features[features < 0]):
            category = axis.categories[round(-code * len(axis.categories)) - 1]
            shared[features == code] = (
                -(self._codes[identity(category)] + 1) / self.n_categories
            )
        return shared
