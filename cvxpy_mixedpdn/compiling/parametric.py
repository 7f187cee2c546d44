"""A sparse matrix whose entries are affine in a vector of parameters."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..linalg.types import Floats, Ints


class Columns(NamedTuple):
    data: Floats
    indices: Ints
    indptr: Ints


class ParametricMatrix:
    """`tensor @ [*parameters, 1]` holds the matrix, column after column.

    Most entries are constant, and a canonical CSC tensor has those in the matrix's own order.
    So only the ones that vary are ever sorted or multiplied.
    """

    def __init__(self, tensor: sp.csc_array, n_rows: int, n_columns: int) -> None:
        split = tensor.indptr[-2]
        places, self._constant = tensor.indices[split:], tensor.data[split:]
        if not self._constant.all():
            places, self._constant = (
                places[self._constant != 0],
                self._constant[self._constant != 0],
            )
        self._weights: sp.csc_array | None = None
        if split:
            places = self._add_varying(tensor, places)
        column_starts = n_rows * np.arange(n_columns + 1)
        indptr = np.searchsorted(places, column_starts)
        kind: type = np.int32 if max(n_rows, len(places)) <= np.iinfo(np.int32).max else np.int64
        # A place may overflow that type, but its difference from its column's start cannot.
        self._indptr: Ints = indptr.astype(kind)
        self._indices: Ints = places.astype(kind)
        self._indices -= np.repeat(column_starts[:-1].astype(kind), np.diff(indptr))

    def _add_varying(self, tensor: sp.csc_array, places: Ints) -> Ints:
        weights = tensor[:, :-1]
        weights.eliminate_zeros()
        varying, rank = np.unique(weights.indices, return_inverse=True)
        shape = len(varying), weights.shape[1]
        self._weights = sp.csc_array((weights.data, rank, weights.indptr), shape)
        before = np.searchsorted(places, varying)
        new = before == np.searchsorted(places, varying, side="right")
        self._varying = before + np.cumsum(new) - new
        self._constant = np.insert(self._constant, before[new], 0.0)
        return np.insert(places, before[new], varying[new])

    def at(self, parameters: Floats) -> Columns:
        """New arrays, in one pattern for all parameters: an entry that varies may be a zero."""
        data = self._constant.astype(float)
        if self._weights is not None:
            data[self._varying] += self._weights @ parameters
        return Columns(data, self._indices.copy(), self._indptr.copy())
