"""Chains, stars and repeats of any size, on which a careless presolve rule takes quadratic time."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram

INF = np.inf


def program(c, blocks, row_lower=-INF, row_upper=INF, lower=0.0, upper=INF):
    A = sp.csc_array(sp.bmat([[b if b is None else sp.coo_array(b) for b in r] for r in blocks]))
    return LinearProgram(c, A, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper)


def reordered(lp, rows, columns):
    limits = lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns]
    return program(lp.c[columns], [[lp.A[rows][:, columns]]], *limits)


def backwards(lp):
    return reordered(lp, *(np.arange(count)[::-1] for count in lp.A.shape))


def shuffled(lp):
    return reordered(lp, *map(np.random.default_rng(0).permutation, lp.A.shape))


def noise(*shape):
    return np.random.default_rng(shape).uniform(0.5, 1.5, shape)


def steps(n, factor=0.9):
    """The rows x_0, and x_k - factor x_{k-1}."""
    return (sp.eye(n) - factor * sp.eye(n, k=-1)).tocsr()


def recursion(n):
    return program(noise(n), [[steps(n)]], noise(n), noise(n), -INF)


def recursion_without_start(n):
    return program(noise(n), [[steps(n)[1:]]], noise(n - 1), noise(n - 1))


def chain_of_inequalities(n):
    return program(noise(n), [[steps(n)]], noise(n))


def chain_of_tight_inequalities(n):
    return program(noise(n), [[steps(n, 0.5)]], np.r_[1, np.full(n - 1, 0.5)], upper=1)


def chain_of_forcing_rows(n):
    blocks = [[steps(n, 1), sp.eye(n)]]
    return program(-noise(2 * n), blocks, row_upper=0, upper=1)


def chain_of_free_columns(n):
    return program(noise(n), [[steps(n).T]], noise(n), lower=-INF)


def chain_of_dominated_columns(n):
    return program(noise(n), [[steps(n).T]], row_upper=noise(n))


def chain_of_costless_columns(n):
    return program(np.r_[1, np.zeros(n - 1)], [[steps(n)]], noise(n))


def recursion_under_a_peak(n):
    """Each step of the chain gives the one long column another bound."""
    blocks = [[steps(n), None], [-sp.eye(n), np.ones((n, 1))]]
    limits = np.r_[np.arange(n) / n, np.zeros(n)], np.r_[np.arange(n) / n, np.full(n, INF)]
    return program(np.r_[np.zeros(n), 1], blocks, *limits, -INF)


def recursion_in_a_total(n):
    blocks = [[steps(n), None], [np.ones((1, n)), [[-1.0]]]]
    return program(np.r_[np.zeros(n), 1], blocks, *[np.r_[noise(n), 0]] * 2, -INF)


def plan_with_stock(n):
    """Make each period's demand then or earlier. Stock costs a little, and some of it spoils."""
    c = np.r_[noise(n), np.full(n, 1e-3)]
    return program(c, [[sp.eye(n), -steps(n, 0.999)]], noise(n), noise(n))


def star_of_routes(n):
    """Each town buys for itself or from one depot."""
    blocks = [[sp.eye(n), sp.eye(n), None], [None, -np.ones((1, n)), [[1.0]]]]
    return program(np.r_[noise(n), np.full(n + 1, 0.5)], blocks, *[np.r_[noise(n), 0]] * 2)


def repeated_equation(n):
    return program([1.0], [[np.ones((n, 1))]], 1, 1, -INF)


def alternating_bounds(n):
    """Ever tighter ones, on two columns in turn."""
    return program([1.0, 2], [[np.tile(np.eye(2), (n, 1))]], np.arange(2 * n) / n)


def star_of_doubletons(n):
    blocks = [[sp.eye(n), -np.ones((n, 1))]]
    return program(noise(n + 1), blocks, *[-np.arange(n) / n] * 2, upper=5)


def costless_peak(n):
    blocks = [[-sp.eye(n), np.ones((n, 1))]]
    return program(np.r_[-noise(n), 0], blocks, np.arange(n)[::-1], upper=np.r_[np.ones(n), INF])


def long_forcing_row(n):
    return program(-np.arange(n, 0, -1) / n, [[np.ones((1, n))]], row_upper=0)


def row_of_slacks(n):
    return program(np.r_[1, np.zeros(n)], [[noise(1, n + 1)]], n / 2, n / 2, upper=1)


def knapsack(n):
    return program(-noise(n), [[noise(1, n)]], row_upper=n / 2, upper=1)


def free_columns_in_long_rows(n, width=0.0):
    """Each is a candidate for substitution, which would fill in too much."""
    own = sp.kron(sp.eye(3), noise(1, 4 * n))
    limits = np.ones(3), np.ones(3) + width
    lower = np.r_[np.full(n, -INF), np.zeros(12 * n)]
    return program(
        np.r_[noise(3, n).sum(0), 3 * noise(12 * n)], [[noise(3, n), own]], *limits, lower
    )


def repeated_rows(n):
    return program([1.0, 1], [[noise(n, 1) * [1, 2]]], np.arange(n) / n)


def repeated_columns(n):
    A = np.array([[1.0], [2]]) * noise(1, n)
    return program(np.r_[A[0], 1, 3], [[A, [[1.0, 3], [-1, 1]]]], *[[n / 2, n]] * 2, upper=1)


def repeats_of_a_long_row(n):
    """Its other columns are fixed. Where it stands among its repeats is left to the order."""
    blocks = [[[[1.0, 2]], np.ones((1, n))], [np.tile([1.0, 2], (n, 1)), None]]
    return program(np.ones(n + 2), blocks, noise(n + 1), upper=np.r_[9, 9, np.zeros(n)])


def repeats_of_a_long_column(n):
    """Its other rows have no limits."""
    repeats = np.tile([[1.0], [2]], n)
    blocks = [[[[1.0], [2]], repeats, [[1.0, 3], [-1, 1]]], [np.ones((n, 1)), None, None]]
    limits = np.r_[n / 2, n, np.full(n, -INF)], np.r_[n / 2, n, np.full(n, INF)]
    return program(np.ones(n + 3), blocks, *limits, upper=1)


def distances_from_one_point(n):
    """The sum of |x - a_k|, each with a limit."""
    blocks = [[np.ones((n, 1)), sp.eye(n)], [-np.ones((n, 1)), sp.eye(n)]]
    a, upper = np.sort(noise(n)), np.r_[INF, np.full(n, 2.0)]
    return program(np.r_[0, np.ones(n)], blocks, np.r_[a, -a], lower=-INF, upper=upper)


SHAPES = {
    build.__name__: build
    for build in (
        recursion,
        recursion_without_start,
        chain_of_inequalities,
        chain_of_tight_inequalities,
        chain_of_forcing_rows,
        chain_of_free_columns,
        chain_of_dominated_columns,
        chain_of_costless_columns,
        recursion_under_a_peak,
        recursion_in_a_total,
        plan_with_stock,
        star_of_routes,
        repeated_equation,
        alternating_bounds,
        star_of_doubletons,
        costless_peak,
        long_forcing_row,
        row_of_slacks,
        knapsack,
        free_columns_in_long_rows,
        repeated_rows,
        repeated_columns,
        repeats_of_a_long_row,
        repeats_of_a_long_column,
        distances_from_one_point,
    )
} | {"free_columns_in_long_ranges": partial(free_columns_in_long_rows, width=1.0)}
ORDERS = {"forwards": lambda lp: lp, "backwards": backwards, "shuffled": shuffled}
