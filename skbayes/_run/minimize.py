"""`minimize` and `maximize`: the loop, on a plain function."""

import inspect
import math
import os
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult
from sklearn.gaussian_process.kernels import Kernel

from skbayes._optimizer.engine import Engine
from skbayes._optimizer.history import fault_in, read_constraints, read_number
from skbayes._optimizer.optimizer import Optimizer
from skbayes._optimizer.strategy import Acquisition, Method
from skbayes._optimizer.view import model_optimum
from skbayes._run.loop import Loop
from skbayes._run.plan import RunPlan
from skbayes._run.problem import Candidate, Problem
from skbayes._run.settings import Settings
from skbayes._run.stopping import MESSAGES
from skbayes._space.mistakes import check_lists
from skbayes._space.space import Point, Space
from skbayes._store.checkpoint import fingerprint_of, opened_journal
from skbayes._store.code_record import CodeRecord
from skbayes._store.replay import Replay
from skbayes._store.worker_code import Question, WorkerCode
from skbayes._typing import Params, Rule
from skbayes._validation import suggestion
from skbayes._workers.fit import Fit, Measurement, by_metric


def minimize(
    func: Callable[..., Any],
    space: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    n_iter: int | str | None = None,
    *,
    max_time: float | None = None,
    n_iter_no_change: int | None = None,
    tol: float = 0.0,
    random_state: Any = None,
    acquisition: str | Acquisition = "auto",
    kernel: Kernel | None = None,
    n_initial_points: int | None = None,
    initial_params: Sequence[Params] | None = None,
    param_constraint: Rule | None = None,
    noisy: bool = False,
    n_jobs: int | None = None,
    n_points: int | str = "auto",
    fit_timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Any = None,
    verbose: int = 0,
) -> OptimizeResult:
    """Minimise an expensive function.

    Ctrl-C raises `KeyboardInterrupt`, with the result so far as its `result`.

    Parameters
    ----------
    func : callable
        Called as `func(**params)`. It returns a value, or `(value, constraints)` with
        a dict of measured values that are feasible at 0 and below. An exception,
        None, NaN or an infinity is a failed trial.
    space : dict or list of dicts
        Parameter names with their ranges, lists or distributions.
    n_iter : int or "auto", default=None
        Evaluations in all. None is 50, or no cap with `max_time`. "auto" stops once
        nothing clearly better is likely, or at 200 without a `max_time`.
    max_time : float, default=None
        Seconds after which no evaluation starts.
    n_iter_no_change, tol, random_state, acquisition, kernel : optional
        As in `BayesSearchCV`. Where `tol` is 0, the noise and the values seen decide.
    n_initial_points, initial_params, param_constraint : optional
        As in `Optimizer`.
    noisy : bool, default=False
        Whether a point may be evaluated again. If so, trust `x_model` over `x`.
    n_jobs, n_points, fit_timeout, checkpoint, callback, verbose : optional
        As in `BayesSearchCV`, with an evaluation in the place of a fit.

    Returns
    -------
    result : scipy.optimize.OptimizeResult
        `x` and `fun` are the best feasible point evaluated, as a dict, and its value.
        `x_model` and `fun_model` are the model's own optimum. `nfev` counts the
        evaluations, `message` says why they ended, and `optimizer` is the `Optimizer`
        with every trial. Without a feasible point, `success` is False, the points are
        None and the values NaN.

    Examples
    --------
    >>> from skbayes import Real, minimize
    >>> space = {"x": Real(-2, 2)}
    >>> result = minimize(lambda x: (x - 1) ** 2, space, n_iter=15, random_state=0)
    >>> round(result.x["x"], 1)
    1.0
    """
    return _optimize("minimize", locals())


def maximize(
    func: Callable[..., Any],
    space: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    n_iter: int | str | None = None,
    **options: Any,
) -> OptimizeResult:
    """Maximise an expensive function.

    Parameters
    ----------
    func, space, n_iter
        As in `minimize`.
    **options
        Any keyword argument of `minimize`.

    Returns
    -------
    result : scipy.optimize.OptimizeResult
        As from `minimize`, with values in the function's own sign.
    """
    defaults = minimize.__kwdefaults__ or {}
    for name in options.keys() - defaults.keys():
        raise TypeError(f"maximize() got an unexpected keyword argument {name!r}")
    arguments = {"func": func, "space": space, "n_iter": n_iter}
    return _optimize("maximize", defaults | options | arguments)


def _optimize(direction: str, arguments: Mapping[str, Any]) -> OptimizeResult:
    settings = Settings.checked(arguments, direction)
    method = Method.checked({**arguments, "direction": direction}, direction)
    func, space = arguments["func"], Space(arguments["space"])
    worker_code = WorkerCode([func], None)
    problem = FunctionProblem(func, space, settings.verbose, worker_code)
    engine = Engine(space, method, settings.budget.n_planned)
    engine.check_rule()
    with ExitStack() as files:
        journal, code = None, None
        if settings.checkpoint is not None:
            fingerprint = fingerprint_of({"func": func}, settings.checkpoint)
            opened = opened_journal(
                settings.checkpoint, fingerprint, space, settings.verbose
            )
            journal = files.enter_context(opened)
            code = CodeRecord(worker_code.common, space, journal.links)
            files.callback(lambda: journal.end_run(code.links()))
        with settings.clock.stopped():  # as it may start a worker
            replay = Replay(
                space,
                journal,
                fit_timeout=settings.fit_timeout,
                code=code,
                ask_worker=worker_code.asker(settings.n_jobs, settings.fit_timeout),
            )
        plan = RunPlan.of(engine, replay, settings)
        if journal:
            name = getattr(func, "__name__", type(func).__name__)
            journal.describe(plan.description(name, direction))
        loop = Loop(problem, engine, replay, settings, plan)
        try:
            loop.run()
        except KeyboardInterrupt as interrupt:
            interrupt.result = _result(engine, loop.stop_reason)  # type: ignore[attr-defined]
            raise
    return _result(engine, loop.stop_reason)


def _result(engine: Engine, stop_reason: str) -> OptimizeResult:
    optimizer = Optimizer._around(engine)
    best, trials, message = optimizer.best, optimizer.trials, MESSAGES[stop_reason]
    x, fun = (dict(best.params), best.value) if best else (None, math.nan)
    x_model, fun_model = (best and model_optimum(engine)) or (x, fun)
    if best is None and any(trial.status == "ok" for trial in trials):
        message += " No point met every constraint."
    elif best is None and trials:
        message += f" Every evaluation failed, the first with:\n{trials[0].error}"
    return OptimizeResult(
        x=x,
        fun=fun,
        x_model=x_model,
        fun_model=fun_model,
        nfev=len(trials),
        success=best is not None,
        message=message,
        optimizer=optimizer,
    )


class Call(NamedTuple):
    """The task of one evaluation. A `question` asks which code the worker runs."""

    params: Params
    question: Question | None


@dataclass(frozen=True)
class FunctionJob:
    """Calls the function on a worker, and turns what comes of it into a fit."""

    func: Callable[..., Any]
    verbose: int
    code: WorkerCode

    def release(self) -> None:
        self.code.release()

    def __call__(self, call: Call) -> Fit:
        params, code = call.params, self.code.read(call.question)
        fit = self._evaluate(params)
        if self.verbose > 1:
            shown = ", ".join(f"{name}={value!r}" for name, value in params.items())
            outcome = "failed" if fit.error else f"value={fit.final.score():.6g}"
            print(f"END {shown}; {outcome}, time={fit.seconds:.1f}s")
        return replace(fit, code=code)

    def _evaluate(self, params: Params) -> Fit:
        started = time.perf_counter()
        try:
            returned = self.func(**params)
        except Exception:
            return Fit("failed", time.perf_counter() - started, traceback.format_exc())
        seconds = time.perf_counter() - started
        is_pair = isinstance(returned, tuple) and len(returned) == 2
        value, constraints = returned if is_pair else (returned, None)
        measured = Measurement(
            by_metric(read_number(value, "What func returned")),
            constraints=read_constraints(constraints),
        )
        return Fit("ok", seconds, measurements=[measured])


class FunctionProblem(Problem):
    """The problem of `minimize`: one call of a function evaluates a candidate."""

    def __init__(
        self, func: Callable[..., Any], space: Space, verbose: int, code: WorkerCode
    ) -> None:
        _check_signature(func, space)
        check_lists(space)
        self.job = FunctionJob(func, verbose, code)

    def task(self, number: int, candidate: Candidate, fold: int) -> Call:
        params = candidate.point.params
        return Call(params, candidate.entry.question(params))

    def value(self, point: Point, fit: Fit) -> float:
        is_sound = fit.status == "ok" and not any(
            map(math.isnan, self.excesses([fit]).values())
        )
        return fit.final.score() if is_sound else math.nan

    def excesses(self, fits: Sequence[Fit]) -> dict[str, float]:
        return dict(fits[0].final.constraints or {})

    def why_no_value(self, fold: int, fit: Fit) -> str:
        return str(fault_in(fit.final.score(), self.excesses([fit])))


def _check_signature(func: Any, space: Space) -> None:
    if not callable(func):
        raise TypeError(f"func={func!r} cannot be called. Pass a function.")
    try:
        signature = inspect.signature(func, follow_wrapped=False)
    except ValueError:  # some built-in functions have none
        return
    for names in {tuple(axes) for axes in space.subspaces}:
        try:
            signature.bind(**dict.fromkeys(names))
        except TypeError as error:
            unknown = [name for name in names if name not in signature.parameters]
            hint = suggestion(unknown[0], signature.parameters) if unknown else ""
            raise TypeError(
                f"func{signature} cannot be called with the parameters {list(names)}: "
                f"{error}.{hint} Name the space's parameters as func's arguments."
            ) from None
