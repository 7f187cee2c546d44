"""CVXPY's own tests for exponential and power cones, and for geometric programs."""

import importlib
import unittest

import cvxpy as cp
import pytest
from cvxpy.tests import solver_test_helpers as helpers

NAME = "MIXEDPDN"
STANDARD = {
    "StandardTestECPs": ["expcone_1"],
    "StandardTestPCPs": ["pcp_1", "pcp_2", "pcp_3"],
    "StandardTestMixedCPs": ["exp_soc_1"],
    "StandardTestInfeasibleProblems": [
        "power_cone_3d",
        "power_cone_nd",
        "exp_cone",
        "soc_exp_mixed",
    ],
}
# One expects OSQP's refusal. The other has a line of optima, and expects the one that SCS finds.
FOR_OTHER_SOLVERS = ("test_qp_solver_not_allowed", "test_paper_example_eye_minus_inv")


@pytest.fixture
def solves(monkeypatch, presolve):
    """Whatever solver a geometric program names, it gets ours."""
    made, solve = [], cp.Problem.solve

    def ours(problem, *arguments, **options):
        if not (options.get("gp") or NAME in (*arguments, options.get("solver"))):
            return solve(problem, *arguments, **options)
        kept = {key: options[key] for key in ("gp", "enforce_dpp", "ignore_dpp") if key in options}
        made.append(problem)
        return solve(problem, NAME, presolve=presolve, **kept)

    monkeypatch.setattr(cp.Problem, "solve", ours)
    return made


@pytest.mark.parametrize(("suite", "name"), [(s, n) for s in STANDARD for n in STANDARD[s]])
def test_standard(suite, name, solves):
    if not hasattr(getattr(helpers, suite, None), f"test_{name}"):
        pytest.skip("this CVXPY has no such test")
    getattr(getattr(helpers, suite), f"test_{name}")(NAME)
    assert solves


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["test_dgp2dcp", "test_dgp_dpp"])
def test_geometric_programs(name, solves):
    module, outcome = importlib.import_module(f"cvxpy.tests.{name}"), unittest.TestResult()
    for suite in unittest.defaultTestLoader.loadTestsFromModule(module):
        for test in suite:
            if not test.id().endswith(FOR_OTHER_SOLVERS):
                test.run(outcome)
    assert "".join(text for _, text in outcome.errors + outcome.failures) == ""
    assert len(solves) > 10
