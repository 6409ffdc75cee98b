"""The scores of some rows' fits in any metric, as a table of rows by folds."""

from collections.abc import Sequence

import numpy as np

from skbayes._typing import Array
from skbayes._workers.fit import Fit


def fold_scores(
    rows: Sequence[dict[int, Fit]], n_folds: int, metric: str, side: str = "test"
) -> Array:
    """Return the table, with NaN for a fit that has not run or has no finite score."""
    scores = np.full((len(rows), n_folds), np.nan)
    for row, fits in enumerate(rows):
        scores[row, list(fits)] = [f.final.score(metric, side) for f in fits.values()]
    return np.where(np.isfinite(scores), scores, np.nan)
