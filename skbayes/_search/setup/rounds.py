"""Which boosters of a search have their rounds read off, and the space that follows.

To read the rounds off is to score one fit at many numbers of rounds, and take the best.
That is done for early stopping that lacks a validation set, and for a range of rounds
in a search that prunes. The engine's space then lacks the rounds and early stopping.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from skbayes._adapters import (
    Booster,
    booster_for,
    failed_self_check,
    is_count,
    names_of,
)
from skbayes._fitting.pipelines import (
    configured,
    fit_arguments,
    full_name,
    innermost_place,
    is_patched,
)
from skbayes._search.checks.metrics import Metrics
from skbayes._search.running.curves import MeanCurve
from skbayes._space.axes import Axes, Axis, ChoiceAxis, IntegerAxis, drawn_from
from skbayes._space.read_off import ReadOff
from skbayes._space.space import Point, Space, key_of
from skbayes._store.lines import Record, fit_in, record_of
from skbayes._typing import Params, Rule
from skbayes._validation import warn

PATIENCE = 20  # rounds without a gain, where the user has set none
# A variant of a dict fixes the booster, and how it boosts and stops. A dict with more
# variants than this is searched as written.
MAX_VARIANTS = 200
N_RULE_PROBES = 200
# Arguments of a booster's `fit`.
VALIDATION_SETS = {"eval_set", "eval_X"}
HARMLESS = {
    "sample_weight",
    "cat_features",
    "categorical_feature",
    "feature_name",
    "eval_metric",
    "verbose",
}


@dataclass(frozen=True)
class Conditions:
    """What decides whether rounds are read off, besides the booster and the space."""

    estimator: Any
    y: Any
    fit_params: Params
    n_rows: int  # in the largest training set
    rule: Rule | None
    why_ranges_are_sampled: str | None


@dataclass(frozen=True)
class _Verdict:
    """How the rounds of one variant of a dict are found, with a `remark` for the user.

    `fault` says why early stopping cannot work. If that `is_fatal`, each fit raises.
    """

    read_off: ReadOff | None = None
    remark: str = ""
    fault: str = ""
    is_fatal: bool = False
    own_rounds: Any = None  # the booster's class, the rounds' name and their number


class _Model:
    """The innermost step of an estimator with some `params`, and any adapter for it."""

    def __init__(self, estimator: Any, params: Params) -> None:
        # Keep the values alive: a cache key may hold their `id`, which could be reused.
        self._params = params
        self.whole = configured(estimator, params)
        self.place = innermost_place(self.whole)
        self.booster = booster_for(self.place.step)

    def variants_of(self, name: str, axis: Axis) -> Iterable[Any]:
        """Return the values of a parameter that may each need another verdict."""
        booster, leaf = self.booster, name.removeprefix(self.place.prefix)
        if booster and leaf in booster.patience_names:
            # More patience never finds a lower score, so keep only the largest.
            values = axis.listed() if isinstance(axis, ChoiceAxis) else [axis.value(1)]
            counts = sorted(filter(is_count, values))
            return [*(value for value in values if not is_count(value)), *counts[-1:]]
        is_parent = self.place.prefix.startswith(f"{name}__")
        is_own = name.startswith(self.place.prefix) and "__" not in leaf
        is_mode = booster and is_own and booster.is_mode(leaf) and axis.categories
        replaces_steps = name.rpartition("__")[2] == "steps"
        return axis.listed() if is_parent or is_mode or replaces_steps else ()


class Rounds:
    """Turns the space as `written` into the engine's `space`.

    `remarks` tell a verbose user which rounds are read off, and why others are not.
    """

    def __init__(self, written: Space, conditions: Conditions) -> None:
        self._conditions, self.space, self.remarks = conditions, written, list[str]()
        self._models: dict[Hashable, _Model] = {}
        self._outside: dict[Hashable, tuple[Params, _Verdict]] = {}
        estimators = conditions.estimator, *written.categories
        self._has_booster = any(map(booster_for, _with_parts(estimators)))
        if self._has_booster:
            self._rewrite(written)

    def read_off(self, point: Point) -> ReadOff | None:
        """Return how a point's rounds are read off, unless it is a plain fit."""
        found = self._read_off(point)
        return None if found is None or found.name in point.params else found

    def completed(self, point: Point, is_untuned: bool = False) -> Point:
        """Return a point as it is fitted: early stopping is off if it sets rounds."""
        params, found = point.params, self._read_off(point)
        if found and is_untuned and not self._verdict_on(params).read_off:
            _, name, rounds = self._verdict_on(params).own_rounds
            params = {name: rounds} | params
        if found and found.name in params:
            params = params | dict.fromkeys(found.settings.keys() - found.pins)
        return replace(point, params=params)

    def restated(
        self,
        records: list[Record],
        values: Callable[[Params], Params],
        metrics: Metrics,
    ) -> list[Record]:
        """Return stored fits as this search would ask for them.

        A stored curve that this search would not monitor in the same way becomes the
        plain fit at the curve's best rounds.
        """
        by_candidate: dict[Hashable, list[Record]] = defaultdict(list)
        for record in records:
            key = record["candidate"], repr(record["params"]), "read_off" in record
            by_candidate[key].append(record)
        groups = (
            self._restated(group, values, metrics) for group in by_candidate.values()
        )
        return [record for group in groups for record in group]

    def _restated(
        self,
        records: list[Record],
        values: Callable[[Params], Params],
        metrics: Metrics,
    ) -> list[Record]:
        spelling, stored, now = records[0]["params"], records[0].get("read_off"), None
        with suppress(LookupError):  # a stored category has left the space
            if self._has_booster:
                params = values(spelling)
                if stored and self._is_refused(params):
                    # An earlier release stored a curve that may not match plain fits.
                    return []
                now = self.read_off(self.space.find_exactly(params) or Point(params))
        if stored is None:
            return [] if now else records
        if now and now.pins == stored.get("settings", {}):
            bare = {
                name: value for name, value in spelling.items() if name not in now.names
            }
            return [record | {"params": bare} for record in records]
        fits = {record["fold"]: fit_in(record) for record in records}
        max_cost = records[-1].get("max_cost", {}).get(metrics.trade_off, math.inf)
        curve = MeanCurve(ReadOff(**stored), fits, metrics, bool, max_cost)
        row = curve.row_fits(spelling, needs_predictions=False)
        return [
            {name: value for name, value in record.items() if name != "read_off"}
            | record_of(row.fits[record["fold"]], is_plain=True)
            | {"params": row.params}
            for record in records
        ]

    def _is_refused(self, params: Params) -> bool:
        with suppress(Exception):  # the parameters may not suit today's space
            booster = _Model(self._conditions.estimator, params).booster
            return bool(booster and is_count(booster.size) and booster.refusal())
        return False

    def _read_off(self, point: Point) -> ReadOff | None:
        if point.is_in_space:
            return self.space.read_offs[point.subspace]
        return self._verdict_on(point.params).read_off if self._has_booster else None

    def _verdict_on(self, params: Params) -> _Verdict:
        """Return the verdict on a single point, which has no range of rounds."""
        if (key := key_of(params)) not in self._outside:
            verdict = _Verdict()
            with suppress(Exception):  # its fits will say what is wrong
                verdict = self._verdict({}, params)
            self._outside[key] = params, verdict
        return self._outside[key][1]

    def _rewrite(self, written: Space) -> None:
        pairs = zip(written.written, written.subspaces, strict=True)
        parts = [part for grid, axes in pairs for part in self._parts(grid, axes)]
        verdicts = [verdict for _, verdict in parts]
        self.remarks = list(dict.fromkeys(v.remark for v in verdicts if v.remark))
        if all(verdict.is_fatal for verdict in verdicts):
            raise ValueError(
                f"Every fit would raise, because {verdicts[0].fault}. Switch early "
                "stopping off and search the number of rounds, or pass an eval_set."
            )
        if faults := [v.fault for v in verdicts if v.fault and not v.is_fatal]:
            warn(f"Every round is fitted, because {faults[0]}.")
        monitored = {
            (verdict.own_rounds[:2], frozenset(grid.keys() - verdict.read_off.names))
            for grid, verdict in parts
            if verdict.read_off
        }
        grids = []
        for grid, verdict in parts:
            if read_off := verdict.read_off:
                grid = {name: grid[name] for name in grid if name not in read_off.names}
            elif (own := verdict.own_rounds) and (
                own[:2],
                frozenset(grid),
            ) in monitored:
                # Add the fixed number of rounds, to tell this dict's points from those
                # of a dict with early stopping.
                grid = grid | {own[1]: [own[2]]}
            grids.append(grid)
        if monitored:
            self.space = Space(grids, [verdict.read_off for verdict in verdicts])

    def _parts(self, grid: Params, axes: Axes) -> list[tuple[Params, _Verdict]]:
        """Return a dict with its verdict, or one dict a variant if verdicts differ."""
        try:
            variants = list(islice(self._variants(axes, {}), MAX_VARIANTS + 1))
            verdicts = [self._verdict(axes, chosen) for chosen in variants]
        except Exception:  # the check of the space, or a fit, will say what is wrong
            return [(grid, _Verdict())]
        if len(variants) > MAX_VARIANTS:
            return [(grid, _Verdict())]
        distinct = {repr(verdict.read_off) for verdict in verdicts}
        if distinct == {"None"} or (len(distinct) == 1 and variants[1:]):
            mildest = min(
                verdicts, key=lambda verdict: (verdict.is_fatal, not verdict.fault)
            )
            return [(grid, mildest)]
        fixed = (grid | {name: [value] for name, value in v.items()} for v in variants)
        return list(zip(fixed, verdicts, strict=True))

    def _variants(self, axes: Axes, chosen: Params) -> Iterator[Params]:
        """Yield the values that fix the booster, and how it boosts and stops."""
        if (key := key_of(chosen)) not in self._models:
            self._models[key] = _Model(self._conditions.estimator, chosen)
        for name in sorted(axes.keys() - chosen, key=lambda n: (n.count("__"), n)):
            if values := list(self._models[key].variants_of(name, axes[name])):
                for value in values:
                    yield from self._variants(axes, chosen | {name: value})
                return
        yield chosen

    def _verdict(self, axes: Axes, chosen: Params) -> _Verdict:
        conditions = self._conditions
        highest = {name: axis.value(1) for name, axis in axes.items()}
        model = _Model(conditions.estimator, highest | chosen)
        if (booster := model.booster) is None:
            return self._verdict_on_wrapper(model.whole, axes)
        prefix, patiences = model.place.prefix, booster.patiences
        name = prefix + booster.size_name
        own, axis = (type(booster.model), name, booster.size), axes.get(name)
        is_range = isinstance(axis, IntegerAxis) and axis.size > 1
        arguments = fit_arguments(model.place, conditions.fit_params)
        if not (patiences or is_range):
            return _Verdict(own_rounds=own)
        reason = self._refusal(booster, arguments)
        if not (reason or patiences):
            reason = self._why_sampled(name, axes, chosen)
        elif axis and axis.size > 1 and not (is_range or booster.needs_validation_set):
            reason = reason or f"each value of {name} keeps its rows"
        if reason:
            remark = f"{name} is not read off the curves, as {reason}."
            fault = f"{prefix}{next(iter(patiences), '')} has no effect without a "
            fault += f"validation set, and cannot use the test folds, as {reason}"
            has_rows = booster.stops_by_itself(conditions.n_rows)
            has_rows |= bool(arguments & VALIDATION_SETS)
            fault = fault if patiences and not has_rows else ""
            is_fatal = bool(fault) and booster.needs_validation_set
            return _Verdict(None, remark, fault, is_fatal, own)
        ends = (
            [axis.value(0), axis.value(1), *axis.categories] if axis else [booster.size]
        )
        low, high = max(ends[0], 1) if is_range else 1, int(max(ends))
        settings = booster.settings(low, high, conditions.y)
        settings = {prefix + leaf: value for leaf, value in settings.items()}
        rates = (prefix + alias for alias in names_of(own[0], "learning_rate"))
        read_off = ReadOff(
            name,
            low,
            high,
            int(next(iter(patiences.values()), PATIENCE)),
            settings,
            tuple(param for param in (name, *settings) if param in axes),
            next((rate for rate in rates if rate in axes), None),
        )
        remark = f"{name} is read off the curves: the {read_off}."
        return _Verdict(read_off, remark, own_rounds=own)

    def _verdict_on_wrapper(self, whole: Any, axes: Axes) -> _Verdict:
        """Find early stopping in a booster that one of scikit-learn's wrappers fits."""
        given = [*self._conditions.fit_params]
        if any(name.endswith(tuple(VALIDATION_SETS)) for name in given):
            return _Verdict()
        parts = {"": whole, **whole.get_params(deep=True)}
        for path, part in parts.items():
            booster = booster_for(part)
            if not (booster and booster.patiences):
                continue
            around = [parts[p] for p in parts if path.startswith(f"{p}__") or not p]
            # Any other wrapper may make a validation set of its own.
            is_known = all(
                full_name(outer).startswith(("sklearn.", "imblearn."))
                for outer in around
            )
            varies = any(f"{path}__".startswith(f"{name}__") for name in axes) or any(
                f"{path}__{leaf}" in axes for leaf in booster.mode_names
            )
            if is_known and "sklearn.FrozenEstimator" not in map(full_name, around):
                wrapper = type(innermost_place(whole).step).__name__
                fault = (
                    f"{path}__{next(iter(booster.patiences))} has no effect without a "
                    f"validation set, and cannot use the test folds inside {wrapper}"
                )
                is_fatal = booster.needs_validation_set
                return _Verdict() if varies else _Verdict(None, "", fault, is_fatal)
        return _Verdict()

    def _refusal(self, booster: Booster, arguments: set[str]) -> str | None:
        """Say why the curve at n rounds might not match a plain fit of n rounds."""
        if others := arguments - HARMLESS:
            reason: str | None = f"gets the fit parameter {min(others)}"
        elif booster.stops_by_itself(self._conditions.n_rows):
            reason = "stops early by itself"
        elif is_patched(booster.model):
            reason = "has a patched method"
        else:
            reason = booster.refusal() or failed_self_check(booster)
        return reason and f"{type(booster.model).__name__} {reason}"

    def _why_sampled(self, name: str, axes: Axes, chosen: Params) -> str | None:
        rule, rng = self._conditions.rule, np.random.default_rng(0)
        if reason := self._conditions.why_ranges_are_sampled:
            return reason
        for _ in range(N_RULE_PROBES if rule else 0):
            params = drawn_from(axes, rng) | chosen
            others = (params | {name: axes[name].value(end)} for end in (0, 1))
            if rule and len({bool(rule(probe)) for probe in (*others, params)}) > 1:
                return "param_constraint depends on it"
        return None


def _with_parts(values: Iterable[Any]) -> Iterator[Any]:
    for value in values:
        yield value
        if hasattr(type(value), "get_params"):
            yield from value.get_params(deep=True).values()
