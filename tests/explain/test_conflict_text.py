"""A conflict's text has the numbers of its elements, and the amount by which they miss."""

import re

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram, find_conflict
from cvxpy_mixedpdn.compiling.conflict_elements import element_text

x, X, y = cp.Variable(3, name="x"), cp.Variable((2, 3), name="X"), cp.Variable(20, name="y")
LONG, ONES = np.arange(20) + 0.5, np.ones(3)


def text_of(*rules):
    return str(find_conflict(cp.Problem(cp.Minimize(0), list(rules))))


def miss_in(text):
    return float(re.search(r"miss(?:es)? by ([-+.\de]*\d)", text)[1])


def elements():
    limit, A = cp.Parameter(3, value=[4, 5, 6]), np.array([[1, 0, -2.5], [0, 0, 0]])
    yield cp.abs(y - LONG) <= 2 * LONG, 7, "abs(y[7] - 7.5) <= 15"
    yield cp.log(x) >= limit, 1, "5 <= log(x[1])"
    yield cp.exp(1 - (y[2:5] + x)) / 2 <= 3, 2, "exp(1 - (y[4] + x[2])) / 2 <= 3"
    yield cp.abs(A @ x - 1) <= [8, 9], 0, "abs(x[0] - 2.5 x[2] - 1) <= 8"
    yield cp.abs(sp.csr_matrix(A) @ x) <= [8, 9], 1, "abs(0) <= 9"
    yield cp.abs(X.T) <= np.array([[8, 9]]), (2, 1), "abs(X[1, 2]) <= 9"
    yield cp.abs(cp.hstack([x, y[[9, 4]]])) <= 1, 4, "abs(y[4]) <= 1"
    yield cp.SOC(limit, X - A), 2, "SOC(6, [X[0, 2] + 2.5, X[1, 2]])"
    yield cp.ExpCone(x, ONES, limit), 0, "ExpCone(x[0], 1, 4)"
    yield cp.PowCone3D(x, ONES, limit, [0.2, 0.3, 0.4]), 1, "PowCone3D(x[1], 1, 5, 0.3)"


@pytest.mark.parametrize("number", range(len(list(elements()))))
def test_an_element_has_its_own_numbers(number):
    rule, index, text = list(elements())[number]
    assert element_text(rule, index) == text


def test_few_elements_are_spelled_out_and_of_many_the_first():
    text = text_of(cp.abs(y - LONG) <= 1, y[3] + y[9] <= 0)
    assert "elements 3, 9:\n    3: abs(y[3] - 3.5) <= 1\n    9: abs(y[9] - 9.5) <= 1\n" in text
    assert "all 20 elements, such as element 0: y[0] == 0.5" in text_of(y == LONG, cp.sum(y) <= 0)


def misses():
    yield [x[0] >= 3, x[0] <= 1], 2
    yield [y == LONG, cp.sum(y) <= 190], 10
    yield [y == LONG, cp.sum(y) >= 200.001], 1e-3
    yield [cp.norm1(x) <= 1, x >= 2], 1
    yield [cp.Variable(nonneg=True) <= -2e6], 2e6
    yield [cp.norm(x) <= 1, x[0] == 3], 2
    yield [cp.norm(x) <= 1, x[0] == -3], 2
    yield [cp.SOC(cp.Constant(1), x), x[0] >= 4], 3
    yield [cp.log(x[0]) >= 2, x[0] <= 2], 2 - np.log(2)
    yield [cp.sum(cp.entr(x)) >= 2], 2 - 3 / np.e
    yield (
        [cp.ExpCone(cp.Constant(1), cp.Constant(1), x[0]), x[0] <= 1],
        1,
    )  # (0, 2, 2) is on the cone


@pytest.mark.parametrize("number", range(len(list(misses()))))
def test_the_miss_is_the_least_sum_of_violations(number):
    rules, miss = list(misses())[number]
    assert miss_in(text_of(*rules)) == pytest.approx(miss, rel=1e-3)


def test_a_program_misses_within_the_bounds_that_are_listed():
    short = LinearProgram([1, 1], [[1, 1]], row_lower=5, upper=[1, 2.5])
    assert miss_in(str(find_conflict(short))) == 1.5
    crossed = LinearProgram([1], [[1]], row_lower=5, row_upper=1)
    assert miss_in(str(find_conflict(crossed))) == 4


def test_no_amount_where_no_loosening_helps():
    for rule in x[0] <= -np.inf, cp.log(cp.Variable(bounds=[-2, -1])) >= 0:
        assert "cannot hold" in (text := text_of(rule)) and "misses" not in text
