"""Start near a guess, such as the optimum of a similar problem.

An optimum is too close to the boundary to absorb a change of the data. As in Mehrotra's start,
all of x and all of z are shifted inside; here by as much as the guess's violations call for.
"""

import numpy as np

from ..cones.product import Product
from ..linalg._vector import max_norm, sized_inner
from ..linalg.types import Floats
from ._point import Point
from ._warm_start import pairs_at, shift_inside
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
    Ax, Aty = problem.A.both_dots(x, y)
    gradient, distances = problem.gradient(x), x if problem.l is None else x - problem.l
    z, cones, own = gradient - Aty, problem.cones, problem.in_cones
    if cones:
        x_in, z_in = cones.raised(x[own]), cones.dual.raised(z[own])
        in_cones = sized_inner(x_in - x[own], z_in) + sized_inner(z_in - z[own], x_in) + x_in @ z_in
        z[own] = 0
    primal, dual, products = pairs_at(distances, z, problem.widths)
    strain = sized_inner(problem.b - Ax, y) + products + (float(in_cones) if cones else 0)
    terms = 1 + sized_inner(gradient, x) + sized_inner(problem.b, y)
    if problem.degree == 0 or not strain < MOST_STRAIN * terms:
        return None
    mu = CUSHION * max(strain, LEAST_STRAIN * terms) / max(len(y), 1)
    largest = LARGEST_MULTIPLIER * (1 + max(problem.c_size, max_norm(gradient)))
    shift_inside(primal, dual, problem.n_free, mu, largest)
    if cones:
        primal[own], dual[own] = _inside_cones(cones, x_in, z_in, mu)
    return Point(primal, y, dual, len(x), problem.n_free)


def _inside_cones(cones: Product, x: Floats, z: Floats, mu: float) -> tuple[Floats, Floats]:
    """Each of x and z moves along e by mu over the size of the other."""
    e, heads = cones.centre, cones.starts[:-1]
    x_size, z_size = (np.add.reduceat(e * vector, heads) + mu**0.5 for vector in (x, z))
    return x + np.repeat(mu / z_size, cones.sizes) * e, z + np.repeat(mu / x_size, cones.sizes) * e
