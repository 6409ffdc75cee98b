"""Data, estimators and shorthands that many tests share."""

import ctypes
import faulthandler
import json
import os
import time
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.datasets import make_classification, make_regression

from skbayes import BayesSearchCV, Real

X_CLASSES, Y_CLASSES = make_classification(90, 6, n_informative=4, random_state=0)
X_VALUES, Y_VALUES = make_regression(60, 4, noise=10, random_state=0)
ROWS = np.arange(12.0).reshape(-1, 1)
SQUARE = {"a": Real(0, 1), "b": Real(0, 1)}
ALPHA = {"alpha": Real(1e-4, 1e3, log=True)}


class Bowl(BaseEstimator):
    """Best at a=0.7, b=0.2. `fault` makes a fit misbehave; `log` records each fit."""

    def __init__(self, a=0.5, b=0.5, delay=0.0, fault=None, log=None):
        self.a, self.b, self.delay, self.fault, self.log = a, b, delay, fault, log

    def fit(self, X, y=None):
        if self.log:
            rows = (2**X).sum()  # which tells any two sets of `ROWS` apart
            with open(self.log, "a") as file:
                file.write(f"{os.getpid()} {self.a} {self.b} {self.fault} {rows}\n")
        if self.fault == "raise":
            raise ArithmeticError("a bad candidate")
        if self.fault == "exit":
            os._exit(3)
        if self.fault == "segfault":
            faulthandler._sigsegv()
        if self.fault == "hang" and os.name == "nt":  # native code that keeps the GIL
            ctypes.PyDLL("kernel32").Sleep(600_000)
        elif self.fault == "hang":
            ctypes.PyDLL(None).sleep(600)
        time.sleep(self.delay)
        self.is_fitted_ = True
        return self

    def score(self, X, y=None):
        """Folds differ in level, and a little in how they rank candidates."""
        fold = float(X[0, 0])
        wobble = 0.002 * np.sin(50 * self.a + fold)
        return 0.01 * fold + wobble - (self.a - 0.7) ** 2 - (self.b - 0.2) ** 2


def searcher(estimator=None, space=None, **options):
    return BayesSearchCV(
        Bowl() if estimator is None else estimator,
        SQUARE if space is None else space,
        **{"n_iter": 12, "cv": 3, "random_state": 0, **options},
    )


def logged(path):
    """The fits in a `Bowl`'s log, each as its words."""
    lines = Path(path).read_text().splitlines() if Path(path).exists() else []
    return [line.split() for line in lines]


def fit_lines(journal):
    """The lines of a journal's fits, parsed."""
    lines = map(json.loads, journal.read_bytes().splitlines()[1:])
    return [line for line in lines if "links" not in line]


def statuses(search):
    return [trial.status for trial in search.trials_]


def assert_same_table(ours, theirs):
    """Equal in keys, order, dtypes, masks and every value but the times."""
    assert list(ours) == list(theirs)
    assert repr(ours["params"]) == repr(theirs["params"])
    for key in ours.keys() - {"params"}:
        assert (ours[key].dtype, ours[key].shape) == (
            theirs[key].dtype,
            theirs[key].shape,
        )
        if key.startswith("param_"):
            assert repr(ours[key].tolist()) == repr(theirs[key].tolist())
        elif not key.endswith("_time"):
            np.testing.assert_array_equal(ours[key], theirs[key], err_msg=key)
