"""A model's matrix that holds its dense data as arrays: S + L diag(X_1, ..., X_k) R.

S, L and R are sparse. L puts multiples of the arrays' rows in the matrix's rows, and R does so for
the columns. One array may stand several times on the diagonal, as it does for `X @ W`. So repeated
data is stored once, and whatever is done to rows or columns is done to the sparse parts alone.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats, Ints
from ..runtime.memory import require_memory
from ..runtime.runtime import Runtime
from .array import Array
from .dask.chunks import DaskChunks

BYTES_PER_CONVERTED_ENTRY = 40


class Placed(NamedTuple):
    """An array, and its rows and columns within the diagonal."""

    X: Array
    rows: slice
    columns: slice


class Blocked:
    """It offers what the transforms ask of a `Csc`. The repeats of an array are neighbours."""

    def __init__(self, S: Csc, L: Csc, arrays: Sequence[Array], R: Csc) -> None:
        self.S, self.L, self.arrays, self.R = S, L, arrays, R
        self.n_rows, self.n_cols = S.n_rows, S.n_cols

    @classmethod
    def of(cls, X: Array) -> "Blocked":
        m, n = X.n_rows, X.n_cols
        return cls(Csc.zeros(m, n), Csc.identity(m), [X], Csc.identity(n))

    @property
    def nnz(self) -> int:
        return int(self.column_counts().sum())

    def placed(self) -> Iterator[Placed]:
        row = column = 0
        for X in self.arrays:
            yield Placed(X, slice(row, row + X.n_rows), slice(column, column + X.n_cols))
            row, column = row + X.n_rows, column + X.n_cols

    def repeats(self) -> list[list[Placed]]:
        """The terms of each array."""
        return [list(same) for _, same in groupby(self.placed(), lambda term: term.X.chunks)]

    def row_counts(self) -> Ints:
        return self._counts[0]

    def column_counts(self) -> Ints:
        return self._counts[1]

    def diagonal_dot(self, u: Floats) -> Floats:
        return np.concatenate([X.dot(u[columns]) for X, _, columns in self.placed()])

    def diagonal_tdot(self, v: Floats) -> Floats:
        return np.concatenate([X.transposed().dot(v[rows]) for X, rows, _ in self.placed()])

    def sized_diagonal_dot(self, u: Floats, sizes: Floats) -> Floats:
        return np.hstack([X.sized_dot(u[own], sizes[own]) for X, _, own in self.placed()])

    def sized_diagonal_tdot(self, v: Floats, sizes: Floats) -> Floats:
        terms = self.placed()
        return np.hstack([X.transposed().sized_dot(v[own], sizes[own]) for X, own, _ in terms])

    def dot(self, x: Floats) -> Floats:
        return self.S.dot(x) + self.L.dot(self.diagonal_dot(self.R.dot(x)))

    def tdot(self, y: Floats) -> Floats:
        return self.S.tdot(y) + self.R.tdot(self.diagonal_tdot(self.L.tdot(y)))

    def sized_dot(self, x: Floats) -> tuple[Floats, Floats]:
        sums, sizes = self.S.sized_dot(x)
        v, terms = self.sized_diagonal_dot(*self.R.sized_dot(x))
        return sums + self.L.dot(v), sizes + self.L.sized_dot(terms)[1]

    def sized_tdot(self, y: Floats) -> tuple[Floats, Floats]:
        sums, sizes = self.S.sized_tdot(y)
        u, terms = self.sized_diagonal_tdot(*self.L.sized_tdot(y))
        return sums + self.R.tdot(u), sizes + self.R.sized_tdot(terms)[1]

    def transposed(self, runtime: Runtime | None = None) -> "Blocked":
        S, L, R = (part.transposed(runtime) for part in (self.S, self.R, self.L))
        return Blocked(S, L, [X.transposed() for X in self.arrays], R)

    def take(self, columns: Ints) -> "Blocked":
        return Blocked(self.S.take(columns), self.L, self.arrays, self.R.take(columns))

    def take_rows(self, rows: Ints) -> "Blocked":
        return Blocked(self.S.take_rows(rows), self.L.take_rows(rows), self.arrays, self.R)

    def beside(self, right: Csc) -> "Blocked":
        R = self.R.beside(Csc.zeros(self.R.n_rows, right.n_cols))
        return Blocked(self.S.beside(right), self.L, self.arrays, R)

    def trimmed(self) -> "Blocked":
        """With copies of only those columns of the arrays that it uses; from Dask, too."""
        used, arrays, rows = self.R.row_counts() > 0, [], []
        for terms in self.repeats():
            first, last = terms[0], terms[-1]
            own = used[first.columns.start : last.columns.stop].reshape(len(terms), -1)
            kept = np.union1d(np.flatnonzero(own.any(axis=0)), [0])
            arrays += [Array.of(np.asfortranarray(first.X.columns(kept)), False)] * len(terms)
            rows += [term.columns.start + kept for term in terms]
        return Blocked(self.S, self.L, arrays, self.R.take_rows(np.concatenate(rows)))

    @cached_property
    def sparse(self) -> Csc:
        """A copy, for what only a `Csc` can do."""
        if is_on_dask(self):
            raise MemoryError("this needs all of A in one place, and A is a Dask array")
        require_memory(BYTES_PER_CONVERTED_ENTRY * self.nnz, "a sparse copy of A")
        total, L, R = self.S, self.L.to_scipy(), self.R.to_scipy()
        for X, own_rows, own_columns in self.placed():
            left, right = L[:, own_rows].tocsr(), R[own_columns]
            rows, columns = (np.diff(part.indptr).nonzero()[0] for part in (left, right))
            if len(rows) and len(columns):
                used, right = np.unique(right.indices), right[:, columns].tocsr()
                entries = right[used].T @ (left[rows] @ X.columns(used)).T
                total = total.plus(_placed(entries, rows, columns, self.S))
        return total

    @cached_property
    def _counts(self) -> tuple[Ints, Ints]:
        """Estimates where an array has zeros and its rows or columns are repeated."""
        L, R = self.L.pattern(), self.R.pattern()
        row_uses, column_uses = self.L.column_counts(), self.R.row_counts()
        by_row = [X.row_counts() * column_uses[own].mean() for X, _, own in self.placed()]
        by_column = [X.column_counts() * row_uses[own].mean() for X, own, _ in self.placed()]
        return (
            self.S.row_counts() + np.ceil(L.dot(np.concatenate(by_row))).astype(np.int64),
            self.S.column_counts() + np.ceil(R.tdot(np.concatenate(by_column))).astype(np.int64),
        )


Matrix: TypeAlias = Csc | Blocked


def is_on_dask(A: Matrix) -> bool:
    return isinstance(A, Blocked) and isinstance(A.arrays[0].chunks, DaskChunks)


def is_users_array(A: Matrix) -> bool:
    return isinstance(A, Blocked) and A.arrays[0].is_users


def as_sparse(A: Matrix) -> Csc:
    return A if isinstance(A, Csc) else A.sparse


def sparse_part(A: Matrix) -> Csc:
    return A if isinstance(A, Csc) else A.S


def copy_of_columns(A: Matrix, columns: Ints) -> Matrix:
    taken = A.take(columns)
    return taken if isinstance(taken, Csc) else taken.trimmed()


def with_singleton_rows(A: Matrix) -> Csc:
    """A sparse matrix that has the same rows with one entry."""
    if isinstance(A, Csc):
        return A
    rows = (A.row_counts() == 1).nonzero()[0]
    if A.S.row_counts()[rows].all():
        held = A.S.take_rows(rows)
        return Csc(A.n_rows, held.indptr, rows[held.indices].astype(np.int32), held.data)
    # Such a row's sum is its entry, and a weighted sum tells where that is.
    entries = A.dot(np.ones(A.n_cols))[rows]
    places = A.dot(1 + np.arange(A.n_cols) / A.n_cols)[rows] / entries - 1
    columns = np.rint(places * A.n_cols).astype(np.int64)
    return Csc.from_entries(A.n_rows, A.n_cols, rows, columns, entries)


def _placed(by_column: Floats, rows: Ints, columns: Ints, like: Csc) -> Csc:
    filled, counts = by_column != 0, np.zeros(like.n_cols, np.int64)
    counts[columns] = filled.sum(axis=1)
    indices = np.broadcast_to(rows.astype(np.int32), filled.shape)[filled]
    return Csc(like.n_rows, offsets_of(counts), indices, by_column[filled])
