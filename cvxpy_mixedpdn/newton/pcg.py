"""Preconditioned conjugate gradients on the normal equations A G A' dy = r.

After an exact factor this is iterative refinement, and usually ends after one iteration.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Floats
from ..linalg.matrix import ConstraintMatrix
from ..linalg.runtime import Runtime
from ._pcg import advance, new_direction, shifted_curvature

ErrorOf = Callable[[Floats], float]  # of a residual; at most 1 when it is small enough

# From this iteration on, a solve ends if at its rate it would need this multiple of its limit.
RATE_KNOWN_FROM, HOPELESS = 5, 1.5


class Outcome(NamedTuple):
    dy: Floats
    dx: Floats
    residual: Floats
    error: float  # at most 1 when the solve has converged
    iterations: int
    broke_down: bool = False


def pcg(
    A: ConstraintMatrix,
    G: Floats,
    precondition: Callable[[Floats], Floats],
    r: Floats,
    dx: Floats,
    error_of: ErrorOf,
    max_iterations: int,
    runtime: Runtime,
    patience: int | None = None,
    shift: Floats | None = None,
    may_give_up: bool = False,
) -> Outcome:
    """Also adds G A' dy to `dx` step by step, so that the residual is that of A dx itself.

    `shift` is added to the diagonal, which keeps dy from growing along dependent rows.
    With `patience` it returns the iterate of least error, and gives up after that many
    iterations without a better one. Otherwise it returns the last. `may_give_up` lets it end once
    it converges too slowly to finish.
    """
    dy, p, previous_rz, error = np.zeros(len(r)), r, np.inf, np.inf
    best: Outcome | None = None
    iteration, broke_down, first_error, least_error = 0, False, np.inf, np.inf
    while error > 1 and iteration < max_iterations:
        z = precondition(r)
        p, rz = new_direction(z, r, p, previous_rz)
        GAt_p, AGAt_p = A.normal_dot(G, p)
        curvature = shifted_curvature(p, AGAt_p, shift)
        if not (0 < rz < np.inf and 0 < curvature < np.inf):
            error = error_of(r)
            broke_down = error > 1
            break
        alpha, previous_rz = rz / curvature, rz
        next_r = r - alpha * AGAt_p
        next_error = error_of(next_r)
        if patience and next_error > error and (best is None or error < best.error):
            best = Outcome(dy.copy(), dx.copy(), r, error, iteration)
        advance(alpha, dy, p, dx, GAt_p)
        r, error, iteration = next_r, next_error, iteration + 1
        if best and patience and error > best.error and iteration - best.iterations >= patience:
            break
        if may_give_up and error > 1:
            first_error, least_error = (
                first_error if iteration > 1 else error,
                min(least_error, error),
            )
            if iteration >= RATE_KNOWN_FROM:
                rate = math.log(first_error / least_error) / (iteration - 1)
                if not rate * HOPELESS * max_iterations > math.log(first_error):
                    break
        runtime.check_clock()
    if best is not None and best.error < error:
        return best._replace(iterations=iteration)
    return Outcome(dy, dx, r, error, iteration, broke_down)
