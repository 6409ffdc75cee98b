import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from skbayes import Optimizer, Real
from skbayes._gp.model import Incumbent
from skbayes._gp.warp import Warp
from skbayes._optimizer.strategy import Strategy, TimeLeft
from skbayes.acquisition import (
    ExpectedImprovement,
    LowerConfidenceBound,
    ProbabilityOfImprovement,
)

# One unit of the objective is half a unit of the GP.
BELIEF = Incumbent(-1.0, -1.2, highest_observed=3.0, noise=0.1, warp=Warp(spread=2.0))
POSTERIORS = [(-3, 0.5), (-1, 1), (0, 2), (2, 0.3), (3, 0.1), (5, 1e-3), (2, 1e-7)]


def log_value(acquisition, mean, std):
    return acquisition._log_value(np.array([mean * 1.0]), np.array([std]), BELIEF)[0]


def log_moment(power, target, mean, std):
    """log E[max(0, target - f) ** power], in units in which nothing underflows."""
    z = (target - mean) / std
    unit = 1 / max(-z, 1)
    integral, _ = quad(
        lambda t: t**power * np.exp(z * t * unit - (t * unit) ** 2 / 2), 0, 60
    )
    return np.log(integral * unit) + power * np.log(std * unit) + norm.logpdf(z)


@pytest.mark.parametrize(("mean", "std"), POSTERIORS)
@pytest.mark.parametrize(
    ("acquisition", "power", "target"),
    [
        (ExpectedImprovement(), 1, -1.0),
        (ExpectedImprovement(xi=0.5), 1, -1.25),
        (ExpectedImprovement(incumbent="observed"), 1, -1.2),
        (ProbabilityOfImprovement(), 0, -1.1),
        (ProbabilityOfImprovement(margin=0), 0, -1.0),
        (ProbabilityOfImprovement(margin=1, incumbent="observed"), 0, -1.7),
    ],
)
def test_against_quadrature(acquisition, power, target, mean, std):
    expected = log_moment(power, target, mean, std)
    assert log_value(acquisition, mean, std) == pytest.approx(expected, 1e-14, 1e-6)


@pytest.mark.parametrize(("mean", "std"), POSTERIORS[:5])
def test_the_bound_is_a_quantile_counted_from_the_worst(mean, std):
    bound = 3.0 - np.exp(log_value(LowerConfidenceBound(kappa=1.5), mean, std))
    below, _ = quad(norm(mean, std).pdf, mean - 12 * std, bound)
    assert below == pytest.approx(norm.cdf(-1.5))


def test_improvement_falls_steadily_into_the_far_tail():
    mean = np.geomspace(1e-3, 1e9, 3000) - 1
    values = ExpectedImprovement()._log_value(mean, np.ones(3000), BELIEF)
    assert np.isfinite(values).all() and (np.diff(values) < 0).all()


def test_xi_is_in_the_objectives_units_under_a_warp():
    warp = Warp(anchor=5.0, width=0.5, centre=1.0, spread=2.0)
    incumbent = Incumbent(float(warp.forward(6.0)), 0, 0, 0, warp)
    assert warp.inverse(incumbent.target("mean", 1.5)) == pytest.approx(4.5)


def test_per_second_divides_by_the_predicted_seconds():
    optimizer = Optimizer({"x": Real(0, 1)})
    for x in np.linspace(0, 1, 8):
        optimizer.tell({"x": x}, np.sin(5 * x), seconds=np.exp(3 * x))
    units, engine = np.array([[0, 0.1], [0, 0.9]]), optimizer._engine

    def acquired(name):
        proposer = engine.proposer(Strategy.of(name))
        posterior = proposer.posterior(proposer.imputed(), units)
        return proposer.log_acquisition(posterior, BELIEF)

    toll = acquired("expected-improvement") - acquired(
        "expected-improvement-per-second"
    )
    np.testing.assert_allclose(toll, [0.3, 2.7], atol=0.05)


def test_auto_cools_with_the_budget_and_reads_no_clock_without_one():
    unseeded = Strategy.of("auto", is_cost_aware=True, is_seeded=False)
    assert unseeded.cost_exponent == 0.5
    assert not Strategy.of("auto", is_cost_aware=True).reads_clock
    shares = [Strategy.of("auto", TimeLeft(s, 9.0)).cost_exponent for s in (1, 0.5, 0)]
    assert shares[0] == 1 > shares[1] > shares[2] == 0
    assert not Strategy.of("auto").reads_clock


def test_plus_moves_a_proposal_that_over_exploits():
    def proposal(name):
        optimizer = Optimizer({"x": Real(0, 1)}, acquisition=name, random_state=0)
        rng = np.random.default_rng(0)
        for x in [
            0,
            0.1,
            0.5,
            0.6,
            0.8,
            1,
            *rng.permutation(np.linspace(0.2, 0.4, 40)),
        ]:
            optimizer.tell({"x": x}, 8 * (x - 0.3) ** 2 + rng.normal(0, 0.05))
        model, x = optimizer._engine.surrogates.objective, optimizer.ask()["x"]
        after = optimizer._engine.surrogates.objective.gp.kernel_
        assert after == model.gp.kernel_
        return model.gp.posterior(np.array([[x]]))[1][0] / model.noise

    assert (
        proposal("expected-improvement") < 0.5 <= proposal("expected-improvement-plus")
    )


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (ExpectedImprovement, "xi", -1),
        (ExpectedImprovement, "cost_exponent", np.nan),
        (ExpectedImprovement, "exploration_ratio", "high"),
        (ExpectedImprovement, "incumbent", "best"),
        (ProbabilityOfImprovement, "margin", -0.1),
        (LowerConfidenceBound, "kappa", np.inf),
    ],
)
def test_bad_options_are_named(kind, name, value):
    with pytest.raises(ValueError, match=f"{name}={value!r}"):
        kind(**{name: value})
