"""plot_evaluations: the places, colours and tick texts of the trials."""

import numpy as np
import pytest
from figures import UNIT, sampled, ticks, told
from numpy.testing import assert_allclose
from sklearn.feature_selection import chi2
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skbayes import (
    Categorical,
    Integer,
    Real,
)
from skbayes.plots import (
    plot_evaluations,
)


def test_colours_cover_every_value():
    values = [1000, 1000, *np.linspace(0, 30, 10)]
    bar = plot_evaluations(told(values)).axes[-1]
    low, high = bar.get_ylim()
    assert low <= 0 and high >= 1000


def test_a_map_counts_the_trials_that_it_leaves_out():
    optimizer = sampled([{"a": UNIT, "b": UNIT}, {"a": UNIT}], lambda p: p["a"], 6)
    count = sum("b" not in trial.params for trial in optimizer.trials)
    figure = plot_evaluations(optimizer, ["a", "b"])
    assert figure.get_suptitle().startswith(f"{count} of 6 trials have no place")


def test_order_and_value_have_different_colours():
    optimizer = sampled({"a": UNIT, "b": UNIT}, lambda p: p["a"], 4)
    order, value = (
        plot_evaluations(optimizer, params).axes[-1].collections[-1].get_cmap().name
        for params in (None, "a")
    )
    assert order.removesuffix("_r") != value.removesuffix("_r")


def test_of_fifty_parameters_the_important_ones_are_shown():
    space = {f"x{i}": UNIT for i in range(50)}
    figure = plot_evaluations(sampled(space, lambda p: p["x40"], 40))
    assert figure.axes[0].get_ylabel() == "x40"
    assert figure.get_suptitle() == "The 12 most important of 50 parameters"


def test_evaluations_are_in_order_and_in_their_own_units():
    space = {"a": Real(1e-4, 1, log=True), "b": Integer(1, 9)}
    optimizer = sampled(space, lambda p: p["b"], 6)
    tried = np.array([[t.params["a"], t.params["b"]] for t in optimizer.trials])
    for params, expected in [(None, tried), ("a", np.c_[1:7, tried[:, 0]])]:
        ax = plot_evaluations(optimizer, params).axes[0]
        dots = max((drawn.get_offsets() for drawn in ax.collections), key=len)
        assert_allclose(dots, expected)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None, 20, 5], ["5", "20", "None"]),
        (Categorical([3, 1, 1.0]), ["3", "1", "1.0"]),
        ([chi2, SVC], ["chi2", "SVC"]),
        ([lambda: 0, lambda: 1], ["<lambda> (1)", "<lambda> (2)"]),
        (
            [StandardScaler(), object(), ""],
            ["StandardScaler()", "<object object>", "''"],
        ),
        ([{"f": chi2}, (8, 8)], ["{'f': <function chi2>}", "(8, 8)"]),
    ],
)
def test_choices_have_readable_tick_texts(values, expected):
    ax = plot_evaluations(sampled({"v": values}, lambda p: 1, 2)).axes[0]
    assert ticks(ax.yaxis) == expected


def test_of_many_choices_those_tried_are_shown():
    optimizer = sampled({"v": [f"v{i}" for i in range(300)]}, lambda p: len(p["v"]), 5)
    ax = plot_evaluations(optimizer).axes[0]
    assert set(ticks(ax.yaxis)) == {trial.params["v"] for trial in optimizer.trials}
    assert "5 of 300" in ax.get_ylabel()
