"""Choose a booster's rounds from its folds' curves, and cut each fit to that number.

A curve is a fit's score at several numbers of rounds, which the code calls sizes. The
chosen size is the best on the mean curve, up to where that curve's patience runs out.
So it does not depend on how much further a fold has run. Taking each fold's own best
would make the candidate's score too high.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from skbayes._fitting.patience import n_needed
from skbayes._fitting.task import Monitor
from skbayes._run.problem import Candidate, RowFits
from skbayes._search.checks.metrics import Goal
from skbayes._space.read_off import STEP, ReadOff
from skbayes._typing import Params
from skbayes._workers.fit import Fit, Measurement

# A fold whose curve is too short must be refitted from scratch, so each fit runs about
# one evaluation round further than needed. A race omits this margin for a fit that may
# be the candidate's last.
MARGIN = 1.5
GROWTH = 2  # multiplies the rounds while the mean curve's patience has not run out
# A size that an earlier search measured stands in for an evaluation round if the two
# differ by at most this factor.
MAX_GAP = 1.3


def row_fits_of(
    candidate: Candidate,
    fits: dict[int, Fit],
    goal: Goal,
    allows: Callable[[Params], bool] = lambda params: True,
    needs_predictions: bool = False,
) -> RowFits:
    """Return the row that a candidate's `fits` make, for a booster at its rounds."""
    fits = {fold: fit.with_growth(candidate.entry.growth) for fold, fit in fits.items()}
    if candidate.traits.monitor is None:
        return RowFits(candidate.point.params, fits)
    curve = MeanCurve.of(candidate, fits, goal, allows)
    return curve.row_fits(candidate.point.params, needs_predictions)


@dataclass
class MeanCurve:
    """The mean curve of a candidate's `fits`, at the sizes that `allows` accepts.

    A fit without a finite score is ignored. The rounds stay within `max_cost`.
    """

    read_off: ReadOff
    fits: dict[int, Fit]
    metrics: Goal
    allows: Callable[[int], bool]
    max_cost: float = math.inf

    @classmethod
    def of(
        cls,
        candidate: Candidate,
        fits: dict[int, Fit],
        goal: Goal,
        allows: Callable[[Params], bool],
    ) -> "MeanCurve":
        """Return a monitored candidate's curve. `allows` takes a parameter dict."""
        params, read_off = candidate.point.params, candidate.traits.monitor
        return cls(
            read_off,
            fits,
            goal,
            allows=lambda rounds: allows(params | {read_off.name: rounds}),
            max_cost=candidate.entry.max_cost(goal.trade_off),
        )

    def row_fits(self, params: Params, needs_predictions: bool) -> RowFits:
        """Return the row of a candidate, and any folds that need more rounds."""
        size = self._best_size()
        fits = {fold: _at(fit, size) for fold, fit in self.fits.items()}
        short = self._short_folds()
        if needs_predictions and not short:
            short = self._folds_without_predictions(size)
        params = params | self.read_off.settings | {self.read_off.name: size}
        return RowFits(params, fits, short, self._options(size))

    def monitor(
        self, fold: int, metric: str | None, follows_loss: bool, may_be_last: bool
    ) -> Monitor:
        """Return how to monitor the next fit on `fold`, given the `fits` so far."""
        at_least = 0
        if self._n_needed:
            at_least = math.ceil(self.sizes[self._n_needed - 1] * MARGIN / STEP)
        elif self.sizes:
            at_least = GROWTH * self.sizes[-1]
        if fold in self._curves:
            ends = (max(curve) for curve in self._curves.values())
            at_least = max(at_least, *ends, max(self._curves[fold]) + 1)
        known = (size for curve in self._curves.values() for size in curve)
        sizes = sorted({*self._evaluation_rounds, *filter(self._is_allowed, known)})
        if self._n_affordable:  # rounds beyond `max_cost` could not be chosen
            sizes = sizes[: bisect_left(sizes, at_least) + 1]
        margin = STEP if may_be_last or at_least else MARGIN
        return Monitor(
            sizes, self.read_off.patience, margin, metric, follows_loss, at_least
        )

    @cached_property
    def _curves(self) -> dict[int, dict[int, Measurement]]:
        return {
            fold: {
                measured.rounds: measured
                for measured in fit.measurements
                if measured.rounds
            }
            for fold, fit in sorted(self.fits.items())
            if np.isfinite(self.metrics.objective_scores(fit.measurements)).any()
        }

    @cached_property
    def _evaluation_rounds(self) -> list[int]:
        return list(filter(self.allows, self.read_off.evaluation_rounds()))

    def _is_allowed(self, size: int) -> bool:
        return self.read_off.low <= size <= self.read_off.high and self.allows(size)

    @cached_property
    def sizes(self) -> list[int]:
        """The allowed rounds at which every fold has a measurement."""
        curves = list(self._curves.values())
        shared = set(curves[0]).intersection(*curves) if curves else ()
        return sorted(filter(self._is_allowed, shared))

    @cached_property
    def _means(self) -> np.ndarray:
        """The score, the negated loss, and by how much each bound is broken."""
        rows = []
        for size in self.sizes:
            measured = [curve[size] for curve in self._curves.values()]
            with np.errstate(invalid="ignore"):
                score = self.metrics.objective_scores(measured).mean()
            loss = float(np.mean([measurement.log_loss for measurement in measured]))
            excesses = np.maximum(list(self.metrics.excesses(measured).values()), 0)
            rows.append([score if np.isfinite(score) else -np.inf, -loss, *excesses])
        return np.transpose(rows)

    @cached_property
    def _n_needed(self) -> int | None:
        if not self.sizes:
            return None
        score, gain, *excesses = self._means
        feasible = np.where(np.any(excesses, axis=0), -np.inf, score)
        gains = np.array([score, gain, feasible, *np.negative(excesses)])
        patient = n_needed(self.sizes, gains, self.read_off.patience)
        return min(filter(None, [patient, self._n_affordable]), default=None)

    @cached_property
    def _costs(self) -> np.ndarray:
        curves = self._curves.values()
        return np.array([self.metrics.cost([c[n] for c in curves]) for n in self.sizes])

    @cached_property
    def _n_affordable(self) -> int | None:
        """How many evaluation rounds it takes to exceed `max_cost`, if any does.

        None also if the cost is a test metric, which need not rise with the rounds.
        """
        if self.max_cost == math.inf or "_test_" in str(self.metrics.trade_off):
            return None
        return next(
            (int(n) + 1 for n in np.flatnonzero(self._costs > self.max_cost)), None
        )

    def _options(self, size: int) -> list[tuple[float, float]]:
        """Return (cost, gain over `size`) at each allowed size of the longest curve."""
        if not (self.metrics.trade_off and self.sizes):
            return []
        goal, curve = self.metrics, max(self._curves.values(), key=len)
        gains = goal.objective_scores([*curve.values()])
        gains -= curve[size].score(goal.objective)
        return [
            (goal.cost([curve[rounds]]), gain)
            for rounds, gain in zip(curve, gains, strict=True)
            if self._is_allowed(rounds) and np.isfinite(gain)
        ]

    def _best_size(self) -> int:
        """Return the best rounds that meet the bounds, and of equal ones the fewest."""
        if not self.sizes:
            return self._evaluation_rounds[-1]
        means = self._means[:, : self._n_needed]
        excess = np.nan_to_num(means[2:].sum(axis=0), nan=np.inf)
        may_win = excess == excess.min()
        if self.max_cost < math.inf:
            costs = np.nan_to_num(self._costs[: len(excess)], nan=np.inf)
            may_win &= costs <= max(self.max_cost, costs[may_win].min())
        scores = np.where(may_win, means[0], np.nan)
        is_best = np.isclose(scores, np.nanmax(scores), rtol=1e-13, atol=0)
        return self.sizes[is_best.argmax()]

    def _folds_without_predictions(self, size: int) -> list[int]:
        """Return the folds that lack predictions at a size that the row may end with.

        Fits from a warm start have predictions only at the size chosen back then.
        """
        sizes = [size]
        if self.metrics.cost_limits:  # a refit that breaks one lowers the rounds
            sizes = [n for n in self.sizes if n <= size]
        return [
            fold
            for fold in self._curves
            if not all(_at(self.fits[fold], n).final.predictions for n in sizes)
        ]

    def _short_folds(self) -> list[int]:
        """Return the folds that lack the next evaluation round the mean curve needs."""
        sizes = self.sizes[: self._n_needed]
        for wanted in self._evaluation_rounds:
            if not sizes or wanted > sizes[-1]:
                is_lacking = self._n_needed is None
            else:
                is_lacking = all(max(wanted / n, n / wanted) > MAX_GAP for n in sizes)
            if is_lacking:
                return [
                    fold for fold, curve in self._curves.items() if wanted not in curve
                ]
        return []


def _at(fit: Fit, size: int) -> Fit:
    """Return `fit` as a plain fit of `size` rounds, unscored if not measured there."""
    if not fit.final.rounds:
        return fit
    unscored = replace(
        fit.final,
        test=dict.fromkeys(fit.final.test),
        train=dict.fromkeys(fit.final.train),
        predictions=None,
        rounds=None,
    )
    measured = next((m for m in fit.measurements if m.rounds == size), unscored)
    plain = replace(fit, measurements=[measured])
    return plain if plain.lacks_a_score else replace(plain, error=None)
