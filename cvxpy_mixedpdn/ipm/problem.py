"""Standard form with upper bounds: the paper's problem (1), and free variables."""

from typing import NamedTuple

from ..linalg.arrays import Floats
from ..linalg.matrix import ConstraintMatrix


class StandardForm(NamedTuple):
    """Minimize c'x subject to A x = b.

    The first `n_free` variables are free, the others nonnegative, and the last len(u) at most u.
    The objective of the model behind it is offset + objective_unit * c'x.
    """

    A: ConstraintMatrix
    b: Floats
    c: Floats
    u: Floats
    n_free: int
    offset: float = 0.0
    objective_unit: float = 1.0
