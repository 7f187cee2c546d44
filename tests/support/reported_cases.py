"""Small LPs of kinds that have tripped other solvers; a docstring names the public report.

CASES maps a name to (builder, expected status, expected value or None). Each value follows from
the model, not from a solver. The last two builders go wrong if CVXPY 1.9 is let to infer bounds.
"""

from functools import partial

import cvxpy as cp
import numpy as np


def infinite_rhs_unbounded():
    """cvxpy 1120: the only limit on the improving direction is infinite."""
    x = cp.Variable(2)
    return cp.Problem(cp.Maximize(x[0] + 2 * x[1]), [x <= np.array([3.0, np.inf])])


def stand_in_limits(big):
    """cvxpy 309: `big` stands for "no limit".  Optimum (4, 7, -1)."""
    x = cp.Variable(3)
    low, high = np.array([-big, 0.0, -1.0]), np.array([4.0, big, big])
    rows = [x >= low, x <= high, cp.sum(x) == 10, x[0] - x[1] <= big]
    return cp.Problem(cp.Minimize(np.array([1.0, 2.0, 5.0]) @ x), rows)


def path_without_interior():
    """cvxpy 1201: rows pin arcs at zero.  Also check that flow >= 0 holds exactly."""
    arcs = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (1, 0), (3, 2)]
    incidence = np.zeros((4, len(arcs)))
    for k, (tail, head) in enumerate(arcs):
        incidence[tail, k], incidence[head, k] = 1, -1
    flow = cp.Variable(len(arcs))
    rows = [flow >= 0, flow <= 1, incidence @ flow == [1, 0, 0, -1], flow[5] + flow[6] == 0]
    return cp.Problem(cp.Minimize(np.array([2.0, 6, 1, 7, 3, 2, 3]) @ flow), rows)


def tied_assignment():
    """cvxpy 307: nine permutations tie; only a vertex answer is all zeros and ones."""
    plan = cp.Variable((4, 4), nonneg=True)
    rows = [cp.sum(plan, axis=0) == 1, cp.sum(plan, axis=1) == 1]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(2 + np.eye(4), plan))), rows)


def dual_signs(maximize):
    """cvxpy 2849: for either sense the duals are -7, 4 and (0, 0)."""
    x = cp.Variable(2)
    cost = 3 * x[0] + 7 * x[1]
    goal = cp.Maximize(-cost) if maximize else cp.Minimize(cost)
    return cp.Problem(goal, [cp.sum(x) == 5, x[0] <= 2, x >= 0])


def infeasible_with_improving_ray():
    """scs 14: primal and dual are both infeasible; "unbounded" would be wrong."""
    x = cp.Variable(3)
    rows = [x[0] + x[1] >= 4, x[0] + x[1] <= 2.5, x[2] >= 0]
    return cp.Problem(cp.Minimize(x[0] + x[1] - 3 * x[2]), rows)


def empty_row(rhs):
    """scipy 8664: an all-zero equality row, harmless only when rhs is 0."""
    x = cp.Variable(2)
    matrix = np.array([[0.0, 0.0], [1.0, 2.0]])
    return cp.Problem(cp.Minimize(x[0] + 3 * x[1]), [matrix @ x == [rhs, 6], x >= 0])


def balanced_transport(excess):
    """scipy 13200: dependent equalities, consistent only when excess is 0.

    The cost is a row term plus a column term, plus 3 away from one feasible
    plan, so that plan is optimal and costs 1_019_600.
    """
    best = np.array([[8300.0, 2100, 0, 0], [0, 15400, 900, 0], [0, 0, 6200, 30500]])
    cost = np.add.outer([4.0, 9, 6], [11.0, 7, 13, 10]) + 3 * (best == 0)
    plan = cp.Variable((3, 4))
    rows = [
        plan >= 0,
        cp.sum(plan, axis=1) == best.sum(axis=1),
        cp.sum(plan, axis=0) == best.sum(axis=0) + np.array([excess, 0, 0, 0]),
    ]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), rows)


def everything_fixed():
    """HiGHS 280: the bounds leave a single point and every row is tight there."""
    point = np.array([3.0, -2.0, 0.5])
    x = cp.Variable(3, bounds=[point, point])
    return cp.Problem(cp.Minimize(2 * x[0] + x[1] - 4 * x[2]), [x[0] + x[1] <= 1, x[2] == 0.5])


def tall_with_dense_columns():
    """Clarabel 123: far more rows than columns.  The fit error is 0.25 by alternation."""
    grid = np.cos(np.linspace(0, np.pi, 601))
    basis = np.polynomial.chebyshev.chebvander(grid, 6)
    values = basis @ np.array([1.0, -2, 0.5, 3, -1, 2, 0.25])
    coefficients = cp.Variable(6)
    return cp.Problem(cp.Minimize(cp.norm_inf(basis[:, :6] @ coefficients - values)))


def scaled_product_in_abs():
    """Twice the gap between 5 and 2."""
    x = cp.Variable(2)
    gap = np.array([[1.0, -1.0]]) @ x
    return cp.Problem(cp.Minimize(cp.sum(cp.abs(2 * gap))), [x == [5, 2]])


def hinge_with_labels():
    """Separable points: the weights (0.5, 0) remove all loss at a cost of 0.05."""
    points, labels = np.array([[2.0, 1], [3, -1], [-2, 1], [-4, -1]]), np.array([1.0, 1, -1, -1])
    w = cp.Variable(2)
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, points @ w)))
    return cp.Problem(cp.Minimize(loss + 0.1 * cp.norm1(w)))


CASES = {
    "infinite_rhs_unbounded": (infinite_rhs_unbounded, cp.UNBOUNDED, None),
    "stand_in_limits_1e9": (partial(stand_in_limits, 1e9), cp.OPTIMAL, 13.0),
    "stand_in_limits_1e12": (partial(stand_in_limits, 1e12), cp.OPTIMAL, 13.0),
    "stand_in_limits_1e18": (partial(stand_in_limits, 1e18), cp.OPTIMAL, 13.0),
    "stand_in_limits_1e30": (partial(stand_in_limits, 1e30), cp.OPTIMAL, 13.0),
    "stand_in_limits_inf": (partial(stand_in_limits, np.inf), cp.OPTIMAL, 13.0),
    "path_without_interior": (path_without_interior, cp.OPTIMAL, 6.0),
    "tied_assignment": (tied_assignment, cp.OPTIMAL, 8.0),
    "dual_signs_minimize": (partial(dual_signs, False), cp.OPTIMAL, 27.0),
    "dual_signs_maximize": (partial(dual_signs, True), cp.OPTIMAL, -27.0),
    "infeasible_with_improving_ray": (infeasible_with_improving_ray, cp.INFEASIBLE, None),
    "empty_row_harmless": (partial(empty_row, 0.0), cp.OPTIMAL, 6.0),
    "empty_row_infeasible": (partial(empty_row, 1.5), cp.INFEASIBLE, None),
    "balanced_transport": (partial(balanced_transport, 0.0), cp.OPTIMAL, 1_019_600.0),
    "unbalanced_transport": (partial(balanced_transport, 1.0), cp.INFEASIBLE, None),
    "everything_fixed": (everything_fixed, cp.OPTIMAL, 2.0),
    "tall_with_dense_columns": (tall_with_dense_columns, cp.OPTIMAL, 0.25),
    "scaled_product_in_abs": (scaled_product_in_abs, cp.OPTIMAL, 6.0),
    "hinge_with_labels": (hinge_with_labels, cp.OPTIMAL, 0.05),
}
