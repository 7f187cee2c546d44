"""Standard form with upper bounds: the paper's problem (1), and free variables."""

import numpy as np

from ..blocks.constraint_matrix import ConstraintMatrix
from ..cones.product import Product
from ..linalg._vector import max_norm
from ..linalg.types import Floats
from .hessian import Hessian


class StandardForm:
    """Minimize x'Px/2 + c'x subject to A x = b. An LP has no `hessian`, P.

    The first `n_free` variables are free, the others at least l, and the last have a box of these
    `widths`, u - l. Bounds are shifted to zero unless x = 0 lies between them, where a small x
    would lose its digits. So l is negative or zero, and None if it is all zero.
    Of the first `n_free`, the last lie in the `cones`. `degree` counts the complementary products.
    The objective of the model behind it is offset + objective_unit times this one.
    """

    def __init__(
        self,
        A: ConstraintMatrix,
        b: Floats,
        c: Floats,
        widths: Floats,
        n_free: int,
        offset: float,
        objective_unit: float,
        hessian: Hessian | None = None,
        l: Floats | None = None,
        cones: Product | None = None,
    ) -> None:
        self.hessian, self.l, self.cones = hessian, l, cones
        self.in_cones = slice(n_free - (cones.size if cones else 0), n_free)
        self.degree = len(c) + len(widths) - n_free + (cones.degree if cones else 0)
        self.A, self.b, self.c, self.widths, self.n_free = A, b, c, widths, n_free
        self.offset, self.objective_unit = offset, objective_unit
        self.b_size, self.c_size = max_norm(b), max_norm(c)
        # A size, at least 1, that most entries of b reach.
        sizes, quartile = abs(b), len(b) // 4
        self.row_size = float(max(1.0, np.partition(sizes, quartile)[quartile])) if len(b) else 1.0

    def gradient(self, x: Floats) -> Floats:
        return self.hessian.gradient(self.c, x) if self.hessian else self.c

    def weights(self, G: Floats) -> Floats:
        """From those that the bounds alone give."""
        return self.hessian.weights(G, self.n_free) if self.hessian else G
