"""Untidy input just works; bad input gets a clear error."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram, Options, solve

A = np.array([[1, 2, 1], [3, 1, 1]])
C, LOW, VALUE = [20, 30, 19], [4, 6], 68


def with_indices(dtype):
    matrix = sp.csc_array(A.astype(float))
    matrix.indices, matrix.indptr = matrix.indices.astype(dtype), matrix.indptr.astype(dtype)
    return matrix


def untidy():
    """Unsorted, with a duplicate and a stored zero."""
    data, rows = [3.0, 1, 1.5, 1, 0.5, 0, 1, 1], [1, 0, 0, 1, 0, 1, 1, 0]
    return sp.csc_matrix((data, rows, [0, 2, 6, 8]), (2, 3))


@pytest.mark.parametrize(
    "matrix",
    [
        A.tolist(),
        A,
        A.astype(np.float32),
        np.repeat(A, 2, axis=1)[:, ::2],
        sp.csr_matrix(A),
        sp.coo_array(A.astype(np.int8)),
        sp.lil_array(A),
        sp.dok_array(A),
        with_indices(np.int32),
        with_indices(np.int64),
        untidy(),
    ],
)
def test_matrix_forms(matrix):
    result = solve(LinearProgram(np.array(C, np.float32), matrix, row_lower=LOW))
    assert result.objective == pytest.approx(VALUE)


@pytest.mark.parametrize("matrix", [untidy(), with_indices(np.int32)])
@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"crossover": True}])
def test_input_is_never_written_to(matrix, options):
    c, low, lower = np.array(C, float), np.array(LOW, float), np.zeros(3)
    arrays = [matrix.data, matrix.indices, matrix.indptr, c, low, lower]
    copies = [array.copy() for array in arrays]
    for array in arrays:
        array.flags.writeable = False
    result = solve(LinearProgram(c, matrix, row_lower=low, lower=lower), **options)
    assert result.objective == pytest.approx(VALUE)
    assert all(map(np.array_equal, arrays, copies)) and matrix.data is arrays[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan, 1]}, r"c\[1\] is nan"),
        ({"c": [1, 1, np.inf]}, r"c\[2\] is inf"),
        ({"c": [[1, 1, 1]]}, "c must be a vector"),
        ({"c": [1j, 1, 1]}, "real numbers"),
        ({"c": ["1", "1", "1"]}, "real numbers"),
        ({"c": [1, 1]}, "3 columns, but c has 2"),
        ({"A": [[1, 2, 3], [4, 5, np.nan]]}, r"A\[1, 2\] is nan"),
        ({"A": [[1, 2, 3], [4, 5]]}, "A must be an array"),
        ({"A": [1, 2, 3]}, "A must be a matrix"),
        ({"A": sp.coo_array((2**31, 3))}, "the limit is"),
        ({"row_lower": [1, 2, 3]}, r"row_lower must be a scalar or have shape \(2,\)"),
        ({"row_lower": None}, "no limits"),
        ({"upper": [1, np.nan, 1]}, r"upper\[1\] is NaN"),
        ({"b": LOW}, "not both"),
        ({"offset": np.nan}, "offset"),
        ({"offset": "3"}, "offset must hold real numbers"),
        ({"offset": [1, 2]}, "one number"),
        ({"offset": np.ma.masked}, "offset is masked"),
        ({"c": np.ma.array(C, mask=[0, 1, 0])}, r"c\[1\] is masked"),
        ({"A": np.ma.masked_equal(A, 3)}, r"A\[1, 0\] is masked"),
        ({"A": list(np.ma.masked_equal(A, 3))}, r"A\[1\]\[0\] is masked"),
        ({"upper": [1, np.ma.masked, 1]}, r"upper\[1\] is masked"),
        ({"c": np.array([1, "2", 3], object)}, "it holds '2'"),
        ({"c": np.array([1, np.complex128(2j), 3], object)}, "real numbers"),
        ({"c": np.array([1, 2, 3], "timedelta64[s]")}, "real numbers"),
        ({"c": [10**400, 1, 1]}, "too large"),
        ({"row_names": ["one"]}, "row_names must have 2 entries"),
        ({"c": [1, np.nan, 1], "column_names": ["a", "b", "c"]}, r"c\[b\] is nan"),
    ],
)
def test_bad_data(change, message):
    with pytest.raises(ValueError, match=message):
        LinearProgram(**{"c": C, "A": A, "row_lower": LOW} | change)


@pytest.mark.parametrize(
    "change",
    [{"maximize": "False"}, {"maximize": -1}, {"column_names": "abc"}, {"upper": {0: 1}}],
)
def test_bad_types(change):
    with pytest.raises(TypeError, match=next(iter(change))):
        LinearProgram(**{"c": C, "A": A, "row_lower": LOW} | change)


@pytest.mark.parametrize(
    "change",
    [{"c": np.ma.array(C)}, {"upper": np.array([None, 9, None])}, {"maximize": np.False_}],
)
def test_plain_meanings(change):
    program = LinearProgram(**{"c": C, "A": A, "row_lower": LOW} | change)
    assert solve(program).objective == pytest.approx(VALUE)


def test_later_changes_are_checked():
    lp = LinearProgram(C, A, row_lower=LOW)
    lp.maximize = "False"
    with pytest.raises(TypeError, match="maximize"):
        solve(lp)


def test_programs_from_before_names_still_solve():
    lp = LinearProgram(C, A, row_lower=LOW)
    del lp.row_names, lp.column_names
    assert solve(pickle.loads(pickle.dumps(lp))).objective == pytest.approx(VALUE)


def test_later_damage_is_noticed():
    lp = LinearProgram(C, A, row_lower=LOW)
    lp.A.indices[-1] = 7
    with pytest.raises(ValueError, match="out of range"):
        solve(lp)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_iters": 5}, "did you mean 'max_iter'"),
        ({"zzz": 5}, "the options are tol, "),
        ({"schedule": "alternating"}, "did you mean 'alternate'"),
        ({"tol": 0}, "between 0 and 1"),
        ({"tol": np.nan}, "between 0 and 1"),
        ({"tol": "1e-6"}, "must be a number"),
        ({"max_iter": 2.5}, "whole number"),
        ({"threads": 0}, "at least 1"),
        ({"time_limit": -1}, "negative"),
        ({"presolve": "off"}, "True or False"),
        ({"callback": 3}, "callable"),
        ({"q": 2, "q1": 3}, "at most q"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(LinearProgram(C, A, row_lower=LOW), **options)


def test_keywords_override_options():
    lp = LinearProgram(C, A, row_lower=LOW)
    assert solve(lp, Options(max_iter=1, presolve=False)).iterations == 1
    assert solve(lp, Options(max_iter=1, presolve=False), max_iter=2).iterations == 2


def test_everything_public_pickles():
    lp, options = pickle.loads(pickle.dumps((LinearProgram(C, A, row_lower=LOW), Options(q=4))))
    result = solve(lp, options.replace(tol=1e-9))
    assert options.q == 4 and pickle.loads(pickle.dumps(result)).history == result.history
