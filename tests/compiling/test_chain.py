"""The wrapper changes our own chains, and only those that it knows."""

import os
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeMatrixStuffing
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from cvxpy_mixedpdn.compiling.chain import SWITCH, ArrayChain, wrap_chains
from cvxpy_mixedpdn.interface import MIXEDPDN

OTHER_SOLVERS = """
import pickle, sys
import cvxpy as cp, numpy as np, scipy.sparse as sp

def compiled():
    rng, found = np.random.default_rng(0), []
    X, w, y = rng.random((250, 50)), cp.Variable(50), cp.Parameter(250, value=rng.random(250))
    for solver in (None, "CLARABEL", "SCS", "OSQP", "SCIPY"):
        loss = cp.norm1 if solver == "SCIPY" else cp.sum_squares
        problem = cp.Problem(cp.Minimize(loss(X @ w - y)), [w >= 0])
        if "cvxpy_mixedpdn" in sys.modules:
            assert problem.get_problem_data("MIXEDPDN")[0].unread["A"].arrays
        data, chain, _ = problem.get_problem_data(solver)
        parts = {key: v.toarray() if sp.issparse(v) else v for key, v in data.items()}
        parts = {key: v.tobytes() if type(v) is np.ndarray else type(v) for key, v in parts.items()}
        found.append(([type(step) for step in (chain, data, *chain.reductions)], parts))
    return found

before = compiled()
assert "cvxpy_mixedpdn" not in sys.modules
import cvxpy_mixedpdn
sys.stdout.buffer.write(pickle.dumps((before, compiled())))
"""


def route():
    X, w = np.random.default_rng(0).random((250, 50)), cp.Variable(50)
    problem = cp.Problem(cp.Maximize(cp.sum(w)), [X @ w <= 1, w >= 0])
    data, chain, _ = problem.get_problem_data("MIXEDPDN")
    return (
        type(chain),
        type(chain.reductions[-2]) is ConeMatrixStuffing,
        bool(data.unread["A"].arrays),
    )


PLAIN, WRAPPED = (SolvingChain, True, False), (ArrayChain, False, True)


@pytest.fixture
def original(monkeypatch):
    """CVXPY as it is before our import."""
    construct = cp.Problem._construct_chain.__wrapped__
    monkeypatch.setattr(cp.Problem, "_construct_chain", construct)
    return construct


def test_other_solvers_get_what_they_got_before_the_import():
    command = [sys.executable, "-c", OTHER_SOLVERS]
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ).stdout
    before, after = pickle.loads(output)
    assert len(before) == 5
    assert before == after


def test_the_switch_works_after_the_import(monkeypatch):
    assert route() == WRAPPED
    monkeypatch.setenv(SWITCH, "0")
    assert route() == PLAIN


def test_the_switch_leaves_cvxpy_untouched(original, monkeypatch):
    monkeypatch.setenv(SWITCH, "0")
    wrap_chains(MIXEDPDN)
    assert cp.Problem._construct_chain is original


@pytest.mark.parametrize("version", ["1.5.4", "1.10.0", "1.60.0", "2.0.0"])
def test_an_untested_version_is_left_untouched(original, monkeypatch, version):
    monkeypatch.setattr(cp, "__version__", version)
    wrap_chains(MIXEDPDN)
    assert cp.Problem._construct_chain is original
    assert route() == PLAIN


@pytest.mark.parametrize("part", ["chain", "stuffing"])
def test_an_unfamiliar_chain_is_left_alone(original, monkeypatch, part):
    def construct(*arguments, **keywords):
        chain = original(*arguments, **keywords)
        changed = chain if part == "chain" else chain.reductions[-2]
        changed.__class__ = type("Unfamiliar", (type(changed),), {})
        return chain

    monkeypatch.setattr(cp.Problem, "_construct_chain", construct)
    wrap_chains(MIXEDPDN)
    chain_type, _, has_arrays = route()
    assert not has_arrays
    assert not issubclass(chain_type, ArrayChain)
