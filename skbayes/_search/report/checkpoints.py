"""`read_checkpoint`: how the runs in a folder stand, from their journals alone."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.model_selection import GridSearchCV
from sklearn.utils import Bunch

from skbayes._fitting.costs import COSTS
from skbayes._optimizer.records import PARTIAL
from skbayes._run.problem import Candidate, Problem, RowFits, Traits
from skbayes._run.results import Row, RunResults
from skbayes._run.stages import Stages
from skbayes._run.table import Cell, ScoreTable
from skbayes._search.checks.metrics import Bound, Goal, column_of_trade_off
from skbayes._search.report.cv_results import ResultsTable
from skbayes._search.report.result import SearchResult
from skbayes._search.running.curves import MeanCurve, row_fits_of
from skbayes._space.read_off import ReadOff
from skbayes._space.space import Point
from skbayes._store.lines import Record, fit_in
from skbayes._store.parser import Parsed, parse
from skbayes._store.replay import Entry
from skbayes._text import printable
from skbayes._validation import warn
from skbayes._workers.fit import Fit

JOURNAL_NAME = re.compile(r"[0-9a-f]{32}\.jsonl")
FIELDS = (
    *("searched", "metric", "direction", "n_candidates", "n_splits_"),
    *("cv_results_", "best_index_", "best_params_", "best_score_", "error"),
    *("has_ended", "stop_reason_", "trade_off", "front_"),
)


def read_checkpoint(folder: str | os.PathLike[str]) -> list[Bunch]:
    """Return what the runs in a `checkpoint` folder have found so far.

    It needs neither the data nor the estimator, and works beside a running search: it
    takes no lock, runs no stored code and writes nothing.

    Parameters
    ----------
    folder : path
        What a search, or `minimize`, was given as its `checkpoint`.

    Returns
    -------
    runs : list of Bunch
        One for each journal, the newest first. It has the journal's `path`, when that
        was `modified`, what was `searched`, the `metric` and its `direction`, the
        budget `n_candidates`, `n_splits_`, `cv_results_`, `best_index_`,
        `best_params_` and `best_score_`. If the run `has_ended`, `stop_reason_` says
        why; if not, it is running or was killed. A search for a front has the column of
        its `trade_off`, and `front_`. What a journal does not tell is None.

    Warns
    -----
    UserWarning
        If a journal is damaged or of a newer format. Its run has only the `error`.
    """
    runs = list(map(read_run, journals_in(folder)))
    for run in runs:
        if run.error:
            warn(run.error)
    return runs


def journals_in(folder: str | os.PathLike[str]) -> list[Path]:
    """Return the paths of the journals in a folder, the newest first."""
    path = Path(folder).expanduser()
    if not path.is_dir():
        raise (NotADirectoryError if path.exists() else FileNotFoundError)(
            f"folder={str(folder)!r} is not a folder. Pass the one that the search has "
            "as its checkpoint."
        )
    paths = (p for p in path.iterdir() if JOURNAL_NAME.fullmatch(p.name) and p.exists())
    return sorted(paths, key=lambda path: path.stat().st_mtime_ns, reverse=True)


def read_run(path: Path) -> Bunch:
    """Return the run of one journal."""
    modified = datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    run = Bunch(path=path, modified=modified, **dict.fromkeys(FIELDS))
    try:
        parsed = parse(path.read_bytes(), path)
    except (OSError, ValueError) as error:
        run.error = printable(str(error))
    else:
        run.update(_findings(parsed))
    return run


class _StoredProblem(Problem):
    """The problem of a run whose fits are all known."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal

    def task(self, number: int, candidate: Candidate, fold: int) -> Any:
        raise TypeError("A stored run fits nothing.")

    def value(self, point: Point, fit: Fit) -> float:
        return self._goal.objective_scores([fit.final])[0]

    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        # An earlier run may not have measured a column that the latest run limits.
        # The excess is then NaN, and the limit counts as broken.
        limits = self._goal.excesses([fit.final for fit in fits]).items()
        known = {
            name: math.inf if math.isnan(excess) else excess for name, excess in limits
        }
        return dict(fits[0].final.constraints or known)

    def row_fits(self, candidate: Candidate, fits: dict[int, Fit]) -> RowFits:
        return row_fits_of(candidate, fits, self._goal)


def _findings(parsed: Parsed) -> dict[str, Any]:
    """Return the `FIELDS` that a journal tells, judged by its latest run's goal."""
    run, records, folds = parsed.run, parsed.records, (parsed.header or {}).get("folds")
    progress = parsed.progress
    stale = set(run.get("stale", ()))
    records = [
        record | {"predictions": None}  # in place of the name of their file
        for record in records
        if record.get("code", {}).get("digest") not in stale
    ]
    fits = list(map(fit_in, records))
    measured = (fit.final for fit in fits)
    names = next((list(m.test) for m in measured if m.is_multimetric), None)
    objective = "score" if names is None else run.get("objective") or names[0]
    direction = "maximize" if folds else run.get("direction")
    bounds = [Bound(column, *ends) for column, ends in run.get("bounds", {}).items()]
    trade_off = column_of_trade_off(run.get("trade_off"), names or [])
    goal, n_folds = Goal(objective, bounds, trade_off), len(folds or [None])
    # As in the run itself, a fit does not count if it lacks a cost that is needed.
    records = [
        record
        for record, fit in zip(records, fits, strict=True)
        if not fit.lacks_costs(goal.costs)
    ]
    candidates = _candidates(records, goal)
    for entry in (candidate.entry for candidate in candidates):
        entry.growth.update(progress.get("growth", {}).get(str(entry.number), {}))
    results = _results_of(candidates, goal, direction, n_folds)
    cv_results = _cv_results(results, names, objective)
    if direction == "minimize":
        means = np.nan_to_num(cv_results["mean_test_score"], nan=np.inf)
        cv_results["rank_test_score"] = rankdata(means, method="min")
    # Only the `run` record tells the direction of `minimize`, and which of several
    # metrics is the objective. A journal may lack that record.
    is_known = direction and (run or len(names or ()) <= 1)
    metric = (
        objective if names else run.get("scoring") or ("score" if folds else "value")
    )
    found = {
        "searched": printable(run.get("searched", "")) or None,
        "metric": printable(metric) if is_known else None,
        "direction": direction,
        "n_candidates": run.get("n_candidates"),
        "n_splits_": n_folds,
        "cv_results_": cv_results,
        "has_ended": bool(progress["stop_reason"]) if progress else None,
        "stop_reason_": printable(progress.get("stop_reason") or "") or None,
    }
    if not direction:
        del cv_results["rank_test_score"]
    rows = results.rows()
    trade_off = trade_off if trade_off in cv_results else None
    trials = [row.trial for row in rows]
    result = SearchResult(cv_results, trials, objective, n_folds, trade_off=trade_off)
    if trade_off:
        found["trade_off"], found["front_"] = trade_off, result.front(objective)
    if is_known and rows and (row := _best_row(result, rows, progress)) is not None:
        found["best_index_"], found["best_params_"] = row, cv_results["params"][row]
        found["best_score_"] = cv_results[f"mean_test_{objective}"][row]
    return found


def _best_row(result: SearchResult, rows: list[Row], progress: Record) -> int | None:
    """Return the row that the latest run has as its best, or else the best so far.

    A journal may hold fits that do not count in that run, such as of an earlier space.
    """
    named = [
        number
        for number, row in enumerate(rows)
        if row.candidate.entry.number == progress.get("best") and row.trial.feasible
    ]
    return named[-1] if named else result.best_so_far


def _candidates(records: list[Record], goal: Goal) -> list[Candidate]:
    """Return the candidates in order. Of two records of a fit, the later counts."""
    grouped: dict[Any, list[Record]] = defaultdict(list)
    for record in records:
        monitor = record.get("read_off", {})
        key = record["params"], monitor.get("name"), monitor.get("settings")
        grouped[record["candidate"], repr(key)].append(record)
    groups = (grouped[key] for key in sorted(grouped, key=lambda key: key[0]))
    return [candidate for group in groups for candidate in _for_each_range(group, goal)]


def _for_each_range(records: list[Record], goal: Goal) -> Iterable[Candidate]:
    """Return a candidate for each range of boosting rounds that `records` ran under.

    Ranges that lead to the same parameters give only one candidate.
    """
    ends = {repr(record.get("read_off")): n for n, record in enumerate(records, 1)}
    found = (_candidate(records[:end], goal) for end in sorted(ends.values()))
    return {
        repr(row_fits_of(candidate, candidate.fits, goal).params): candidate
        for candidate in found
    }.values()


def _candidate(records: list[Record], goal: Goal) -> Candidate:
    last, fits = records[-1], {record["fold"]: fit_in(record) for record in records}
    params = last["params"] | last.get("switched_off", {})
    for name, value in params.items():
        if isinstance(value, list):
            text = last.get("texts", {}).get(name, f"<object {value[1][:6]}>")
            params[name] = printable(text)
    traits = Traits(monitor=ReadOff(**last["read_off"]) if "read_off" in last else None)
    if traits.monitor and not MeanCurve(traits.monitor, fits, goal, bool).sizes:
        # The range has moved, so the earlier folds' curves are of no use.
        latest = (
            record["fold"]
            for record in records
            if record["read_off"] == last["read_off"]
        )
        fits = {fold: fits[fold] for fold in latest}
    notes = {"max_cost": last.get("max_cost", {})}
    entry = Entry(last["candidate"], last["params"], fits, False, True, notes)
    return Candidate(Point(params), traits, False, entry)


def _results_of(
    candidates: list[Candidate], goal: Goal, direction: Any, n_folds: int
) -> RunResults:
    table = ScoreTable(Stages(np.arange(n_folds), size=1))
    results = RunResults(_StoredProblem(goal), direction, table)
    for row, candidate in enumerate(candidates):
        results.add(candidate)
        for fold, fit in sorted(candidate.fits.items()):
            results.count(Cell(row, fold), fit)
    for row in range(len(table)):
        results.stop(row)
    results.finish()
    return results


def _cv_results(
    results: RunResults, names: list[str] | None, objective: str
) -> dict[str, Any]:
    """Return `cv_results_`, with the columns that a search has in its `trials_`."""
    rows = results.rows()
    if not rows:
        columns = ("params", "status", "feasible", "error", "n_folds")
        return {name: [] for name in (*columns, "mean_test_score", "rank_test_score")}
    has_train = any(fit.final.train for row in rows for fit in row.fits.values())
    search = GridSearchCV(None, {}, return_train_score=has_train)
    search.n_splits_ = results.table.n_folds
    costs = {
        name for row in rows for fit in row.fits.values() for name in fit.final.costs
    }
    table = ResultsTable(
        search, names, objective, rows, [n for n in COSTS if n in costs]
    )
    trials = [row.trial for row in rows]
    statuses = [
        "partial" if trial.status in PARTIAL else trial.status for trial in trials
    ]
    return table.results | {
        "n_folds": np.array([len(row.fits) for row in rows]),
        "status": np.array(statuses),
        "feasible": np.array([row.observation.is_feasible for row in rows]),
        "error": [trial.error for trial in trials],
    }
