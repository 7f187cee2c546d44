"""Solve and refine the bordered system itself, by generalized conjugate residuals.

Late in a solve a border column's weight is huge, and dx = G A'dy would magnify the error of dy
by it. The bordered system has that part of dx as an unknown, and so gets it accurately.
"""

from collections.abc import Callable

import numpy as np

from ..linalg._vector import add_multiple, add_product, weighted_max
from ..linalg.types import Floats
from ._pcg import Outcome
from .normal_matrix import NormalMatrix


class BorderedSystem:
    def __init__(
        self,
        normal: NormalMatrix,
        G: Floats,
        shift: Floats,
        solve: Callable[[Floats], Floats],
        weights: Floats,
    ) -> None:
        """A solve ends when |weights * residual| <= 1. The border's equations come first."""
        self._normal, self._shift, self._solve = normal, shift, solve
        self._G_border, self._G_rest = G[normal.border], G.copy()
        self._G_rest[normal.border] = 0
        self._weights, self._squared_weights = weights, weights * weights

    def solve(self, dx: Floats, rhs: Floats, max_iterations: int) -> Outcome:
        k, r = len(self._G_border), rhs - self._normal.A.dot(dx)
        residual, dy = np.concatenate([np.zeros(k), r]), np.zeros(len(r))
        if coupled := self._normal.coupled:  # `dx` was found as if P were diagonal
            residual[:k] = coupled.dot(dx[self._normal.border])
        earlier: list[tuple[Floats, Floats, Floats, Floats, float]] = []
        error = np.inf
        while error > 1 and len(earlier) < max_iterations:
            step_x, step_y, image = self._step(residual)
            for old_x, old_y, old_image, old_weighted, old_norm in earlier:
                overlap = image.dot(old_weighted) / old_norm
                add_multiple(step_x, -overlap, old_x)
                add_multiple(step_y, -overlap, old_y)
                add_multiple(image, -overlap, old_image)
            weighted = self._squared_weights * image
            if not 0 < (norm := image.dot(weighted)) < np.inf:
                error = weighted_max(residual, self._weights)
                break
            earlier.append((step_x, step_y, image, weighted, norm))
            length = residual.dot(weighted) / norm
            add_multiple(dx, length, step_x)
            add_multiple(dy, length, step_y)
            add_multiple(residual, -length, image)
            error = weighted_max(residual, self._weights)
        return Outcome(dy, dx, residual[k:], error, len(earlier))

    def _step(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """What the factor makes of `residual`, in x and in y, and the true matrix times that."""
        normal, unknowns, k = self._normal, self._solve(residual), len(self._G_border)
        u, step_y = unknowns[:k], unknowns[k:]
        step_x, rows = normal.A.normal_dot(self._G_rest, step_y)
        step_x[normal.border] = u
        from_u, from_y = normal.border_columns.both_dots(u, step_y)
        add_product(rows, self._shift, step_y)
        from_y -= u / self._G_border
        if normal.coupled:
            from_y -= normal.coupled.dot(u)
        return step_x, step_y, np.concatenate([from_y, rows + from_u])
