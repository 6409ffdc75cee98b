"""The runs behind the files in `stored`. Run this to add the files of a new format.

The estimator is ours, so the files do not depend on scikit-learn's version. Write them
with the oldest NumPy that we support, since it cannot read a newer one's pickles.
For a new version of the digests, pass a folder named `digests<version>` inside the
format's. Version 1's digest of a time zone depends on the versions of pandas and NumPy,
so `digests1` has that journal from pandas 2 with NumPy 1 and 2, and from pandas 3.
"""

import pickle
import sys
import warnings
from datetime import timedelta, timezone
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import polars as pl
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from toys import ROWS, SQUARE, Bowl

from skbayes import BayesSearchCV, Categorical, Integer, Optimizer, Real, minimize
from skbayes._store.checkpoint import Fingerprint
from skbayes.acquisition import ExpectedImprovement
from skbayes.kernels import PowerExponential

SPACE = {"a": Real(0.01, 1, log=True), "b": [0, 0.5], "fault": [None, "raise", (1,)]}
FOLDS = [(np.arange(6), np.arange(6, 12)), (np.arange(6, 12), np.arange(6))]


def installed():
    """Count all code as one release of a package, whatever is installed."""
    return patch("skbayes._digest.code.release_of", lambda module: "1.0")


def search(**options):
    defaults = {"n_iter": 8, "cv": FOLDS, "random_state": 0}
    return BayesSearchCV(Bowl(), SPACE, **defaults | options)


def race(**options):
    """Its files are from earlier races.

    That of `format1/race` judged a candidate only once, and that of `format3/race` read
    each fold's ease off a few leaders.
    """
    defaults = {"n_iter": 14, "cv": 4, "prune": True, "n_points": 3, "refit": False}
    return BayesSearchCV(Bowl(), SQUARE, random_state=0, **defaults | options)


def raced_grid(**options):
    """Its files in `format3/raced_grid` are from the same race as `format3/race`."""
    grid = {"a": [n / 8 for n in range(9)], "b": [n / 5 for n in range(6)]}
    return BayesSearchCV(Bowl(), grid, cv=4, refit=False, **options)


def boosted(checkpoint, **options):
    """Its journals are in `curves` folders, under a name that no version changes."""
    model = GradientBoostingRegressor(max_depth=1, random_state=0)
    space = {"n_estimators": Integer(1, 30), "learning_rate": [0.3, 1.5]}
    options |= {"cv": 2, "prune": True, "refit": False, "checkpoint": checkpoint}
    rows = np.sin(np.arange(40.0))[:, None]
    with patch(
        "skbayes._search.setup.stored_fits.fingerprint_of",
        lambda *_: Fingerprint("0" * 32),
    ):
        return BayesSearchCV(model, space, **options).fit(rows, rows[:, 0] ** 2)


class Shifter(RegressorMixin, BaseEstimator):
    def __init__(self, shift=0):
        self.shift = shift

    def fit(self, X, y):
        Reader.n_fits += 1
        return self

    def predict(self, X):
        return X[:, 0] + self.shift


def predicting(**options):
    """Its files are in `format2/predictions`."""
    options |= {"cv": FOLDS, "refit": False, "return_predictions": True}
    return BayesSearchCV(Shifter(), {"shift": [-1, 2]}, **options)


def write_prediction_files(folder):
    fitted = predicting(checkpoint=folder).fit(ROWS, ROWS[:, 0])
    fitted.set_params(checkpoint=None)
    (folder / "search.pickle").write_bytes(pickle.dumps(fitted))


def optimizer():
    made = Optimizer(
        {"n": Integer(1, 99, log=True), "kind": Categorical([{"k": 1}, None])},
        direction="maximize",
        acquisition=ExpectedImprovement(0.1, cost_exponent=1),
        kernel=PowerExponential(p=1.5),
        n_initial_points=3,
        random_state=0,
    )
    for n, value in [(1, 0.5), (5, None), (20, 2.0), (90, 3.0)]:
        made.tell({"n": n, "kind": {"k": 1}}, value, n / 10, {"size": n - 50})
    made.ask()
    return made


class Reader(BaseEstimator):
    """Takes any data and any `extra`. `n_fits` counts the fits of all instances."""

    n_fits = 0

    def __init__(self, a=0, extra=None):
        self.a, self.extra = a, extra

    def fit(self, X, y=None):
        Reader.n_fits += 1
        return self

    def score(self, X, y=None):
        return self.a


class Quiet(BaseEstimator):
    """Learns without a trailing underscore."""

    def fit(self, X, y=None):
        self._mean = np.mean(X)
        return self


class Objective(float):
    """A function for `minimize` whose digest has no bytecode, which would vary."""

    def __new__(cls, a, extra):
        Reader.n_fits += 1
        return super().__new__(cls, a)


def plain_frame():
    return pd.DataFrame(ROWS, columns=["x"])


def zoned_frame():
    zone = timezone(timedelta(hours=2))
    index = pd.date_range("2020", periods=12, freq="D", tz=zone, unit="ns", name="day")
    kinds = pd.Categorical([3, 4] * 6)
    return pd.DataFrame({"x": ROWS[:, 0], "kind": kinds, "when": index}, index=index)


def reading(extra=None, choices=None, **options):
    space = {"a": [1, 2]} | ({"extra": choices} if choices else {})
    return BayesSearchCV(Reader(extra=extra), space, cv=FOLDS, refit=False, **options)


def opaque_choices():
    return [{"weights": pd.Series([1.0])}, list(range(2000)), Quiet().fit([1.0])]


def minimized(**options):
    space = {"a": [1, 2], "extra": opaque_choices()[:2]}
    return minimize(Objective, space, **options)


# Each case is the data, with the arguments of `reading`.
CLEAR = {
    "array": (ROWS, {}),
    "time zone": (zoned_frame(), {}),
    "polars": (pl.DataFrame({"n": [*range(11), None], "x": ROWS[:, 0]}), {}),
    "texts": (ROWS, {"extra": [f"text {i}" for i in range(2000)]}),
    "choices": (ROWS + 1, {"choices": opaque_choices()}),
    "frame and choices": (plain_frame(), {"choices": opaque_choices()}),
}
# Version 1 gave each of these the digest of something else too.
AMBIGUOUS = {
    "null": (pl.DataFrame({"x": [*ROWS[1:, 0], None]}), {}),
    "large": (pl.DataFrame({"n": [*range(10), 2**53 + 1, None]}), {}),
    "frozen": (ROWS, {"extra": FrozenEstimator(Quiet().fit([1.0]))}),
    "duration": (ROWS, {"extra": np.timedelta64(1, "ns")}),
}


def write_digest_files(folder):
    for data, arguments in (CLEAR | AMBIGUOUS).values():
        reading(checkpoint=folder, **arguments).fit(data)
    minimized(checkpoint=folder)
    # Without the series, whose pickle another version of pandas might not read.
    fitted = reading(choices=opaque_choices()[1:2]).fit(plain_frame())
    (folder / "search.pickle").write_bytes(pickle.dumps(fitted))


def write_format_files(folder):
    # A whole traceback would put the paths of the writer's machine into the files.
    brief = "ArithmeticError: a bad candidate\n"
    with patch("sklearn.model_selection._validation.format_exc", lambda: brief):
        fitted = search(checkpoint=folder).fit(ROWS).set_params(checkpoint=None)
    (folder / "search.pickle").write_bytes(pickle.dumps(fitted))
    (folder / "optimizer.pickle").write_bytes(pickle.dumps(optimizer()))


if __name__ == "__main__":
    import stored_runs  # so that its classes are not those of `__main__`

    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    installed().start()
    if folder.name == "curves":
        stored_runs.boosted(folder, n_iter=2)
    elif folder.name in ("race", "raced_grid"):
        fitted = getattr(stored_runs, folder.name)(checkpoint=folder).fit(ROWS)
        fitted.set_params(checkpoint=None)
        (folder / "search.pickle").write_bytes(pickle.dumps(fitted))
    elif folder.name.startswith("digests"):
        stored_runs.write_digest_files(folder)
    elif folder.name == "predictions":
        stored_runs.write_prediction_files(folder)
    else:
        stored_runs.write_format_files(folder)
