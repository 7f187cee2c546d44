"""The entry point: from a program to a Result."""

import math
import warnings
from typing import Any

import numpy as np

from . import result
from .cholesky.cholmod import import_cholmod
from .driver.monitor import Monitor
from .driver.on_dask import chunks_at_hand
from .driver.quadratic import search_quadratic
from .driver.reuse import Reusable
from .driver.search import Verdict, search
from .model.model import Model, Solution
from .model.names import UNNAMED, Names
from .options import Options
from .problem import Program, checked, in_one_place, names_of, trusted_model
from .result import Result
from .runtime.memo import remembering
from .runtime.runtime import TimeLimitReached


def solve(problem: Program, options: Options | None = None, **overrides: Any) -> Result:
    """Solve a linear or quadratic program. Options come as an `Options`, as keywords, or both."""
    if not isinstance(problem, Program):
        kind = type(problem).__name__
        raise TypeError(f"solve takes a LinearProgram or a QuadraticProgram, not {kind}")
    if not isinstance(options, Options | None):
        raise TypeError(f"options must be an Options, not {type(options).__name__}")
    options = Options(**overrides) if options is None else options.replace(**overrides)
    problem = checked(problem)
    if options.crossover:
        problem = in_one_place(problem, "crossover=True")
    sign = -1.0 if problem.maximize else 1.0
    model = trusted_model(problem, sign)
    return solve_model(model, options, sign, problem.offset, names=names_of(problem))


def solve_model(
    model: Model,
    options: Options,
    sign: float,
    offset: float,
    reusable: Reusable | None = None,
    names: Names = UNNAMED,
) -> Result:
    """The user's objective is sign * (the model's) + offset."""
    if options.linear_solver == "cholmod":
        import_cholmod()
    _refuse_linear_options(model, options)
    reusable = reusable or Reusable(keep=False)
    runtime = reusable.runtime
    runtime.restart(options.threads, options.time_limit, _size_of(model))
    # Infinite limits and diverging iterates are expected; the checks catch what they produce.
    with runtime, remembering(reusable.memo), np.errstate(all="ignore"):
        monitor = Monitor(options, runtime, sign, offset)
        try:
            with chunks_at_hand(model, runtime, names):
                monitor.log.size("MIXEDPDN", model.size)
                run = search if model.P is None else search_quadratic
                verdict = run(model, names, monitor, reusable.optimum)
        except TimeLimitReached:  # and Dask's tasks were cancelled before any point was checked
            verdict = Verdict(result.USER_LIMIT, f"reached time_limit={options.time_limit:g}")
        answer = _as_result(verdict, model, monitor)
    optimum = verdict.point if verdict.status == result.OPTIMAL else None
    reusable.end(Solution(optimum.x, optimum.y) if optimum else None)
    monitor.log.result(answer)
    if options.crossover and answer.status == result.OPTIMAL and not answer.basic:
        warnings.warn("crossover did not reach a vertex; the answer is interior", stacklevel=3)
    return answer


def _refuse_linear_options(model: Model, options: Options) -> None:
    if model.P is None and model.cones is None:
        return
    reason = "the objective is quadratic" if model.P else "the problem has cones"
    if options.crossover:
        raise ValueError(
            f"crossover=True is for linear programs, but {reason}, "
            "so its optimum need not be a vertex"
        )
    if options.preset is not None:
        raise ValueError(
            f"preset={options.preset!r} is the paper's method for linear programs, but {reason}"
        )


def _size_of(model: Model) -> int:
    """Without a look at the arrays, which takes threads."""
    A, curved = model.A, model.P.nnz if model.P else 0
    return A.n_rows + A.n_cols + A.S.nnz + curved + sum(X.n_rows * X.n_cols for X in A.arrays)


def _as_result(verdict: Verdict, model: Model, monitor: Monitor) -> Result:
    status, point, sign = verdict.status, verdict.point, monitor.sign
    value = {result.INFEASIBLE: math.inf, result.UNBOUNDED: -math.inf}.get(status)
    duals = point if value is None else None
    if value is None:
        value = model.objective(point.x) if point else math.nan
    return Result(
        status=status,
        message=verdict.message,
        objective=sign * value + monitor.offset,
        x=point.x if point else None,
        y=sign * duals.y if duals else None,
        z=sign * duals.z if duals else None,
        ray=verdict.ray,
        primal_residual=point.primal if point else math.nan,
        dual_residual=duals.dual if duals else math.nan,
        gap=duals.gap if duals else math.nan,
        iterations=len(monitor.history),
        factorizations=monitor.factorizations,
        pcg_iterations=monitor.pcg_iterations,
        history=tuple(monitor.history),
        basic=verdict.basic,
        orientation=monitor.orientation,
        linear_solver=monitor.linear_solver,
        warm_started=monitor.warm_started,
        setup_time=monitor.setup_time,
        solve_time=monitor.runtime.elapsed(),
    )
