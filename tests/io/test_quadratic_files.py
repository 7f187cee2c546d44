"""QPS files, and the quadratic objective of the LP format."""

import json
import re
import warnings

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram, QuadraticProgram, read_mps
from cvxpy_mixedpdn.driver.highs import quiet_highs
from cvxpy_mixedpdn.io.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = [[8, 2], [2, 10]]
TRIANGLE = "QUADOBJ\n X X 8\n X Y 2\n Y Y 10\n"
BOTH = " X X 8\n X Y 2\n Y X 2\n Y Y 10\n"
QPS = f"""NAME BLEND
ROWS
 N COST
 G NEED
 N SPARE
COLUMNS
 X COST 1.5 NEED 2
 Y COST -2 NEED 1
RHS
 RHS COST -4 NEED 2
BOUNDS
 UP BND X 20
{TRIANGLE}ENDATA
"""
BRACKETS = "+ [ 8 X^2 + 4 X * Y + 10 Y^2 ] / 2"
LP = f"""Minimize
 COST: 1.5 X - 2 Y {BRACKETS} + 4
Subject To
 NEED: 2 X + Y >= 2
Bounds
 X <= 20
End
"""


def assert_is_blend(program):
    assert type(program) is QuadraticProgram and program.P.toarray().tolist() == P
    assert program.c.tolist() == [1.5, -2] and program.offset == 4
    assert program.A.toarray().tolist() == [[2, 1]] and program.upper.tolist() == [20, np.inf]


@pytest.mark.parametrize(
    "section",
    [
        TRIANGLE,
        "quadobj\n Y Y 10\n Y X 2\n* a comment\n X X 8 $ another\n",
        "QUADOBJ\n X X 8 Y 2\n Y Y 1D1\n",
        "QMATRIX\n" + BOTH,
        TRIANGLE.replace("QUADOBJ", "QSECTION COST"),
        TRIANGLE.replace("QUADOBJ", " QSECTION COST * the objective"),
        TRIANGLE.replace("QUADOBJ", "QSECTION"),
        "QSECTION SPARE\n X X 1\n" + TRIANGLE,
    ],
)
def test_sections(read, section):
    assert_is_blend(read(QPS.replace(TRIANGLE, section)))
    assert_is_blend(read(QPS.replace(TRIANGLE, "").replace("RHS\n", section + "RHS\n")))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (QPS.replace(TRIANGLE, "QUADOBJ\n" + BOTH), "line 13: QUADOBJ lists both triangles"),
        (QPS.replace(TRIANGLE, "QSECTION COST\n" + BOTH), "QSECTION lists both triangles"),
        (QPS.replace("QUADOBJ", "ENDATA\nQUADOBJ"), "QUADOBJ after ENDATA was taken"),
        (LP.replace(BRACKETS, "+ [ 4 X^2 + 2 X*Y + 5 Y^2 ]"), "without halving"),
    ],
)
def test_warns_where_readers_differ(read, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert_is_blend(read(text))


def test_names_with_spaces_or_comment_marks(read):
    assert_is_blend(read(QPS.replace(" X", " $X")))
    fixed = "ROWS\n N  COST\nCOLUMNS\n    MY X      COST      1\nRHS\nQUADOBJ\n"
    program = read(fixed + "    MY X      MY X      3\nENDATA\n")
    assert program.column_names == ["MY X"] and program.P.toarray().tolist() == [[3]]


@pytest.mark.parametrize(
    "brackets",
    [
        BRACKETS,
        "+[8X^2+4X*Y+10Y^2]/2",
        "+ [ 8 X ^2 + 2 X * Y + 2 Y * X + 10 * Y * Y ]/2.0",
        "+ [\n + 8 X\n ^ 2\n + 4 X\n * Y + 10 Y ^ 2\n ]\n /\n 2",
        "- [ - 8 X^2 ] / 2 + [ 4 X * Y + 9 Y^2 + Y^2 ] / 2 + [ ] / 2",
    ],
)
def test_brackets(read, brackets):
    assert_is_blend(read(LP.replace(BRACKETS, brackets)))


def test_brackets_first_and_in_names(read):
    program = read("Maximize\n [-x[0]^2 + x[0]*x[1] - 3 x[1]^2]/2 + x[1]\nSubject To\nEnd")
    assert program.maximize and program.column_names == ["x[0]", "x[1]"]
    assert program.P.toarray().tolist() == [[-1, 0.5], [0.5, -3]] and program.c.tolist() == [0, 1]


def test_a_zero_term_leaves_a_linear_program(read):
    for text in (
        QPS.replace(TRIANGLE, "QUADOBJ\n"),
        QPS.replace(TRIANGLE, "QMATRIX\n X Y 0\n"),
        LP.replace(BRACKETS, "+ [ X^2 - X^2 ] / 2"),
    ):
        assert type(read(text)) is LinearProgram


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (QPS, " X Y 2", " X Z 2", 15, 'undeclared column: "Z"'),
        (QPS, " X Y 2", " X Y", 15, "missing value"),
        (QPS, " X Y 2", " X Y 2,5", 15, "without a comma"),
        (QPS, " X Y 2", " X Y inf", 15, "not a finite number"),
        (QPS, " X Y 2", " X Y 2\n X Y 2", 16, "duplicate QUADOBJ entry"),
        (QPS, " X Y 2", " X Y 2\n Y X 3", 16, "not symmetric: line 15"),
        (QPS, "QUADOBJ", "QMATRIX", 15, "both triangles"),
        (QPS, "QUADOBJ", "QUADOJB", 13, "did you mean QUADOBJ"),
        (QPS, "QUADOBJ", "QSECTION NEED", 13, "quadratic constraint.*Clarabel"),
        (QPS, "QUADOBJ", "QCMATRIX NEED", 13, "quadratic constraint.*Clarabel"),
        (QPS, "QUADOBJ", "QSECTION PRICE", 13, "undeclared row"),
        (QPS, "ENDATA", "QMATRIX\n X X 1\nENDATA", 17, "already, from line 13"),
        (QPS, TRIANGLE + "ENDATA\n", "ENDATA\nQUADOBJ\n X X 8", 15, "cut off"),
        (LP, "X^2", "X^3", 2, "only power is 2"),
        (LP, "X^2", "X", 2, r"expected \^2"),
        (LP, "X * Y", "X * Y * Y", 2, r"expected \+, - or \]"),
        (LP, "] / 2", "] / 4", 2, "by 2 only"),
        (LP, "] / 2 + 4", "", 2, r"missing \+, - or \]"),
        (LP, BRACKETS, "+ X^2", 2, "quadratic terms are written as"),
        (LP, "2 X + Y", "X + [ Y^2 ]", 4, "quadratic constraint.*Clarabel"),
    ],
)
def test_faults_give_the_line(read, text, old, new, line, cause):
    with pytest.raises(ValueError, match=f"line {line}: .*{cause}"):
        read(text.replace(old, new))


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("seed", range(15))
def test_reads_what_highs_writes(tmp_path, seed, suffix):
    rng = np.random.default_rng(seed)
    n, sign = int(rng.integers(1, 25)), rng.choice([1, -1])
    root = rng.integers(-9, 10, (n, n)) * (rng.random((n, n)) < 0.2) / 4
    root[0, 0] = 1
    Q, c = sign * root.T @ root, rng.integers(-3, 4, n).astype(float)
    highs, lower = quiet_highs(), sp.csc_array(np.tril(Q))
    highs.addVars(n, np.zeros(n), np.ones(n))
    highs.changeColsCost(n, np.arange(n), c)
    highs.addRow(1, np.inf, n, np.arange(n), np.ones(n))
    for j in range(n):
        highs.passColName(j, f"x{j}")
    if sign < 0:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    triangular = highspy.HessianFormat.kTriangular
    highs.passHessian(n, lower.nnz, triangular, lower.indptr, lower.indices, lower.data)
    highs.writeModel(str(path := tmp_path / f"model.{suffix}"))
    program = read_mps(path)
    order = [int(name[1:]) for name in program.column_names]
    assert np.array_equal(program.P.toarray(), Q[np.ix_(order, order)])
    assert np.array_equal(program.c, c[order]) and program.maximize == (sign < 0)


@pytest.mark.parametrize("text", [QPS, LP], ids=["qps", "lp"])
def test_damaged_text_is_read_or_refused_with_its_line(read, text):
    rng, words = np.random.default_rng(0), re.findall(r"\s+|\S+", text)
    extras = [*words, "", "QMATRIX", "QSECTION", "[", "]", "^", "*", "/", "1e999", "nan"]
    for _ in range(400):
        damaged = list(words)
        for k in rng.integers(len(words), size=2):
            damaged[k] = extras[rng.integers(len(extras))]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                read("".join(damaged))
        except ValueError as error:
            assert re.search(r"line \d+: ", str(error))


@pytest.mark.parametrize("text", [QPS, LP], ids=["qps", "lp"])
def test_command(tmp_path, capsys, text):
    (path := tmp_path / "blend").write_text(text)
    assert main([str(path), "--json", "--solution"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["objective"] == pytest.approx(8.371875)
    assert answer["x"] == pytest.approx([0.7625, 0.475], abs=1e-6)
    assert main([str(path), "--crossover"]) == 2
    assert "quadratic" in capsys.readouterr().err
    path.write_text(text.replace(" 10", " -10"))
    assert main([str(path)]) == 2
    assert "not convex: P[Y, Y] is -10" in capsys.readouterr().err
