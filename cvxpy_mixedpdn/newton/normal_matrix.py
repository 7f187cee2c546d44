"""A G A', with its dense columns as a border: the pattern once, the values for each G."""

from collections.abc import Sequence

import numpy as np

from ..cholesky.protocol import Pattern
from ..linalg.arrays import Floats, Ints
from ..linalg.matrix import ConstraintMatrix
from ..linalg.memory import require_memory
from ..linalg.runtime import Runtime
from ._normal import Assembler
from .coupling import COUPLED_REGULARIZATION, CoupledBorder, Coupling

BYTES_PER_ENTRY = 32  # its value, its index, and the copies that ordering and analysis make
NANOSECONDS_PER_PRODUCT = 1.5
NANOSECONDS_PER_ENTRY = 3.0
# Without its border columns a row may be empty, so it keeps this share of their weight.
BORDER_REGULARIZATION = 1e-15


class NormalMatrix:
    def __init__(self, A: ConstraintMatrix, border: Ints, coupling: Coupling | None = None) -> None:
        self.A, self.border = A, border
        self._assembler = Assembler(A.sparse, border, A.block_start, A.in_block.view(np.uint8))
        indptr = self._assembler.offsets()
        entries = int(indptr[-1])
        require_memory(BYTES_PER_ENTRY * entries, f"a normal matrix with {entries:,} entries")
        if entries > np.iinfo(np.int32).max:
            raise MemoryError(f"the normal matrix has {entries:,} entries; the limit is 2^31 - 1")
        self.pattern = Pattern(indptr, self._assembler.indices(indptr), len(border))
        self._entries = entries
        self.coupled = coupling and CoupledBorder(coupling, border, self.pattern)
        if self.coupled:
            self.pattern = self.coupled.pattern
        self._at_diagonal = indptr[len(border) : -1]
        self.border_columns = A.sparse.take(border)
        self._squared_border = self.border_columns.squared() if len(border) else None
        lengths = A.sparse.column_counts().astype(float)
        lengths[border] = 0
        self.sparse_cost = sparse_assembly_cost(lengths) + NANOSECONDS_PER_ENTRY * entries

    def assemble(
        self,
        weights: Floats,
        grams: Sequence[tuple[float, Floats]],
        regularization: float,
        shift: Floats,
        runtime: Runtime,
    ) -> tuple[Floats, Floats]:
        """The values, and the diagonal of A G A'. `grams` are the terms of the block's part."""
        assembler, block = self._assembler, self.A.block
        values = np.empty(self._entries)
        runtime.deal(
            lambda first, last: assembler.write_sparse(weights, values, first, last),
            self.A.n_rows,
            self.sparse_cost,
        )
        if block:
            for multiple, gram in grams:
                assembler.add_gram(gram, multiple, values)
            assembler.add_cross_terms(block.data, block.parts, weights, values)
        diagonal = values[self._at_diagonal]
        shifted = diagonal * (1 + regularization) + shift
        if self._squared_border is not None:
            assembler.write_border(weights, values)
            from_border = self._squared_border.dot(weights[self.border])
            share = COUPLED_REGULARIZATION if self.coupled else BORDER_REGULARIZATION
            shifted += share * from_border
            diagonal += from_border
        values[self._at_diagonal] = shifted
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


def sparse_assembly_cost(lengths: Floats) -> float:
    return NANOSECONDS_PER_PRODUCT * float(lengths @ (lengths + 3)) / 2
