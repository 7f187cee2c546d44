"""Solve and refine the bordered system itself, by generalized conjugate residuals.

Late in a solve a border column's weight is huge, and dx = G A'dy would magnify the error of dy
by it. The bordered system has that part of dx as an unknown, and so gets it accurately.
"""

from collections.abc import Callable

import numpy as np

from ..linalg._vector import weighted_max
from ..linalg.arrays import Floats
from .normal_matrix import NormalMatrix
from .pcg import Outcome

# Refinement ends when an iteration leaves more than this share of the residual.
STAGNATION = 0.9


def solve_bordered(
    normal: NormalMatrix,
    G: Floats,
    shift: Floats | None,
    solve: Callable[[Floats], Floats],
    r: Floats,
    dx: Floats,
    weights: Floats,
    max_iterations: int,
) -> Outcome:
    """Ends when |weights * residual| <= 1. The border's equations come first in `weights`."""
    border, k = normal.border, len(normal.border)
    G_border, G_rest = G[border], G.copy()
    G_rest[border] = 0
    residual, dy = np.concatenate([np.zeros(k), r]), np.zeros(len(r))
    earlier: list[tuple[Floats, Floats, Floats, Floats]] = []
    size, error = np.inf, np.inf
    while error > 1 and len(earlier) < max_iterations:
        unknowns = solve(residual)
        u, step_y = unknowns[:k], unknowns[k:]
        step_x, rows = normal.A.normal_dot(G_rest, step_y)
        step_x[border] = u
        from_u, from_y = normal.border_columns.both_dots(u, step_y)
        if shift is not None:
            rows += shift * step_y
        image = np.concatenate([from_y - u / G_border, rows + from_u])
        for old_x, old_y, old_image, old_dual in earlier:
            overlap = image @ old_dual
            step_x -= overlap * old_x
            step_y -= overlap * old_y
            image -= overlap * old_image
        dual = weights * weights * image
        if not 0 < (norm := image @ dual) < np.inf:
            break
        dual /= norm
        earlier.append((step_x, step_y, image, dual))
        length = residual @ dual
        dx += length * step_x
        dy += length * step_y
        residual -= length * image
        previous, size = size, float(np.linalg.norm(weights * residual))
        error = weighted_max(residual, weights)
        if size > STAGNATION * previous:
            break
    return Outcome(dy, dx, residual[k:], weighted_max(residual, weights), len(earlier))
