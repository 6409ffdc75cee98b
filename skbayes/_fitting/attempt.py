"""One fit that shares work. scikit-learn still splits y, routes metadata and scores."""

from dataclasses import dataclass, replace
from typing import Any

from sklearn.utils import get_tags

from skbayes._compat import rows_of
from skbayes._fitting.cache import Work
from skbayes._fitting.ledger import Ledger, SearchFacts
from skbayes._fitting.pipelines import params_for, part_of, places_in
from skbayes._fitting.shortcuts import Shortcut
from skbayes._fitting.steps import FirstSteps


@dataclass(frozen=True)
class Plan:
    """What a candidate shares.

    `cuts` has a work for each number of first steps whose output is worth keeping.
    The last step is fitted by `shortcut`, if there is one, with its own `works`.
    """

    facts: SearchFacts
    cuts: dict[int, Work]
    shortcut: type[Shortcut] | None
    works: tuple[Work, ...]
    largest_size: int | None = None  # of an ensemble, if it must be built at once

    @property
    def all_works(self) -> list[Work]:
        return [*self.cuts.values(), *self.works]


class Attempt:
    """A fit by a plan, which `_fit_and_score` takes for the estimator.

    It ignores the rows that it is passed, and takes `sides` of `X` only if it must:
    the training rows, the test rows, and the training rows again if they are scored.
    """

    def __init__(
        self, estimator: Any, X: Any, sides: list[Any], plan: Plan, ledger: Ledger
    ) -> None:
        self._estimator, self._X, self._sides = estimator, X, sides
        self._plan, self._ledger, self._places = plan, ledger, places_in(estimator)
        self._steps = FirstSteps(estimator, self._places, plan.cuts, ledger)
        self._n_scored = 0
        self.saved: dict[str, float] = {}  # as the ledger has it for the test rows

    def __sklearn_tags__(self) -> Any:
        return get_tags(self._estimator)

    def set_params(self, **params: Any) -> "Attempt":
        """Do nothing: the estimator has its parameters already."""
        return self

    def fit(self, _: Any, y: Any = None, **params: Any) -> None:
        steps, places, plan = self._steps, self._places, self._plan
        steps.fit(self._split, y, params)
        # A parameter that no step claims goes to the rest too, which will reject it.
        done, rest = places[: steps.n_fitted], places[steps.n_fitted :]
        used = params_for(done, params).keys() - params_for(rest, params).keys()
        params = {name: params[name] for name in params if name not in used}
        shortcut = None
        if plan.shortcut is not None:
            step, size = rest[-1].step, plan.largest_size
            shortcut = plan.shortcut(step, plan.works, self._ledger, size)
            rest[-1] = replace(rest[-1], step=shortcut)
        part_of(self._estimator, rest).fit(steps.X, steps.y, **params)
        if shortcut is not None:
            places[-1] = replace(places[-1], step=shortcut.step)
        with self._ledger.off_the_clock():
            steps.check(is_scored=False)
        self._model = part_of(self._estimator, places[steps.n_applied :])

    def _split(self) -> list[Any]:
        train, test = (rows_of(self._X, side) for side in self._sides[:2])
        return [train, test, train][: len(self._sides)]

    def score(self, scorer: Any, *y: Any, **params: Any) -> Any:
        """Call `scorer`: on the test rows, and the next time on the training rows."""
        rows, self._n_scored = self._steps.scored[self._n_scored], self._n_scored + 1
        try:
            return scorer(self._model, rows, *y, **params)
        finally:
            self.saved = self.saved or dict(self._ledger.saved)

    def finish(self) -> None:
        """Keep the outputs for later candidates, unless they have been written to."""
        if not self._n_scored:  # the fit has failed
            self._steps.check(is_scored=False)
        self._steps.check(is_scored=True)
        self._steps.keep()
