"""A slow solve is not a stalled one."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn import QuadraticProgram, solve


@pytest.mark.parametrize("correctors", [0, 1])
def test_a_small_residual_that_moves_the_objective_counts_as_progress(correctors, monkeypatch):
    """The nearest convex sequence has huge multipliers, which take many short steps to reach."""
    monkeypatch.setattr("cvxpy_mixedpdn.ipm.steps.MAX_CORRECTORS", correctors)
    n = 10_002
    t = np.linspace(0, 1, n)
    data = np.sqrt(t) + 0.1 * np.sin(np.arange(1, n + 1))
    bends = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    program = QuadraticProgram(
        P=sp.eye_array(n), c=-data, A=bends, row_lower=0, lower=None, offset=data @ data / 2
    )
    result = solve(program)
    assert result.status == "optimal"
    assert {record.phase for record in result.history} == {"main"}
    misfit = data - np.polyval(np.polyfit(t, data, 1), t)  # the nearest is a straight line
    assert result.objective == pytest.approx(misfit @ misfit / 2)
