"""Move from an optimal interior point to a vertex, with HiGHS's crossover.

It pushes variables to their bounds and runs no simplex iteration; the result is checked like
any other point.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np

from .highs import quiet_highs
from .linalg._csc import Csc
from .linalg.arrays import Floats
from .linalg.runtime import Runtime
from .model import Model, Solution
from .transforms.presolve import Round, translate
from .transforms.scale import geometric_scaling, typical_size


def to_vertex(model: Model, solution: Solution, runtime: Runtime) -> Solution | None:
    bounded, (step,), _, _ = translate(model, runtime)
    assert isinstance(step, Round)
    x, y = solution.x[step.kept_columns], solution.y[step.kept_rows]
    if bounded.A.n_rows == 0:
        return step.undo(Solution(x, y))
    # HiGHS computes an inequality's slack itself, and then finds it not exactly complementary.
    equations, slacks = _with_slacks(bounded, x)
    vertex = _push(equations, np.concatenate([x, slacks]), y, runtime)
    return vertex and step.undo(Solution(vertex.x[: len(x)], vertex.y))


def _with_slacks(model: Model, x: Floats) -> tuple[Model, Floats]:
    is_inequality = model.row_lower < model.row_upper
    rows = is_inequality.nonzero()[0]
    b = np.where(is_inequality, 0.0, model.row_lower)
    equations = Model(
        model.A.beside(Csc.unit_columns(model.A.n_rows, rows, np.full(len(rows), -1.0))),
        np.concatenate([model.c, np.zeros(len(rows))]),
        b,
        b,
        np.concatenate([model.lower, model.row_lower[rows]]),
        np.concatenate([model.upper, model.row_upper[rows]]),
    )
    return equations, model.A.dot(x)[rows]


def _push(model: Model, x: Floats, y: Floats, runtime: Runtime) -> Solution | None:
    rows, columns = geometric_scaling(model.A)
    A, b, c = model.A.scaled(rows, columns), model.row_lower * rows, model.c * columns
    lower, upper, x, y = model.lower / columns, model.upper / columns, x / columns, y / rows

    # Of each variable's distance to its bound and its reduced cost, the smaller becomes zero.
    z = c - A.tdot(y)
    bound = np.where(z > 0, lower, upper)
    x_unit = typical_size(np.concatenate([b, lower, upper]))
    rests = abs(x - bound) / x_unit <= abs(z) / typical_size(c)
    start = highspy.HighsSolution()
    start.col_value = np.clip(np.where(rests, bound, x), lower, upper)
    start.col_dual, start.row_dual = np.where(rests, z, 0.0), y
    start.row_value = b
    start.value_valid = start.dual_valid = True

    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = A.n_rows, A.n_cols
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = c, lower, upper
    lp.row_lower_ = lp.row_upper_ = b
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    # HiGHS keeps one scheduler for each thread. A thread of our own leaves the user's alone.
    with ThreadPoolExecutor(1) as thread:
        vertex = thread.submit(_run_crossover, lp, start, max(runtime.remaining(), 0.0)).result()
    return vertex and Solution(vertex.x * columns, vertex.y * rows)


def _run_crossover(lp: Any, start: Any, time_limit: float) -> Solution | None:
    highs = quiet_highs()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least it allows
    highs.setOptionValue("time_limit", time_limit)
    highs.run()  # on no model: this starts the scheduler, without which crossover crashes
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        return None
    if highs.crossover(start) == highspy.HighsStatus.kError or not highs.getBasis().valid:
        return None
    vertex = highs.getSolution()
    return Solution(np.array(vertex.col_value), np.array(vertex.row_dual))
