"""Random forests and extra trees.

A tree depends only on its seed and its limits. So a forest's trees serve any number of
trees, and each serves every `max_depth` that it did not reach.
"""

import copy
import time
from dataclasses import dataclass, field
from functools import update_wrapper
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils import check_random_state

from skbayes._adapters.base import Submodel, Training, is_out_of_reach
from skbayes._adapters.ensembles import Ensemble
from skbayes._adapters.tree_builder import MAX_INT, TreeBuilder, summed_predictions
from skbayes._adapters.trees import Tree
from skbayes._thread_warnings import noted_warnings

N_CHECKED, CHECKED_DEPTH = 4, 2  # trees that are built both ways


class Grown(NamedTuple):
    """One tree, the `max_depth` under which it grew, and the time that it took."""

    tree: Any
    limit: int
    seconds: float

    def serves(self, limit: int) -> bool:
        depth = self.tree.max_depth
        return limit == self.limit or is_out_of_reach(depth, limit, self.limit)


class Overhead(NamedTuple):
    """The seconds that scikit-learn's forest adds for each tree."""

    to_fit: float
    to_predict: float


@dataclass
class Trees:
    """The trees that a `builder` has grown, by their seeds.

    `shell` is a plain forest of one stump, which has checked the data.
    """

    shell: Any
    shell_seconds: float
    builder: TreeBuilder
    overhead: Overhead
    by_seed: dict[int, list[Grown]] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        trees = (grown.tree for same in self.by_seed.values() for grown in same)
        return self.builder.nbytes + sum(map(self.builder.bytes_of, trees))


# By `Forest._check_key`. None where the builder's trees differed from scikit-learn's.
_overheads: dict[str, Overhead | None] = {}


class Forest(Ensemble, Tree):
    """`RandomForestClassifier`, `ExtraTreesClassifier` and their regressors."""

    pays_alone = True

    def refusal(self) -> str | None:
        return "has oob_score set" if self.model.oob_score else super().refusal()

    @property
    def free_names(self) -> set[str]:
        is_depth_first = self._is_simple and self.model.max_leaf_nodes is None
        return {"n_estimators", "max_depth"} if is_depth_first else {"n_estimators"}

    @property
    def _is_simple(self) -> bool:
        """Whether the forest has no monotonic constraint, no pruning and one thread."""
        model = self.model
        is_free = model.monotonic_cst is None
        return is_free and not model.ccp_alpha and model.n_jobs in (None, 1)

    def _depth(self, fitted: Any) -> int:
        trees = vars(fitted).get("bare_trees") or [t.tree_ for t in fitted.estimators_]
        return max(tree.max_depth for tree in trees)

    def cut(self, size: int) -> Any:
        part = copy.copy(self.model)
        part.estimators_, part.n_estimators = self.model.estimators_[:size], size
        return part

    def standalone(self, submodel: Any) -> Any:
        forest = super().standalone(submodel)
        if trees := vars(forest).pop("bare_trees", None):
            stump, forest.estimators_ = forest.estimators_[0], []
            forest.n_estimators, forest.max_depth = len(trees), self.model.max_depth
            # Copy the stump's arrays for each tree. Shared arrays are pickled once,
            # which would make the measured size too small.
            for tree in trees:
                estimator = copy.copy(stump)
                own = {n: copy.copy(v) for n, v in vars(stump).items() if n != "tree_"}
                vars(estimator).update(own, tree_=tree, max_depth=forest.max_depth)
                forest.estimators_.append(estimator)
        return forest

    def submodel(self, training: Training) -> Submodel:
        holder, remark = training.holder, None
        if holder is None and self._is_simple:
            key = self._check_key(training)
            if key in _overheads and _overheads[key] is None:
                remark = "cannot be built tree by tree in this release"
            else:
                holder = self._new_trees(training, key)
        if isinstance(holder, Trees):
            return self._from_trees(holder, training)
        by_depth, depth = holder or {}, self.model.max_depth  # of plain forests
        found = super().submodel(training._replace(holder=by_depth.get(depth)))
        holder = by_depth if found.is_reused else by_depth | {depth: found.holder}
        return found._replace(holder=holder, remark=remark)

    def _from_trees(self, trees: Trees, training: Training) -> Submodel:
        generator = check_random_state(self.model.random_state)
        limit, taken, is_reused = self.model.max_depth or MAX_INT, list[Grown](), False
        for seed in generator.randint(MAX_INT, size=self.size).tolist():
            known = trees.by_seed.setdefault(seed, [])
            if grown := next((tree for tree in known if tree.serves(limit)), None):
                is_reused = True
            else:
                started, tree = time.perf_counter(), trees.builder.grow(seed, limit)
                known.append(grown := Grown(tree, limit, time.perf_counter() - started))
            taken.append(grown)
        seconds = trees.shell_seconds + sum(grown.seconds for grown in taken)
        seconds += (self.size - 1) * trees.overhead.to_fit
        training.account.credit_scoring(self.size * trees.overhead.to_predict)
        model = _predicting_by(trees.shell, [grown.tree for grown in taken])
        return Submodel(model, seconds, trees, is_reused)

    def _check_key(self, training: Training) -> str:
        """Return a key for `_overheads`: fits with one key share one builder check."""
        # Of a setting that is a number, only its kind and whether it is 0 count.
        settings = {
            name: (type(value), not value) if isinstance(value, Real) else value
            for name, value in self.model.get_params().items()
            if name not in ("random_state", "max_depth")
        }
        scale = len(training.y).bit_length()
        return repr((type(self.model), settings, scale, sorted(training.params)))

    def _new_trees(self, training: Training, key: str) -> Trees | None:
        """Return a holder without trees, unless the data needs the plain forest."""
        if not TreeBuilder.takes(training.X, training.y):
            return None
        with noted_warnings([], shown=False) as warnings:
            shell, seconds = self._shallow(training, n_trees=1)
        if warnings:  # which the plain forest must give
            return None
        try:
            builder = TreeBuilder(shell, training.X, training.y, training.params)
            if key not in _overheads:
                _overheads[key] = self._checked(builder, training)
        except Exception:  # a release has changed what the builder calls
            _overheads[key] = None
        overhead = _overheads[key]
        return overhead and Trees(shell, seconds, builder, overhead)

    def _shallow(self, training: Training, n_trees: int) -> tuple[Any, float]:
        """Return a plain forest of a few shallow trees, and the time of its fit."""
        changes = {"n_estimators": n_trees, "max_depth": min(n_trees, CHECKED_DEPTH)}
        forest = clone(self.model).set_params(random_state=0, **changes)
        started = time.perf_counter()
        forest.fit(training.X, training.y, **training.params)
        return forest, time.perf_counter() - started

    def _checked(self, builder: TreeBuilder, training: Training) -> Overhead | None:
        """Compare `builder` with a plain forest. If they agree, return the overhead."""
        single, fixed_seconds = self._shallow(training, 1)
        plain, seconds = self._shallow(training, N_CHECKED)
        seeds = np.random.RandomState(0).randint(MAX_INT, size=N_CHECKED).tolist()
        started = time.perf_counter()
        trees = [builder.grow(seed, CHECKED_DEPTH) for seed in seeds]
        growing = (time.perf_counter() - started) / N_CHECKED
        answers, times = [], []
        for forest in (_predicting_by(plain, trees), plain, single):
            started = time.perf_counter()
            answers.append(_method_of(forest)(training.X[:64]))
            times.append(time.perf_counter() - started)
        if not np.array_equal(answers[0], answers[1]):
            return None
        return Overhead(
            to_fit=max((seconds - fixed_seconds) / (N_CHECKED - 1) - growing, 0.0),
            to_predict=max((times[1] - times[2]) / (N_CHECKED - 1), 0.0),
        )


def _method_of(forest: Any) -> Any:
    """Return the method from which all of a forest's other predictions follow."""
    return forest.predict_proba if is_classifier(forest) else forest.predict


def _predicting_by(shell: Any, trees: list[Any]) -> Any:
    """Return a copy of a fitted forest that predicts by other, bare `trees`."""

    def predict(X: Any) -> Any:
        return summed_predictions(shell, trees, X) / len(trees)

    model, method = copy.copy(shell), _method_of(shell)
    # scikit-learn's scorers read the method's name, so keep it.
    setattr(model, method.__name__, update_wrapper(predict, method))
    model.bare_trees = trees
    return model
