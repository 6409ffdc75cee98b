"""Voting estimators whose members are fitted just as a search has fitted them."""

import time
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.utils import Bunch, get_tags
from sklearn.utils.metadata_routing import MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from skbayes._compat import private
from skbayes._typing import Array, Params


def _fitted(member: Any, X: Any, y: Any, params: Params, label: str | None) -> Any:
    started = time.perf_counter()
    member.fit(X, y, **params)
    if label:
        print(f"[Voting] {label}, total={time.perf_counter() - started:.1f}s")
    return member


class _PassingOn:
    """What both ensembles add to scikit-learn's."""

    estimators: list[tuple[str, Any]]
    weights: Any
    n_jobs: int | None
    verbose: bool

    def _members(self) -> dict[str, Any]:
        return {name: member for name, member in self.estimators if member != "drop"}

    def _check_arguments(self) -> None:
        private("sklearn.ensemble:VotingRegressor._validate_params")(self)
        private("sklearn.ensemble:VotingRegressor._validate_estimators")(self)
        if self.weights is not None and len(self.weights) != len(self.estimators):
            raise ValueError(
                f"weights has {len(self.weights)} items, and estimators has "
                f"{len(self.estimators)}. Pass one weight for each, dropped or not."
            )

    def _label(self, name: str) -> str | None:
        """Return what `verbose` says of a member's fit."""
        names = list(self._members())
        label = f"({names.index(name) + 1} of {len(names)}) Processing {name}"
        return label if self.verbose else None

    def _fit_members(self, X: Any, y: Any, params: Params) -> None:
        self._check_arguments()
        members = self._members()
        by_member = dict.fromkeys(members, params)
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
            by_member = {name: routed[name]["fit"] for name in members}
        self.estimators_ = Parallel(self.n_jobs)(
            delayed(_fitted)(clone(member), X, y, by_member[name], self._label(name))
            for name, member in members.items()
        )
        fitted = dict(zip(members, self.estimators_, strict=True))
        self.named_estimators_ = Bunch(**dict(self.estimators) | fitted)
        if hasattr(self.estimators_[0], "feature_names_in_"):
            self.feature_names_in_ = self.estimators_[0].feature_names_in_

    def _sole_member(self) -> Any:
        """Return the fitted member if there is just one, or else None."""
        check_is_fitted(self)
        return self.estimators_[0] if len(self.estimators_) == 1 else None

    def _predict(self, X: Any) -> Array:
        return np.transpose(
            [np.ravel(member.predict(X)) for member in self.estimators_]
        )

    def _average(self, votes: list[Any]) -> Array:
        kept = [member != "drop" for _, member in self.estimators]
        weights = None if self.weights is None else np.compress(kept, self.weights)
        return np.average(votes, axis=0, weights=weights)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        member = self._sole_member()
        scorer: Any = super() if member is None else member
        params |= {} if sample_weight is None else {"sample_weight": sample_weight}
        if get_config()["enable_metadata_routing"]:
            params = process_routing(self, "score", **params)["scored"]["score"]
        return scorer.score(X, y, **params)

    def get_metadata_routing(self) -> Any:
        # The ensemble's `score` takes the metadata that its first member's takes.
        first = next(iter(self._members().values()))
        mapping = MethodMapping().add(caller="score", callee="score")
        router = super().get_metadata_routing()  # type: ignore[misc]
        return router.add(scored=first, method_mapping=mapping)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        members = self._members().values()
        tags.input_tags.pairwise = any(get_tags(m).input_tags.pairwise for m in members)
        return tags


def _is_offered(method: str) -> Any:
    def check(ensemble: Any) -> bool:
        members = list(ensemble._members().values())
        if len(members) == 1:
            return hasattr(members[0], method)
        return method == "predict_proba" and ensemble.voting == "soft"

    return available_if(check)


class EnsembleClassifier(_PassingOn, VotingClassifier):
    """A `VotingClassifier` that passes `y` and the fit parameters on as they are.

    `BayesSearchCV.ensemble` returns one where scikit-learn's class could change a
    member. Its arguments and methods are the same, but `fit` takes the fit parameters
    that the search took. With one member, it predicts and scores exactly as that does.

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from skbayes import EnsembleClassifier
    >>> member = DummyClassifier(strategy="constant", constant=7)
    >>> EnsembleClassifier([("seven", member)]).fit([[0], [1]], [3, 7]).predict([[0]])
    array([7])
    """

    def fit(self, X: Any, y: Any, **params: Any) -> "EnsembleClassifier":
        self._fit_members(X, y, params)
        classes = [_classes_of(member, y) for member in self.estimators_]
        self.classes_ = np.unique(np.hstack(classes)) if classes[1:] else classes[0]
        return self

    def predict(self, X: Any) -> Array:
        if (member := self._sole_member()) is not None:
            return member.predict(X)
        if self.voting == "soft":
            return self.classes_[self.predict_proba(X).argmax(axis=1)]
        votes = [labels[:, None] == self.classes_ for labels in self._predict(X).T]
        return self.classes_[self._average(votes).argmax(axis=1)]

    @_is_offered("predict_proba")
    def predict_proba(self, X: Any) -> Array:
        if (member := self._sole_member()) is not None:
            return member.predict_proba(X)
        return self._average(list(self._collect_probas(X)))

    @_is_offered("decision_function")
    def decision_function(self, X: Any) -> Array:
        """Return the decisions of the sole member. Several members have none.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        decisions : ndarray
            As the member gives them.
        """
        return self._sole_member().decision_function(X)

    def _collect_probas(self, X: Any) -> Array:
        return np.array(
            [
                np.asarray(member.predict_proba(X))
                @ (_classes_of(member, self.classes_)[:, None] == self.classes_)
                for member in self.estimators_
            ]
        )


def _classes_of(member: Any, labels: Any) -> Array:
    """Return a member's classes in its own order, which need not be sorted."""
    return np.asarray(
        member.classes_ if hasattr(member, "classes_") else np.unique(labels)
    )


class EnsembleRegressor(_PassingOn, VotingRegressor):
    """A `VotingRegressor` that passes `y` and the fit parameters on as they are.

    `BayesSearchCV.ensemble` returns one where scikit-learn's class could change a
    member. Its arguments and methods are the same, but `fit` takes the fit parameters
    that the search took. With one member, it predicts and scores exactly as that does.

    Examples
    --------
    >>> from sklearn.linear_model import MultiTaskLasso
    >>> from skbayes import EnsembleRegressor
    >>> ensemble = EnsembleRegressor([("lasso", MultiTaskLasso())])
    >>> ensemble.fit([[0], [1]], [[2], [4]]).predict([[0]])
    array([[3.]])
    """

    def fit(self, X: Any, y: Any, **params: Any) -> "EnsembleRegressor":
        self._fit_members(X, y, params)
        return self

    def predict(self, X: Any) -> Array:
        if (member := self._sole_member()) is not None:
            return member.predict(X)
        votes = [member.predict(X) for member in self.estimators_]
        return self._average(list(map(np.ravel, votes))).reshape(np.shape(votes[0]))
