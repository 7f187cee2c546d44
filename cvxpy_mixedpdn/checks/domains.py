"""Keep a point within the domains of the functions that its cones stand for.

A row that is off by 1e-15 is within any tolerance. But if it is the argument of a logarithm, an
entropy or a root, the user's objective is then NaN or infinite.
"""

from collections.abc import Callable

import numpy as np

from ..linalg.types import Floats
from ..model.model import Model
from ._charges import ROUNDING
from .cones import Slacks

ROUNDS = 6
LEAST_HEAD = 1e-300  # since log(0) is not finite either


def within_domains(
    model: Model, slacks: Slacks, units: Floats, x: Floats, bounded: Callable[[Floats], Floats]
) -> Floats | None:
    """x, moved about as little as will make the cones' heads positive. None if they are.

    `units` are those of x, and `bounded` puts a point within its bounds.
    """
    A, heads = model.A, slacks.rows[slacks.centre > 0]
    units, x = units.copy(), x.copy()
    units[slacks.columns] = x[slacks.columns] = 0
    for attempt in range(ROUNDS):
        values = A.dot(x) - model.row_upper
        outside = heads[values[heads] <= 0]
        if len(outside) == 0:
            return x if attempt else None
        if attempt == 0:
            lengths, counts = A.sized_dot(units)[1], A.row_counts() - 1
        if len(outside := outside[lengths[outside] > 0]) == 0:
            break
        lacking = ROUNDING * A.sized_dot(x)[1][outside] + LEAST_HEAD - 2 * values[outside]
        pushes = np.zeros(A.n_rows)
        pushes[outside] = lacking * counts[outside] / lengths[outside] ** 2
        moved = bounded(x + 2**attempt * units**2 * A.tdot(pushes))
        if (moved == x).all():
            break
        x = moved
    return bounded(_at_zero_over_zero(model, slacks, x))


def _at_zero_over_zero(model: Model, slacks: Slacks, x: Floats) -> Floats:
    """y log(y / z) with z = 0 is finite only for y = 0. A lone variable can meet that exactly."""
    A, (y, z) = model.A, slacks.logarithms
    y = y[(A.dot(x)[z] <= model.row_upper[z]) & (A.row_counts()[y] == 2)]
    entries = A.S.take_rows(y).transposed()
    lone = entries.column_counts() == 2  # the second is the slack
    first = entries.indptr[:-1][lone]
    x[entries.indices[first]] = model.row_upper[y[lone]] / entries.data[first]
    return x
