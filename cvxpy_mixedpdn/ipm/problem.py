"""Standard form with upper bounds: the paper's problem (1), and free variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.arrays import Floats
from ..linalg.matrix import ConstraintMatrix


@dataclass(frozen=True)
class StandardForm:
    """Minimize c'x subject to A x = b.

    The first `n_free` variables are free, the others nonnegative, and the last len(u) at most u.
    b and u were divided by `x_unit`, and c by `cost_unit`, so the objective of the model behind
    it is offset + objective_unit * c'x.
    """

    A: ConstraintMatrix
    b: Floats
    c: Floats
    u: Floats
    n_free: int
    offset: float = 0.0
    x_unit: float = 1.0
    cost_unit: float = 1.0

    @property
    def objective_unit(self) -> float:
        return self.x_unit * self.cost_unit

    @cached_property
    def b_size(self) -> float:
        return max_norm(self.b)

    @cached_property
    def c_size(self) -> float:
        return max_norm(self.c)

    @cached_property
    def row_size(self) -> float:
        """A size, at least 1, that most entries of b reach."""
        quartile = len(self.b) // 4
        return max(1.0, np.partition(abs(self.b), quartile)[quartile]) if len(self.b) else 1.0
