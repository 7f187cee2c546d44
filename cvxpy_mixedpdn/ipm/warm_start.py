"""Start near a guess, such as the optimum of a similar problem.

An optimum is too close to the boundary to absorb a change of the data, so each complementary
pair is lifted until its product is mu. The more the guess violates, the larger mu is.
"""

import numpy as np

from ..linalg.arrays import Floats
from ._point import Point
from .problem import StandardForm
from .steps import Step

# mu is this share of what the guess's violations do to the objective, per equation.
CUSHION = 0.15
# As shares of the objective's terms: the least violation assumed, and the most that is worth it.
LEAST_STRAIN, MOST_STRAIN = 1e-9, 0.2
# An early step this short shows that mu was too small, and the pairs are lifted again.
BLOCKED_LENGTH, LIFT_GROWTH, EARLY_STEPS = 0.1, 30.0, 4


def warm_start(problem: StandardForm, x: Floats, y: Floats) -> Point | None:
    """None if the guess is so far off that a cold start is better."""
    n, n_free, u = len(x), problem.n_free, problem.u
    boxed = slice(n - len(u), n)
    Ax, Aty = problem.A.both_dots(x, y)
    z = problem.c - Aty
    primal = np.concatenate([x, u - x[boxed]])
    dual = np.concatenate([z, np.maximum(-z[boxed], 0)])
    dual[boxed] = np.maximum(z[boxed], 0)
    strain = float(abs(problem.b - Ax) @ abs(y) + abs(primal) @ abs(dual))
    terms = float(1 + abs(problem.c) @ abs(x) + abs(problem.b) @ abs(y))
    if len(primal) == n_free or not strain < MOST_STRAIN * terms:
        return None
    dual[:n_free] = 0
    mu = CUSHION * max(strain, LEAST_STRAIN * terms) / max(len(y), 1)
    return _lifted(Point(primal, y, dual, n, n_free), mu)


def unblocked(point: Point, mu: float, step: Step, iteration: int) -> Point:
    """`point`, or one further inside if the early step that led to it was blocked."""
    blocked = min(step.primal_length, step.dual_length) < BLOCKED_LENGTH
    return _lifted(point, LIFT_GROWTH * mu) if blocked and iteration <= EARLY_STEPS else point


def _lifted(point: Point, mu: float) -> Point:
    """Raise each pair to the curve x z = mu, keeping x - z. A negative value is mirrored first."""
    primal, dual = point.primal.copy(), abs(point.dual)
    x, z = abs(primal[point.n_free :]), dual[point.n_free :]
    larger = (abs(x - z) + np.sqrt((x - z) ** 2 + 4 * mu)) / 2
    on_curve = np.where(x > z, larger, mu / larger)
    primal[point.n_free :] = np.maximum(x, on_curve)
    dual[point.n_free :] = np.maximum(z, mu / on_curve)
    return Point(primal, point.y, dual, point.n, point.n_free)
