"""Default search spaces, built from an estimator and its data, for `"auto"`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from skbayes._defaults.data import read_data
from skbayes._defaults.walk import Tuned, no_space_error, tuned_in
from skbayes._defaults.weights import counts_classes_alike, mean_weight
from skbayes._typing import Params
from skbayes._validation import warn


def default_space(
    estimator: Any,
    X: Any = None,
    y: Any = None,
    *,
    cv: Any = None,
    sample_weight: Any = None,
    scoring: Any = None,
) -> dict[str, Any]:
    """Return the space that ``BayesSearchCV(estimator, "auto")`` searches.

    Pipelines and wrappers are walked down to the estimators inside, text vectorisers
    included. Kernels, solvers, losses and any choice that is not at its default stay
    as they are.

    Parameters
    ----------
    estimator : estimator
        The estimator, pipeline or wrapper to tune. It is not changed.
    X : array-like, sparse matrix, data frame or list, default=None
        The input, to whose size and scale the ranges are suited. Clones of a pipeline's
        earlier steps are fitted on it. Without it, features count as standardised.
    y : array-like, default=None
        The target. Without it, a regression target counts as standardised.
    cv : int, splitter or iterable of (train, test) indices, default=None
        The search's folds, five by default. The smallest training fold limits
        neighbours, components and leaf sizes. For a splitter that needs groups,
        pass ``list(cv.split(X, y, groups))``.
    sample_weight : array-like of shape (n_samples,), default=None
        The weights that the model will be fitted with. A penalty that is set against
        a sum over the rows, such as `C`, follows their mean.
    scoring : str or scorer, default=None
        The metric to maximise. If it counts a rare class as much as a common one, as
        "balanced_accuracy" and "f1_macro" do, class weights are tuned too.

    Returns
    -------
    dict
        A `Real`, an `Integer` or a list for each parameter, free to edit.

    Raises
    ------
    ValueError
        If there is no default space for the estimator, or nothing left to tune.

    Warns
    -----
    UserWarning
        If a step cannot be fitted, so that the data after it is unknown.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn.svm import SVC
    >>> X, y = load_iris(return_X_y=True)
    >>> space = default_space(make_pipeline(StandardScaler(), SVC()), X, y)
    >>> list(space)
    ['svc__C', 'svc__gamma']
    >>> space["svc__gamma"]
    Real(0.00025, 25.0, log=True)
    """
    if isinstance(estimator, type) or not hasattr(estimator, "get_params"):
        raise TypeError(
            f"estimator={estimator!r} is not an estimator instance. Pass an object "
            "with get_params and fit, such as SVC()."
        )
    tuned = tuned_within("", estimator, X, y, cv, sample_weight, scoring)
    return whole_space(estimator, tuned)


def whole_space(estimator: Any, tuned: list[Tuned]) -> Params:
    """Return the space of all that is `tuned` in `estimator`, or raise if empty."""
    if space := joined(part.space for part in tuned):
        return space
    fault = "leaves nothing for the default space to tune"
    fault += " without X" if any(part.setup.data.X is None for part in tuned) else ""
    raise no_space_error(estimator, fault if tuned else "has no default space")


def joined(dicts: Iterable[Params]) -> Params:
    return {name: value for params in dicts for name, value in params.items()}


def tuned_within(
    prefix: str,
    estimator: Any,
    X: Any,
    y: Any,
    cv: Any,
    sample_weight: Any,
    scoring: Any,
) -> list[Tuned]:
    """Return what there is to tune in the part of `estimator` that has a `prefix`."""
    data = replace(
        read_data(estimator, X, y, cv),
        mean_weight=mean_weight(sample_weight, y if X is None else X),
        counts_classes_alike=counts_classes_alike(scoring),
    )
    tuned = list(tuned_in(estimator, data, prefix))
    if data.errors:
        warn(
            f"A step of estimator={type(estimator).__name__}(...) failed in a trial "
            f"run on X and y ({data.errors[0]!r}), so the default space may not suit "
            "the data after it: unknown features count as standardised, and a sampler "
            "that fails is left out. Mend the step, or write the ranges yourself."
        )
    return tuned
