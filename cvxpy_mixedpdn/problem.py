"""A linear program on NumPy or SciPy arrays, and the checks of its data."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .linalg._csc import Csc, narrow_indices
from .linalg.arrays import Floats
from .transforms.model import Model
from .transforms.names import Names

MAX_DIMENSION = 2**30 - 1  # rows and columns together must fit an int32


class LinearProgram:
    """Minimize c'x + offset subject to row_lower <= A x <= row_upper and lower <= x <= upper.

    `b` stands for row_lower = row_upper = b, so LinearProgram(c, A, b) is standard form:
    A x = b, x >= 0. A limit may be a scalar, and None or an infinity where there is none.
    The arrays are never written to.
    """

    # Programs pickled before there were names lack these attributes.
    row_names: list[str] | None = None
    column_names: list[str] | None = None

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        b: ArrayLike | None = None,
        *,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Iterable[str] | None = None,
        column_names: Iterable[str] | None = None,
    ) -> None:
        if b is not None:
            if row_lower is not None or row_upper is not None:
                raise ValueError("give either b, or row_lower and row_upper, not both")
            row_lower = row_upper = b
        self.c = _real("c", c)
        if self.c.ndim != 1:
            raise ValueError(f"c must be a vector, but has shape {self.c.shape}")
        self.A = _matrix(A, len(self.c))
        m, n = self.A.shape
        self.row_names = _names("row_names", row_names, m)
        self.column_names = _names("column_names", column_names, n)
        if m and row_lower is None and row_upper is None:
            raise ValueError("A has rows but no limits: give b, row_lower or row_upper")
        self.row_lower = _limits("row_lower" if b is None else "b", row_lower, m, -np.inf)
        self.row_upper = _limits("row_upper", row_upper, m, np.inf)
        self.lower = _limits("lower", lower, n, -np.inf)
        self.upper = _limits("upper", upper, n, np.inf)
        self.offset, self.maximize = float(offset), bool(maximize)
        _require_finite("c", self.c)
        if not np.isfinite(self.offset):
            raise ValueError(f"offset must be finite, not {self.offset}")
        # The sum is a quick test; only overflow can raise a false alarm.
        if not math.isfinite(_sum(self.A.data)) and not np.isfinite(self.A.data).all():
            k = int(np.argmin(np.isfinite(self.A.data)))
            row, column = self.A.indices[k], np.searchsorted(self.A.indptr, k, side="right") - 1
            raise ValueError(f"A[{row}, {column}] is {self.A.data[k]}; A must be finite")

    def __repr__(self) -> str:
        m, n = self.A.shape
        sense = "maximize" if self.maximize else "minimize"
        return f"<LinearProgram: {sense}, {m} rows, {n} columns, {self.A.nnz} nonzeros>"


def as_model(program: LinearProgram) -> Model:
    """A minimization. The attributes may have been changed, so they are checked again."""
    attributes = vars(program)
    names = ("c", "A", "row_lower", "row_upper", "lower", "upper", "offset")
    checked = LinearProgram(**{name: attributes[name] for name in names})
    return trusted_model(checked, -1.0 if program.maximize else 1.0)


def names_of(program: LinearProgram) -> Names:
    m, n = np.shape(program.A)
    rows = _names("row_names", program.row_names, m)
    return Names(rows, _names("column_names", program.column_names, n))


def trusted_model(program: LinearProgram, sign: float = 1.0) -> Model:
    limits = (program.row_lower, program.row_upper, program.lower, program.upper)
    return Model(_canonical(program.A), sign * program.c, *limits)


def _canonical(A: sp.csc_array) -> Csc:
    m, indptr = A.shape[0], A.indptr.astype(np.int64)
    if (
        indptr[0] != 0
        or indptr[-1] > min(len(A.indices), len(A.data))
        or (indptr[1:] < indptr[:-1]).any()
    ):
        raise ValueError("A is not a valid sparse matrix: its index pointer is out of order")
    rows, data = (np.ascontiguousarray(array[: indptr[-1]]) for array in (A.indices, A.data))
    indices = narrow_indices(indptr, rows, data, m)
    if indices is not None:
        return Csc(m, indptr, indices, data)
    if rows.min() < 0 or rows.max() >= m:
        raise ValueError("A is not a valid sparse matrix: a row index is out of range")
    tidy = sp.csc_array((data, rows, indptr), A.shape, copy=True)
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    return Csc(m, tidy.indptr.astype(np.int64), tidy.indices.astype(np.int32), tidy.data)


def _real(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return np.asarray(array, float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    raise ValueError(f"{name} must hold real numbers, not {array.dtype}")


def _matrix(A: Any, n: int) -> sp.csc_array:
    if A is None:
        return sp.csc_array((0, n))
    if not sp.issparse(A):
        A = _real("A", A)
    elif A.dtype.kind not in "biuf":
        raise ValueError(f"A must hold real numbers, not {A.dtype}")
    if A.ndim != 2:
        raise ValueError(f"A must be a matrix, but has shape {A.shape}")
    if A.shape[1] != n:
        raise ValueError(f"A has {A.shape[1]} columns, but c has {n} entries")
    if max(A.shape) > MAX_DIMENSION:
        raise ValueError(f"A has shape {A.shape}; the limit is {MAX_DIMENSION:,} rows or columns")
    if A.dtype != float:
        A = A.astype(float)  # before duplicates are summed, which could overflow
    return A if isinstance(A, sp.csc_array) else sp.csc_array(A)


def _limits(name: str, values: ArrayLike | None, size: int, default: float) -> Floats:
    if isinstance(values, list | tuple):
        values = [default if value is None else value for value in values]
    limits = _real(name, default if values is None else values)
    if limits.ndim == 0:
        limits = np.full(size, limits)
    if limits.shape != (size,):
        raise ValueError(f"{name} must be a scalar or have shape ({size},), not {limits.shape}")
    if np.isnan(limits).any():
        raise ValueError(f"{name}[{np.argmax(np.isnan(limits))}] is NaN")
    return limits


def _names(name: str, values: Iterable[str] | None, size: int) -> list[str] | None:
    if values is None:
        return None
    names = list(map(str, values))
    if len(names) != size:
        raise ValueError(f"{name} must have {size} entries, not {len(names)}")
    return names


def _sum(values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(values.sum())


def _require_finite(name: str, values: Floats) -> None:
    if not np.isfinite(values).all():
        k = np.argmin(np.isfinite(values))
        raise ValueError(f"{name}[{k}] is {values[k]}; {name} must be finite")
