"""Is P positive semidefinite, up to rounding?

The test is made on P scaled to a unit diagonal, so the units of the variables do not matter.
Each column's diagonal is raised by what rounding of its entries could have cost, and the result
must be diagonally dominant or have a Cholesky factor.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from ..cholesky.ordering import improved_by_dissection, minimum_degree
from ..cholesky.protocol import Pattern
from ..cholesky.supernodal import SupernodalCholesky
from ..linalg._csc import Csc, offsets_of
from ..linalg._symmetric import column_norms, diagonal_of, is_multiple
from ..linalg.symmetric import CANCELLATION, ROUNDING, column_of, noise_levels
from ..linalg.types import Floats, Mask
from ..model.names import Names
from ..runtime.memo import remembered
from ..runtime.memory import require_memory
from ..runtime.runtime import Runtime
from ..transforms.quadratic import restricted

# Up to this size, or from this fraction of entries on, LAPACK is faster than a sparse factor.
DENSE_SIZE = 300
DENSE_FRACTION = 0.25
# In LDL', the diagonal of about 1 grows by at least 1 where a pivot was not positive.
REPAIRED_DIAGONAL = 1.5
DOUBLE_ROUNDING = 1e-12  # of an entry that was computed in double precision


class NotConvex(ValueError):
    """`cause` speaks of the user's P, and `column` is a variable along which it fails."""

    def __init__(self, cause: str, column: int = 0, maximize: bool = False) -> None:
        super().__init__(cause, column, maximize)
        self.cause, self.column, self.maximize = cause, column, maximize

    def __str__(self) -> str:
        shape, sense, side = (
            ("concave", "maximize", "negative")
            if self.maximize
            else ("convex", "minimize", "positive")
        )
        return (
            f"the objective is not {shape}: {self.cause}; to {sense}, P must be {side} semidefinite"
        )


class Admitted(NamedTuple):
    P: Csc
    indefinite: bool  # it passed only with the allowance for six digits


def convex_term(P: Csc, sign: float, names: Names, runtime: Runtime) -> Admitted:
    """P, without any columns that are only noise and would spoil it. The user's is sign * P."""
    passed: list[Admitted] = remembered(list, "convex")
    if passed and _is_positive_multiple(P, passed[0].P):
        return Admitted(P, passed[0].indefinite)
    try:
        passed[:] = [_admitted(P, sign, names, runtime)]
    except NotConvex:
        noise = noise_levels(P) > 0
        if not noise.any():
            raise
        passed[:] = [_admitted(_without(P, noise), sign, names, runtime)]
    return passed[0]


def _admitted(P: Csc, sign: float, names: Names, runtime: Runtime) -> Admitted:
    try:
        _Test(P, sign, names, DOUBLE_ROUNDING).run(runtime)
    except NotConvex:
        _Test(P, sign, names, ROUNDING).run(runtime)
        return Admitted(P, True)
    return Admitted(P, False)


class _Test:
    def __init__(self, P: Csc, sign: float, names: Names, rounding: float) -> None:
        self._P, self._sign, self._names, self._rounding = P, sign, names, rounding
        self._diagonal = diagonal_of(P)

    def run(self, runtime: Runtime) -> None:
        P, diagonal = self._P, self._diagonal
        if (diagonal < 0).any():
            j = int(diagonal.argmin())
            raise self._fault(self._entry(j, j, diagonal[j]), j)
        coupled = P.column_counts() > (diagonal > 0)
        if not coupled.any():
            return
        for j in np.flatnonzero(coupled & (diagonal == 0))[:1]:
            raise self._too_large(int(P.indptr[j]))
        columns = np.flatnonzero(coupled)
        scale = 1 / np.sqrt(diagonal[columns])
        core = restricted(P, columns)
        assert core is not None
        unit = core.scaled(scale, scale)
        failed = _first_failure(unit, self._rounding, runtime)
        if failed is None:
            return
        largest = int(abs(unit.data).argmax())
        if abs(unit.data[largest]) > 1 + ROUNDING:
            j = column_of(unit, largest)
            raise self._too_large(int(P.indptr[columns[j]] + largest - unit.indptr[j]))
        j = int(columns[failed])
        side = "negative" if self._sign > 0 else "positive"
        cause = f"P has a {side} eigenvalue, beyond rounding, that involves variable "
        raise self._fault(cause + self._names.column(j), j)

    def _too_large(self, k: int) -> NotConvex:
        i, j = sorted((int(self._P.indices[k]), column_of(self._P, k)))
        ends = " and ".join(self._entry(end, end, self._diagonal[end]) for end in (i, j))
        return self._fault(f"{self._entry(i, j, self._P.data[k])}, too large given that {ends}", j)

    def _entry(self, i: int, j: int, value: float) -> str:
        name = self._names.column
        return f"P[{name(i)}, {name(j)}] is {self._sign * value + 0.0:.7g}"

    def _fault(self, cause: str, column: int) -> NotConvex:
        return NotConvex(cause, column, self._sign < 0)


def _first_failure(unit: Csc, rounding: float, runtime: Runtime) -> int | None:
    """A column whose pivot is not positive. `unit` has a unit diagonal and no empty column."""
    n = unit.n_cols
    sums, norms = column_norms(unit)
    if not np.isfinite(norms).all():
        return int(np.isfinite(norms).argmin())
    # No entry of a semidefinite matrix is above 1, so larger ones earn no allowance.
    diagonal = 1 + rounding * np.minimum(norms, np.sqrt(unit.column_counts()))
    if (sums - 1 <= diagonal).all():
        return None
    if n > DENSE_SIZE and unit.nnz < DENSE_FRACTION * n * n:
        return _sparse_failure(unit, diagonal, runtime)
    runtime.check_clock()
    require_memory(8 * n * n, f"the test that a P of {n:,} coupled variables is convex")
    dense = unit.data.reshape(n, n).copy().T if unit.nnz == n * n else unit.to_dense()
    np.fill_diagonal(dense, diagonal)
    by_columns = dense if dense.flags.f_contiguous else dense.T
    _, failed = dpotrf(by_columns, lower=True, clean=False, overwrite_a=True)
    return failed - 1 if failed else None


def _sparse_failure(unit: Csc, diagonal: Floats, runtime: Runtime) -> int | None:
    n = unit.n_cols
    columns = np.repeat(np.arange(n, dtype=np.int32), unit.column_counts())
    lower = unit.indices >= columns
    pattern = Pattern(offsets_of(np.bincount(columns[lower], minlength=n)), unit.indices[lower])
    values = unit.data[lower]
    values[pattern.indptr[:-1]] = diagonal
    ordering = improved_by_dissection(pattern, minimum_degree(pattern, runtime), runtime)
    cholesky = SupernodalCholesky(pattern, ordering)
    cholesky.factor(values, runtime)
    order, L, pivots = cholesky.triangular()
    np.square(L.data, out=L.data)
    repaired = ~(L.dot(pivots) < REPAIRED_DIAGONAL)
    return int(order[repaired.argmax()]) if repaired.any() else None


def _is_positive_multiple(P: Csc, known: Csc) -> bool:
    if P is known:
        return True
    if not (np.array_equal(P.indptr, known.indptr) and np.array_equal(P.indices, known.indices)):
        return False
    factor = P.data[0] / known.data[0]
    return bool(0 < factor < np.inf) and is_multiple(P.data, known.data, factor, CANCELLATION)


def _without(P: Csc, dropped: Mask) -> Csc:
    columns = np.repeat(np.arange(P.n_cols), P.column_counts())
    kept = ~(dropped[columns] | dropped[P.indices])
    counts = np.bincount(columns[kept], minlength=P.n_cols)
    return Csc(P.n_rows, offsets_of(counts), P.indices[kept], P.data[kept])
