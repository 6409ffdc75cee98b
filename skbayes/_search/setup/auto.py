"""What "auto" adds to a search: default spaces, and the untuned settings for each.

"auto" stands for the whole space, or under a key such as "model__*" for one step's.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skbayes._defaults import joined, tuned_within, whole_space
from skbayes._defaults.walk import Tuned, no_space_error
from skbayes._fitting.pipelines import places_in
from skbayes._search.checks.arguments import wildcards_in
from skbayes._search.checks.space import checked_candidate, nearest_on, own_settings
from skbayes._search.config import SearchConfig
from skbayes._space.axes import Axes
from skbayes._space.space import Space
from skbayes._store.stored_folds import Folds
from skbayes._typing import Params
from skbayes._validation import suggestion

MAX_ESTIMATORS = 1_000  # the most default spaces that one dict may ask for


@dataclass(frozen=True)
class Part:
    """A dict of the space: the keys that the user has `written`, and `automatic` ones.

    The automatic keys start with one of `prefixes`. `untuned` has the estimator's own
    values for them, and each entry of the `portfolio` has good values for some of them.
    """

    written: Params
    automatic: Params
    prefixes: tuple[str, ...]
    untuned: Params
    portfolio: list[Params]

    def holds(self, params: Mapping[str, Any], fill: bool) -> bool:
        """Whether `params` lie in the `written` space, ignoring the automatic keys."""
        theirs = {
            name: value
            for name, value in params.items()
            if name in self.written or not name.startswith(self.prefixes)
        }
        return Space(self.written).find(theirs, fill) is not None


class DefaultSpaces:
    """A search's `space` with its defaults filled in, and the `parts` that have any."""

    def __init__(
        self,
        config: SearchConfig,
        X: Any,
        y: Any,
        folds: Folds,
        fit_params: Params,
        scorer: Any,
    ) -> None:
        self._estimator, self._fit_params = config.estimator, fit_params
        self._data = {"X": X, "y": y, "cv": folds, "scoring": scorer}
        self.parts: list[Part] = []
        written: Any = config.param_grid
        if isinstance(written, str):
            tuned = self._tuned_in(self._estimator, ("",))
            written = whole_space(self._estimator, tuned)
            own = own_settings(self._estimator, written)
            self.parts.append(Part({}, written, ("",), own, _portfolio(tuned, written)))
        elif grids := [written] if isinstance(written, Mapping) else written:
            written = [filled for grid in grids for filled in self._filled_in(grid)]
        self.space = Space(written)

    @property
    def before_last_step(self) -> tuple[str, ...]:
        """The automatic parameters of a pipeline's first steps."""
        firsts = tuple(place.prefix for place in places_in(self._estimator)[:-1])
        names = joined(part.automatic for part in self.parts)
        return tuple(name for name in names if name.startswith(firsts))

    def _filled_in(self, grid: Any) -> list[Params]:
        if not (wildcards := wildcards_in(grid)):
            return [grid]
        prefixes = tuple(name.removesuffix("*") for name in wildcards)
        written = {name: grid[name] for name in grid if name not in wildcards}
        space = Space(written)
        (axes,), (written,) = space.subspaces, space.written
        parts = [
            self._part(written, axes, chosen, prefixes)
            for chosen in _estimators_in(axes, prefixes)
        ]
        if len(parts) == 1 and not (parts[0].automatic or written):
            step = _step_of(self._estimator, prefixes[0])
            fault = f"has no default space for {wildcards[0]!r}"
            raise no_space_error(step, fault, prefixes[0])
        self.parts += parts
        return [part.automatic | part.written for part in parts]

    def _part(
        self,
        written: Params,
        axes: Axes,
        chosen: Params,
        prefixes: tuple[str, ...],
    ) -> Part:
        # Written keys come first, since a kernel, say, decides what is worth tuning.
        own = own_settings(checked_candidate(self._estimator, chosen), axes)
        values = nearest_on(axes, own) | chosen
        model = checked_candidate(self._estimator, values)
        tuned = self._tuned_in(model, prefixes)
        automatic = joined(step.space for step in tuned)
        automatic = {name: automatic[name] for name in automatic if name not in written}
        written = written | {name: [value] for name, value in chosen.items()}
        untuned = own_settings(model, automatic) | values
        return Part(written, automatic, prefixes, untuned, _portfolio(tuned, automatic))

    def _tuned_in(self, model: Any, prefixes: tuple[str, ...]) -> list[Tuned]:
        weights, tuned = _weights_of_last_step(model, self._fit_params), []
        for prefix in prefixes:
            _step_of(model, prefix)
            tuned += tuned_within(prefix, model, **self._data, sample_weight=weights)
        return tuned


def _portfolio(tuned: list[Tuned], automatic: Params) -> list[Params]:
    """Merge the portfolios of several steps entry by entry, cycling the shorter."""
    portfolios = [portfolio for step in tuned if (portfolio := step.portfolio)]
    length = max(map(len, portfolios), default=0)
    entries = (
        joined(portfolio[n % len(portfolio)] for portfolio in portfolios)
        for n in range(length)
    )
    return [{n: entry[n] for n in entry if n in automatic} for entry in entries]


def _estimators_in(axes: Axes, prefixes: tuple[str, ...]) -> Iterator[Params]:
    """Yield each combination of the listed estimators that affect a wildcard's step.

    Such an estimator is the step itself, lies inside the step, or contains it.
    """
    listed = {
        name: axis
        for name, axis in axes.items()
        if name.startswith(prefixes) or any(p.startswith(f"{name}__") for p in prefixes)
        if any(hasattr(category, "get_params") for category in axis.categories)
    }
    if (size := math.prod(axis.size for axis in listed.values())) > MAX_ESTIMATORS:
        raise ValueError(
            f"param_grid asks for the default spaces of {size:,} estimators under "
            f"{list(listed)}, and the limit is {MAX_ESTIMATORS:,}. List fewer."
        )
    for values in product(*(axis.listed() for axis in listed.values())):
        yield dict(zip(listed, values, strict=True))


def _step_of(model: Any, prefix: str) -> Any:
    """Return the step that a wildcard names, which may be "passthrough"."""
    params, name = {"": model, **model.get_params(deep=True)}, prefix.removesuffix("__")
    steps = [step for step in params if hasattr(params[step], "get_params")]
    if name not in steps and str(params.get(name, "")) not in ("None", "passthrough"):
        raise ValueError(
            f"param_grid has {prefix + '*'!r}, but {type(model).__name__} has no step "
            f"{name!r}.{suggestion(name, steps)} Name a step, or write '*': 'auto' for "
            "the whole estimator."
        )
    return params[name]


def _weights_of_last_step(estimator: Any, fit_params: Params) -> Any:
    """Return the sample weights that reach the model itself, if any do."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    if not get_config()["enable_metadata_routing"]:
        return fit_params.get(f"{prefix}sample_weight")
    names = get_routing_for_object(estimator).consumes("fit", fit_params)
    return next((fit_params[name] for name in sorted(names) if "weight" in name), None)
