"""Netlib and Chinneck's infeasible LPs, from the folder in MIXEDPDN_LP_DIR."""

import copy
import csv
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from answers import as_model, assert_infeasible, assert_optimal

from cvxpy_mixedpdn import LinearProgram, Options, read_mps, solve
from cvxpy_mixedpdn.driver import attempt
from cvxpy_mixedpdn.driver.reuse import Reusable
from cvxpy_mixedpdn.solver import solve_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLOW = {"qap15"}
SAMPLE = ["25fv47", "bnl1", "capri", "degen2", "fit2p", "greenbea", "pilot4", "scorpion", "sierra"]


def names(collection):
    files = Path(os.environ.get("MIXEDPDN_LP_DIR", "unset"), collection).glob("*.mps.gz")
    return sorted({file.name.removesuffix(".mps.gz") for file in files} - SLOW) or ["none"]


@pytest.fixture(scope="module")
def netlib(lp_dir):
    with open(lp_dir / "expected.tsv") as table:
        values = {row["name"]: row["expected"] for row in csv.DictReader(table, delimiter="\t")}
    return lambda name: (read_mps(lp_dir / "netlib" / f"{name}.mps.gz"), float(values[name]))


@pytest.mark.parametrize("name", names("netlib"))
def test_netlib(netlib, name):
    lp, value = netlib(name)
    assert_optimal(lp, solve(lp), value)


@pytest.mark.parametrize("name", SAMPLE)
@pytest.mark.parametrize("schedule", ["adaptive", "alternate"])
def test_other_settings(netlib, name, schedule, backend, presolve):
    lp, value = netlib(name)
    assert_optimal(
        lp, solve(lp, schedule=schedule, linear_solver=backend, presolve=presolve), value
    )


def shuffled_and_rescaled(lp, seed):
    rng = np.random.default_rng(seed)
    R, C = (100 ** rng.uniform(-1, 1, size) for size in lp.A.shape)
    rows, columns = (rng.permutation(size) for size in lp.A.shape)
    return LinearProgram(
        (C * lp.c)[columns],
        (sp.diags(R) @ lp.A @ sp.diags(C)).tocsr()[rows][:, columns],
        row_lower=(R * lp.row_lower)[rows],
        row_upper=(R * lp.row_upper)[rows],
        lower=(lp.lower / C)[columns],
        upper=(lp.upper / C)[columns],
    )


@pytest.mark.parametrize("name", SAMPLE)
def test_shuffled_and_rescaled(netlib, name):
    lp, value = netlib(name)
    for seed in range(3):
        changed = shuffled_and_rescaled(lp, seed)
        assert_optimal(changed, solve(changed), value)


@pytest.mark.parametrize(("name", "presolve"), [("d2q06c", True), ("bnl2", False)])
def test_unbounded_multipliers_do_not_spoil_the_last_digits(netlib, name, presolve):
    lp, value = netlib(name)
    usual, tight = (solve(lp, tol=tol, presolve=presolve) for tol in (1e-8, 1e-10))
    assert_optimal(lp, tight, value)
    assert tight.iterations <= usual.iterations + 5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["80bau3b", "greenbea"])
def test_the_dual_orientation_needs_no_retry(netlib, name, seed, monkeypatch):
    """In several orders of the columns, because rounding decides whether a border holds up."""
    monkeypatch.setattr(attempt, "dual_is_cheaper", lambda model: True)
    lp, value = netlib(name)
    lp, order = copy.copy(lp), np.random.default_rng(seed).permutation(len(lp.c))
    lp.A, lp.c, lp.lower, lp.upper = lp.A[:, order], lp.c[order], lp.lower[order], lp.upper[order]
    result = solve(lp)
    assert_optimal(lp, result, value)
    assert result.orientation == "dual"


@pytest.mark.parametrize("name", names("infeasible"))
def test_infeasible(lp_dir, name):
    lp = read_mps(lp_dir / "infeasible" / f"{name}.mps.gz")
    result = solve(lp)
    if name == "cplex2" and result.status == "optimal":  # it is infeasible by about 1e-10
        assert_optimal(lp, result)
    else:
        assert_infeasible(lp, result)


@pytest.mark.parametrize("name", ["25fv47", "degen2", "greenbea", "maros-r7", "sierra"])
def test_crossover(netlib, name):
    lp, value = netlib(name)
    result = solve(lp, crossover=True)
    assert_optimal(lp, result, value)
    between_bounds = np.minimum(result.x - lp.lower, lp.upper - result.x) > 1e-9
    assert result.basic and between_bounds.sum() <= lp.A.shape[0]


def test_unbounded_multipliers_do_not_drift_over_re_solves(netlib):
    lp, _ = netlib("d2q06c")
    rng, costs, reusable, iterations = np.random.default_rng(0), lp.c, Reusable(), []
    for _ in range(8):
        lp.c = costs * rng.uniform(0.999, 1.001, len(costs))
        result = solve_model(as_model(lp), Options(), 1.0, 0.0, reusable)
        assert_optimal(lp, result)
        iterations.append(result.iterations)
    assert max(iterations[1:]) < 0.8 * iterations[0]
