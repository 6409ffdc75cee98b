"""A fitted search, read into the form that its summary and ensemble work from."""

from collections import Counter
from typing import Any

from sklearn.model_selection import GridSearchCV

from skbayes._run.means import standard_error
from skbayes._search.report.result import SearchResult
from skbayes._space.kinds import Kinds


class Outcome(SearchResult):
    """The result of a fitted `search`, with its winner, notes and kinds of model."""

    def __init__(self, search: GridSearchCV) -> None:
        self.search, self.notes = search, search._notes
        columns = (name for name in search.cv_results_ if name.startswith("mean_test_"))
        self.metrics = [name.removeprefix("mean_test_") for name in columns]
        named = search.refit, self.notes["objective"], search.objective
        metric: Any = next((n for n in named if n in self.metrics), self.metrics[0])
        super().__init__(
            results=search.cv_results_,
            trials=search.trials_,
            metric=metric,
            n_splits=search.n_splits_,
            broken_folds=self.notes["broken_folds"],
            trade_off=self.notes["trade_off"],
        )
        self.space = search.optimizer_._view().space
        self.counts = Counter(trial.status for trial in self.trials)
        kinds = Kinds(self.space, search.estimator.get_params(deep=True))
        self.kinds = [kinds.of(trial.params) for trial in self.trials]
        self.listed_kinds, self.model_parameters = kinds.listed, kinds.parameters
        self.winner: Any = getattr(search, "best_index_", self.best_of(self.rivals))

    @property
    def standard_error(self) -> float | None:
        """The standard error of the winner's mean score, if there are several folds."""
        is_sound = self.winner in self.rivals
        return standard_error(self.scores[self.winner]) if is_sound else None

    @property
    def test_ratio(self) -> float:
        """The number of test rows divided by the number of training rows."""
        return self.notes["test_ratio"]
