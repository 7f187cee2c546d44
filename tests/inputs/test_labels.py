"""pandas objects are matched by their labels, which become the names."""

import numpy as np
import pytest

from cvxpy_mixedpdn import LinearProgram, solve

pd = pytest.importorskip("pandas")

FOODS, NEEDS = ["oats", "milk", "eggs"], ["iron", "zinc"]
A = pd.DataFrame([[1, 2, 1], [3, 1, 1]], NEEDS, FOODS)
C, LOW = pd.Series([20, 30, 19], FOODS), pd.Series([4, 6], NEEDS)
OPTIMUM = {"oats": 1.6, "milk": 1.2, "eggs": 0}


def by_name(program):
    return dict(zip(program.column_names, solve(program).x, strict=True))


@pytest.mark.parametrize(
    "matrix",
    [A, A.iloc[::-1, [1, 2, 0]], A.astype("Int64"), A.astype(pd.SparseDtype(float, 0))],
)
def test_any_order(matrix):
    upper = pd.Series({"milk": 9, "eggs": 0.5, "oats": np.inf})
    program = LinearProgram(C[::-1], matrix, row_lower=LOW[::-1], upper=upper)
    assert by_name(program) == pytest.approx(OPTIMUM, abs=1e-6)
    assert (program.row_names, program.column_names) == (list(matrix.index), list(matrix.columns))


def test_rows_as_series():
    program = LinearProgram(C[::-1], [A.iloc[0], A.iloc[1, ::-1]], row_lower=[4, 6])
    assert by_name(program) == pytest.approx(OPTIMUM, abs=1e-6)


def test_numbers_as_labels():
    program = LinearProgram(
        pd.Series([20, 30, 19])[::-1], pd.DataFrame(A.to_numpy()), row_lower=[4, 6]
    )
    assert list(program.c) == [20, 30, 19] and program.column_names is None


def test_a_series_without_labels_goes_by_position():
    program = LinearProgram(pd.Series([20, 30, 19]), A.reset_index(drop=True), row_lower=LOW)
    assert by_name(program) == pytest.approx(OPTIMUM, abs=1e-6) and program.row_names == NEEDS


def test_a_series_assigned_later():
    program = LinearProgram(0 * C, A, row_lower=LOW)
    program.c = C[::-1]
    assert by_name(program) == pytest.approx(OPTIMUM, abs=1e-6)
    program.c = C.rename({"oats": "rice"})
    with pytest.raises(ValueError, match="labels of c"):
        solve(program)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": C.rename({"oats": "rice"})}, "only c has 'rice'"),
        ({"c": C.rename({"oats": "milk"})}, "c repeats 'milk'"),
        ({"upper": C[:2]}, "has 'eggs'"),
        ({"A": A.T}, "labels of c and the columns of A differ"),
        ({"c": C.astype("Float64").where(C < 30)}, r"c\[milk\] is nan"),
        ({"A": A.where(A < 3)}, r"A\[zinc, oats\] is nan"),
        ({"c": C.astype(str)}, "real numbers"),
        ({"column_names": FOODS[::-1]}, "in another order"),
        ({"c": C[::-1], "upper": [1, 2, 3]}, "upper has no labels"),
        ({"A": A.to_numpy(), "upper": C[::-1]}, "A has no labels"),
    ],
)
def test_mismatches(change, message):
    with pytest.raises(ValueError, match=message):
        LinearProgram(**{"c": C, "A": A, "row_lower": LOW} | change)
