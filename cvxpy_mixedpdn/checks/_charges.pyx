"""What each row and each column can still do to the objective.

For any feasible x*, convexity gives  f(x) - f(x*) <= y'(slacks) + r'(x - x*),  where r is the
vector of reduced costs. The terms are summed in absolute value, so that none cancels another.

Each function also returns how *undecided* its lines are: the largest of min(slack, multiplier),
both in their units. That is about how far x and the multipliers have yet to move.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from ..linalg._csc cimport Csc

cdef double ROUNDED = 1e-14  # a sum below this fraction of its terms cannot be told from zero
ROUNDING = ROUNDED
cdef double THIN_MARGIN = 1e-10  # a reduced cost above this fraction of its terms is not noise


def repair_costs(
    Csc A, const double[::1] c, const double[::1] curvatures,
    const double[::1] row_lower, const double[::1] row_upper
):
    """For each row, the price and the curvature of a column that can take up a violation alone.

    CVXPY adds such a column for an absolute value, a maximum or a square, and then evaluates the
    objective without it. So the violation enters `problem.value` at that cost.
    """
    prices, bends = np.zeros((2, A.n_rows))
    cdef double[::1] price = prices, bend = bends
    cdef Py_ssize_t i, j, k
    cdef bint rises
    with nogil:
        for j in range(A.n_cols):
            k = A.start[j]
            if curvatures is not None and A.start[j + 1] == k + 1:
                bend[A.row[k]] = max(bend[A.row[k]], curvatures[j] / (A.value[k] * A.value[k]))
            if c[j] == 0:
                continue
            for k in range(A.start[j], A.start[j + 1]):
                i, rises = A.row[k], (A.value[k] > 0) == (c[j] > 0)
                if fabs(row_upper[i] if rises else row_lower[i]) < INFINITY:
                    break  # row i stops the column from moving the costly way
            else:
                for k in range(A.start[j], A.start[j + 1]):
                    price[A.row[k]] = max(price[A.row[k]], fabs(c[j] / A.value[k]))
    return prices, bends


def row_charges(
    const double[::1] y, const double[::1] sums, const double[::1] terms,
    const double[::1] lower, const double[::1] upper,
    const double[::1] price, const double[::1] bend,
    const double[::1] units, const double[::1] y_units
):
    """Each slack at its multiplier, and each violation at the cost of its repair.

    Returns their sum, how undecided the rows are, and the 2-norm of y times the terms.
    """
    cdef Py_ssize_t i
    cdef double size, slack, excess, total = 0, undecided = 0, squares = 0
    with nogil:
        for i in range(y.shape[0]):
            size, excess = fabs(y[i]), max(lower[i] - sums[i], sums[i] - upper[i])
            if excess > ROUNDED * terms[i]:
                total += excess * (max(size, price[i]) + bend[i] * excess / 2)
            elif size > 0:
                slack = fabs(sums[i] - (lower[i] if y[i] > 0 else upper[i]))
                if slack > ROUNDED * terms[i]:
                    total += size * slack
                    undecided = max(undecided, min(slack / units[i], size / y_units[i]))
            squares += (size * terms[i]) * (size * terms[i])
    return total, undecided, sqrt(squares)


def column_charges(
    const double[::1] reduced, const double[::1] terms, const double[::1] x,
    const double[::1] lower, const double[::1] upper, const double[::1] curvatures,
    const double[::1] units, const double[::1] cost_units, double hidden
):
    """Each reduced cost times how far it could move its x. Returns their sum, and how undecided.

    That is as far as the bound, but no further than x's own size where it may be noise: below
    `hidden` units, too small to be a cost of the model's, and no thin margin toward a bound either.
    A positive curvature, P's diagonal, stops x at r / p; a negative one marks a coupled column.
    """
    cdef Py_ssize_t j
    cdef double r, p, room, total = 0, undecided = 0
    cdef bint margin
    with nogil:
        for j in range(x.shape[0]):
            r, p = fabs(reduced[j]), 0 if curvatures is None else curvatures[j]
            if not r > ROUNDED * terms[j]:
                continue
            room = max(x[j] - lower[j] if reduced[j] > 0 else upper[j] - x[j], 0)
            undecided = max(undecided, min(room / units[j], r / cost_units[j]))
            margin = room < INFINITY and r > THIN_MARGIN * (terms[j] + cost_units[j])
            if p != 0 or not (margin or r > hidden * cost_units[j]):
                room = min(room, fabs(x[j]) + units[j])
            total += r * (min(room, r / (2 * p)) if p > 0 else room)
    return total, undecided
