"""Each family of models is explored in its own right."""

import pickle
from collections import Counter

import numpy as np
import pytest
from sklearn.linear_model import Lasso, Ridge
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from toys import SQUARE

from skbayes import Optimizer, Real, minimize
from skbayes._space.kinds import families_of
from skbayes._space.space import Space


def loss(model, a=0.5, b=0.5):
    """Like an SVM, the best family is the worst over most of its space."""
    if model == "svm":
        return 1 - np.exp(-8 * ((a - 0.9) ** 2 + (b - 0.15) ** 2))
    return {"tree": 0.3, "knn": 0.2, "linear": 0.4}[model] + 0.1 * (a - 0.5) ** 2


NAMES = ["tree", "knn", "linear", "svm"]
DICTS = [{"model": [name], **SQUARE} for name in NAMES]


@pytest.mark.parametrize("space", [DICTS, {"model": NAMES, **SQUARE}])
@pytest.mark.parametrize("n_iter", [35, "auto"])
def test_a_family_that_is_poor_at_its_centre_is_not_given_up(space, n_iter):
    for seed in range(3):
        assert minimize(loss, space, n_iter, random_state=seed).x["model"] == "svm"


def test_which_parts_of_a_space_are_families():
    def count(space):
        return len(families_of(Space(space)))

    assert count([SQUARE, {"c": [1]}, {}]) == 3
    assert count({"step": [Ridge(), Lasso(), None], "step__alpha": [1, 2]}) == 3
    assert (
        count({"step": [StandardScaler(), MinMaxScaler()], "kernel": ["a", "b"]}) == 0
    )
    assert count([{"k": [k], **SQUARE} for k in range(101)]) == 0


def test_more_families_than_budget_are_sampled_and_the_best_is_refined():
    space = [{"k": [k], "a": Real(0, 1)} for k in range(30)]
    result = minimize(lambda k, a: k % 7 + a, space, 20, random_state=0)
    counts = Counter(trial.params["k"] for trial in result.optimizer.trials)
    assert len(counts) >= 15 and result.x["k"] % 7 == 0 and result.x["a"] < 0.5


@pytest.mark.parametrize("others", [[], [{"k": [-1], "a": Real(0, 1)}]])
def test_every_single_point_is_tried_before_converging(others):
    space = [*others, *({"k": [k]} for k in range(25))]
    result = minimize(lambda k, a=1: -5 if k == 17 else a + k, space, "auto")
    assert result.fun == -5


def test_a_family_that_always_fails_is_given_up():
    def func(model, **params):
        return None if model == "tree" else loss(model, **params)

    trials = minimize(func, DICTS, 50, random_state=0).optimizer.trials
    assert 2 <= sum(trial.status == "failed" for trial in trials) <= 8


def test_overlapping_and_forbidden_families_hold_nothing_up():
    space = [{"a": Real(0, 1)}, {"a": Real(0, 1)}, {"a": [5, 6]}]
    result = minimize(
        lambda a: (a - 0.3) ** 2,
        space,
        "auto",
        param_constraint=lambda p: p["a"] < 2,
        random_state=0,
    )
    assert result.nfev < 60 and result.fun < 0.01


@pytest.mark.parametrize("n_before", [3, 11])
def test_a_pickle_goes_on_exactly(n_before):
    def run(optimizer, n):
        for _ in range(n):
            params = optimizer.ask()
            optimizer.tell(params, loss(**params))
        return optimizer

    first = run(Optimizer(DICTS, random_state=0), n_before)
    first.ask()
    copy = pickle.loads(pickle.dumps(first))
    assert run(copy, 12).trials == run(first, 12).trials


@pytest.mark.parametrize("noisy", [False, True])
def test_points_in_flight_are_shared_out_among_the_families(noisy):
    space = [*DICTS[:3], {"model": ["svm"], "a": [0.1, 0.5, 0.9], "b": [0.15, 0.5]}]
    optimizer = Optimizer(space, noisy=noisy, random_state=0)
    for batch in range(8):
        asked = [optimizer.ask() for _ in range(4)]
        assert batch > 1 or {params["model"] for params in asked} == set(NAMES)
        for params in reversed(asked):
            optimizer.tell(params, loss(**params))
    assert optimizer.best.params == {"model": "svm", "a": 0.9, "b": 0.15}


@pytest.mark.parametrize("scale", [0, 1e-6, 1e6])
def test_families_that_are_level_do_not_keep_a_search_going(scale):
    def func(model, a, b):
        return scale * (a - 0.3) ** 2

    assert minimize(func, DICTS[:3], "auto", random_state=0).nfev < 80


def test_a_forbidden_family_does_not_reopen_a_converged_search(tmp_path):
    space = [{"a": Real(0, 1)}, {"a": [5, 6]}]
    options = {"param_constraint": lambda p: p["a"] < 2, "checkpoint": tmp_path}
    first, again = (
        minimize(lambda a: abs(a - 0.3), space, "auto", random_state=0, **options)
        for _ in range(2)
    )
    assert again.optimizer.trials == first.optimizer.trials
