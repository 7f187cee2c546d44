"""What a factorization back end offers."""

from typing import NamedTuple, Protocol

from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints
from ..runtime.runtime import Runtime


class Pattern(NamedTuple):
    """The lower triangle of a symmetric matrix by columns, each sorted and with its diagonal.

    The matrix is quasi-definite: negative definite on its first `n_negative` rows and columns,
    positive semidefinite on the rest.
    """

    indptr: Ints
    indices: Ints
    n_negative: int = 0

    @property
    def size(self) -> int:
        return len(self.indptr) - 1


class Triangular(NamedTuple):
    """M[order][:, order] = L D L'. `lower` has the symbolic pattern, unit diagonal included."""

    order: Ints
    lower: Csc
    diagonal: Floats


class FactorizationFailed(ArithmeticError):
    pass


class Cholesky(Protocol):
    """M = C S C', where C is a triangular matrix with permuted rows and S holds signs."""

    signs: Floats

    def factor(self, values: Floats, runtime: Runtime, single: bool = False) -> None:
        """`values` follow the pattern. `single` allows float32, which a back end may ignore."""

    def solve(self, rhs: Floats) -> Floats:
        """M^-1 rhs"""

    def forward(self, rhs: Floats) -> Floats:
        """C^-1 rhs"""

    def backward(self, rhs: Floats) -> Floats:
        """C^-T rhs"""

    def triangular(self) -> Triangular:
        """A copy of the factor."""
