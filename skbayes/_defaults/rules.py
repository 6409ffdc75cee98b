"""The classes in which the table of default spaces is written."""

import copy
import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_FLOOR, Context
from functools import cached_property
from typing import Any

from skbayes._adapters import names_of
from skbayes._defaults.data import Data, Magnitudes, magnitudes_of
from skbayes._defaults.wrappers import Member
from skbayes._space.dimensions import Integer, Range, Real
from skbayes._typing import Params

Span = tuple[float, float]  # one factor for the low end, one for the high end


@dataclass(frozen=True, eq=False)
class Setup:
    """An estimator to tune, its class in the table, its data and the steps after it."""

    estimator: Any
    kind: type
    data: Data
    later: tuple[Member, ...]

    @cached_property
    def params(self) -> Params:
        return dict(self.estimator.get_params())

    @cached_property
    def target(self) -> Magnitudes:
        return magnitudes_of(self.data.target)

    def get(self, name: str) -> Any:
        """Return a parameter's value, even if an alias or a subclass sets it."""
        name = self.name_in_force(name)
        return self.params.get(name, getattr(self.estimator, name, None))

    def name_in_force(self, name: str) -> str:
        """Return the alias of `name` whose value the fit would use, or else `name`."""
        names = names_of(self.kind, name)
        return next((n for n in names if self.params.get(n) is not None), name)

    def is_default(self, name: str) -> bool:
        parameter = inspect.signature(self.kind).parameters.get(name)
        default = None if parameter is None else parameter.default
        return repr(self.get(name)) == repr(default)

    def accepts(self, name: str, as_keyword: bool = False) -> bool:
        # CatBoost's get_params lists only what was set.
        is_unlisted = as_keyword or self.kind.__name__.startswith("CatBoost")
        if name in self.params or not is_unlisted:
            return name in self.params
        own = inspect.signature(type(self.estimator)).parameters
        return name in own or any(p.kind is p.VAR_KEYWORD for p in own.values())


class Is:
    """The condition that a parameter has one of these values."""

    def __init__(self, name: str, *values: Any) -> None:
        self.name, self.values = name, values

    def __call__(self, setup: Setup) -> bool:
        return setup.get(self.name) in self.values


class IsNot(Is):
    """The condition that a parameter has none of these values."""

    def __call__(self, setup: Setup) -> bool:
        return not super().__call__(setup)


@dataclass(frozen=True)
class Tune:
    """A rule of the table: one parameter, and the range or choices to search for it.

    `when` says whether the parameter applies. A range is multiplied by `times`, and by
    the mean sample weight to the power `by_weight`. `at_most` and `no_effect_past` cap
    its high end. If `no_effect_past` is at or below the low end, the rule is dropped.

    Choices are a list, or a function that returns one. They are searched only if the
    user left the parameter at its default, or if `always` is set.
    """

    name: str
    values: Range | list[Any] | Callable[[Setup], list[Any]]
    _: KW_ONLY
    times: Callable[[Setup], float | Span] | None = None
    by_weight: int = 0
    at_most: Callable[[Setup], float] | float | None = None
    when: Callable[[Setup], bool] | None = None
    no_effect_past: Callable[[Setup], float] | None = None
    as_keyword: bool = False  # whether the class takes it only among its **kwargs
    always: bool = False

    def space(self, setup: Setup) -> Params:
        """Return this parameter's entry of the space, if it has one."""
        name = setup.name_in_force(self.name)
        is_accepted = setup.accepts(name, self.as_keyword)
        if not is_accepted or (self.when and not self.when(setup)):
            return {}
        if not isinstance(self.values, Range):
            choices = self.values(setup) if callable(self.values) else self.values
            is_free = self.always or setup.is_default(name)
            return {name: copy.deepcopy(choices)} if is_free else {}
        last = self.no_effect_past(setup) if self.no_effect_past else math.inf
        if last <= self.values.low:
            return {}
        return {name: self._range(self.values, setup, last)}

    def scaled(self, value: Any, values: Any, setup: Setup) -> Any:
        """Scale a portfolio's `value` to the data, clipped to the range `values`."""
        if not isinstance(values, Range):
            return value
        value = float(f"{value * self._factors(setup)[0]:.3g}")
        value = min(max(value, values.low), values.high)
        return round(value) if isinstance(values, Integer) else float(value)

    def _factors(self, setup: Setup) -> Span:
        factor = self.times(setup) if self.times else 1.0
        down, up = factor if isinstance(factor, tuple) else (factor, factor)
        weight = setup.data.mean_weight**self.by_weight
        down, up = down * weight, up * weight
        return (down, up) if 1e-200 < down <= up < 1e200 else (1.0, 1.0)

    def _range(self, base: Range, setup: Setup, last: float) -> Range:
        down, up = self._factors(setup)
        weight = setup.data.mean_weight**self.by_weight
        cap = self.at_most(setup) if callable(self.at_most) else self.at_most
        cap = last if cap is None else min(cap * weight, last)
        if isinstance(base, Integer):
            high = max(1, math.floor(min(base.high * up, cap)))
            return Integer(min(base.low, high), high, log=base.log)
        low, high = (float(f"{end:.2g}") for end in (base.low * down, base.high * up))
        if high > cap:
            high = _rounded_down(cap)
            low = min(low, _rounded_down(high / 2))
        return Real(low, high, log=base.log)


def _rounded_down(number: float) -> float:
    return float(Context(2, ROUND_FLOOR).create_decimal(f"{number:.12g}"))
