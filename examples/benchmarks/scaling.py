"""How the time of a proposal and the memory of a search grow with its length."""

import time
import tracemalloc

import _report
import numpy as np
from sklearn.dummy import DummyRegressor

from skbayes import BayesSearchCV, Optimizer, Real


def seconds_a_proposal(n_observations: int, n_parameters: int) -> float:
    """Average over a tenth more observations, to take in one refit of the kernel."""
    space = {f"x{i}": Real(0, 1) for i in range(n_parameters)}
    optimizer = Optimizer(space, random_state=0)

    def tell(params: dict[str, float]) -> None:
        optimizer.tell(params, np.sin(3 * np.array(list(params.values()))).sum())

    for point in np.random.default_rng(0).random((n_observations, n_parameters)):
        tell(dict(zip(space, point, strict=True)))
    tell(optimizer.ask())
    started, n_more = time.perf_counter(), n_observations // 10
    for _ in range(n_more):
        tell(optimizer.ask())
    return (time.perf_counter() - started) / n_more


def megabytes(n_candidates: int) -> tuple[float, float]:
    """Return what a search allocates at its peak, and what it keeps."""
    y = np.random.default_rng(0).normal(size=60)
    model, space = DummyRegressor(strategy="constant"), {"constant": Real(-9, 9)}
    search = BayesSearchCV(model, space, n_iter=n_candidates, cv=2, random_state=0)
    tracemalloc.start()
    search.fit(y[:, None], y)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6, kept / 1e6


def main() -> None:
    sizes = (10, 20) if _report.start(__doc__, seeds=1).quick else (200, 2000)
    megabytes(10)  # imports and caches are no part of a search
    peaks, kept = zip(*map(megabytes, sizes), strict=True)
    figures = {"Peak memory, MB": peaks, "Memory kept, MB": kept}
    for n in (6, 50):
        times = tuple(1000 * seconds_a_proposal(size, n) for size in sizes)
        figures[f"A proposal with {n} parameters, ms"] = times
    _report.header("Measure", *(f"{size} candidates" for size in sizes), "Ratio")
    for name, (small, large) in figures.items():
        _report.row([name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}"])


if __name__ == "__main__":
    main()
