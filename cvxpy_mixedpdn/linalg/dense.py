"""A model's matrix that is the user's array, used in place."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from . import _dense
from ._csc import Csc
from .arrays import Floats, Ints
from .memory import require_memory
from .runtime import Runtime

BYTES_PER_CONVERTED_ENTRY = 24


class Dense:
    """An array in C or Fortran order. A dual's also has some columns again, then `units`.

    What only a `Csc` can do is left to a sparse copy, which is made when first needed.
    """

    def __init__(
        self,
        array: Floats,
        known: dict[str, Any] | None = None,
        repeated: Ints | None = None,
        units: Csc | None = None,
    ) -> None:
        """`known` is what has been computed from the lines, which the transpose has too."""
        self.array, self.by_rows = array, not array.flags.f_contiguous
        self.lines = array if self.by_rows else array.T  # as they lie in memory
        self.known = known or {"counts": _dense.counts(self.lines)}
        self.n_rows, n = array.shape
        none = np.empty(0, np.int64)
        self.stored = np.concatenate([np.arange(n), none if repeated is None else repeated])
        self.units = units or Csc.unit_columns(self.n_rows, none, np.empty(0))
        self.n_cols = len(self.stored) + self.units.n_cols
        self.nnz = int(self.column_counts().sum())

    def row_counts(self) -> Ints:
        return self.known["counts"][not self.by_rows] if self._plain else self.sparse.row_counts()

    def column_counts(self) -> Ints:
        counts = self.known["counts"][self.by_rows]
        return np.concatenate([counts[self.stored], self.units.column_counts()])

    def dot(self, x: Floats) -> Floats:
        return self.array @ self._folded(x) + self.units.dot(x[len(self.stored) :])

    def tdot(self, y: Floats) -> Floats:
        return np.concatenate([(y @ self.array)[self.stored], self.units.tdot(y)])

    def sized_dot(self, x: Floats) -> tuple[Floats, Floats]:
        sums, sizes = _sized_sums(self.lines, self._folded(x), self.by_rows)
        more, more_sizes = self.units.sized_dot(x[len(self.stored) :])
        return sums + more, sizes + more_sizes

    def sized_tdot(self, y: Floats) -> tuple[Floats, Floats]:
        if not self._plain:
            return self.sparse.sized_tdot(y)
        return _sized_sums(self.lines, y, not self.by_rows)

    def transposed(self, runtime: Runtime | None = None) -> "Matrix":
        return Dense(self.array.T, self.known) if self._plain else self.sparse.transposed(runtime)

    def take(self, columns: Ints) -> Csc:
        own = columns < len(self.stored)
        taken = _as_csc(self.array[:, self.stored[columns[own]]])
        taken = taken.beside(self.units.take(columns[~own] - len(self.stored)))
        mixed = (own[1:] > own[:-1]).any()
        return taken.take(np.argsort(~own, kind="stable").argsort()) if mixed else taken

    @cached_property
    def sparse(self) -> Csc:
        require_memory(BYTES_PER_CONVERTED_ENTRY * self.nnz, "a sparse copy of A")
        return self.take(np.arange(self.n_cols))

    def _folded(self, x: Floats) -> Floats:
        """For each column of the array, the sum of what x has for it."""
        return np.asarray(np.bincount(self.stored, x[: len(self.stored)]), float)

    @property
    def _plain(self) -> bool:
        return self.n_cols == self.array.shape[1]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(Csc, name):
            raise AttributeError(name)
        return getattr(self.sparse, name)


Matrix: TypeAlias = Csc | Dense


def as_sparse(A: Matrix) -> Csc:
    return A if isinstance(A, Csc) else A.sparse


def with_singleton_rows(A: Matrix) -> Csc:
    """A sparse matrix that has the same rows with one entry."""
    if isinstance(A, Csc):
        return A
    rows = (A.row_counts() == 1).nonzero()[0]
    return _as_csc(A.array[rows]).with_rows_moved(rows, A.n_rows)


def _sized_sums(lines: Floats, x: Floats, along: bool) -> tuple[Floats, Floats]:
    if along and not x.any():
        return np.zeros(len(lines)), np.zeros(len(lines))
    return (_dense.sized_sums_along if along else _dense.sized_sums_across)(lines, x)


def _as_csc(array: Floats) -> Csc:
    filled = array.T != 0
    offsets = np.concatenate([[0], np.cumsum(filled.sum(axis=1))])
    rows = np.broadcast_to(np.arange(len(array), dtype=np.int32), filled.shape)[filled]
    return Csc(len(array), offsets, rows, array.T[filled])
