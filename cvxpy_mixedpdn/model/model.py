"""The general form that the transforms and the checks work on."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..blocks.matrix import Matrix
from ..cones.product import Cones
from ..linalg._csc import Csc
from ..linalg.types import Floats, Mask


class Placeholders(NamedTuple):
    """How many of the last rows and columns stand for dense data, which only presolve meets."""

    rows: int = 0
    columns: int = 0


NO_PLACEHOLDERS = Placeholders()


@dataclass(frozen=True)
class Model:
    """Minimize x'Px/2 + c'x + offset, with row_lower <= A x <= row_upper and lower <= x <= upper.

    P is symmetric, with both triangles, and positive semidefinite; it is None where it is zero.
    Some columns may lie in `cones`.
    The arrays may be the user's, so nothing writes to them.
    """

    A: Matrix
    c: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cones: Cones | None
    offset: float = 0.0
    P: Csc | None = None
    placeholders: Placeholders = NO_PLACEHOLDERS

    @property
    def size(self) -> "Size":
        return Size(self.A.n_rows, self.A.n_cols, self.A.nnz)

    def gradient(self, x: Floats) -> Floats:
        return self.c if self.P is None else self.c + self.P.dot(x)

    def objective(self, x: Floats) -> float:
        """Without the offset."""
        return float(self.c @ x if self.P is None else (self.c + self.P.dot(x) / 2) @ x)

    def in_cones(self) -> Mask:
        """Which columns are."""
        return self.cones.mask(len(self.c)) if self.cones else np.zeros(len(self.c), bool)

    def nearest_to_zero(self) -> Floats:
        return np.minimum(np.maximum(0.0, self.lower), self.upper)


class Size(NamedTuple):
    rows: int
    columns: int
    nonzeros: int


class Solution(NamedTuple):
    """The reduced costs are c + Px - A'y; y_i is positive where row i rests on its lower limit."""

    x: Floats
    y: Floats


class Transform(Protocol):
    """A change that was made to a model."""

    def undo(self, solution: Solution) -> Solution:
        """From a solution of the transformed model to one of the model before."""

    def follow(self, guess: Solution) -> Solution:
        """The other way, for a warm start. The guess need not be feasible."""


def admits_nothing(lower: Floats, upper: Floats) -> Mask:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)
