"""What a search costs besides its fits: its time over that of `GridSearchCV`."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import _report
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris, make_blobs
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from skbayes import BayesSearchCV

X, y = load_iris(return_X_y=True)
KINDS = GridSearchCV, BayesSearchCV


class Spinner(BaseEstimator):
    """Keeps a core busy for 5 ms, and has nothing that candidates could share."""

    def __init__(self, a: float = 0.0):
        self.a = a

    def fit(self, X: Any, y: Any) -> "Spinner":
        end = time.thread_time() + 0.005
        while time.thread_time() < end:
            pass
        return self

    def score(self, X: Any, y: Any) -> float:
        return self.a


def small_searches(kind: Any, n_searches: int, n_jobs: int) -> None:
    for _ in range(n_searches):
        kind(SVC(), {"C": [0.1, 1, 10]}, cv=3, n_jobs=n_jobs).fit(X, y)


def quick_fits(kind: Any, n_candidates: int, n_jobs: int) -> None:
    kind(Spinner(), {"a": list(range(n_candidates))}, n_jobs=n_jobs).fit(X, y)


def classes_apart(kind: Any, n_rows: int) -> None:
    blobs = make_blobs(n_rows, 64, centers=2, random_state=0)
    kind(SVC(), {"C": np.logspace(0, 3, 5), "gamma": [1e-5, 1e-4, 1e-3]}).fit(*blobs)


def kinds_of_data(n_rows: int) -> dict[str, Any]:
    numbers = np.random.default_rng(0).random((n_rows, 20))
    times = pd.date_range("2020", periods=n_rows, freq="min", tz="UTC")
    texts = [f"text number {row}" for row in range(n_rows)]
    return {
        "an array": numbers,
        "a frame with a time index": pd.DataFrame(numbers, index=times),
        "a list of texts": texts,
    }


def empty_fits(kind: Any, data: Any) -> None:
    kind(DummyRegressor(), {"strategy": ["mean"]}).fit(data, np.arange(len(data)))


def seconds(run: Callable[[Any], None], kind: Any) -> float:
    started = time.perf_counter()
    run(kind)
    return time.perf_counter() - started


def main() -> None:
    options = _report.start(__doc__, seeds=7)
    n_searches, n_candidates, n_jobs = (2, 2, 1) if options.quick else (20, 50, 2)
    loop = partial(small_searches, n_searches=n_searches, n_jobs=n_jobs)
    grid = partial(quick_fits, n_candidates=n_candidates)
    cases: dict[str, Callable[[Any], None]] = {
        "Small searches in a loop, two jobs": loop,
        "Fits of 5 ms, one job": partial(grid, n_jobs=1),
        "Fits of 5 ms, two jobs": partial(grid, n_jobs=n_jobs),
        "Fits of 5 ms, 500 points, two jobs": partial(
            quick_fits, n_candidates=10 * n_candidates, n_jobs=n_jobs
        ),
        "An SVM on classes that lie apart": partial(
            classes_apart, n_rows=50 if options.quick else 6000
        ),
    }
    for name, data in kinds_of_data(20 if options.quick else 200_000).items():
        cases[f"Five empty fits on {name}"] = partial(empty_fits, data=data)
    _report.header("Case", *(f"{kind.__name__}, s" for kind in KINDS), "Ratio")

    def report(name: str, run: Callable[[Any], None], n_rounds: int) -> None:
        # In turns, so that both meet the same load on the machine.
        times = np.array([[seconds(run, k) for k in KINDS] for _ in range(n_rounds)])
        medians = (f"{median:.3f}" for median in np.median(times, axis=0))
        _report.row([name, *medians, f"{np.median(times[:, 1] / times[:, 0]):.2f}"])

    report("Small searches in a loop, with the workers' start", loop, n_rounds=1)
    for name, run in cases.items():
        report(name, run, len(options.seeds))


if __name__ == "__main__":
    main()
