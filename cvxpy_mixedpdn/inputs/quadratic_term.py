"""From what a user passes as P to a symmetric matrix, or to an error that says why not."""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg._csc import Csc, offsets_of
from ..linalg._symmetric import diagonal_of, is_finite_and_symmetric
from ..linalg.symmetric import ROUNDING, column_of, noise_levels
from ..linalg.types import Floats
from ..model.names import Names
from .arguments import as_reals, is_pandas, sparse_if_so
from .labels import Axis, in_order_of, is_numbering


class NotSymmetric(ValueError):
    def __init__(self, message: str, column: int = 0) -> None:
        super().__init__(message)
        self.column = column


def unlabelled(P: Any, columns: Axis) -> Any:
    """P in the order of the program's columns, which take note of its labels."""
    if not is_pandas(P, "DataFrame"):
        return columns.align("P", P)
    if P.shape[0] == P.shape[1]:
        across = columns.order("the columns of P", P.columns)
        # Rows that pandas has only numbered follow P's own columns.
        is_numbered = is_numbering(P.index) and set(P.columns) != set(P.index)
        if is_numbered or P.index.equals(P.columns):
            down = across
        else:
            down = columns.order("the rows of P", P.index)
        P = P if down is None else P.iloc[down]
        P = P if across is None else P.iloc[:, across]
    return sparse_if_so(P)


def in_order_of_names(names: Any, P: Any) -> Any:
    """Match a pandas object that was assigned to a program with the program's names."""
    if names is None or not is_pandas(P, "DataFrame"):
        return in_order_of(names, "P", P)
    if P.shape[0] != P.shape[1]:
        return P
    # With its rows in the order of its columns, one order serves both.
    values = unlabelled(P, own := Axis("column_names", None))
    places = sys.modules["pandas"].Series(np.arange(len(P)), own.labels)
    order = np.asarray(in_order_of(names, "P", places))
    if sp.issparse(values):
        return sp.csc_array(values)[order][:, order]
    return values.iloc[order, order].to_numpy()


def square_matrix(P: Any, n: int) -> sp.csc_array:
    if P is None:
        raise ValueError("P is None; a program without a quadratic term is a LinearProgram")
    if not sp.issparse(P):
        P = as_reals("P", P)
    elif P.dtype.kind not in "biuf":
        raise ValueError(f"P must hold real numbers, not {P.dtype}")
    if P.shape == (n,):
        diagonal = P.toarray() if sp.issparse(P) else P
        return sp.csc_array((diagonal.astype(float), np.arange(n), np.arange(n + 1)), (n, n))
    if P.shape != (n, n):
        raise ValueError(
            f"P must have shape ({n}, {n}), or ({n},) for a diagonal, as c has {n} entries; "
            f"it has shape {P.shape}"
        )
    return sp.csc_array(P.astype(float, copy=False)) if sp.issparse(P) else _from_dense(P)


def _from_dense(P: Floats) -> sp.csc_array:
    """Several times as fast as SciPy's conversion, which goes by way of coordinates."""
    n, by_columns = len(P), P.T.copy()
    rows = np.broadcast_to(np.arange(n, dtype=np.int32), P.shape)
    if (present := by_columns != 0).all():
        return as_scipy(Csc(n, n * np.arange(n + 1), rows.flatten(), by_columns.ravel()))
    return as_scipy(Csc(n, offsets_of(present.sum(axis=1)), rows[present], by_columns[present]))


def as_scipy(P: Csc) -> sp.csc_array:
    # With wider offsets, SciPy would copy the indices to widen them too.
    indptr = P.indptr.astype(np.int32) if P.nnz <= np.iinfo(np.int32).max else P.indptr
    return sp.csc_array((P.data, P.indices, indptr), (P.n_rows, P.n_cols))


def symmetric(P: Csc, names: Names) -> Csc:
    """P itself, or its mean with the transpose where the two differ by rounding."""
    if is_finite_and_symmetric(P):
        return P
    _require_finite(P, names)
    given, half = as_scipy(P), as_scipy(P.transposed()) / 2
    mean, skew = given / 2 + half, given / 2 - half
    mean.eliminate_zeros()
    result = Csc.from_scipy(mean)
    rows, columns = skew.indices, np.repeat(np.arange(P.n_cols), np.diff(skew.indptr))
    roots, noise = np.sqrt(abs(diagonal_of(P))), noise_levels(result)
    allowed = ROUNDING * roots[rows] * roots[columns] + np.maximum(noise[rows], noise[columns])
    for k in np.flatnonzero(abs(skew.data) > allowed)[:1]:
        i, j = int(columns[k]), int(rows[k])
        raise NotSymmetric(_asymmetry(given, i, j, names), i)
    return result


def _require_finite(P: Csc, names: Names) -> None:
    if not (finite := np.isfinite(P.data)).all():
        k = int(finite.argmin())
        place = f"{names.column(P.indices[k])}, {names.column(column_of(P, k))}"
        raise ValueError(f"P[{place}] is {P.data[k]}; P must be finite")


def _asymmetry(P: sp.csc_array, i: int, j: int, names: Names) -> str:
    first, second = names.column(i), names.column(j)
    message = (
        f"P is not symmetric: P[{first}, {second}] is {P[i, j]:.9g}, "
        f"but P[{second}, {first}] is {P[j, i]:.9g}"
    )
    if sp.tril(P, -1).nnz and sp.triu(P, 1).nnz:
        return f"{message}. (P + P.T) / 2 is the symmetric matrix with the same x'Px"
    return f"{message}. It holds one triangle only; give both, as P + P.T - diag(P.diagonal())"
