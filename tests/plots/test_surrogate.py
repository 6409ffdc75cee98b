"""plot_surrogate: the curves and maps are the optimiser's own predictions."""

import numpy as np
import pytest
from figures import UNIT, caption, labelled, points, sampled, shares, texts, ticks, told
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from skbayes import (
    Integer,
    Optimizer,
    Real,
)
from skbayes.plots import (
    plot_evaluations,
    plot_surrogate,
)


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_one_parameter_shows_the_prediction_and_the_next_point(direction):
    optimizer = told([3, 1, 2, 5, 4], direction=direction)
    top, bottom = plot_surrogate(optimizer).axes
    x, mean = labelled(top, "Prediction").get_data()
    grid = [{"x": value} for value in x]
    assert_allclose(mean, optimizer.predict(grid).value)
    for sigmas in (1, 2, 3):
        band = labelled(top, f"±{sigmas}\N{GREEK SMALL LETTER SIGMA}")
        heights = band.get_paths()[0].vertices[:, 1]
        expected = optimizer.predict(grid, sigmas)
        assert_allclose(heights.min(), expected.lower.min())
        assert_allclose(heights.max(), expected.upper.max())
    outline = bottom.collections[0].get_paths()[0].vertices
    following = optimizer.ask()["x"]
    assert labelled(top, "Next point").get_xdata()[0] == following
    assert outline[outline[:, 1].argmax(), 0] == pytest.approx(following, abs=0.01)


def test_seconds_and_failure_are_the_optimisers_predictions():
    optimizer = Optimizer({"x": UNIT})
    for x in np.linspace(0, 1, 8):
        optimizer.tell({"x": x}, x if x < 0.7 else None, seconds=10**x)
    (x, seconds), (_, chance) = (
        labelled(plot_surrogate(optimizer, show=show).axes[0], "Prediction").get_data()
        for show in ("seconds", "failure")
    )
    expected = optimizer.predict([{"x": value} for value in x])
    assert_allclose(seconds, expected.seconds)
    assert_allclose(chance, 1 - expected.p_feasible)


def test_nothing_is_predicted_where_the_rule_forbids():
    optimizer = told([3, 1, 2], param_constraint=lambda p: p["x"] < 0.6)
    x, mean = labelled(plot_surrogate(optimizer).axes[0], "Prediction").get_data()
    assert (np.isnan(mean) == (x >= 0.6)).all()


def test_two_parameters_lie_on_the_axes_that_name_them():
    space = {"a": Integer(0, 3), "b": ["p", "q"]}
    optimizer = sampled(space, lambda p: p["a"] + 10 * (p["b"] == "q"), 8)
    ax = plot_surrogate(optimizer, ["b", "a"]).axes[0]
    expected = optimizer.predict([{"a": a, "b": b} for a in range(4) for b in "pq"])
    assert (ax.get_xlabel(), ticks(ax.xaxis)) == ("b", ["p", "q"])
    assert_allclose(ax.collections[0].get_array().ravel(), expected.value)


def test_slices_pass_through_the_best_trial_with_a_band():
    # Averaged over b, the lowest point would be a = 0.5.
    def valley(p):
        return (p["a"] - p["b"]) ** 2 + 0.5 * p["b"]

    optimizer = sampled(dict.fromkeys("abc", UNIT), valley, 30)
    best = optimizer.best
    for name, ax in zip("abc", plot_surrogate(optimizer).axes, strict=True):
        x, mean = labelled(ax, "Prediction").get_data()
        expected = optimizer.predict([best.params | {name: value} for value in x])
        assert_allclose(mean, expected.value)
        heights = labelled(ax, "95% band").get_paths()[0].vertices[:, 1]
        assert_allclose(heights.min(), expected.lower.min())
        assert_allclose(heights.max(), expected.upper.max())
        assert_allclose(points(ax, "Best"), [[best.params[name], best.value]])
        if name == "a":
            assert x[mean.argmin()] == pytest.approx(best.params["b"], abs=0.1)


@pytest.mark.parametrize("params", ["a", ["a", "b"]])
def test_a_slice_says_what_it_holds_also_on_a_given_axes(params):
    space = {"a": UNIT, "b": UNIT, "$^$": ["$_$", "other"]}
    optimizer = sampled(space, lambda p: len(p["$^$"]) + p["a"], 6)
    ax = pyplot.figure().add_subplot(title="Mine")
    shown = caption(plot_surrogate(optimizer, params, ax=ax))
    assert "held at the best trial's values" in shown
    assert ax.get_title() == "Mine"


def test_a_curve_stays_within_one_dict_and_names_it():
    space = [{"kind": ["poor"], "c": Real(0, 2)}, {"kind": ["good"], "c": UNIT}]
    optimizer = sampled(space, lambda p: p["c"] + 5 * (p["kind"] == "poor"), 12)
    kind, ax = (
        plot_surrogate(optimizer, ["kind"]).axes + plot_surrogate(optimizer, "c").axes
    )
    c, mean = labelled(ax, "Prediction").get_data()
    assert_allclose(mean, c, atol=0.3)
    assert (ax.get_title(), c.max()) == ("good", 1)
    good = [trial for trial in optimizer.trials if trial.params["kind"] == "good"]
    assert len(points(ax, "Evaluated")) == len(good)
    poor = min(trial.value for trial in optimizer.trials if trial not in good)
    assert_allclose(points(kind, "Best of its dict"), [[0, poor]])


def test_a_dict_that_was_never_tried_has_no_curve():
    optimizer = Optimizer([{"a": UNIT}, {"b": UNIT}])
    optimizer.tell({"a": 0.5}, 1.0)
    (ax,) = plot_surrogate(optimizer, "b").axes
    assert ax.get_title() == "Not tried"
    assert np.isnan(labelled(ax, "Prediction").get_ydata()).all()


def test_a_map_dots_what_no_trial_is_near():
    optimizer = Optimizer({"a": UNIT, "b": UNIT}, random_state=0)
    for a, b in np.random.default_rng(0).uniform(0, 0.3, (12, 2)):
        optimizer.tell({"a": a, "b": b}, np.sin(20 * a) * np.cos(20 * b))
    dotted = labelled(plot_surrogate(optimizer).axes[0], "Little more than a guess")
    assert dotted.get_path().contains_point((0.9, 0.9))
    assert not dotted.get_path().contains_point(list(optimizer.best.params.values()))


def test_a_map_dots_a_cliff_that_lies_between_the_trials():
    optimizer = Optimizer({"a": UNIT, "b": UNIT}, direction="maximize", random_state=0)
    for a in 0, 0.1, 0.2, 0.3, 0.4, 0.8, 0.9, 1:
        for b in 0, 0.25, 0.5, 0.75, 1:
            optimizer.tell({"a": a, "b": b}, 0.97 + 0.01 * a * b if a < 0.5 else 0.6)
    dotted = labelled(plot_surrogate(optimizer).axes[0], "Little more than a guess")
    assert dotted.get_path().contains_point((0.65, 0.5))
    assert not dotted.get_path().contains_point((0.2, 0.5))


def test_nearly_equal_times_look_nearly_equal():
    optimizer = Optimizer({"x": UNIT})
    for x in (0, 0.5, 1):
        optimizer.tell({"x": x}, x, seconds=1 + x / 100)
    low, high = plot_surrogate(optimizer, show="seconds").axes[0].get_ylim()
    assert high / low == pytest.approx(2)


def test_a_parameter_is_shown_in_a_dict_that_has_it():
    space = [{"kind": ["low"], "a": UNIT}, {"kind": ["high"], "b": UNIT}]
    optimizer = sampled(space, lambda p: p["a"] if "a" in p else 5 + p["b"], 20)
    b, along_b = labelled(plot_surrogate(optimizer).axes[2], "Prediction").get_data()
    assert_allclose(along_b, 5 + b, atol=0.3)
    assert shares(optimizer)["Choice of dict\n(kind)"][0] > 0.9
    assert {"low", "high"} <= set(texts(plot_evaluations(optimizer)))


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (Real(1e-3, 1, log=True), "log"),
        (Integer(1, 500, log=True), "log"),
        (stats.loguniform(1e-3, 1), "log"),
        ([0.01, 0.1, 1, 10], "log"),
        (Real(1e-3, 1), "linear"),
        (range(10, 10**9, 5), "linear"),
        ([0, 0.01, 0.1, 1, np.inf], "linear"),
    ],
)
def test_an_axis_is_logarithmic_where_its_range_is(values, scale):
    ax = plot_surrogate(sampled({"v": values}, lambda p: min(p["v"], 9), 3)).axes[0]
    assert ax.get_xscale() == scale
    assert len(points(ax, "Evaluated")) == 3
