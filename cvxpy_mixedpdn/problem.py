"""A linear program on NumPy or SciPy arrays, and the checks of its data."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .blocks.array import Array
from .blocks.matrix import Matrix
from .inputs import dask_arrays
from .inputs.arguments import as_reals, is_pandas, sparse_if_so
from .inputs.dask_arrays import is_dask_array
from .inputs.labels import Axis, in_order_of
from .linalg._csc import Csc
from .linalg.types import Floats, Ints
from .model.model import Model
from .model.names import Names
from .options import as_flag

MAX_DIMENSION = 2**30 - 1  # rows and columns together must fit an int32
# An array is used in place if it is this large and this full.
IN_PLACE_ENTRIES, IN_PLACE_DENSITY = 100_000, 0.5
LABELLED_BY = {
    "c": "column_names",
    "lower": "column_names",
    "upper": "column_names",
    "row_lower": "row_names",
    "row_upper": "row_names",
}
ATTRIBUTES = (*LABELLED_BY, "offset", "maximize", "row_names", "column_names")


class _InPlace(np.ndarray):
    """A view of the user's array, which stands for `A` until that is read."""


class Program:
    """What linear and quadratic programs share: all but the quadratic term."""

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
        rows, columns = Axis("row_names", row_names), Axis("column_names", column_names)
        # A's labels come first, because only a vector is cheap to reorder.
        A = _unlabelled(A, rows, columns)
        self._take_objective(c, columns)
        self.A = _matrix(A, len(self.c))
        m, n = _held(self).shape
        if m and row_lower is None and row_upper is None:
            raise ValueError("A has rows but no limits: give b, row_lower or row_upper")
        low, high = ("row_lower", "row_upper") if b is None else ("b", "b")
        self.row_lower = _limits(low, rows.align(low, row_lower), m, -np.inf)
        self.row_upper = _limits(high, rows.align(high, row_upper), m, np.inf)
        self.lower = _limits("lower", columns.align("lower", lower), n, -np.inf)
        self.upper = _limits("upper", columns.align("upper", upper), n, np.inf)
        self.offset = _offset(offset)
        self.maximize = maximize is not None and as_flag("maximize", maximize)
        self.row_names, self.column_names = rows.names(m), columns.names(n)
        _require_numbers(self, low)

    @property
    def A(self) -> sp.csc_array:
        # Whoever reads it may change it, so from then on the sparse copy is the matrix.
        if isinstance(_held(self), _InPlace):
            self.A = sp.csc_array(np.asarray(_held(self)))
        return _held(self)

    @A.setter
    def A(self, matrix: Any) -> None:
        vars(self)["A"] = matrix

    def __repr__(self) -> str:
        A, sense = _held(self), "maximize" if self.maximize else "minimize"
        if is_dask_array(A):
            content = f"{A.npartitions} chunks"
        else:
            content = f"{A.nnz if sp.issparse(A) else np.count_nonzero(A)} nonzeros"
        m, n = A.shape
        return f"<{type(self).__name__}: {sense}, {m} rows, {n} columns, {content}>"

    def _take_objective(self, c: ArrayLike, columns: Axis) -> None:
        self.c = as_reals("c", columns.align("c", c))
        if self.c.ndim != 1:
            raise ValueError(f"c must be a vector, but has shape {self.c.shape}")

    def _remade(self, arguments: dict[str, Any]) -> "Program":
        return LinearProgram(**arguments)

    def _quadratic_term(self, sign: float) -> Csc | None:
        return None


class LinearProgram(Program):
    """Minimize c'x + offset subject to row_lower <= A x <= row_upper and lower <= x <= upper.

    `b` stands for row_lower = row_upper = b, so LinearProgram(c, A, b) is standard form:
    A x = b, x >= 0. A limit may be a scalar, and None or an infinity where there is none.
    pandas objects are matched by their labels, which become the names unless those are given.
    The arrays are never written to, and a large dense `A` is not even copied.
    `A` may be a Dask array, whose chunks then stay on the workers.
    """


def checked(program: Program) -> Program:
    """The attributes may have been changed since the program was made, so check them again."""
    return program._remade(arguments_of(program))


def in_one_place(program: Program, purpose: str) -> Program:
    if not is_dask_array(A := _held(program)):
        return program
    return program._remade(arguments_of(program) | {"A": dask_arrays.fetched(A, purpose)})


def arguments_of(program: Program) -> dict[str, Any]:
    """Those of a LinearProgram with the same data."""
    given = {name: getattr(program, name) for name in ATTRIBUTES} | {"A": _held(program)}
    # The names stand for the labels that the program was made from.
    for attribute, names in LABELLED_BY.items():
        given[attribute] = in_order_of(given[names], attribute, given[attribute])
    return given


def names_of(program: Program) -> Names:
    return Names(program.row_names, program.column_names)


def trusted_model(program: Program, sign: float = 1.0) -> Model:
    limits = (program.row_lower, program.row_upper, program.lower, program.upper)
    return Model(
        _model_matrix(_held(program)),
        sign * program.c,
        *limits,
        None,
        P=program._quadratic_term(sign),
    )


def _held(program: Program) -> Any:
    return vars(program)["A"]


def _model_matrix(A: Any) -> Matrix:
    if sp.issparse(A):
        return Matrix(canonical(A))
    if is_dask_array(A):
        return Matrix.of(dask_arrays.in_chunks(A))
    whole = Matrix.of(X := Array.of(np.asarray(A), in_place=True))
    # Only presolve can take out an empty row or column.
    return whole if X.row_counts().all() and X.column_counts().all() else Matrix(whole.sparse)


def canonical(A: sp.csc_array, name: str = "A") -> Csc:
    m, indptr = A.shape[0], A.indptr.astype(np.int64)
    if (
        indptr[0] != 0
        or indptr[-1] > min(len(A.indices), len(A.data))
        or (indptr[1:] < indptr[:-1]).any()
    ):
        raise ValueError(f"{name} is not a valid sparse matrix: its index pointer is out of order")
    rows, data = (np.ascontiguousarray(array[: indptr[-1]]) for array in (A.indices, A.data))
    if rows.dtype == np.int32 or _in_range(rows, m):
        given = Csc(m, indptr, rows.astype(np.int32, copy=False), data)
        if given.survey().in_order and given.survey().least > 0:
            return given
    if not _in_range(rows, m):
        raise ValueError(f"{name} is not a valid sparse matrix: a row index is out of range")
    tidy = sp.csc_array((data, rows, indptr), A.shape, copy=True)
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    return Csc.from_scipy(tidy)


def _in_range(rows: Ints, m: int) -> bool:
    return len(rows) == 0 or bool(rows.min() >= 0 and rows.max() < m)


def _unlabelled(A: Any, rows: Axis, columns: Axis) -> Any:
    """The axes take note of a DataFrame's labels, or of those of a list of Series."""
    if isinstance(A, list | tuple):
        rows.unlabelled = "A"
        return [columns.align(f"A[{i}]", row) for i, row in enumerate(A)]
    if not is_pandas(A, "DataFrame"):
        if A is not None:
            rows.unlabelled = columns.unlabelled = "A"
        return A
    rows.order("the rows of A", A.index)
    columns.order("the columns of A", A.columns)
    return sparse_if_so(A)


def _matrix(A: Any, n: int) -> Any:
    was_in_place = isinstance(A, _InPlace)
    if A is None:
        return sp.csc_array((0, n))
    if is_dask_array(A := dask_arrays.unwrapped(A)):
        dask_arrays.require_known_chunks(A)
    elif not sp.issparse(A):
        A = as_reals("A", A, any_order=True)
    if A.dtype.kind not in "biuf":
        raise ValueError(f"A must hold real numbers, not {A.dtype}")
    if A.ndim != 2:
        raise ValueError(f"A must be a matrix, but has shape {A.shape}")
    if A.shape[1] != n:
        raise ValueError(f"A has {A.shape[1]} columns, but c has {n} entries")
    if max(A.shape) > MAX_DIMENSION:
        raise ValueError(f"A has shape {A.shape}; the limit is {MAX_DIMENSION:,} rows or columns")
    if is_dask_array(A):
        dask_arrays.require_room(A)
        return A if A.size else sp.csc_array(A.shape)
    if A.dtype != float:
        A = A.astype(float)  # before duplicates are summed, which could overflow
    if was_in_place or (isinstance(A, np.ndarray) and _is_large_and_full(A)):
        return np.require(A, requirements="A").view(_InPlace)
    return A if isinstance(A, sp.csc_array) else sp.csc_array(A)


def _is_large_and_full(A: Floats) -> bool:
    if A.size < IN_PLACE_ENTRIES or min(A.shape) < 2:
        return False
    return int(np.count_nonzero(A)) >= IN_PLACE_DENSITY * A.size


def _limits(name: str, values: ArrayLike | None, size: int, default: float) -> Floats:
    limits = as_reals(name, values, for_none=default)
    if limits.ndim == 0:
        limits = np.full(size, limits)
    if limits.shape != (size,):
        raise ValueError(f"{name} must be a scalar or have shape ({size},), not {limits.shape}")
    return limits


def _offset(value: Any) -> float:
    offset = as_reals("offset", value)
    if offset.size != 1 or not np.isfinite(offset).all():
        raise ValueError(f"offset must be finite, and one number, not {value}")
    return offset.item()


def _require_numbers(program: Program, row_lower_name: str) -> None:
    names, c, A = names_of(program), program.c, _held(program)
    for argument, limits, name in (
        (row_lower_name, program.row_lower, names.row),
        ("row_upper", program.row_upper, names.row),
        ("lower", program.lower, names.column),
        ("upper", program.upper, names.column),
    ):
        if np.isnan(limits).any():
            place = name(int(np.argmax(np.isnan(limits))))
            raise ValueError(f"{argument}[{place}] is NaN; write no limit as None or an infinity")
    if not np.isfinite(c).all():
        k = int(np.argmin(np.isfinite(c)))
        raise ValueError(f"c[{names.column(k)}] is {c[k]}; c must be finite")
    if is_dask_array(A):  # the solve's first pass looks at its entries
        return
    # The sum is a quick test; only overflow can raise a false alarm.
    entries = A.data if sp.issparse(A) else np.asarray(A)
    if not math.isfinite(_sum(entries)) and not np.isfinite(entries).all():
        A = program.A
        k = int(np.argmin(np.isfinite(A.data)))
        column = int(np.searchsorted(A.indptr, k, side="right")) - 1
        place = f"{names.row(A.indices[k])}, {names.column(column)}"
        raise ValueError(f"A[{place}] is {A.data[k]}; A must be finite")


def _sum(values: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(values.sum())
