"""A compiled program's data as a function of its parameters.

CVXPY gives each part as a *tensor*: times [*parameters, 1], it is that part, column after column.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy.error import ParameterError

from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints
from ..runtime._memo import have_same_bytes
from .formatting import tidy


class Evaluated(NamedTuple):
    """Minimize x'Px/2 + c'x + offset, with b - A x in the cones."""

    P: Csc | None
    c: Floats
    offset: float
    A: Csc
    b: Floats


class ParametricData:
    def __init__(self, program: Any) -> None:
        m, n, rows = program.constr_size, program.x.size, tidy(program.A)
        objective = program.q if hasattr(program, "q") else program.c  # the name in older versions
        self._objective = Csc.from_scipy(tidy(objective).astype(float, copy=False))
        self._A, self._b = ParametricMatrix(rows, m, n, -1.0), _from_row(rows, m * n)
        self._P = None if program.P is None else ParametricMatrix(tidy(program.P), n, n)
        self._n_parameters = program.total_param_size
        self._parameters = [(p, program.param_id_to_col[p.id]) for p in program.parameters]

    def evaluate(self) -> Evaluated:
        """A matrix is the same object for as long as it is equal."""
        values = np.ones(self._n_parameters + 1)
        for parameter, first in self._parameters:
            if (value := parameter.value) is None:
                raise ParameterError(f"the parameter {parameter.name()} has no value")
            dense = value.toarray() if sp.issparse(value) else np.asarray(value)
            values[first : first + dense.size] = dense.ravel("F")
        costs, P = self._objective.dot(values), self._P.at(values) if self._P else None
        return Evaluated(P, costs[:-1], float(costs[-1]), self._A.at(values), self._b.dot(values))


class ParametricMatrix:
    """Most entries are constant, and a tidy tensor has those in the matrix's own order.

    So only the ones that vary are ever sorted or multiplied.
    """

    def __init__(self, tensor: Any, n_rows: int, n_columns: int, sign: float = 1.0) -> None:
        """Rows of the tensor beyond the matrix's last entry are left out."""
        self._n_rows, size = n_rows, n_rows * n_columns
        first = tensor.indptr[-2]
        last = first + np.searchsorted(tensor.indices[first:], size)
        places, self._constant = tensor.indices[first:last], sign * tensor.data[first:last]
        self._weights: Csc | None = None
        if (tensor.indices[:first] < size).any():
            places = self._add_varying(sign * tensor[:size, :-1], places)
        column_starts = n_rows * np.arange(n_columns + 1)
        self._indptr = np.searchsorted(places, column_starts)
        # A place may overflow an int32, but its difference from its column's start cannot.
        self._indices: Ints = places.astype(np.int32)
        self._indices -= np.repeat(column_starts[:-1].astype(np.int32), np.diff(self._indptr))
        self._latest: tuple[Floats, Csc] | None = None

    def _add_varying(self, weights: Any, places: Ints) -> Ints:
        if np.count_nonzero(np.diff(weights.indptr)) == 1:  # as a risk aversion times a dense P
            varying, rank = weights.indices, np.arange(weights.nnz)
        else:
            varying, rank = np.unique(weights.indices, return_inverse=True)
        indptr = np.append(weights.indptr, weights.nnz).astype(np.int64)
        self._weights = Csc(len(varying), indptr, rank.astype(np.int32), weights.data)
        self._used = self._weights.column_counts().nonzero()[0]
        before = np.searchsorted(places, varying)
        new = before == np.searchsorted(places, varying, side="right")
        self._varying = before + np.cumsum(new) - new
        self._constant = np.insert(self._constant, before[new], 0.0)
        return np.insert(places, before[new], varying[new])

    def at(self, parameters: Floats) -> Csc:
        used = parameters[:0] if self._weights is None else parameters[self._used]
        if self._latest is None or not have_same_bytes(used, self._latest[0]):
            data = self._constant
            if self._weights is not None:
                data = data.copy()
                data[self._varying] += self._weights.dot(parameters)
            self._latest = (
                used,
                Csc(self._n_rows, self._indptr, self._indices, data).without_zeros(),
            )
        return self._latest[1]


def _from_row(tensor: Any, first: int) -> Csc:
    entries = (tensor.indices >= first).nonzero()[0]
    rows = (tensor.indices[entries] - first).astype(np.int32)
    indptr = np.searchsorted(entries, tensor.indptr)
    return Csc(tensor.shape[0] - first, indptr, rows, tensor.data[entries].astype(float))
