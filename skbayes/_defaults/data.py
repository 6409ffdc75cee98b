"""A description of the training data that reaches an estimator inside a pipeline."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier

from skbayes._defaults.folds import (
    Sizes,
    class_codes,
    hardest,
    sizes_of,
    smallest,
    training_folds,
)
from skbayes._defaults.samples import (
    as_table,
    quietly,
    thin_out,
    thinned,
    to_host,
)
from skbayes._defaults.steps import (
    NewTarget,
    dry_run,
    has_sampler,
    is_sampler,
)
from skbayes._rows import count_rows
from skbayes._typing import Array

T = TypeVar("T")

MAX_FOLDS = 10  # with more folds, `Data.width` does not count the columns of each
MAX_SAMPLER_FOLDS = 30  # the most folds on which a sampler is tried
MAX_SAMPLER_ROWS = 50_000  # in those folds together, though two are always allowed
ASSUMED_ROWS = 1_000  # without data


@dataclass(frozen=True)
class Magnitudes:
    """The scale of a table's columns. The defaults describe 30 standardised columns."""

    small_variance: float = 1.0  # of a column at the lowest decile
    large_variance: float = 1.0
    total_variance: float = 30.0  # half the mean squared distance between rows
    total_deviation: float = 30.0  # about the mean Manhattan distance
    squared_norm: float = 30.0  # of an average row, not centred
    deviation: float = 1.0  # of a typical column
    magnitude: float = 1.0  # the root mean square of a typical column, not centred


def magnitudes_of(X: Any) -> Magnitudes:
    means, variances = _moments(X)
    if not variances.any():
        return Magnitudes()
    varies, squares = variances > 0, variances + means**2
    large = float(variances.max())
    small = float(np.quantile(variances[varies], 0.1))
    # One parameter value serves all columns of a target, so take geometric means.
    sizes = np.array([variances, squares])[:, varies]
    deviation, magnitude = np.exp(np.log(sizes).mean(axis=1) / 2).tolist()
    return Magnitudes(
        # A range that reached down to nearly constant features would be mostly flat.
        small_variance=max(small, large * 1e-8),
        large_variance=large,
        total_variance=float(variances.sum()),
        total_deviation=float(np.sqrt(variances).sum()),
        squared_norm=float(squares.sum()),
        deviation=deviation,
        magnitude=magnitude,
    )


def _moments(X: Any) -> tuple[Array, Array]:
    """Return the mean and variance of each numeric column, missing values apart."""
    with suppress(TypeError, ValueError), quietly():
        if hasattr(X, "columns") and hasattr(X, "sparse"):  # a sparse pandas frame
            X = X.sparse.to_coo()
        means, variances = (_sparse if sparse.issparse(X) else _dense)(X)
        usable = np.isfinite(variances + means**2)
        # Rounding can give a constant column a tiny variance. Count that as zero.
        variances[variances <= 1e-24 * means**2] = 0
        return means[usable], variances[usable]
    return np.zeros(0), np.zeros(0)


def _dense(X: Any) -> tuple[Array, Array]:
    if hasattr(X, "iloc"):  # pandas' own missing value is no float
        X = X.to_numpy(dtype=float, na_value=np.nan)
    values = np.asarray(X, dtype=float)
    values = values.reshape(len(values), -1)
    return np.nanmean(values, axis=0), np.nanvar(values, axis=0)


def _sparse(X: Any) -> tuple[Array, Array]:
    X = sparse.csr_matrix(X, dtype=float, copy=True)
    X.data[~np.isfinite(X.data)] = 0
    means = np.asarray(X.mean(axis=0)).ravel()
    squares = np.asarray(X.multiply(X).mean(axis=0)).ravel()
    variances = squares - means**2
    return means, np.where(variances > 1e-12 * squares, variances, 0.0)


@dataclass(frozen=True, eq=False)
class Data:
    """The training data of one estimator: the search's X and y, and the steps between.

    Transformers are fitted only if a range or a sampler needs what comes out of them.
    """

    X: Any = None
    y: Any = None
    classifies: bool = False
    mean_weight: float = 1.0  # of a row
    counts_classes_alike: bool = False  # in the metric
    sizes: Sizes = field(default_factory=lambda: Sizes(ASSUMED_ROWS))
    rows: Array = field(default_factory=lambda: np.arange(0))  # all positions in X
    trains: Sequence[Array] = ()  # the positions in X of each training fold
    steps: tuple[Any, ...] = ()
    errors: list[Exception] = field(default_factory=list)  # shared with every copy

    def after(self, step: Any) -> "Data":
        data = replace(self, steps=(*self.steps, step))
        if not is_sampler(step):
            return data
        # If the sampler fails, leave it out: it would hardly change the scale of the
        # features.
        sizes = data._resampled_sizes()
        return replace(data, sizes=smallest(sizes)) if sizes else self

    @property
    def sample(self) -> Array:
        """The positions in X of the rows of `features`, if no step resamples."""
        return thin_out(self.rows)

    @cached_property
    def features(self) -> Any:
        """A sample of X as the estimator gets it, or None if that is unknown."""
        if self.X is None:
            return None
        return self._read_once(self.steps, lambda X, y: thinned(X))

    @cached_property
    def target(self) -> Array | None:
        """A sample of a regression target as the estimator gets it, or else None."""
        if self.classifies or as_table(self.y) is None:
            return None
        steps = [
            step
            for position, step in enumerate(self.steps)
            if (isinstance(step, NewTarget) and step.changes_scale)
            or has_sampler(self.steps[position:])
        ]
        return self._read_once(steps, lambda X, y: as_table(thinned(y)))

    @cached_property
    def scale(self) -> Magnitudes:
        return magnitudes_of(self.features)

    @property
    def is_like_text(self) -> bool:
        """Whether the features are sparse, with over half as many columns as rows."""
        X = self.features
        return sparse.issparse(X) and 2 * X.shape[1] > X.shape[0]

    @cached_property
    def n_characters(self) -> float:
        """The length of all the texts for a vectoriser, or infinity if unknown."""
        if (texts := self.features) is None:
            return math.inf
        cells = np.asarray(texts, dtype=object).ravel()
        return sum(len(str(cell)) for cell in cells) * len(self.rows) / len(texts)

    @cached_property
    def width(self) -> int | None:
        """The columns that the estimator gets, if all folds agree on it."""
        if self.X is None:
            return None
        # Encoders, vectorisers and most selectors let the rows decide their width.
        trains = self.trains if self.steps else self.trains[:1]
        if len(trains) > MAX_FOLDS:
            # Check two halves in place of every fold: a column that exists because of a
            # single row is missing from one half.
            trains = [min(trains, key=len), self.sample[::2], self.sample[1::2]]
        widths = self._read_each(self.steps, trains, lambda X, y: width_of(X))
        return widths[0] if len(set(widths)) == 1 else None

    def _resampled_sizes(self) -> list[Sizes]:
        def measure(X: Any, y: Any) -> Sizes:
            return sizes_of([np.arange(count_rows(X))], self._codes(y))

        if self.X is None:
            return []
        n_folds = min(MAX_SAMPLER_FOLDS, max(2, MAX_SAMPLER_ROWS // len(self.rows)))
        trains = hardest(list(self.trains), self._codes(self.y), n_folds)
        return self._read_each(self.steps, trains, measure)

    def _codes(self, y: Any) -> list[Array]:
        return class_codes(y) if self.classifies else []

    def _read_once(
        self, steps: Sequence[Any], read: Callable[[Any, Any], T]
    ) -> T | None:
        """Apply `read` to the steps' output for all rows, or else the largest fold."""
        with suppress(Exception):
            return read(*dry_run(steps, self.X, self.y, self.rows))
        results = self._read_each(steps, [max(self.trains, key=len)], read)
        return results[0] if results else None

    def _read_each(
        self,
        steps: Sequence[Any],
        trains: Sequence[Array],
        read: Callable[[Any, Any], T],
    ) -> list[T]:
        """Apply `read` to the steps' output per fold. If all fail, note an error."""
        results, errors = [], []
        for train in trains:
            try:
                results.append(read(*dry_run(steps, self.X, self.y, train)))
            except Exception as error:  # the user's code
                errors.append(error)
        if not results:
            self.errors.append(errors[0])
        return results


def width_of(X: Any) -> int | None:
    with suppress(ValueError):  # ragged rows
        # Text is not converted, which would pad each string to the longest.
        shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
        return int(shape[1]) if len(shape) == 2 else None
    return None


def read_data(estimator: Any, X: Any, y: Any, cv: Any) -> Data:
    if X is None and y is None:
        return Data()
    n_rows = count_rows(y if X is None else X)
    if y is not None and count_rows(y) != n_rows:
        raise ValueError(
            f"X has {n_rows} rows and y has {count_rows(y)}. Pass one target a row."
        )
    classifies = _classifies(estimator)
    trains = training_folds(
        cv, np.empty(n_rows) if X is None else X, to_host(y), n_rows, classifies
    )
    return Data(
        X=X.tocsr() if sparse.issparse(X) else X,
        y=y,
        classifies=classifies,
        sizes=sizes_of(trains, class_codes(y) if classifies else []),
        rows=np.arange(n_rows),
        trains=trains,
    )


def _classifies(estimator: Any) -> bool:
    try:
        with quietly():
            return is_classifier(estimator)
    except AttributeError:  # written before scikit-learn had tags
        return getattr(estimator, "_estimator_type", None) == "classifier"
