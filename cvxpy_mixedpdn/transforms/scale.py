"""Scale rows and columns by powers of two, which changes no digit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Floats
from ..linalg.chunks import Chunks, Pass, Sides
from ..linalg.dense import Dense, Matrix, lines_of
from . import _scale

MAX_PASSES = 12
SETTLED = 0.15  # root mean square change of the row exponents
# Geometric means that leave an entry above this were dragged down by tails or dust.
LARGEST_BALANCED_ENTRY = 1e3
EQUILIBRATED = 2.0  # each line's largest entry is within this factor of one


class Scaling(NamedTuple):
    """The scaled matrix is diag(rows) A diag(columns)."""

    rows: Floats
    columns: Floats


def no_scaling(A: Matrix) -> Scaling:
    return Scaling(np.ones(A.n_rows), np.ones(A.n_cols))


def largest_entries(A: Matrix, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """Of each row and column of the scaled matrix, or of its array; 1 where a line is empty."""
    if isinstance(A, Dense):
        scales = (columns[: A.width], rows) if A.flipped else (rows, columns[: A.width])
        found = A.chunks.run(Pass(_largest_in_slab, scales[1], scales[:1], np.maximum))
        found = found[::-1] if A.flipped else found
    else:
        found = _scale.largest_entries(A, rows, columns)
    by_row, by_column = (np.where(sizes > 0, sizes, 1.0) for sizes in found)
    return by_row, by_column


def scaling_of(A: Matrix) -> Scaling:
    if not isinstance(A, Dense):
        return _computed(A)
    if "scaling" not in A.known:  # one serves the checks, the primal and the dual
        plain = A.array_transposed()
        A.known["scaling"] = _computed(plain if A.flipped else plain.array_transposed())
    rows, columns = A.known["scaling"][:: -1 if A.flipped else 1]
    for_singles = np.exp2(-np.rint(np.log2(abs(A.singles.data) * rows[A.singles.indices])))
    return Scaling(rows, A.spread(columns, for_singles))


def _computed(A: Matrix) -> Scaling:
    """Where only the units differ, geometric means find them all. Otherwise the maxima decide."""
    scaling, bound = _by_geometric_means(A)
    if bound <= LARGEST_BALANCED_ENTRY:
        return scaling
    by_row, _ = largest_entries(A, *scaling)
    return scaling if by_row.max(initial=0) <= LARGEST_BALANCED_ENTRY else _by_maxima(A)


def _by_geometric_means(A: Matrix) -> tuple[Scaling, float]:
    """Curtis and Reid's aim, by alternating means; and a bound on the scaled entries."""
    counts = np.maximum(A.row_counts(), 1)
    rows: Floats = np.zeros(A.n_rows)
    row_logs: Floats
    largest: Floats | float = np.inf
    if isinstance(A, Dense):
        row_logs, balance = np.zeros(A.n_rows), partial(_balance_chunks, A.chunks)
    else:
        row_logs, column_logs, largest = _scale.log_sums(A)
        balance = partial(_scale.balance, A, column_logs)
    for _ in range(MAX_PASSES):
        columns, sums = balance(rows)
        previous, rows = rows, -(row_logs + sums) / counts
        change = rows - previous
        if change @ change <= SETTLED**2 * A.n_rows:
            break
    rows, columns = np.exp2(np.rint(rows)), np.exp2(np.rint(columns))
    return Scaling(rows, columns), rows.max(initial=0) * (largest * columns).max(initial=0)


def _by_maxima(A: Matrix) -> Scaling:
    """Ruiz's equilibration, which small entries cannot move."""
    rows, columns = no_scaling(A)
    for _ in range(MAX_PASSES):
        by_row, by_column = largest_entries(A, rows, columns)
        rows, columns = rows / np.sqrt(by_row), columns / np.sqrt(by_column)
        largest = np.concatenate([by_row, by_column])
        if max(largest.max(), 1 / largest.min()) <= EQUILIBRATED:
            break
    return Scaling(np.exp2(np.rint(np.log2(rows))), np.exp2(np.rint(np.log2(columns))))


def _balance_chunks(chunks: Chunks, row_exponents: Floats) -> tuple[Floats, Floats]:
    sums, columns = chunks.run(Pass(_balance_slab, None, (row_exponents,)))
    return columns, sums


def _balance_slab(slab: Floats, _: None, row_exponents: Floats) -> Sides:
    lines, by_rows = lines_of(slab)
    return (_scale.balance_across if by_rows else _scale.balance_lines)(lines, row_exponents)[::-1]


def _largest_in_slab(slab: Floats, columns: Floats, rows: Floats) -> Sides:
    lines, by_rows = lines_of(slab)
    if by_rows:
        return _scale.largest_in_lines(lines, columns, rows)[::-1]
    return _scale.largest_in_lines(lines, rows, columns)
