"""The log loss on held-out rows of a tuned booster and of an ensemble, beside peers.

A peer gets the seconds that skbayes took in the row above it.
"""

import time
from collections.abc import Callable
from typing import Any

import _peers
import _report
import lightgbm
import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from speed import table

from skbayes import BayesSearchCV, default_space

DATA_SETS = "magic", "phoneme", "spambase"
N_TRAINING_ROWS = 2000


class Tuners:
    """Each method returns a fitted model. A peer's takes about `seconds`."""

    def __init__(self, X: Any, y: Any, seed: int, quick: bool) -> None:
        self.X, self.y, self.seed, self.seconds = X, y, seed, 0.0
        self._booster = lightgbm.LGBMClassifier(n_jobs=1, verbose=-1)
        self._options: dict[str, Any] = {
            "scoring": "neg_log_loss",
            "random_state": seed,
        }
        self._options |= {"n_iter": 2, "cv": 2} if quick else {"n_iter": "auto"}

    def untuned(self) -> Any:
        return self._booster.fit(self.X, self.y)

    def booster(self) -> Any:
        return BayesSearchCV(self._booster, "auto", **self._options).fit(self.X, self.y)

    def ensemble(self) -> Any:
        kinds = [
            self._booster,
            LogisticRegression(),
            KNeighborsClassifier(),
            ExtraTreesClassifier(random_state=0),
            MLPClassifier(max_iter=50, random_state=0),
        ]
        model = Pipeline([("scale", StandardScaler()), ("model", self._booster)])
        space = {"model": kinds, "model__*": "auto"}
        search = BayesSearchCV(model, space, **self._options)
        search.set_params(return_predictions=True, refit=False).fit(self.X, self.y)
        return search.ensemble().fit(self.X, self.y)

    def optuna(self) -> Any:
        """Search our own ranges by TPE, with early stopping in `lightgbm.cv`."""
        end, space = (
            time.perf_counter() + self.seconds,
            default_space(self._booster, self.X, self.y),
        )
        limit = space.pop("n_estimators").high
        choices = {name: space.pop(name) for name in ("extra_trees", "subsample_freq")}
        study = _peers.optuna_study("TPESampler", self.seed, "minimize")
        tried: list[dict[str, Any]] = []
        while not tried or time.perf_counter() < end:
            trial = study.ask()
            params = _peers.optuna_params(trial, space)
            params |= {n: trial.suggest_categorical(n, choices[n]) for n in choices}
            curve: Any = lightgbm.cv(
                {"objective": "binary", "num_threads": 1, "verbose": -1, **params},
                lightgbm.Dataset(self.X, self.y),
                limit,
                folds=StratifiedKFold(5),
                callbacks=[lightgbm.early_stopping(30, verbose=False)],
            )["valid binary_logloss-mean"]
            study.tell(trial, min(curve))
            tried.append(params | {"n_estimators": int(np.argmin(curve)) + 1})
        best = tried[study.best_trial.number]
        return lightgbm.LGBMClassifier(n_jobs=1, verbose=-1, **best).fit(self.X, self.y)

    def flaml(self, learners: Any) -> Any:
        from flaml import AutoML

        automl = AutoML(metric="log_loss", n_jobs=1, verbose=0, seed=self.seed)
        automl.fit(self.X, self.y, estimator_list=learners, time_budget=self.seconds)
        return automl


# Each with the package that it needs, which is none for ours.
ROWS: dict[str, tuple[Callable[[Tuners], Any], str | None]] = {
    "LightGBM, untuned": (Tuners.untuned, None),
    "LightGBM, by skbayes": (Tuners.booster, None),
    "LightGBM, by Optuna": (Tuners.optuna, "optuna"),
    "LightGBM, by FLAML": (lambda tuners: tuners.flaml(["lgbm"]), "flaml"),
    "Five kinds, skbayes' ensemble": (Tuners.ensemble, None),
    "All its kinds, FLAML's best": (lambda tuners: tuners.flaml("auto"), "flaml"),
}


def measured(name: str, seed: int, quick: bool) -> dict[str, tuple[float, float]]:
    """Return each row's log loss and seconds, on one split of a data set."""
    X, y = table(name, quick)
    X, X_test, y, y_test = train_test_split(
        X,
        y,
        train_size=min(N_TRAINING_ROWS, len(y) // 2),
        stratify=y,
        random_state=seed,
    )
    tuners, found = Tuners(X, y, seed, quick), {}
    for row, (tune, peer) in ROWS.items():
        if peer is None or (not quick and _peers.installed(peer)):
            started = time.perf_counter()
            model = tune(tuners)
            seconds = time.perf_counter() - started
            tuners.seconds = tuners.seconds if peer else seconds
            found[row] = log_loss(y_test, model.predict_proba(X_test)), seconds
    return found


def main() -> None:
    options = _report.start(__doc__, seeds=3)
    names = DATA_SETS[: 1 if options.quick else None]
    runs = [[measured(n, seed, options.quick) for seed in options.seeds] for n in names]
    _report.header("Log loss, and seconds", *names)
    for row in runs[0][0]:
        means = (np.mean([run[row] for run in by_seed], axis=0) for by_seed in runs)
        _report.row([row, *(f"{loss:.4f} ({seconds:.0f})" for loss, seconds in means)])


if __name__ == "__main__":
    main()
