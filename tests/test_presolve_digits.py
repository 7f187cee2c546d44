"""Heavy weights, large constants and loose bounds leave the small numbers beside them alone."""

import cvxpy as cp
import numpy as np
import pytest

INF = np.inf


def soft_limits(seed, weight, horizon=40):
    """Control from outside the state limits."""
    rng = np.random.default_rng(seed)
    A = np.eye(4) + 0.2 * rng.normal(size=(4, 4))
    A, B = A / max(abs(np.linalg.eigvals(A))), rng.normal(size=(4, 2))
    x, u = cp.Variable((4, horizon + 1)), cp.Variable((2, horizon))
    miss, excess = cp.Variable(x.shape), cp.Variable((4, horizon), nonneg=True)
    constraints = [
        miss == x - 2,
        x[:, 0] == 3 * rng.uniform(-1, 1, 4),
        x[:, 1:] == A @ x[:, :-1] + B @ u,
        *(u <= 1, u >= -1, x[:, 1:] <= 1 + excess, x[:, 1:] >= -1 - excess),
    ]
    cost = cp.sum_squares(miss) + 0.1 * cp.sum_squares(u) + weight * cp.sum(excess)
    return cp.Problem(cp.Minimize(cost), constraints), miss, excess


@pytest.mark.parametrize("weight", [1e9, 1e12])
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_small_multiplier_beside_a_heavy_weight(seed, weight):
    problem, miss, excess = soft_limits(seed, weight)
    least = cp.Problem(cp.Minimize(cp.sum(excess)), problem.constraints).solve("CLARABEL")
    problem.solve("MIXEDPDN")
    assert problem.status == "optimal"
    assert problem.value / weight == pytest.approx(least, rel=1e-6, abs=1e4 / weight)
    assert problem.constraints[0].dual_value == pytest.approx(-2 * miss.value, abs=1e-9)
