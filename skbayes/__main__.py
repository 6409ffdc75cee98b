"""`python -m skbayes FOLDER`: print how the runs in a checkpoint folder stand."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skbayes._run.stopping import MESSAGES
from skbayes._search.report.checkpoints import journals_in, read_run
from skbayes._search.report.summary.running import STATUSES
from skbayes._text import counted, printable, shortened, value_text
from skbayes._tracebacks import by_cause, message_of

N_RUNS, N_ROWS, N_CAUSES = 10, 5, 3


def main(arguments: list[str] | None = None) -> int:
    """Print the newest runs. Return 1 if there is none that can be read."""
    parser = argparse.ArgumentParser("python -m skbayes", description=__doc__)
    parser.add_argument("folder", help="what a search has as its checkpoint")
    parser.add_argument("--all", action="store_true", help=f"not only {N_RUNS} runs")
    options = parser.parse_args(arguments)
    try:
        paths = journals_in(options.folder)
    except OSError as error:
        parser.error(printable(str(error)))
    runs = list(map(read_run, paths if options.all else paths[:N_RUNS]))
    lines = [line for run in runs for line in (*_lines(run), "")]
    lines.append(f"{counted(len(paths), 'journal')} in {options.folder}.")
    if len(runs) < len(paths):
        lines[-1] += f" These are the newest {len(runs)}: --all shows the others too."
    text, encoding = "\n".join(map(printable, lines)), sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return int(all(run.error for run in runs))


def _lines(run: Bunch) -> Iterator[str]:
    yield f"{run.path.name}, last written {run.modified:%Y-%m-%d %H:%M:%S}"
    if run.error:
        yield f"  It cannot be read. {run.error}"
        return
    results = run.cv_results_
    if not results["params"]:
        yield "  No fit has finished yet."
        return
    if run.metric:
        yield f"  {run.searched or 'A run'}, to {run.direction} {run.metric}"
    else:
        yield "  This older journal does not say what it sought, so no row is best."
    counts = Counter(results["status"].tolist()).items()
    statuses = ", ".join(f"{n} {STATUSES.get(status, status)}" for status, n in counts)
    budget = f", of a budget of {run.n_candidates}" if run.n_candidates else ""
    yield f"  {counted(len(results['params']), 'candidate')}{budget}: {statuses}"
    if run.has_ended:
        yield f"  It has ended. {MESSAGES.get(run.stop_reason_, '')}"
    elif run.has_ended is not None:
        yield "  It has not ended: it is still running, or was killed."
    yield from _best_rows(run) if run.metric else ()
    yield from _failures(results["error"])


def _best_rows(run: Bunch) -> Iterator[str]:
    results, key = run.cv_results_, f"test_{run.metric}"
    key = key if f"mean_{key}" in results else "test_score"
    rows = [row for row, error in enumerate(results["error"]) if not error]
    rows.sort(key=lambda row: (row != run.best_index_, results[f"rank_{key}"][row]))
    for fold in range(run.n_splits_) if "ok" in results["status"] else ():
        if not np.isfinite(results[f"split{fold}_{key}"]).any():
            yield f"  Fold {fold} has failed for every candidate, and is left out."
    if rows and "ok" not in results["status"]:
        yield "  No candidate is complete, so there is no best yet. These lead:"
    for row in rows[:N_ROWS]:
        is_estimate = results["status"][row] == "partial"
        is_best = row == run.best_index_ and not is_estimate
        folds = f"{results['n_folds'][row]} of {run.n_splits_} folds  "
        params = ", ".join(f"{n}={_text(v)}" for n, v in results["params"][row].items())
        remark = "" if results["feasible"][row] else " (over a limit)"
        yield (
            f"  {'Best' if is_best else 'Est.' if is_estimate else '':4}"
            f"{results[f'mean_{key}'][row]:>12.6g}  {folds * (run.n_splits_ > 1)}"
            f"{shortened(params, 300)}{remark}"
        )


def _text(value: Any) -> str:
    return value if isinstance(value, str) else value_text(value)


def _failures(errors: list[str | None]) -> Iterator[str]:
    largest = by_cause(errors)
    for rows in largest[:N_CAUSES]:
        yield f"  {len(rows)} failed: {shortened(message_of(errors[rows[0]]), 140)}"
    if rest := largest[N_CAUSES:]:
        yield f"  {sum(map(len, rest))} failed for other reasons."


if __name__ == "__main__":
    sys.exit(main())
