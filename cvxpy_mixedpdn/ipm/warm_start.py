"""Start near a guess, such as the optimum of a similar problem.

An optimum is too close to the boundary to absorb a change of the data. As in Mehrotra's start,
all of x and all of z are shifted inside; here by as much as the guess's violations call for.
"""

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.types import Floats
from ._point import Point
from .standard_form import StandardForm

# mu starts at this multiple of what the violations can do to the objective, per equation.
# With less, steps stay short while many variables leave their bounds.
CUSHION = 4.0
# As fractions of the objective's terms: the least violation assumed, and the most that is worth it.
LEAST_STRAIN, MOST_STRAIN = 1e-9, 0.2
# Unbounded multipliers drift outwards in every solve, and re-solves would add the drifts up.
# Cutting z to this multiple of the largest cost makes the first steps take y back.
LARGEST_MULTIPLIER = 100.0


def warm_start(problem: StandardForm, x: Floats, y: Floats) -> Point | None:
    """None if the guess is so far off that a cold start is better."""
    n, n_free, u = len(x), problem.n_free, problem.widths
    boxed = slice(n - len(u), n)
    Ax, Aty = problem.A.both_dots(x, y)
    gradient = problem.gradient(x)
    z = gradient - Aty
    distance = x if problem.l is None else x - problem.l
    primal = np.concatenate([distance, u - distance[boxed]])
    dual = np.concatenate([z, np.maximum(-z[boxed], 0)])
    dual[boxed] = np.maximum(z[boxed], 0)
    strain = float(abs(problem.b - Ax) @ abs(y) + abs(primal) @ abs(dual))
    terms = float(1 + abs(gradient) @ abs(x) + abs(problem.b) @ abs(y))
    if len(primal) == n_free or not strain < MOST_STRAIN * terms:
        return None
    mu = CUSHION * max(strain, LEAST_STRAIN * terms) / max(len(y), 1)
    dual[:n_free] = 0
    np.minimum(dual, LARGEST_MULTIPLIER * (1 + max(problem.c_size, max_norm(gradient))), out=dual)
    _shift_inside(primal[n_free:], dual[n_free:], mu)
    return Point(primal, y, dual, n, n_free)


def _shift_inside(x: Floats, z: Floats, mu: float) -> None:
    """Mirror what is negative, then give a typical pair the product mu."""
    np.abs(x, out=x)
    np.abs(z, out=z)
    at_bound = z > x
    typical_x, typical_z = _mean(x[~at_bound], mu), _mean(z[at_bound], mu)
    x += mu / typical_z
    z += mu / typical_x


def _mean(values: Floats, mu: float) -> float:
    """Where one side is all zero, as z is for a zero objective, the root of mu stands in."""
    return max(float(values.sum()) / max(len(values), 1), mu**0.5)
