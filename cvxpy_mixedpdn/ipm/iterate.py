"""A point together with its residuals and objectives."""

import math

from ..linalg._vector import max_norm
from ._point import Point, finish_residuals
from .standard_form import StandardForm


class Iterate:
    def __init__(self, problem: StandardForm, point: Point) -> None:
        self.point = point
        Ax, self.r_d = problem.A.both_dots(point.x, point.y)
        self.r_p = problem.b - Ax
        gradient = problem.gradient(point.x)
        self.r_u, upper_error, self.dual_norm, self.cx, uw, self.products = finish_residuals(
            point, gradient, problem.u, self.r_d
        )
        self.by, self.gradient_size = float(problem.b.dot(point.y)) - uw, problem.c_size
        self.xPx = 0.0
        if problem.hessian:  # `cx` and `by` stand for the two objectives
            self.xPx = float((gradient - problem.c) @ point.x)
            self.cx, self.by = self.cx - self.xPx / 2, self.by - self.xPx / 2
            self.gradient_size = max(problem.c_size, max_norm(gradient))
        self.mu = self.products / max(point.n_pairs, 1)
        self.primal_norm = max_norm(self.r_p)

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
