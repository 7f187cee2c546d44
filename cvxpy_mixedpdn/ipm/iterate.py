"""A point together with its residuals and objectives."""

import math

from ..linalg._vector import max_norm
from ..linalg.types import Floats
from ._point import Point, dual_residual, moved_x, primal_residuals
from .standard_form import StandardForm


class Iterate:
    def __init__(self, problem: StandardForm, point: Point, x: Floats | None = None) -> None:
        """`x` may be given with more digits than its distance from a far bound has."""
        if x is None:
            x = point.distance if problem.l is None else point.distance + problem.l
        self._problem, self.point, self.x, self.x_size = problem, point, x, max_norm(x)
        self.r_p, self.r_d = problem.A.both_dots(x, point.y)
        gradient = problem.gradient(x)
        self.r_u, self.primal_norm, upper_error, by = primal_residuals(
            point, problem.b, problem.widths, problem.l, self.r_p
        )
        self.dual_norm, cx, self.xPx, self.r_d_x, self.products, self.y_size = dual_residual(
            point, x, problem.c, gradient, self.r_d
        )
        self.cx, self.by = cx + self.xPx / 2, by - self.xPx / 2  # the two objectives
        self.gradient_size = problem.c_size
        if problem.hessian:
            self.gradient_size = max(problem.c_size, max_norm(gradient))
        self.degree = problem.degree
        self.mu = self.products / max(self.degree, 1)

        unit = problem.objective_unit
        self.primal_objective = problem.offset + unit * self.cx
        self.dual_objective = problem.offset + unit * self.by
        self.primal_error = max(self.primal_norm / (1 + problem.b_size), upper_error)
        self.dual_error = self.dual_norm / (1 + self.gradient_size)
        # A model whose objective is tiny throughout still deserves all its digits.
        # So does one whose objective is mostly a constant.
        varying = min(abs(self.primal_objective) / unit, abs(self.cx))
        self.objective_size = min(1.0, 1 / unit) + varying
        self.complementarity = self.products / self.objective_size
        self.gap = max(abs(self.cx - self.by) / self.objective_size, self.complementarity)
        finite = math.isfinite(self.primal_norm + self.cx + self.by + self.products)
        self.error = max(self.primal_error, self.dual_error, self.gap) if finite else math.inf

    def moved(self, direction: Point, primal_length: float, dual_length: float) -> "Iterate":
        point, l = self.point.moved(direction, primal_length, dual_length), self._problem.l
        x = None if l is None else moved_x(point, self.x, direction, primal_length, l)
        return Iterate(self._problem, point, x)
