"""Scale rows and columns by powers of two, which changes no digit."""

from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc
from ..linalg.arrays import Floats
from ._scale import balance

MAX_PASSES = 12
SETTLED = 0.15  # root mean square change of the row exponents


class Scaling(NamedTuple):
    """The scaled matrix is diag(rows) A diag(columns)."""

    rows: Floats
    columns: Floats


def no_scaling(A: Csc) -> Scaling:
    return Scaling(np.ones(A.n_rows), np.ones(A.n_cols))


def geometric_scaling(A: Csc) -> Scaling:
    """Bring each line's geometric mean near one: Curtis and Reid's aim, by alternating means.

    Unlike a line's largest or smallest entry, the mean is not ruled by one outlier.
    """
    counts = np.maximum(A.row_counts(), 1)
    rows = np.zeros(A.n_rows)
    for _ in range(MAX_PASSES):
        columns, sums = balance(A, rows)
        previous, rows = rows, -sums / counts
        change = rows - previous
        if change @ change <= SETTLED**2 * A.n_rows:
            break
    return Scaling(np.exp2(np.rint(rows)), np.exp2(np.rint(columns)))
