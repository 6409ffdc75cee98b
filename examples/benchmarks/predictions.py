"""The time and the peak memory that `return_predictions=True` adds to a search."""

import multiprocessing
import time

import _report
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

from skbayes import BayesSearchCV, Real


def measured(n_rows: int, keeps: bool) -> list[float]:
    """Return the seconds of a search and of its ensemble, and the peak memory in MB."""
    X, y = make_classification(n_rows, 5, random_state=0)
    space = {"C": Real(1e-6, 1, log=True)}
    search = BayesSearchCV(
        LogisticRegression(), space, n_iter=10, random_state=0, return_predictions=keeps
    )
    times = [time.perf_counter()]
    search.fit(X, y)
    times.append(time.perf_counter())
    if keeps:
        search.ensemble()
    peak = _report.peak_mb()
    return [times[1] - times[0], time.perf_counter() - times[1], peak]


def main() -> None:
    options = _report.start(__doc__, seeds=1)
    _report.header(
        "Rows",
        "Seconds",
        "Times the plain search's",
        "`ensemble()`, s",
        "Peak MB",
        "More MB",
    )
    # A process of its own for each search, since a peak never falls again.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for n_rows in [100] if options.quick else [100_000, 1_000_000]:
            plain, ours = (pool.apply(measured, (n_rows, k)) for k in (False, True))
            times = f"{ours[0]:.1f}", f"{ours[0] / plain[0]:.2f}", f"{ours[1]:.1f}"
            _report.row(
                [f"{n_rows:,}", *times, f"{ours[2]:.0f}", f"{ours[2] - plain[2]:.0f}"]
            )


if __name__ == "__main__":
    main()
