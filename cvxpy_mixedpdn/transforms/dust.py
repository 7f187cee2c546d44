"""Set aside the entries that rounding left where zeros were meant, and the ends of long tails.

Once presolve had removed the entries beside them, scaling would take them for data.
"""

from dataclasses import replace

from ..blocks.array import Array
from ..blocks.matrix import Matrix
from ..linalg._vector import max_norm, zeroed_below
from ..linalg.types import Floats
from ..model.model import Model
from ..runtime.memo import remembered
from ._scale import entries_above
from .scale import largest_entries, no_scaling

# Dust is below this fraction of the largest entry in its row, and of the largest in its column.
# sin(100 pi) is 2e-15, and sums of such terms are more. The checks see what is left out.
DUST = 1e-12
ROUNDED_ZERO = 1e-14  # a cost or a limit below this fraction of the largest says nothing of sizes


def without_dust(model: Model) -> Model:
    A = remembered(lambda: _swept(model), "dust", model.A)
    return model if A is model.A else replace(model, A=A)


def without_rounded_zeros(values: Floats) -> Floats:
    """For finding a typical size. Beside a huge penalty, a small cost is not dust."""
    return zeroed_below(values, ROUNDED_ZERO * min(max_norm(values), 1.0))


def _swept(model: Model) -> Matrix:
    A, S, arrays = model.A, model.A.S, []
    if S.survey().least <= DUST * S.survey().largest:
        rows, columns = no_scaling(A)
        if model.cones:  # a head's row may be scaled by any factor, so its slack says nothing
            columns[model.cones.columns[model.cones.kind.centre > 0]] = 0
        by_row, by_column = largest_entries(A, rows, columns)
        if (swept := entries_above(S, DUST * by_row, DUST * by_column)).nnz < S.nnz:
            S = swept
    for same in A.repeats():
        arrays += [_swept_array(same[0].X)] * len(same)
    return A if S is A.S and arrays == list(A.arrays) else Matrix(S, A.L, arrays, A.R)


def _swept_array(X: Array) -> Array:
    if X.in_place or (X.survey().column_minima > DUST * X.survey().column_maxima).all():
        return X
    sizes = abs(X.array)
    is_dust = sizes <= DUST * sizes.max(axis=0)
    is_dust &= sizes <= DUST * sizes.max(axis=1, keepdims=True)
    return Array.of(X.array * ~is_dust) if sizes[is_dust].any() else X
