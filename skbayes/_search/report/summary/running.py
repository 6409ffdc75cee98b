"""How the search ran: its candidates, why it stopped, and where the time went."""

import math
from decimal import Decimal

from skbayes._run.settings import DEFAULT_N_ITER, MAX_AUTO_N_ITER, Budget
from skbayes._run.stopping import MESSAGES
from skbayes._search.checks.arguments import wildcards_in
from skbayes._search.report.outcome import Outcome
from skbayes._text import counted

MIN_SECONDS = 0.01  # a shorter time is not given as a figure
STATUSES = {
    "ok": "complete",
    "pruned": "pruned",
    "stopped": "cut short",
    "failed": "failed",
    "timeout": "timed out",
}


def title(outcome: Outcome) -> str:
    counts = outcome.counts
    parts = [f"{counts[key]} {word}" for key, word in STATUSES.items() if counts[key]]
    return f"Search of {counted(len(outcome.trials), 'candidate')}: {', '.join(parts)}"


def why_it_stopped(outcome: Outcome) -> list[str]:
    search, size = outcome.search, outcome.notes.get("n_points", outcome.space.size)
    said, n_tried = [MESSAGES[search.stop_reason_]], len(search.optimizer_.trials)
    budget = Budget.of(search.n_iter)
    if search.stop_reason_ == "n_iter" and not budget.is_counted:
        if not outcome.counts["ok"] and n_tried >= DEFAULT_N_ITER:
            return [f"It gave up after {n_tried} candidates without a finite score."]
        if budget.stops_by_itself:
            said = [f"It reached its cap of {MAX_AUTO_N_ITER} without converging."]
    if search.stop_reason_ == "exhausted":
        if n_tried < size:
            said = ["Every point that param_constraint allows was tried."]
    elif n_tried < size < math.inf:
        points = f"{size:,}" if size < 1e9 else f"{Decimal(size):.1e}"
        said.append(f"It tried {n_tried} of the grid's {points} points.")
        was_halted = search.stop_reason_ in ("interrupted", "callback")
        if size <= 10 * n_tried and not (search.max_time or was_halted):
            said[-1] += f" n_iter={size} tries them all."
    return said


def estimated_means(outcome: Outcome) -> list[str]:
    """Say how many means are estimates, and how to run the folds that they lack."""
    search, n_rows = outcome.search, len(outcome.estimated_rows)
    if not n_rows:
        return []
    said = f"{n_rows} means are estimates" if n_rows > 1 else "1 mean is an estimate"
    if error := outcome.notes["estimate_error"]:
        said += f", of which the highest may be off by {2 * error:.2g}"
    changes = "warm_start=True, prune=False"
    # Advise an `n_iter` of just the candidates tried, and no `max_time`. Otherwise the
    # next `fit` could go on to new candidates, or end before the last fold.
    stops_early = search.stop_reason_ == "callback" or search.n_iter_no_change
    if search.n_iter == "auto" or search.max_time or stops_early:
        changes += f", n_iter={len(outcome.trials)}"
    if search.max_time:
        changes += ", max_time=None"
    return [
        f"{said}: n_folds in cv_results_ says which. To run the missing folds:",
        f"set_params({changes}).fit(X, y)",
    ]


def steps_left(outcome: Outcome) -> list[str]:
    """Name the outermost steps and the kinds of which "auto" has tuned nothing."""
    written, searched = outcome.search.param_grid, outcome.space.names
    grids = written if isinstance(written, list) else [written]
    if not (isinstance(written, str) or any(map(wildcards_in, grids))):
        return []
    params = outcome.search.estimator.get_params(deep=True)
    left: list[str] = []
    for name in sorted(params, key=lambda name: name.count("__")):
        path = f"{name}__"
        is_step = hasattr(params[name], "fit") and not path.startswith(tuple(left))
        is_tuned = any(
            n.startswith(path) or path.startswith(f"{n}__") for n in searched
        )
        left += [path] * (is_step and not is_tuned)
    names = [path.removesuffix("__") for path in left] + _kinds_left(outcome)
    return [f"Not tuned: {', '.join(names)}."] if names else []


def _kinds_left(outcome: Outcome) -> list[str]:
    """Return the kinds of model whose candidates set none of their parameters."""
    paths = tuple(f"{name}__" for name in outcome.model_parameters)
    tuned = {
        kind
        for kind, trial in zip(outcome.kinds, outcome.trials, strict=True)
        if any(name.startswith(paths) for name in trial.params)
    }
    return [kind for kind in dict.fromkeys(outcome.kinds) if kind and kind not in tuned]


def where_time_went(outcome: Outcome) -> list[str]:
    notes, search = outcome.notes, outcome.search
    in_fits = duration(sum(trial.seconds or 0.0 for trial in outcome.trials))
    if "seconds" not in notes:
        return [f"The fits add up to {in_fits}."]
    took = f"The search took {duration(notes['seconds'])}"
    if hasattr(search, "refit_time_"):
        took += f" and the refit {duration(search.refit_time_)}"
    said = [f"{took}; {counted(notes['n_fits'], 'fit')} took {in_fits} in all."]
    if notes["n_pruned_fits"]:
        skipped, saved = notes["n_pruned_fits"], duration(notes["seconds_pruned"])
        said.append(f"Pruning skipped {counted(skipped, 'fit')}, or about {saved}.")
    if notes["seconds_shared"] >= MIN_SECONDS:
        said.append(f"Shared work saved about {duration(notes['seconds_shared'])}.")
    return said


def duration(seconds: float) -> str:
    if seconds < 10:
        return (
            f"{seconds:.{2 if seconds < 1 else 1}f} s"
            if seconds >= MIN_SECONDS
            else "<0.01 s"
        )
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
