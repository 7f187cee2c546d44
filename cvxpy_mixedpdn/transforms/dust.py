"""Set aside the entries that rounding left where zeros were meant, and the ends of long tails.

Once presolve had removed the entries beside them, scaling would take them for data.
"""

from dataclasses import replace

import numpy as np

from ..linalg._csc import Csc
from ..linalg._vector import max_norm
from ..linalg.types import Floats
from ..model.model import Model
from ..runtime.memo import FORGETFUL, Memo
from ._scale import entries_above
from .scale import largest_entries, no_scaling

# Dust is below this fraction of the largest entry in its row, and of the largest in its column.
# sin(100 pi) is 2e-15, and sums of such terms are more. The checks see what is left out.
DUST = 1e-12
ROUNDED_ZERO = 1e-14  # a cost or a limit below this fraction of the largest says nothing of sizes


def without_dust(model: Model, memo: Memo = FORGETFUL) -> Model:
    if not isinstance(given := model.A, Csc):  # presolve leaves an array alone
        return model
    A = memo.get(lambda: _swept(given), "dust", given)
    return model if A is given else replace(model, A=A)


def without_rounded_zeros(values: Floats) -> Floats:
    """For finding a typical size. Beside a huge penalty, a small cost is not dust."""
    return np.where(abs(values) > ROUNDED_ZERO * min(max_norm(values), 1.0), values, 0.0)


def _swept(A: Csc) -> Csc:
    if A.survey().least > DUST * A.survey().largest:
        return A
    by_row, by_column = largest_entries(A, *no_scaling(A))
    swept = entries_above(A, DUST * by_row, DUST * by_column)
    return swept if swept.nnz < A.nnz else A
