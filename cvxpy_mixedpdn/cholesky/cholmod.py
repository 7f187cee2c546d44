"""The CHOLMOD back end, through scikit-sparse.

CHOLMOD cannot repair a pivot, so a failed factorization is repeated with a larger diagonal. Its
supernodal code takes only definite matrices; a quasi-definite one goes to its simplicial code.
"""

import os
import threading
import warnings
from importlib import metadata
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg._csc import Csc
from ..linalg.types import Floats
from ..runtime.memory import require_memory
from ..runtime.runtime import Runtime
from ._symbolic import permuted_entries
from ._tree import inverse_permutation
from .ordering import Ordering
from .protocol import FactorizationFailed, Pattern, Triangular

INSTALL_HINT = (
    "on Debian or Ubuntu run `apt-get install libsuitesparse-dev libopenblas0`, "
    'then `pip install ".[cholmod]"` in the cvxpy-mixedpdn checkout'
)
# Shares of itself by which each diagonal entry grows, in the order tried.
DIAGONAL_SHIFTS = (0.0, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
SMALLEST_PIVOT = 1e-16  # relative to its diagonal entry

# Two threads inside `catch_warnings` at once would leave the host's filters changed.
_FILTERS = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_FILTERS.acquire, after_in_parent=_FILTERS.release, after_in_child=_FILTERS.release
    )


def import_cholmod() -> Any:
    try:
        version = metadata.version("scikit-sparse")
        if version.startswith("0.4."):
            from sksparse import cholmod

            return cholmod
    except ImportError as error:
        message = f'linear_solver="cholmod" needs scikit-sparse: {INSTALL_HINT}'
        raise ImportError(message) from error
    raise ImportError(
        f'linear_solver="cholmod" needs scikit-sparse 0.4, but {version} is installed and has '
        'another API: run `pip install "scikit-sparse>=0.4.16,<0.5"`'
    )


class CholmodCholesky:
    def __init__(self, pattern: Pattern, ordering: Ordering) -> None:
        require_memory(12 * ordering.nnz, f"a Cholesky factor with {ordering.nnz:,} entries")
        self._cholmod = import_cholmod()
        self._order = order = ordering.order
        self._position = inverse_permutation(order)
        indptr, rows, sources = permuted_entries(pattern.indptr, pattern.indices, self._position)
        self._matrix = sp.csc_matrix((sources.astype(float), rows, indptr), (pattern.size,) * 2)
        self._matrix.sort_indices()
        self._sources = self._matrix.data.astype(np.int64)
        self._matrix.indices = self._matrix.indices.astype(np.int64)
        self._matrix.indptr = self._matrix.indptr.astype(np.int64)
        self._factor = self._cholmod.analyze(
            self._matrix,
            mode="simplicial" if pattern.n_negative else "auto",
            ordering_method="natural",
            use_long=True,
        )
        self._roots = np.ones(pattern.size)
        self.signs = np.where(order < pattern.n_negative, -1.0, 1.0)

    def factor(self, values: Floats, runtime: Runtime, single: bool = False) -> None:
        matrix, at_diagonal = self._matrix, self._matrix.indptr[:-1]
        matrix.data[:] = values[self._sources]
        sizes = abs(matrix.data[at_diagonal])
        sizes[sizes == 0] = 1
        for shift in DIAGONAL_SHIFTS:
            matrix.data[at_diagonal] = self.signs * sizes * (1 + shift)
            pivots = self._attempt()
            if pivots is not None and np.all(pivots > SMALLEST_PIVOT * sizes):
                self._roots = np.sqrt(pivots)
                return
            runtime.check_clock()
        raise FactorizationFailed("CHOLMOD found the matrix not definite")

    def _attempt(self) -> Floats | None:
        """The pivots, which are positive where their sign is right."""
        try:
            with _FILTERS, warnings.catch_warnings():
                warnings.simplefilter("ignore", self._cholmod.CholmodWarning)
                self._factor.cholesky_inplace(self._matrix)
        except self._cholmod.CholmodNotPositiveDefiniteError:
            return None
        return self.signs * self._factor.D()

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve_A(rhs[self._order])[self._position]

    def forward(self, rhs: Floats) -> Floats:
        return self._factor.solve_L(rhs[self._order], use_LDLt_decomposition=True) / self._roots

    def backward(self, rhs: Floats) -> Floats:
        return self._factor.solve_Lt(rhs / self._roots, use_LDLt_decomposition=True)[self._position]

    def triangular(self) -> Triangular:
        packed = self._factor.copy().LD()  # D stands on the diagonal of L
        indptr, data = packed.indptr.astype(np.int64), packed.data.copy()
        diagonal = data[indptr[:-1]]
        data[indptr[:-1]] = 1
        lower = Csc(len(diagonal), indptr, packed.indices.astype(np.int32), data)
        return Triangular(self._order, lower, diagonal)
