"""The walk through pipelines and wrappers that finds the estimators to tune."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sklearn.pipeline import Pipeline

from skbayes._adapters import CLASS_PREFIXES
from skbayes._defaults.data import Data
from skbayes._defaults.portfolios import portfolio_of
from skbayes._defaults.rules import Setup, Tune
from skbayes._defaults.table import BY_CLASS_NAME, CLASS_WEIGHTS
from skbayes._defaults.wrappers import Member, after_own_sampler, members_of, steps_of
from skbayes._typing import Params

# These members see other data than their wrapper does, so they are tuned only if the
# user asks for them by name.
SIDE_MEMBERS = {
    ("StackingClassifier", "final_estimator"),
    ("StackingRegressor", "final_estimator"),
    ("TransformedTargetRegressor", "transformer"),
}


@dataclass(frozen=True)
class Tuned:
    """An estimator to tune, its `space` and the `rules` behind it, by full names."""

    setup: Setup
    space: Params
    rules: dict[str, Tune]

    @classmethod
    def of(cls, setup: Setup, prefix: str) -> "Tuned":
        row, space, rules = BY_CLASS_NAME[setup.kind.__name__], {}, {}
        for rule in row and (*row, *CLASS_WEIGHTS):
            for name, values in rule.space(setup).items():
                space[prefix + name], rules[prefix + name] = values, rule
        return cls(setup, space, rules)

    @property
    def portfolio(self) -> list[Params]:
        return [self.scaled(settings) for settings in portfolio_of(self.setup)]

    def scaled(self, settings: Params) -> Params:
        """Return a portfolio's `settings` under full names, scaled to the data."""
        return {
            name: rule.scaled(settings[rule.name], self.space[name], self.setup)
            for name, rule in self.rules.items()
            if rule.name in settings
        }


def tuned_in(
    estimator: Any,
    data: Data,
    within: str = "",
    prefix: str = "",
    later: tuple[Member, ...] = (),
) -> Iterator[Tuned]:
    """Yield what there is to tune in `estimator`, whose names start with `prefix`.

    Only parts whose names start with `within` count. `later` are the pipeline steps
    that follow `estimator`.
    """
    if isinstance(estimator, Pipeline):
        steps = tuple(steps_of(estimator, data))
        parts = [(step, (*steps[n:], *later)) for n, step in enumerate(steps, 1)]
    else:
        kind, data = _listed_class(estimator), after_own_sampler(estimator, data)
        if kind and prefix.startswith(within):
            yield Tuned.of(Setup(estimator, kind, data, later), prefix)
        parts = [
            (member, later)
            for member in members_of(estimator, data)
            if within.startswith(f"{prefix}{member.name}__")
            or _is_tuned(estimator, kind, member, bool(later) and prefix != within)
        ]
    for part, following in parts:
        path = f"{prefix}{part.name}__"
        if path.startswith(within) or within.startswith(path):
            yield from tuned_in(part.estimator, part.data, within, path, following)


def _is_tuned(wrapper: Any, kind: type | None, member: Member, is_early: bool) -> bool:
    """Whether a wrapper's member is tuned even if the user does not name it.

    A predictor inside an early step of a pipeline only selects features, so is not.
    """
    if kind:  # of the wrappers in the table, only Bagging has its member tuned too
        return kind.__name__.startswith("Bagging")
    classes = type(wrapper).__mro__
    is_aside = any((base.__name__, member.name) in SIDE_MEMBERS for base in classes)
    selects = is_early and hasattr(member.estimator, "predict")
    searches = hasattr(wrapper, "param_grid") or hasattr(wrapper, "param_distributions")
    return not (is_aside or selects or searches)


def _listed_class(estimator: Any) -> type | None:
    """Return the nearest of the estimator's classes that the table lists."""
    for kind in type(estimator).__mro__:
        is_foreign = kind.__name__.startswith(CLASS_PREFIXES)
        is_known = is_foreign or kind.__module__.startswith("sklearn.")
        if is_known and kind.__name__ in BY_CLASS_NAME:
            return kind
    return None


def no_space_error(estimator: Any, fault: str, prefix: str = "") -> ValueError:
    """Return an error that shows how to write a space, with a placeholder range."""
    params = estimator.get_params() if hasattr(estimator, "get_params") else {}
    names = [prefix + name for name in params]
    example = f"{prefix + 'name'!r}: Real(low, high, log=True)"
    return ValueError(
        f"estimator={type(estimator).__name__}(...) {fault}. Write a space in place "
        f'of "auto", as in BayesSearchCV(model, {{{example}}}), with a Real, an '
        "Integer or a list of choices for each parameter to tune. Its parameters "
        f"are: {', '.join(names[:30]) or 'none'}{', ...' if names[30:] else ''}."
    )
