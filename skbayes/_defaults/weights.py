"""How much the rows weigh in a fit, and the classes in its score."""

import math
import reprlib
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer

from skbayes._defaults.samples import to_host
from skbayes._rows import count_rows
from skbayes._scorers import metric_of

# Metrics of labels on which a model that neglects a rare class does badly.
BALANCED = {"balanced_accuracy_score", "matthews_corrcoef", "geometric_mean_score"}
OF_ONE_CLASS = {"f1_score", "fbeta_score", "jaccard_score"}
OF_EACH_CLASS = {*OF_ONE_CLASS, "precision_score", "recall_score"}


def mean_weight(sample_weight: Any, rows: Any) -> float:
    """Return the mean of the weights, which is 1 without any."""
    if sample_weight is None:
        return 1.0
    with suppress(TypeError, ValueError):
        weights = np.asarray(to_host(sample_weight), dtype=float)
        fits = rows is None or weights.shape[:1] in ((), (count_rows(rows),))
        if fits and 0 < weights.mean() < math.inf:
            return float(weights.mean())
    raise ValueError(
        f"sample_weight={reprlib.repr(sample_weight)} is not valid. Pass one finite "
        "number for each row, with a mean above 0."
    )


def counts_classes_alike(scoring: Any) -> bool:
    """Whether a rare class counts in a metric about as much as a common one."""
    if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
        raise TypeError(
            f"scoring={reprlib.repr(scoring)} is not one metric. Pass the name or the "
            "scorer of the one to maximise."
        )
    metric, arguments = metric_of(get_scorer(scoring))
    name, average = getattr(metric, "__name__", ""), arguments.get("average", "binary")
    by_average = {"binary": OF_ONE_CLASS, "macro": OF_EACH_CLASS}
    return name in BALANCED or name in by_average.get(average, ())
