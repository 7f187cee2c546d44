"""A dense matrix in chunks of whole columns, and the one thing that can be asked of it: a pass.

A pass calls a kernel on each slab of columns. What the slabs say of the rows is combined, and what
they say of their own columns is put side by side.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..linalg.types import Floats
from ..runtime import prices
from ..runtime._team import call_in_shares, shares_for

# Enough columns for BLAS, and little beside a chunk that has to be converted.
ENTRIES_PER_SLAB, MIN_SLAB = 2**18, 512

# What a pass finds for the rows and for the columns; None for a side that it says nothing of.
Sides = tuple[Any, Any]


class Pass(NamedTuple):
    """kernel(slab, along, *whole), where `along` has a value for each column of the slab."""

    kernel: Callable[..., Sides]
    along: Any = None
    whole: tuple[Any, ...] = ()
    combine: np.ufunc = np.add
    dtype: type = float  # of the slabs

    def combined(self, *by_row: Any) -> Any:
        return None if by_row[0] is None else reduce(self.combine, by_row)


class Chunks(Protocol):
    shape: tuple[int, int]

    def run(self, task: Pass) -> Sides: ...


class OneChunk:
    def __init__(self, array: Floats) -> None:
        self.array, self.shape = array, (array.shape[0], array.shape[1])

    def run(self, task: Pass) -> Sides:
        """Each thread takes a slab."""
        array, n = self.array, self.shape[1]
        shares = min(shares_for(prices.ARRAY_ENTRY * array.size), n)
        if shares == 1:
            return task.kernel(array, task.along, *task.whole)
        found: list[Any] = [None] * shares

        def run_share(share: int) -> None:
            first, last = n * share // shares, n * (share + 1) // shares
            along = _cut(task.along, first, last - first)
            with np.errstate(all="ignore"):
                found[share] = task.kernel(array[:, first:last], along, *task.whole)

        call_in_shares(run_share, shares)
        by_row, by_column = zip(*found, strict=True)
        return task.combined(*by_row), side_by_side(by_column)


class Share:
    """The part of a pass that falls on some chunks. Dask would look inside a tuple."""

    def __init__(self, task: Pass, height: int, spans: list[range]) -> None:
        self._task, self._height, self._spans = task._replace(along=None), height, spans
        self._numbered = isinstance(task.along, range)

    def run(self, along: Any, *chunks: Any) -> tuple[Any, list[Any]]:
        """What is found for the rows, and for the columns of each chunk."""
        task, total, by_chunk, done = self._task, None, [], 0
        for span, chunk in zip(self._spans, chunks, strict=True):
            own = span if self._numbered else _cut(along, done, len(span))
            by_slab, done = [], done + len(span)
            with np.errstate(all="ignore"):
                for first, slab in _slabs(_checked(chunk, (self._height, len(span))), task.dtype):
                    found = task.kernel(slab, _cut(own, first, slab.shape[1]), *task.whole)
                    total = found[0] if total is None else task.combined(total, found[0])
                    by_slab.append(found[1])
            by_chunk.append(side_by_side(by_slab))
        return total, by_chunk


def _cut(along: Any, first: int, count: int) -> Any:
    return None if along is None else along[first : first + count]


def side_by_side(parts: Sequence[Any]) -> Any:
    return parts[0] if len(parts) == 1 or parts[0] is None else np.concatenate(parts, axis=-1)


def _checked(chunk: Any, shape: tuple[int, int]) -> np.ndarray:
    """Dask takes on trust what it is told of a chunk that it has yet to compute."""
    if np.ma.is_masked(chunk):
        raise ValueError("A has masked entries; say what they stand for with dask.array.ma.filled")
    array = np.asarray(chunk)
    if array.dtype.kind not in "biuf":
        found = array.dtype if array.ndim else type(chunk).__name__
        raise ValueError(f"the chunks of A must be NumPy arrays of real numbers, not {found}")
    if array.shape != shape:
        raise ValueError(f"a chunk of A has {array.shape} entries where {shape} were declared")
    return array


def _slabs(chunk: np.ndarray, dtype: type) -> Iterator[tuple[int, Floats]]:
    """In C or Fortran order. A chunk that is fit for the kernels is not copied."""
    if chunk.dtype == dtype and chunk.flags.forc and chunk.flags.aligned:
        yield 0, chunk
        return
    width = max(ENTRIES_PER_SLAB // len(chunk), MIN_SLAB)
    for first in range(0, chunk.shape[1], width):
        yield first, np.array(chunk[:, first : first + width], dtype)
