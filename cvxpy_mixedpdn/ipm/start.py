"""Mehrotra's starting point (1992), and a new start further inside where it was too near."""

import numpy as np

from ..cones.product import Weights
from ..linalg._vector import max_norm
from ..linalg.types import Floats
from ..newton.newton_solver import NewtonSolver
from ._point import Point
from .iterate import Iterate
from .standard_form import StandardForm
from .steps import Step

TOLERANCE = 1e-3  # relative to the right-hand side; the point is shifted far more than this
RIDGE = 1e-10  # keeps y moderate where rows are dependent
SHIFT, LEAST_SHIFT = 1.5, 1e-2
# Least squares spreads b and c thinly over all columns, while an optimum loads a few. So the point
# keeps this distance from the boundary, in units of a typical limit or cost.
MARGIN = 1.0
# A start was too near if this many steps in a row are this short, while the residuals move the
# objective by this multiple of the complementary products.
SHORT_STEPS, SHORT_STEP, OUTWEIGHS = 2, 0.2, 2.0
# Late in a solve that is more often a passing difficulty, and a new start loses more.
LATE_GAP, LATE_SHORT_STEPS = 0.05, 8
# The next start lies this many times as far inside as the iterate has come.
GROWTH = 30.0
# There is none beyond this size, where the data is lost in rounding, or after an error this small.
LARGEST_SHIFT, NEARLY_SOLVED = 1e18, 1e-6


def mehrotra_start(problem: StandardForm, newton: NewtonSolver) -> Point:
    A, b, c, u, n_free = problem.A, problem.b, problem.c, problem.widths, problem.n_free
    n, boxed = A.n_cols, slice(A.n_cols - len(u), A.n_cols)
    bounds_only = np.ones(n)
    bounds_only[boxed] = 0.5  # x and s = u - x both count in the norms
    centre = np.zeros(n)
    l = np.zeros(n) if problem.l is None else problem.l
    centre[boxed] = l[boxed] + u / 2
    size = max(problem.b_size, problem.c_size, max_norm(u), 1.0)
    G = problem.weights(bounds_only)
    if problem.hessian:  # the weights that stay as they are under any bounds are worth keeping
        newton.foresee(problem.weights(bounds_only * np.linspace(2, 3, n)))
    if problem.cones:
        newton.take_cones(Weights.identity(problem.cones))
    newton.prepare(G, tolerance=TOLERANCE * size, mu=1.0, epsilon=1.0, shift=np.full(len(b), RIDGE))

    if problem.hessian:  # a curved variable is drawn to its own minimum as well
        centre = G * (centre / bounds_only - c * (problem.hessian.diagonal > 0))
    x = newton.solve(centre, b).dx  # the least-norm solution of A x = b
    gradient = problem.gradient(x)
    least_squares = newton.solve(-G * gradient, np.zeros(len(b)))  # of A'y + z - w = c + Px
    z = -least_squares.dx
    if problem.hessian:
        z = bounds_only * (gradient - A.both_dots(x, least_squares.dy)[1])
    unmet = max_norm(z[: problem.in_cones.start])  # a free variable has no z to take this up
    z[: problem.in_cones.start] = 0
    x = x - l
    primal, dual = np.concatenate([x, u - x[boxed]]), np.concatenate([z, -z[boxed]])
    if problem.degree:
        _shift_inside(problem, primal, dual, unmet)
    return Point(primal, least_squares.dy, dual, n, n_free)


def _centre(problem: StandardForm) -> Floats:
    """e: one for each pair, each cone's centre with its degree, and zero for a free variable."""
    e = np.ones(len(problem.c) + len(problem.widths))
    e[: problem.n_free] = 0
    if cones := problem.cones:
        roots = np.append(np.sqrt(cones.second_order.degrees), np.ones(cones.nonsymmetric.count))
        e[problem.in_cones] = cones.centre * np.repeat(roots, cones.sizes)
    return e


def _shift_inside(problem: StandardForm, x: Floats, z: Floats, unmet: float) -> None:
    """z lacks at least `unmet`, as it would if each free variable were a difference of two."""
    e, dual_cones = _centre(problem), problem.cones and problem.cones.dual
    for vector, cones, least in (x, problem.cones, 0.0), (z, dual_cones, unmet):
        lacking = -vector[problem.n_free :].min(initial=-least)
        if cones:
            lacking = max(lacking, cones.shortfall(vector[problem.in_cones]))
        vector += max(SHIFT * lacking, LEAST_SHIFT) * e
    half_product = 0.5 * (x @ z)
    x_shift, z_shift = half_product / (e @ z), half_product / (e @ x)
    x += (x_shift + MARGIN) * e
    z += (z_shift + MARGIN) * e


class Restarts:
    """The method needs a start about as large as the optimum. From a smaller one, the products
    fall ahead of the residuals, and the boundary blocks every step."""

    def __init__(self, problem: StandardForm, start: Iterate) -> None:
        self._problem, self._start = problem, start.point
        self._x_shift, self._z_shift = start.x_size, max_norm(start.point.dual)
        self._short_steps, self._least_error = 0, np.inf

    def further_inside(self, at: Iterate, step: Step) -> Point | None:
        """A new start, if the last one has turned out too small."""
        problem, start, point = self._problem, self._start, at.point
        blocked = min(step.primal_length, step.dual_length) < SHORT_STEP and (
            abs(at.r_p @ point.y) + abs(at.r_d_x) > OUTWEIGHS * at.products
        )
        self._short_steps = self._short_steps + 1 if blocked else 0
        self._least_error = min(self._least_error, at.error)
        patience = SHORT_STEPS if at.gap > LATE_GAP else LATE_SHORT_STEPS
        if self._short_steps < patience or self._least_error < NEARLY_SOLVED:
            return None
        self._short_steps = 0
        # By weak duality, no feasible x or y is smaller than these.
        least_x = at.by / max(at.gradient_size + at.dual_norm, 1.0)
        least_y = -at.cx / max(problem.b_size + at.primal_norm, 1.0)
        reached_y = max(at.y_size, max_norm(point.dual))
        self._x_shift = GROWTH * max(self._x_shift, at.x_size, least_x)
        self._z_shift = GROWTH * max(self._z_shift, reached_y, least_y)
        if max(self._x_shift, self._z_shift) > LARGEST_SHIFT:
            return None
        e = _centre(problem)
        primal, dual = start.primal + self._x_shift * e, start.dual + self._z_shift * e
        return Point(primal, start.y, dual, start.n, start.n_free)
