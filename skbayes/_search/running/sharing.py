"""Whether a search's fits may share work, and the report on what they shared."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from sklearn import get_config

from skbayes._fitting.cache import SearchFacts
from skbayes._fitting.job import FoldJob
from skbayes._run.settings import Settings
from skbayes._scorers import (
    asks_for_labels,
    each_scorer,
    modules_of_metrics,
    only_predicts,
)
from skbayes._search.checks.metrics import Metrics
from skbayes._workers.fit import Fit

# The kinds of shared work, as a fit's record has them and as the user reads them.
SHARED = {
    "steps": "first steps",
    "ensemble": "trees",
    "matrix": "an SVM's matrix",
    "neighbours": "neighbours",
    "gram": "a Gram matrix",
    "counts": "counts of words",
    "prepared": "binned rows",
    "model": "the whole model",
}


def why_nothing_is_shared(job: FoldJob) -> str | None:
    if job.caller is not None:
        return "callbacks are set"
    if not only_predicts(job.scoring.scorer):
        return "a scorer of your own gets the estimator"
    return "the memory limit is 0" if job.limit.given == 0 else None


def search_facts(
    job: FoldJob, n_rows: int, metrics: Metrics, settings: Settings
) -> SearchFacts:
    modules = modules_of_metrics(job.scoring.scorer)
    has_own_metric = not all(module.startswith("sklearn.") for module in modules)
    names = frozenset([*job.fit_params, *job.scoring.score_params])
    shape, scorers = list(getattr(job.X, "shape", ())), each_scorer(job.scoring.scorer)
    return SearchFacts(
        n_rows=n_rows,
        n_candidates=settings.budget.max_candidates,
        n_features=shape[1] if len(shape) == 2 else None,
        has_several_metrics=len(scorers) > 1,
        has_own_metric=has_own_metric,
        reads_only_labels=all(map(asks_for_labels, scorers))
        and not job.scoring.keeps_predictions,
        limits_times=metrics.limits_times,
        measures_costs=bool(job.scoring.costs),
        has_timeout=settings.fit_timeout is not None,
        shows_order=has_own_metric or settings.verbose > 1,
        routed_names=names if get_config()["enable_metadata_routing"] else frozenset(),
    )


def reuse_report(fits: list[Fit], refusals: Iterable[Any]) -> str:
    """Say which work was shared, and why other work was not.

    `refusals` are the reasons that were known before any fit.
    """
    counts = Counter(name for fit in fits for name in fit.reused)
    reasons = Counter(fit.refused for fit in fits if fit.refused)
    reasons.update(refusals)
    why = "; ".join(reason for reason, _ in reasons.most_common(3))
    if not counts:
        return f"No work was shared: {why or 'the candidates have none in common'}."
    nouns = SHARED | {name: name for name in counts if name not in SHARED}
    shared = ", ".join(
        f"{noun} in {counts[name]}" for name, noun in nouns.items() if counts[name]
    )
    report = f"Shared work in {len(fits)} fits: {shared}."
    return f"{report} Not shared where {why}." if why else report
