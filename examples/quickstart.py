"""Solve a small diet problem through CVXPY."""

import cvxpy as cp
import numpy as np

import cvxpy_mixedpdn  # noqa: F401  (registers "MIXEDPDN")

prices = np.array([2.0, 3.0, 1.9])
nutrients = np.array([[1.0, 2.0, 1.0], [3.0, 1.0, 1.0]])
amounts = cp.Variable(3, nonneg=True)
needs = nutrients @ amounts >= [4, 6]
problem = cp.Problem(cp.Minimize(prices @ amounts), [needs])
problem.solve(solver="MIXEDPDN")

print(f"{problem.status}: cost {problem.value:.4f}")
print("amounts:", amounts.value.round(4))
print("price of each need:", needs.dual_value.round(4))
