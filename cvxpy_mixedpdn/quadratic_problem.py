"""A quadratic program on NumPy or SciPy arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .inputs import quadratic_term
from .inputs.labels import Axis
from .linalg._csc import Csc
from .problem import Program, canonical, names_of


class QuadraticProgram(Program):
    """Minimize x'Px/2 + c'x + offset, under the limits that a LinearProgram has.

    P is a symmetric matrix with both triangles, or a vector that stands for its diagonal.
    `solve` requires it to be positive semidefinite, or negative semidefinite with `maximize`.
    The other arguments are LinearProgram's, so x >= 0 unless `lower` says otherwise.
    """

    P: sp.csc_array

    def __init__(
        self,
        P: Any,
        c: ArrayLike,
        A: Any = None,
        b: ArrayLike | None = None,
        *,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        offset: float = 0.0,
        maximize: bool = False,
        row_names: Iterable[str] | None = None,
        column_names: Iterable[str] | None = None,
    ) -> None:
        self.P = P
        super().__init__(
            c,
            A,
            b,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            offset=offset,
            maximize=maximize,
            row_names=row_names,
            column_names=column_names,
        )
        term = quadratic_term.symmetric(canonical(self.P, "P"), names_of(self))
        self.P = quadratic_term.as_scipy(term)

    def __repr__(self) -> str:
        count = self.P.nnz if sp.issparse(self.P) else np.count_nonzero(self.P)
        return f"{super().__repr__()[:-1]}, {count} in P>"

    def _take_objective(self, c: ArrayLike, columns: Axis) -> None:
        P = quadratic_term.unlabelled(self.P, columns)
        super()._take_objective(c, columns)
        self.P = quadratic_term.square_matrix(P, len(self.c))

    def _remade(self, arguments: dict[str, Any]) -> Program:
        P = quadratic_term.in_order_of_names(arguments["column_names"], self.P)
        return QuadraticProgram(P, **arguments)

    def _quadratic_term(self, sign: float) -> Csc | None:
        P = self.P
        if not P.nnz:
            return None
        indices = P.indices.astype(np.int32, copy=False)
        return Csc(P.shape[0], P.indptr.astype(np.int64), indices, P.data if sign > 0 else -P.data)
