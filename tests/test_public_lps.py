"""Netlib and Chinneck's infeasible LPs, from the folder in MIXEDPDN_LP_DIR."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_infeasible, assert_optimal

from cvxpy_mixedpdn import LinearProgram, read_mps, solve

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


@pytest.mark.parametrize("name", SAMPLE)
def test_shuffled_and_rescaled(netlib, name):
    lp, value = netlib(name)
    rng = np.random.default_rng(0)
    R, C = (100 ** rng.uniform(-1, 1, size) for size in lp.A.shape)
    rows, columns = (rng.permutation(size) for size in lp.A.shape)
    lp = LinearProgram(
        (C * lp.c)[columns],
        (sp.diags(R) @ lp.A @ sp.diags(C)).tocsr()[rows][:, columns],
        row_lower=(R * lp.row_lower)[rows],
        row_upper=(R * lp.row_upper)[rows],
        lower=(lp.lower / C)[columns],
        upper=(lp.upper / C)[columns],
    )
    assert_optimal(lp, solve(lp), value)


@pytest.mark.parametrize("name", names("infeasible"))
def test_infeasible(lp_dir, name):
    lp = read_mps(lp_dir / "infeasible" / f"{name}.mps.gz")
    result = solve(lp)
    if name == "cplex2" and result.status == "optimal":  # it is infeasible by about 1e-10
        assert_optimal(lp, result)
    else:
        assert_infeasible(lp, result)
