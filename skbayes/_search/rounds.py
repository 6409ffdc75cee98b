"""Which boosters of a search have their rounds read off, and the space that follows.

That is done for early stopping that lacks a validation set, and for a range of rounds
in a race. The engine's space has a placeholder for the rounds, and no early stopping.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from sklearn.base import clone

from skbayes._boosters import BOOSTERS, Booster
from skbayes._fitting.pipelines import (
    Place,
    fit_arguments,
    full_name,
    is_patched,
    last_place,
)
from skbayes._optimizer.method import Method
from skbayes._space.axes import Axis, IntegerAxis
from skbayes._space.dimensions import Integer
from skbayes._space.read_off import ReadOff, read_off_in
from skbayes._space.space import Space, key_of
from skbayes._typing import Params, Rule

PATIENCE = 20  # rounds without a gain, where the user has set none
MAX_VARIANTS = 200  # of one dict, that differ in their last step or in how it boosts
N_RULE_PROBES = 200
HARMLESS_ARGUMENTS = {  # of a booster's `fit`
    "sample_weight",
    "categorical_feature",
    "feature_name",
    "eval_metric",
    "verbose",
}

Axes = dict[str, Axis]


@dataclass(frozen=True)
class Conditions:
    """What decides on reading off, besides the booster and the space."""

    estimator: Any
    fit_params: Params
    n_rows: int  # in the largest training set
    rule: Rule | None
    why_ranges_are_sampled: str | None


class _LastStep:
    """The last step of an estimator with some `params`, and any adapter for it."""

    def __init__(self, estimator: Any, params: Params) -> None:
        self._params = params  # which keeps their identities from being used again
        configured = clone(estimator).set_params(**clone(params, safe=False))
        self.place = place = last_place(configured)
        adapter = BOOSTERS.get(full_name(place.step))
        self.booster = booster = adapter(place.step) if adapter else None
        self.patiences = booster.patiences if booster else {}
        self._modes = [place.prefix + n for n in booster.mode_names] if booster else []

    def follows(self, name: str) -> bool:
        """Whether a parameter replaces the step, or says how it boosts or stops."""
        is_parent = self.place.prefix.startswith(f"{name}__")
        return is_parent or name.rpartition("__")[2] == "steps" or name in self._modes


class Rounds:
    """Turns the space as `written` into the engine's `space`.

    `published` is the space that users know, in which rounds are numbers or absent.
    `remarks` say what is read off, and why anything else is not.
    """

    def __init__(self, written: Space, conditions: Conditions) -> None:
        self._conditions = conditions
        self.space = self.published = written
        self.remarks: dict[str, None] = {}
        self.placeholders: set[str] = set()
        self._added: frozenset[str] = frozenset()  # names that the user's space lacks
        self._last_steps: dict[Hashable, _LastStep] = {}
        axes = (axis for axes in written.alternatives for axis in axes.values())
        labels = (label for axis in set(axes) for label in axis.labels)
        if any(map(_ends_in_booster, [conditions.estimator, *labels])):
            self._rewrite(written)

    def adapted(self, method: Method) -> Method:
        """Return `method` with a rule that can judge a placeholder."""
        if not (self.placeholders and method.param_constraint):
            return method
        rule = partial(_allows_any_rounds, method.param_constraint, self._added)
        return replace(method, param_constraint=rule)

    def checkpoints(self, params: Params) -> list[int]:
        """Return the rounds that a point with a placeholder may end up with."""
        return list(_allowed_rounds(self._conditions.rule, self._added, params))

    def completed(self, params: Params) -> Params:
        """Return a point from outside the space, ready to be fitted."""
        if not self.placeholders:
            return params
        (axes,) = Space({name: [value] for name, value in params.items()}).alternatives
        changes = self._changes(axes, params)
        return params | {
            name: new[0] if isinstance(new, list) else params.get(name, repr(new))
            for name, new in changes.items()
        }

    def _rewrite(self, written: Space) -> None:
        inner, published = [], []
        for grid, axes in zip(written.written, written.alternatives, strict=True):
            for part, changes in self._parts(grid, axes):
                inner.append(part | changes)
                published.append(_as_published(part, axes, changes))
                rounds = (one for one in changes.values() if isinstance(one, ReadOff))
                self.placeholders.update(map(repr, rounds))
        if self.placeholders:
            self.space = Space(inner)
            self._added = frozenset(self.space.names) - set(written.names)
            ignored = {
                n for a, b in zip(inner, published, strict=True) for n in a.keys() - b
            }
            self.published = Space(published, ignored)

    def _parts(self, grid: Params, axes: Axes) -> list[tuple[Params, Params]]:
        """Return a dict with its changes, split up if they are not the same for all."""
        try:
            variants = list(islice(self._variants(axes, {}), MAX_VARIANTS + 1))
            changes = [self._changes(axes, chosen) for chosen in variants]
        except Exception:  # the check of the space, or a fit, will say what is wrong
            return [(grid, {})]
        if len(variants) > MAX_VARIANTS:
            return [(grid, {})]
        if all(one == changes[0] for one in changes):
            return [(grid, changes[0])]
        fixed = ({name: [value] for name, value in one.items()} for one in variants)
        return [(grid | one, new) for one, new in zip(fixed, changes, strict=True)]

    def _variants(self, axes: Axes, chosen: Params) -> Iterator[Params]:
        """Yield the values that fix the last step, and how it boosts and stops."""
        last = self._last_step(chosen)
        names = [name for name in axes if name not in chosen and last.follows(name)]
        if not names:
            yield chosen
            return
        name = min(names, key=lambda name: name.count("__"))
        for value in axes[name].listed():
            yield from self._variants(axes, chosen | {name: value})

    def _last_step(self, params: Params) -> _LastStep:
        if (key := key_of(params)) not in self._last_steps:
            self._last_steps[key] = _LastStep(self._conditions.estimator, params)
        return self._last_steps[key]

    def _changes(self, axes: Axes, chosen: Params) -> Params:
        """Return what the engine's space has for the rounds and the early stopping."""
        last = self._last_step(chosen)
        if last.booster and (last.patiences or any(map(_is_range, axes.values()))):
            # Any other key may name the rounds, or rule reading off out.
            centre = {name: axis.value(0.5) for name, axis in axes.items()}
            last = _LastStep(self._conditions.estimator, centre | chosen)
        if (booster := last.booster) is None:
            return {}
        place, patiences = last.place, last.patiences
        name = place.prefix + booster.size_name
        axis = axes.get(name)
        is_range = _is_range(axis)
        if not (patiences or is_range):
            return {}
        reason = self._refusal(booster, place)
        if not (reason or patiences):
            reason = self._why_sampled(name, axes, chosen)
        if reason:
            self.remarks[f"{name} is not read off the curves, as {reason}."] = None
            return {}
        ends = [axis.value(0), axis.value(1), *axis.labels] if axis else [booster.size]
        low = max(ends[0], 1) if is_range else 1
        patience = next(iter(patiences.values()), PATIENCE)
        rounds = ReadOff(low, int(max(ends)), patience)
        self.remarks[f"{name} is read off the curves: the {rounds}."] = None
        return {name: rounds} | {place.prefix + one: [None] for one in patiences}

    def _refusal(self, booster: Booster, place: Place) -> str | None:
        """Say why a number of rounds on the curve might not be a plain fit's."""
        conditions, step = self._conditions, place.step
        if others := fit_arguments(place, conditions.fit_params) - HARMLESS_ARGUMENTS:
            reason: str | None = f"gets the fit parameter {min(others)}"
        elif not booster.has_valid_size:
            reason = f"has {booster.size_name}={booster.size!r}"
        elif booster.stops_by_itself(conditions.n_rows):
            reason = "stops early by itself"
        else:
            reason = "has a patched method" if is_patched(step) else booster.refusal()
        return reason and f"{type(step).__name__} {reason}"

    def _why_sampled(self, name: str, axes: Axes, chosen: Params) -> str | None:
        rule, rng = self._conditions.rule, np.random.default_rng(0)
        if reason := self._conditions.why_ranges_are_sampled:
            return reason
        for _ in range(N_RULE_PROBES if rule else 0):
            params = {n: axis.value(rng.random()) for n, axis in axes.items()} | chosen
            others = (params | {name: axes[name].value(end)} for end in (0, 1))
            if rule and len({bool(rule(one)) for one in (*others, params)}) > 1:
                return "param_constraint depends on it"
        return None


def _ends_in_booster(estimator: Any) -> bool:
    return full_name(last_place(estimator).step) in BOOSTERS


def _is_range(axis: Axis | None) -> bool:
    return isinstance(axis, IntegerAxis) and axis.size > 1


def _as_published(grid: Params, axes: Axes, changes: Params) -> Params:
    """Return a dict of the space that holds every row's rounds, if it has rounds."""
    published = {}
    for name, written in grid.items():
        rounds = changes.get(name)
        if isinstance(rounds, ReadOff) and not _is_range(axes[name]):
            published[name] = Integer(rounds.low, rounds.high, log=True)
        elif rounds is None or isinstance(rounds, ReadOff):
            published[name] = written
    return published


def _allowed_rounds(
    rule: Rule | None, added: frozenset[str], params: Params
) -> Iterator[int]:
    found = read_off_in(params)
    assert found is not None
    for rounds in found[1].checkpoints():
        if rule is None or rule(_without(added, params | {found[0]: rounds})):
            yield rounds


def _allows_any_rounds(rule: Rule, added: frozenset[str], params: Params) -> Any:
    if read_off_in(params):
        return any(_allowed_rounds(rule, added, params))
    return rule(_without(added, params))


def _without(names: frozenset[str], params: Params) -> Params:
    return {name: value for name, value in params.items() if name not in names}
