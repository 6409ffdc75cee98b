import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import LinAlgError
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_info, threadpool_limits
from toys import SQUARE

from skbayes import Integer, Optimizer, Real, SpaceExhausted
from skbayes._optimizer.strategy import NAMED
from skbayes._optimizer.surrogates import MAX_OBSERVATIONS
from skbayes.kernels import Matern52, PowerExponential, SquaredExponential


def bowl(a, b):
    return (a - 0.7) ** 2 + (b - 0.2) ** 2


def run(optimizer, n, func=bowl):
    for _ in range(n):
        params = optimizer.ask()
        optimizer.tell(params, func(**params), seconds=1.0)
    return optimizer


def column(optimizer, name):
    return np.array([trial.params[name] for trial in optimizer.trials])


@pytest.mark.parametrize("name", NAMED)
def test_every_acquisition_converges(name):
    assert (
        run(Optimizer(SQUARE, acquisition=name, random_state=0), 30).best.value < 1e-3
    )


@pytest.mark.parametrize(
    "kernel",
    [
        SquaredExponential(),
        PowerExponential(),
        Matern52(0.5, "fixed"),
        RBF([1.0, 1.0]),
        ConstantKernel() * Matern(nu=2.5) + WhiteKernel(1e-4),
    ],
    ids=repr,
)
def test_every_kernel_converges_and_is_left_alone(kernel):
    before = repr(kernel)
    optimizer = run(Optimizer(SQUARE, kernel=kernel, random_state=0), 22)
    assert optimizer.best.value < 2e-3
    assert type(optimizer._engine.surrogates.objective.gp.kernel_.k2) is type(kernel)
    assert repr(kernel) == before


def test_maximising_mirrors_minimising():
    down = run(Optimizer(SQUARE, random_state=0), 12)
    up = run(Optimizer(SQUARE, "maximize", random_state=0), 12, lambda **p: -bowl(**p))
    assert list(column(up, "a")) == list(column(down, "a"))
    low, high = (optimizer.predict([{"a": 0.1, "b": 0.9}]) for optimizer in (down, up))
    assert_allclose([high.lower, high.value], [-low.upper, -low.value])


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
def test_the_objectives_units_do_not_matter(scale, shift):
    optimizer = Optimizer(SQUARE, random_state=0)
    run(optimizer, 25, lambda **params: shift + scale * bowl(**params))
    assert bowl(**optimizer.best.params) < 1e-3


def test_extreme_values_end_nothing():
    optimizer = Optimizer(SQUARE, n_initial_points=2, random_state=0)
    for value in (1e308, -1e308, 5e-324, 0, 0, np.inf, 1e-300, 1, 2):
        optimizer.tell(optimizer.ask(), value)
    assert optimizer.best.value == -1e308
    assert np.isfinite(optimizer.predict([optimizer.ask()]).value).all()


def test_the_design_is_initial_params_then_the_centre_until_enough_succeed():
    optimizer = Optimizer(SQUARE, initial_params=[{"a": 0.123}], n_initial_points=3)
    for value in (1, None, np.nan, np.inf, 2):
        optimizer.tell(optimizer.ask(), value)
    assert [trial.params for trial in optimizer.trials[:2]] == [
        {"a": 0.123, "b": 0.5},
        {"a": 0.5, "b": 0.5},
    ]
    assert [t.status for t in optimizer.trials] == ["ok", *["failed"] * 3, "ok"]
    assert not optimizer._engine.is_guided
    optimizer.tell({"a": 0, "b": 0}, 3)
    assert optimizer._engine.is_guided


def test_points_in_flight_spread_out():
    optimizer = run(Optimizer(SQUARE, random_state=0), 7)
    batch = np.array([list(optimizer.ask().values()) for _ in range(5)])
    gaps = np.linalg.norm(batch[:, None] - batch, axis=2)
    assert gaps[np.triu_indices(5, 1)].min() > 0.02


@pytest.mark.parametrize("rule", [None, lambda p: p["a"] != p["b"]])
def test_a_finite_space_is_used_up_without_repeats(rule):
    space = {"a": Integer(0, 4), "b": [0, 1, 2, 3, 4]}
    size = 20 if rule else 25
    optimizer = run(Optimizer(space, param_constraint=rule, random_state=0), size)
    assert len({tuple(trial.params.values()) for trial in optimizer.trials}) == size
    with pytest.raises(SpaceExhausted, match=f"All {size} points"):
        optimizer.ask()


def test_noisy_repeats_the_best_point():
    optimizer = Optimizer({"a": [0, 0.7, 2], "b": [0.2]}, noisy=True, random_state=0)
    assert list(column(run(optimizer, 15), "a")).count(0.7) > 5


def test_a_rule_is_never_broken_and_its_edge_is_found():
    optimizer = Optimizer(
        SQUARE, param_constraint=lambda p: p["a"] <= p["b"], random_state=0
    )
    run(optimizer, 25)
    assert (column(optimizer, "a") <= column(optimizer, "b")).all()
    assert optimizer.best.value == pytest.approx(0.125, abs=0.01)


def test_failures_are_avoided():
    late_failures = []
    for seed in range(5):
        optimizer = Optimizer(SQUARE, random_state=seed)
        run(optimizer, 40, lambda a, b: None if a + b > 1.1 else bowl(a, b))
        late_failures += [trial.status == "failed" for trial in optimizer.trials[15:]]
        assert optimizer.best.value < 1e-3
    assert np.mean(late_failures) < 0.405 / 2  # half of the share that fails
    safe, unsafe = optimizer.predict(
        [{"a": 0.6, "b": 0.2}, {"a": 0.8, "b": 0.8}]
    ).p_feasible
    assert safe > 0.9 and unsafe < 0.3


def test_a_measured_constraint_is_met_even_from_an_infeasible_start():
    optimizer = Optimizer(SQUARE, random_state=0)
    for _ in range(35):
        params = optimizer.ask()
        excess = np.hypot(params["a"] - 0.1, params["b"] - 0.2) - 0.1
        optimizer.tell(params, bowl(**params), constraints={"near": excess})
    assert not optimizer.trials[0].feasible and optimizer.best.feasible
    assert optimizer.best.value == pytest.approx(0.25, abs=0.03)


def test_predictions_are_in_the_objectives_units():
    optimizer = Optimizer({"x": Real(0, 1)})
    for x in np.linspace(0, 1, 15):
        optimizer.tell({"x": x}, 500 + 100 * np.sin(4 * x), seconds=10**x)
    x = np.array([0.11, 0.52, 0.93])
    wide, narrow = (optimizer.predict([{"x": v} for v in x], sigmas=s) for s in (3, 1))
    truth = 500 + 100 * np.sin(4 * x)
    assert_allclose(wide.value, truth, atol=1)
    assert ((wide.lower < truth) & (truth < wide.upper)).all()
    assert ((wide.lower < narrow.lower) & (narrow.upper < wide.upper)).all()
    assert_allclose(wide.seconds, 10**x, rtol=0.03)
    assert list(wide.p_feasible) == [1, 1, 1]
    assert optimizer.predict([]).value.shape == (0,)
    with pytest.raises(dataclasses.FrozenInstanceError):
        wide.value = None


def test_a_space_of_constants_can_be_predicted():
    optimizer = Optimizer({"a": [1]})
    optimizer.tell(optimizer.ask(), 4.0)
    assert optimizer.predict([{"a": 1}]).value == pytest.approx([4])


@pytest.mark.parametrize("n_before", [0, 1, 3, 14])
def test_pickling_and_predicting_change_nothing(n_before):
    def func(a, b, kind):
        return None if a > 0.9 else bowl(a, b) + len(kind)

    def started():
        space = {**SQUARE, "kind": [(), (1,), {}]}
        optimizer = Optimizer(
            space, initial_params=[{"a": 1}, {"b": 1}], random_state=3
        )
        run(optimizer, n_before, func).ask()
        return optimizer

    copy = pickle.loads(pickle.dumps(started()))
    run(copy, 1, func).predict([copy.trials[0].params])
    assert run(copy, 9, func).trials == run(started(), 10, func).trials


def test_seeds_differ_and_leave_the_global_generator_alone():
    state = np.random.get_state()[1:3]
    seeds = [0, 1, np.random.RandomState(0), np.random.default_rng(0)]
    runs = {
        tuple(column(run(Optimizer(SQUARE, random_state=s), 8), "a")) for s in seeds
    }
    assert len(runs) == 4
    np.testing.assert_equal(np.random.get_state()[1:3], state)


def test_a_long_history_is_modelled_by_a_subset_with_its_best_and_newest():
    optimizer, points = Optimizer(SQUARE), np.random.default_rng(0).random((900, 2))
    for a, b in points:
        optimizer.tell({"a": a, "b": b}, bowl(a, b))
    assert bowl(**optimizer.ask()) < 0.01
    modelled = optimizer._engine.surrogates.objective.gp.X_train_[:, 0]
    assert len(set(modelled)) == MAX_OBSERVATIONS
    assert {optimizer.best.params["a"], points[-1, 0]} <= set(modelled)


def test_fifty_parameters_of_which_few_matter():
    space = {f"x{i}": Real(0, 1) for i in range(50)}
    optimizer = Optimizer(space, random_state=0)
    run(optimizer, 60, lambda x7, x31, **others: bowl(x7, x31))
    values = [trial.value for trial in optimizer.trials]
    assert np.median(values[-20:]) < np.median(values[:10]) / 3


def test_a_failed_factorisation_gives_a_design_point(monkeypatch):
    def fail(*arguments):
        raise LinAlgError

    monkeypatch.setattr("skbayes._gp.process.cholesky", fail)
    assert len(set(column(run(Optimizer(SQUARE, random_state=0), 10), "a"))) == 10


def test_blas_is_held_only_while_proposing():
    def threads():
        return {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}

    seen = []
    optimizer = Optimizer(SQUARE, param_constraint=lambda p: not seen.append(threads()))
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        optimizer.ask()
        assert (seen[-1], threads()) == ({1}, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "up"}, "'direction'.*'up'"),
        ({"acquisition": "EI"}, "'acquisition'.*'EI'"),
        ({"kernel": "rbf"}, "'kernel'"),
        ({"kernel": RBF([1, 1, 1])}, "kernel=.*2 here"),
        ({"kernel": Matern52([1, 1, 1])}, "kernel=.*2 here"),
        ({"n_initial_points": 0}, "'n_initial_points'"),
        ({"initial_params": [{"a": 2}]}, r"initial_params has a=2.*Real\(0.0, 1.0\)"),
        ({"initial_params": [{"aa": 1}]}, "Did you mean 'a'"),
        ({"initial_params": [0.5]}, "initial_params has 0.5"),
        ({"param_constraint": lambda p: False}, "param_constraint.*Loosen"),
        (
            {"param_constraint": lambda p: p["a"] < 1, "initial_params": [{"a": 1}]},
            "param_constraint rules out",
        ),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Optimizer(SQUARE, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"a": 0.5}, 1), r"lacks \['b'\]"),
        (({"a": 0.5, "b": 7}, 1), "b=7"),
        (({"a": 0.5, "b": 0.5}, "1"), "value is '1'"),
        (({"a": 0.5, "b": 0.5}, 1, -2), "seconds=-2"),
        (({"a": 0.5, "b": 0.5}, 1, 2, [0.1]), r"constraints=\[0.1\]"),
    ],
)
def test_a_bad_report_is_refused_and_records_nothing(arguments, message):
    optimizer = Optimizer(SQUARE)
    with pytest.raises((ValueError, TypeError), match=message):
        optimizer.tell(*arguments)
    with pytest.raises(ValueError, match="Call tell first"):
        optimizer.predict([{"a": 0, "b": 0}])


def test_editing_the_space_afterwards_changes_nothing():
    space = {"a": [0.1, 0.2], "b": np.array([0.3, 0.4])}
    optimizer = run(Optimizer(space), 3)
    space["a"].clear()
    space["b"] += 1
    space["c"] = [1]
    copy = run(pickle.loads(pickle.dumps(optimizer)), 1)
    assert sorted(column(copy, "b")) == [0.3, 0.3, 0.4, 0.4]


def test_an_initial_point_is_filled_in_within_the_rule():
    params = Optimizer(
        SQUARE, initial_params=[{"a": 0.8}], param_constraint=lambda p: p["a"] < p["b"]
    ).ask()
    assert params["a"] == 0.8 < params["b"]


def test_points_that_crowd_about_the_best_do_not_spoil_the_model():
    optimizer, crowd = Optimizer({"x": Real(0, 1)}), 0.3 + 1e-3 * np.arange(-4, 5)
    for x in [*np.linspace(0, 1, 9), *crowd]:
        optimizer.tell({"x": x}, (x - 0.3) ** 2)
    assert optimizer.predict([{"x": 0.8}]).value == pytest.approx([0.25], abs=0.02)


def test_a_plateau_does_not_hide_a_dip_beside_it():
    def func(x):
        return 1 if x < 0.15 else -1 if 0.25 < x < 0.35 else 0

    for seed in range(5):
        optimizer = Optimizer({"x": Real(0, 1)}, random_state=seed)
        assert run(optimizer, 30, func).best.value == -1


def test_a_converged_search_stays_out_of_where_it_knows_fits_fail():
    optimizer = Optimizer({"x": Real(-30, 10)}, random_state=0)
    run(optimizer, 25, lambda x: None if x < 0 else abs(x - 4))
    for _ in range(25):
        params = optimizer.ask()
        assert optimizer.predict([params]).p_feasible[0] >= 0.5
        optimizer.tell(params, None if params["x"] < 0 else abs(params["x"] - 4))


def test_time_is_extrapolated_as_a_power_of_a_parameter():
    optimizer = Optimizer({"size": Integer(1, 10_000), "x": Real(0, 1)})
    for size, x in zip([1, 3, 10, 30, 100], [0.1, 0.9, 0.5, 0.3, 0.7], strict=True):
        optimizer.tell({"size": size, "x": x}, x, seconds=size / 10)
    seconds = optimizer.predict([{"size": 5000, "x": 0.5}]).seconds
    assert seconds == pytest.approx([500], rel=0.2)
