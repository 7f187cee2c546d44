"""Update triangular factors: R T R' = L D L' + V diag(d) V', where d may have either sign."""

import numpy as np

from ..linalg._csc import Csc
from ..linalg.types import Floats
from ..runtime import prices
from ..runtime.runtime import Runtime
from . import _update
from .protocol import FactorizationFailed, Triangular

BLOCK = 64
# With fewer columns, Algorithm 3.2's loop is done before unpacking for Algorithm 3.1 has paid.
BLOCKED_MIN_RANK = 32


def update(factor: Triangular, columns: Floats, d: Floats, runtime: Runtime) -> Triangular:
    """Each column's nonzeros must form a clique of the factored matrix, so that nothing fills in.

    Raises FactorizationFailed when a pivot is lost. `factor` is left as it was.
    """
    if len(d) == 0:
        return factor
    V, C = np.ascontiguousarray(columns[factor.order]), np.diag(d)
    m = len(factor.order)
    if factor.lower.nnz == m * (m + 1) // 2 and len(d) >= BLOCKED_MIN_RANK:
        return algorithm_3_1(factor, V, C, runtime)
    return algorithm_3_2(factor, V, C)


def algorithm_3_1(factor: Triangular, V: Floats, C: Floats, runtime: Runtime) -> Triangular:
    """The dense case, a block of columns at a time. Overwrites V and C."""
    T, m = factor.diagonal.copy(), len(factor.diagonal)
    in_triangle = ~np.tri(m, k=-1, dtype=bool)
    R = np.zeros((m, m), order="F")
    R.T[in_triangle] = factor.lower.data
    for begin in range(0, m, BLOCK):
        block = slice(begin, min(begin + BLOCK, m))
        corner, U = np.asfortranarray(R[block, block]), np.empty_like(V[block])
        _check(_update.update_dense(corner, T[block], V[block], C, U))
        R[block, block] = corner
        _update_below(R[block.stop :, block], V[block.stop :], V[block], U, runtime)
    return _with_values(factor, R.T[in_triangle], T)


def _update_below(L: Floats, V: Floats, V_block: Floats, U: Floats, runtime: Runtime) -> None:
    """The inner loop over j for all rows below a block, as three matrix products.

    Step i sees V_j less the terms of the block's steps up to i. Taking all of them off first and
    adding the later ones back makes the rows independent, so threads share them.
    """
    later_terms = np.tril(V_block @ U.T, -1)

    def rows(first: int, last: int) -> None:
        V[first:last] -= L[first:last] @ V_block
        L[first:last] += V[first:last] @ U.T + L[first:last] @ later_terms

    flops = 2 * L.size * (2 * U.shape[1] + len(U))
    runtime.split(rows, len(L), prices.FLOP * flops)


def algorithm_3_2(factor: Triangular, V: Floats, C: Floats) -> Triangular:
    """The sparse case, which skips the rows that V does not reach. Overwrites V and C."""
    R, T = factor.lower.data.copy(), factor.diagonal.copy()
    _check(_update.update_sparse(factor.lower, R, T, V, C))
    return _with_values(factor, R, T)


def solve(factor: Triangular, rhs: Floats) -> Floats:
    permuted = rhs[factor.order]
    _update.solve_in_place(factor.lower, factor.diagonal, permuted)
    solution = np.empty_like(permuted)
    solution[factor.order] = permuted
    return solution


def _with_values(factor: Triangular, values: Floats, diagonal: Floats) -> Triangular:
    L = factor.lower
    return Triangular(factor.order, Csc(L.n_rows, L.indptr, L.indices, values), diagonal)


def _check(lost_row: int) -> None:
    if lost_row >= 0:
        raise FactorizationFailed("a pivot was lost in the update of the factor")
