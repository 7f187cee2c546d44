"""A G A', with its dense columns as a border: the pattern once, the values for each G."""

from collections.abc import Sequence

import numpy as np

from ..blocks.constraint_matrix import ConstraintMatrix, Gram
from ..cholesky.protocol import Pattern
from ..linalg._csc import Csc
from ..linalg.sets import distinct
from ..linalg.types import Floats, Ints
from ..runtime import prices
from ..runtime.memory import require_memory
from ._block_terms import BlockTerms
from ._coupling import Coupling
from ._normal import Assembler
from .coupling import COUPLED_REGULARIZATION, CoupledBorder

BYTES_PER_ENTRY = 32  # its value, its index, and the copies that ordering and analysis make
# Without its border columns a row may be empty, so it keeps this fraction of their weight.
BORDER_REGULARIZATION = 1e-15


class NormalMatrix:
    def __init__(self, A: ConstraintMatrix, border: Ints, coupling: Coupling | None = None) -> None:
        self.A, self.border = A, border
        self._assembler = Assembler(A.sparse, border)
        self._blocks = [BlockTerms(block, A.sparse, len(border)) for block in A.blocks]
        places = self._places()
        indptr = self._assembler.offsets(places)
        entries = int(indptr[-1])
        require_memory(BYTES_PER_ENTRY * entries, f"a normal matrix with {entries:,} entries")
        if entries > np.iinfo(np.int32).max:
            raise MemoryError(f"the normal matrix has {entries:,} entries; the limit is 2^31 - 1")
        self.pattern = Pattern(indptr, self._assembler.indices(places, indptr), len(border))
        self._values = np.empty(entries)
        for terms in self._blocks:
            terms.place_in(self.pattern)
        self.coupled = CoupledBorder(coupling, border, self.pattern) if coupling else None
        if self.coupled:
            self.pattern = self.coupled.pattern
        self.border_columns = A.sparse.take(border)
        lengths = A.sparse.column_counts().astype(float)
        lengths[border] = 0
        self.sparse_cost = sparse_assembly_cost(lengths) + prices.NORMAL_ENTRY * entries

    def refresh(self) -> None:
        """After the values of A's sparse part have changed."""
        A, border = self.A, self.border
        if len(border) and A.cone_of is not None:  # a cone's own columns may meet a row that moves
            may_move = np.logical_or.accumulate((border >= A.n_fixed) | (A.cone_of[border] >= 0))
            moving = A.sparse.take(border[may_move])
            self.border_columns.data[self.border_columns.nnz - moving.nnz :] = moving.data
        for terms in self._blocks:
            terms.refresh(self.A.sparse)

    def assemble(
        self, weights: Floats, terms: Sequence[list[Gram]], regularization: float, shift: Floats
    ) -> tuple[Floats, Floats]:
        """The values, which the next call writes over, and the diagonal of A G A'.

        The blocks' part is the sum of the `terms`.
        """
        assembler, values = self._assembler, self._values
        assembler.write_sparse(weights, values, self.sparse_cost)
        for block, *grams in zip(self._blocks, *terms, strict=True) if self._blocks else ():
            for multiple, gram in grams:
                block.add_grams(gram, multiple, values)
            block.add_cross_terms(weights, values)
        diagonal = assembler.shift_diagonal(values, regularization, shift)
        if len(self.border):
            fraction = COUPLED_REGULARIZATION if self.coupled else BORDER_REGULARIZATION
            assembler.write_border(weights, values, fraction, diagonal)
        return self.coupled.widened(values) if self.coupled else values, diagonal

    def correction(self, columns: Ints, old: Floats, new: Floats) -> tuple[Floats, Floats]:
        """The paper's Abar and Dbar: how the matrix changes when these columns change weight."""
        k = len(self.border)
        vectors = np.zeros((self.pattern.size, len(columns)), order="F")
        vectors[k:] = self.A.dense_columns(columns)
        changes = new - old
        # A border column's weight stands on the diagonal, as -1/G.
        bordered = np.isin(columns, self.border).nonzero()[0]
        vectors[:, bordered] = 0
        vectors[np.searchsorted(self.border, columns[bordered]), bordered] = 1
        changes[bordered] /= old[bordered] * new[bordered]
        return vectors, changes

    def bare_nodes(self) -> Ints:
        """The rows with entries in the border alone, such as a budget, if they are few.

        Until the border is eliminated their pivot is only the regularization, which costs digits.
        """
        k, outside = len(self.border), self.A.n_rows - self.A.block_rows
        if k == 0:
            return self.border
        bare = (self.A.sparse.row_counts() == self.border_columns.row_counts())[:outside]
        return k + bare.nonzero()[0] if np.count_nonzero(bare) <= k else self.border[:0]

    def _places(self) -> tuple[Ints, Csc | None, Csc | None]:
        """Where the places of all blocks start, the rows that each meets, and the transpose."""
        m, starts, met = self.A.n_rows, list[int](), []
        for block, terms in zip(self.A.blocks, self._blocks, strict=True):
            if starts and block.rows.start <= starts[-1]:  # in the places of an earlier block
                first, last = np.searchsorted(starts, [block.rows.start, block.rows.stop])
                met += [terms.met + m * k for k in range(first, last - block.n_places + 1)]
                continue
            met.append(terms.met + m * len(starts))
            starts += range(block.rows.start, block.rows.stop, block.height)
        if not met:
            return np.array([m]), None, None
        codes = np.concatenate(met)
        places, rows = np.divmod(codes if self.A.cone_of is None else distinct(codes), m)
        offsets = np.searchsorted(places, np.arange(len(starts) + 1))
        rows_met = Csc(m, offsets, rows.astype(np.int32), np.ones(len(rows)))
        return np.array([*starts, m]), rows_met, rows_met.transposed()


def sparse_assembly_cost(lengths: Floats) -> float:
    return prices.SPARSE_PRODUCT * float(lengths @ (lengths + 3)) / 2
