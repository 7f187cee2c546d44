"""The import changes nothing for a problem that does not name us. One that does is told why."""

import json
import os
import subprocess
import sys

import cvxpy as cp
import pytest

from cvxpy_mixedpdn import MIXEDPDN
from cvxpy_mixedpdn.compiling.chain import SWITCH

BEFORE_AND_AFTER = """
import json, re, sys, warnings
import cvxpy as cp
from cvxpy.reductions.solvers import defines

def outcome(goal, solver):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            said = cp.Problem(cp.Minimize(goal)).get_problem_data(solver)[1].solver.name()
        except cp.SolverError as error:
            said = str(error)
    return said, [str(each.message) for each in warned if each.category is UserWarning]

def outcomes():
    x, k = cp.Variable(2), cp.Variable(integer=True)
    goals = [cp.norm1(x), cp.sum_squares(x), cp.norm(x), cp.sum(cp.exp(x))]
    goals.append(cp.lambda_max(cp.diag(x)))
    goals += [goal + cp.abs(k) for goal in goals]
    return [outcome(goal, solver) for goal in goals for solver in (None, "SCIPY")]

for name in sys.argv[1:]:
    defines.INSTALLED_SOLVERS[:] = [each for each in defines.INSTALLED_SOLVERS if each == name]
    for table in defines.SOLVER_MAP_CONIC, defines.SOLVER_MAP_QP:
        for other in table.keys() - {name}:
            table[other].is_installed = lambda: False
before = outcomes()
import cvxpy_mixedpdn
print(json.dumps([before, outcomes()]))
"""


@pytest.mark.parametrize(
    ("switch", "only"), [("1", []), ("0", []), ("1", ["SCIPY"])], ids=["usual", "off", "bare"]
)
def test_the_import_leaves_defaults_warnings_and_errors(switch, only):
    command, variables = [sys.executable, "-c", BEFORE_AND_AFTER, *only], {SWITCH: switch}
    run = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | variables)
    before, after = json.loads(run.stdout)
    assert len(before) == 20 and after == before


def whole():
    return cp.Variable(integer=True) - 0.4


def semidefinite():
    return cp.trace(cp.Variable((2, 2), PSD=True))


@pytest.mark.parametrize("solver", ["MIXEDPDN", MIXEDPDN()], ids=["name", "instance"])
@pytest.mark.parametrize(
    ("goal", "reason"),
    [
        (lambda: cp.abs(whole()), "integer.*HIGHS"),
        (lambda: cp.sum(cp.Variable(2, boolean=True)), "integer.*HIGHS"),
        (lambda: cp.square(whole()), "integer.*SCIP"),
        (lambda: cp.norm(cp.hstack([whole(), 1])), "integer.*SCIP"),
        (lambda: cp.exp(whole()), "integer.*MOSEK"),
        (semidefinite, "PSD.*CLARABEL"),
        (lambda: semidefinite() + cp.abs(whole()), "integer.*PSD.*CLARABEL.*continuous"),
    ],
    ids=["integer", "boolean", "miqp", "misocp", "miexp", "psd", "misdp"],
)
def test_a_refusal_says_why_and_names_a_solver(goal, reason, solver):
    with pytest.raises(cp.SolverError, match=f"takes continuous problems.*, but.*{reason}"):
        cp.Problem(cp.Minimize(goal())).solve(solver=solver)
    assert not MIXEDPDN.MIP_CAPABLE and not MIXEDPDN().MIP_CAPABLE


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("term", "reason"), [(whole, "integer"), (semidefinite, "PSD")])
def test_bisection_keeps_the_reason(term, reason):
    x, y = cp.Variable(), cp.Variable(pos=True)
    with pytest.raises(cp.SolverError, match=reason):
        cp.Problem(cp.Minimize(x / y), [x >= term(), y <= 4]).solve("MIXEDPDN", qcp=True)


def test_a_solver_path_moves_on_after_a_refusal():
    problem = cp.Problem(cp.Minimize(cp.abs(whole())))
    assert problem.solve(solver_path=["MIXEDPDN", "SCIPY"]) == pytest.approx(0.4)
