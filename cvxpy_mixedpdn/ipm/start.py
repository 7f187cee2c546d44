"""Mehrotra's starting point (1992), with upper bounds and free variables."""

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.arrays import Floats
from ..newton.newton_solver import NewtonSolver
from ._point import Point
from .standard_form import StandardForm

TOLERANCE = 1e-3  # relative to the right-hand side; the point is shifted far more than this
SHIFT = 1.5
# Where a whole side comes out zero, as z does for a zero objective, it gets this size.
MIN_SHIFT = 1e-2


def mehrotra_start(problem: StandardForm, newton: NewtonSolver) -> Point:
    A, b, c, u, n_free = problem.A, problem.b, problem.c, problem.u, problem.n_free
    n, boxed = A.n_cols, slice(A.n_cols - len(u), A.n_cols)
    G = np.ones(n)
    G[boxed] = 0.5  # x and s = u - x both count in the norms
    centre = np.zeros(n)
    centre[boxed] = u / 2
    size = max(problem.b_size, problem.c_size, max_norm(u), 1.0)
    newton.prepare(G, tolerance=TOLERANCE * size, mu=1.0, epsilon=1.0, shift=np.zeros(len(b)))

    x = newton.solve(centre, b).dx  # the least-norm solution of A x = b
    least_squares = newton.solve(-G * c, np.zeros(len(b)))  # of A'y + z - w = c
    z = -least_squares.dx
    z[:n_free] = 0
    primal, dual = np.concatenate([x, u - x[boxed]]), np.concatenate([z, -z[boxed]])
    if len(primal) > n_free:
        _shift_inside(primal[n_free:], dual[n_free:])
    return Point(primal, least_squares.dy, dual, n, n_free)


def _shift_inside(x: Floats, z: Floats) -> None:
    x += max(-SHIFT * x.min(), MIN_SHIFT)
    z += max(-SHIFT * z.min(), MIN_SHIFT)
    half_product = 0.5 * (x @ z)
    x_shift, z_shift = half_product / z.sum(), half_product / x.sum()
    x += x_shift
    z += z_shift
