"""A plain function as a problem for the loop."""

import inspect
import math
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from skbayes._optimizer.reports import fault_in, read_constraints, read_number
from skbayes._run.problem import Candidate, Problem
from skbayes._space.mistakes import check_lists
from skbayes._space.space import Point, Space
from skbayes._typing import Params
from skbayes._validation import suggestion
from skbayes._workers.job import Fit, Reading


@dataclass(frozen=True)
class FunctionJob:
    """Calls the function on a worker, and turns what comes of it into a fit."""

    func: Callable[..., Any]
    verbose: int

    def __call__(self, params: Params) -> Fit:
        fit = self._evaluate(params)
        if self.verbose > 1:
            shown = ", ".join(f"{name}={value!r}" for name, value in params.items())
            outcome = "failed" if fit.error else f"value={fit.data['value']:.6g}"
            print(f"END {shown}; {outcome}, time={fit.seconds:.1f}s")
        return fit

    def _evaluate(self, params: Params) -> Fit:
        started = time.perf_counter()
        try:
            returned = self.func(**params)
        except Exception:
            return Fit("failed", time.perf_counter() - started, traceback.format_exc())
        seconds = time.perf_counter() - started
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        value, constraints = returned if is_pair else (returned, None)
        data = {
            "value": read_number(value, "What func returned"),
            "constraints": read_constraints(constraints),
        }
        return Fit("ok", seconds, readings=[Reading(data)])


class FunctionProblem(Problem):
    """The problem of `minimize`: one call of a function evaluates a candidate."""

    def __init__(self, func: Callable[..., Any], space: Space, verbose: int) -> None:
        _check_signature(func, space)
        check_lists(space)
        self.job = FunctionJob(func, verbose)

    def task(self, number: int, candidate: Candidate, fold: int) -> Params:
        return candidate.point.params

    def value(self, point: Point, fit: Fit) -> float:
        is_sound = fit.status == "ok" and not any(
            map(math.isnan, self.excesses([fit]).values())
        )
        return fit.data["value"] if is_sound else math.nan

    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        return fits[0].data.get("constraints", {})

    def why_no_value(self, fold: int, fit: Fit) -> str:
        return str(fault_in(fit.data["value"], fit.data["constraints"]))


def _check_signature(func: Any, space: Space) -> None:
    if not callable(func):
        raise TypeError(f"func={func!r} cannot be called. Pass a function.")
    try:
        signature = inspect.signature(func, follow_wrapped=False)
    except ValueError:  # some built-in functions have none
        return
    for names in {tuple(axes) for axes in space.alternatives}:
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError as error:
            unknown = [name for name in names if name not in signature.parameters]
            hint = suggestion(unknown[0], signature.parameters) if unknown else ""
            raise TypeError(
                f"func{signature} cannot be called with the parameters {list(names)}: "
                f"{error}.{hint} Name the space's parameters as func's arguments."
            ) from None
