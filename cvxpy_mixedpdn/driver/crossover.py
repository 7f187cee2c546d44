"""Move from an optimal interior point to a vertex, with HiGHS's crossover.

It pushes variables to their bounds. Where that leaves the basis short of optimal, simplex pivots
from there finish the vertex. The result is checked like any other point.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse.linalg import splu

from ..blocks.matrix import Matrix
from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints
from ..model.model import Model, Solution
from ..runtime.runtime import Runtime, on_own_thread
from ..transforms._scale import typical_size
from ..transforms.presolve import Round, translate
from ..transforms.scale import scaling_of
from ..transforms.standardize import slack_columns
from .highs import quiet_highs

ROUNDING = 1e-11  # as a fraction of a row's terms
PIVOTING_TOLERANCE = 1e-10  # the least that HiGHS allows


class Vertex(NamedTuple):
    x: Floats
    y: Floats
    basic_columns: Ints
    tight_rows: Ints


def to_vertex(model: Model, solution: Solution, runtime: Runtime) -> Iterator[Solution]:
    """The vertex that pushing reaches; if asked again, the one after pivoting."""
    bounded, (to_bounds,), _, _ = translate(replace(model, A=Matrix(model.A.sparse)), runtime)
    assert isinstance(to_bounds, Round)
    x, y = solution.x[to_bounds.kept_columns], solution.y[to_bounds.kept_rows]
    if bounded.A.n_rows == 0:
        yield to_bounds.undo(Solution(x, y))
        return
    # HiGHS computes an inequality's slack itself, and then finds it not exactly complementary.
    equations, slacks = _with_slacks(bounded, x)
    for vertex in _vertices(equations, np.concatenate([x, slacks]), y, runtime):
        yield to_bounds.undo(Solution(vertex.x[: len(x)], vertex.y))


def _with_slacks(model: Model, x: Floats) -> tuple[Model, Floats]:
    rows, slacks = slack_columns(model)
    b = model.row_lower.copy()
    b[rows] = 0
    equations = Model(
        model.A.beside(slacks),
        np.concatenate([model.c, np.zeros(len(rows))]),
        b,
        b,
        np.concatenate([model.lower, model.row_lower[rows]]),
        np.concatenate([model.upper, model.row_upper[rows]]),
        None,
    )
    return equations, model.A.dot(x)[rows]


def _vertices(model: Model, x: Floats, y: Floats, runtime: Runtime) -> Iterator[Solution]:
    rows, columns = scaling_of(model.A)
    A, b, c = model.A.S.scaled(rows, columns), model.row_lower * rows, model.c * columns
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
    for pivoting in (False, True):
        # HiGHS keeps one scheduler for each thread. A thread of our own leaves the user's alone.
        work = partial(_run_crossover, lp, start, pivoting, max(runtime.remaining(), 0.0))
        if (vertex := on_own_thread(work)) is None:
            return
        yield Solution(_refined(A, b, vertex) * columns, vertex.y * rows)


def _refined(A: Csc, b: Floats, vertex: Vertex) -> Floats:
    """HiGHS's solve with an ill-conditioned basis can leave a residual; one more takes it out."""
    sums, terms = A.sized_dot(vertex.x)
    if np.all(abs(b - sums) <= ROUNDING * (1 + terms)):
        return vertex.x
    rows, columns = vertex.tight_rows, vertex.basic_columns
    basis = A.to_scipy()[:, columns][rows]
    x = vertex.x.copy()
    with suppress(RuntimeError):  # a singular basis, for which the final check decides
        x[columns] += splu(basis).solve((b - sums)[rows])
    return x


def _run_crossover(lp: Any, start: Any, pivoting: bool, time_limit: float) -> Vertex | None:
    highs = quiet_highs()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least it allows
    highs.setOptionValue("time_limit", time_limit)
    highs.run()  # on no model: this starts the scheduler, without which crossover crashes
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        return None
    if highs.crossover(start) == highspy.HighsStatus.kError or not highs.getBasis().valid:
        return None
    if pivoting:
        highs.setOptionValue("solver", "simplex")
        highs.setOptionValue("primal_feasibility_tolerance", PIVOTING_TOLERANCE)
        highs.setOptionValue("dual_feasibility_tolerance", PIVOTING_TOLERANCE)
        highs.run()  # from crossover's basis
    solution, basis, basic = highs.getSolution(), highs.getBasis(), highspy.HighsBasisStatus.kBasic
    return Vertex(
        np.array(solution.col_value),
        np.array(solution.row_dual),
        np.flatnonzero([status == basic for status in basis.col_status]),
        np.flatnonzero([status != basic for status in basis.row_status]),
    )
