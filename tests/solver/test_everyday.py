"""Everyday models on every kind of data, and awkward numbers from public reports."""

import zlib

import cvxpy as cp
import numpy as np
import pytest
from everyday import DATA, FORMS
from numerical_cases import CASES, EXTREME
from scipy.optimize import linprog

from cvxpy_mixedpdn import LinearProgram, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def agreed_value(problem, size):
    """The optimum, if a simplex and an interior-point solver find the same one."""
    data, _, inverse = problem.get_problem_data("CLARABEL")
    A, b, k = data["A"].tocsr(), data["b"], data["dims"].zero
    tight = dict.fromkeys(["primal_feasibility_tolerance", "dual_feasibility_tolerance"], 1e-10)
    found = linprog(data["c"], A[k:], b[k:], A[:k], b[:k], (None, None), "highs-ds", options=tight)
    try:
        value = problem.solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    except cp.SolverError:
        return None
    if found.status != 0:
        return None
    sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
    vertex_value = sign * (found.fun + inverse[-1]["offset"])
    return vertex_value if abs(vertex_value - value) <= 1e-7 * (abs(vertex_value) + size) else None


@pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)
def test_form_on_every_kind_of_data(form):
    judged = 0
    for data in DATA:
        name = f"{form.__name__}/{data.__name__}"
        problem, size = form(np.random.default_rng(zlib.crc32(name.encode())), data)
        if (expected := agreed_value(problem, 0.1 * size)) is None:
            continue
        judged += 1
        for presolve in (True, False):
            value = problem.solve("MIXEDPDN", presolve=presolve)
            assert problem.status == "optimal", (name, presolve)
            assert abs(value - expected) <= 1e-6 * (abs(expected) + 0.1 * size), (name, presolve)
    assert judged >= len(DATA) / 2


@pytest.mark.parametrize("name", CASES)
def test_awkward_numbers(name, presolve):
    build, status, value = CASES[name]
    problem = build()
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == status
    if value is not None:
        assert problem.value == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("build", EXTREME)
def test_a_huge_optimum_is_not_denied(build, presolve):
    problem = build()
    try:
        problem.solve(solver="MIXEDPDN", presolve=presolve)
    except cp.SolverError as error:
        assert "numerical trouble" in str(error)
    else:
        assert problem.status in ("optimal", "optimal_inaccurate", "user_limit")


@pytest.mark.parametrize("objective", [0, 1])
@pytest.mark.parametrize("date", [0, 1e6, 1.7e9])
@pytest.mark.parametrize(("spare", "status"), [(-1, "infeasible"), (0, "optimal"), (1, "optimal")])
def test_a_second_matters_at_any_date(date, spare, status, objective, presolve):
    start = cp.Variable(20)
    rules = [start >= date, start[1:] >= start[:-1] + 30, start <= date + 19 * 30 + spare]
    problem = cp.Problem(cp.Minimize(objective * (start[-1] - start[0])), rules)
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == status
    if status == "optimal":
        assert np.diff(start.value).min() > 30 - 1e-3
        assert problem.value == pytest.approx(objective * 19 * 30, abs=1e-3)


def test_a_failure_names_the_extremes():
    rng = np.random.default_rng(0)
    A = rng.random((5, 9))
    A[3, 1], A[0, 4] = 1e-9, 1e6
    names = {"row_names": list("abcde"), "column_names": list("rstuvwxyz")}
    result = solve(LinearProgram(rng.random(9), A, A @ rng.random(9), **names), tol=1e-30)
    assert "from 1.0e-09 (row d, variable s) to 1.0e+06 (row a, variable v)" in result.message
