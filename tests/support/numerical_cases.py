"""Small LPs with awkward numbers, as CASES in reported_cases.py. The models are this project's own.

A docstring names the report that suggested the kind. "Exact" values are from GLPK's rational
simplex; "closed" ones follow from the model.
"""

import cvxpy as cp
import numpy as np

rng = np.random.default_rng


def _pinball(residual, level):
    return cp.sum(cp.maximum(level * residual, (level - 1) * residual))


def _reinvest(periods, rate, seed):
    growth = 1 + rate * rng(seed).uniform(0, 2, (periods, 3))
    held = cp.Variable((periods, 3), nonneg=True)
    wealth, proceeds = cp.sum(held, axis=1), cp.sum(cp.multiply(growth, held), axis=1)
    rows = [wealth[0] == 1, wealth[1:] == proceeds[:-1], held[:, 0] <= 0.6 * wealth]
    return cp.Problem(cp.Maximize(proceeds[-1]), rows)


def rounded_zero():
    """glpk.js 9: np.arange puts -2e-16 where 0 is meant, and its cube is 1e-47.  Value: exact."""
    grid = np.arange(-1, 1.05, 0.1)
    values = np.exp(grid) + 0.1 * rng(1).normal(size=grid.size)
    weights = cp.Variable(4)
    return cp.Problem(cp.Minimize(cp.norm1(np.vander(grid, 4) @ weights - values)))


def gaussian_tails():
    """After SCIP 104 (tiny coefficients): beams with a Gaussian profile.  Value: exact."""
    points, centres = np.linspace(0, 1, 20), np.linspace(0, 1, 8)
    dose = np.exp(-0.5 * ((points[:, None] - centres) / 0.06) ** 2)
    target = abs(points - rng(0).uniform(0.4, 0.6)) < 0.2
    beams = cp.Variable(8, nonneg=True)
    rows = [dose[target] @ beams >= 60, dose @ beams <= 80]
    return cp.Problem(cp.Minimize(cp.sum(dose @ beams)), rows)


def tiny_probabilities():
    """After AI-Toolbox 40 (an MDP as an LP): a persistent AR(1) state on 7 points.

    Value: HiGHS simplex and Clarabel agree (the exact solve gave no answer).
    """
    g, states, value = rng(0), np.linspace(-3, 3, 7), cp.Variable(7)
    rows = []
    for push in (-0.3, 0.0, 0.3):
        moves = np.exp(-0.5 * (states - 0.99 * states[:, None] - push) ** 2 / (1 - 0.99**2))
        moves /= moves.sum(axis=1, keepdims=True)
        rows.append(value >= g.random(7) + 0.95 * moves @ value)
    return cp.Problem(cp.Minimize(cp.sum(value) / 7), rows)


def growing_chain():
    """After Owl 139 (a savings plan): reinvest among three assets for 60 periods.

    Value: closed, the product of each period's best admissible growth; exact agrees.
    """
    return _reinvest(60, 0.15, 0)


def timestamp_feature():
    """After statsmodels 9258: a median line through ten minutes of Unix seconds.  Value: exact."""
    g = rng(0)
    seconds = np.sort(g.integers(0, 600, 12)).astype(float)
    values = 20 + seconds / 120 + g.normal(size=12)
    slope, level = cp.Variable(), cp.Variable()
    return cp.Problem(cp.Minimize(cp.norm1(level + slope * (1.7e9 + seconds) - values)))


def raw_powers():
    """statsmodels 4341: an upper-quantile cubic in the calendar year.  Value: exact."""
    years = 1990.0 + np.arange(30)
    values = 100 + 10 * np.sin(np.linspace(-3, 3, 30)) + rng(0).normal(size=30)
    weights = cp.Variable(4)
    return cp.Problem(cp.Minimize(_pinball(values - np.vander(years, 4) @ weights, 0.9)))


def large_feature():
    """statsmodels 9258: one regressor is a sum of money near 1e12.  Value: exact."""
    g = rng(1)
    size = g.lognormal(0, 1, (30, 2))
    design = np.c_[np.ones(30), 1e12 * size[:, 0], size[:, 1]]
    weights = cp.Variable(3)
    return cp.Problem(cp.Minimize(cp.norm1(size @ [1, 2.0] + g.normal(size=30) - design @ weights)))


def huge_penalty():
    """After HiGHS 1446 (huge penalty costs): unmet demand costs 1e12 and is avoidable.

    Value: exact."""
    g = rng(0)
    demand, cost = g.uniform(1, 10, 4), 1e-3 * g.uniform(1, 10, (4, 4))
    plan, unmet = cp.Variable((4, 4), nonneg=True), cp.Variable(4, nonneg=True)
    rows = [cp.sum(plan, axis=0) + unmet == demand, cp.sum(plan, axis=1) <= 1.2 * demand.mean()]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan)) + 1e12 * cp.sum(unmet)), rows)


def missed_deadline():
    """Five jobs in Unix seconds overrun their window by a second.  Infeasible: closed."""
    lengths, start = rng(0).integers(5, 60, 5).astype(float), cp.Variable(5)
    rows = [
        start[0] >= 1.7e9,
        start[1:] >= start[:-1] + lengths[:-1],
        start[-1] + lengths[-1] <= 1.7e9 + lengths.sum() - 1,
    ]
    return cp.Problem(cp.Minimize(start[-1] - start[0]), rows)


def hitting_time():
    """After Storm 202 (an MDP as an LP): least expected steps of a walk against a drift.

    Value: exact."""
    g, steps = rng(0), cp.Variable(41)
    rows = [steps[40] == 0]
    for _ in range(2):
        up, below = 0.4 + 0.03 * g.random(40), cp.hstack([steps[:1], steps[:39]])
        rows.append(steps[:40] <= 1 + cp.multiply(up, steps[1:]) + cp.multiply(1 - up, below))
    return cp.Problem(cp.Maximize(steps[0]), rows)


def false_infeasible():
    """As growing_chain, for 360 periods.  Holding the second asset is feasible.  Value: closed.

    Extreme: the optimum exceeds 1e20, and HiGHS and Clarabel are wrong too. Only "infeasible"
    or "unbounded" is plainly a fault here.
    """
    return _reinvest(360, 0.1, 0)


CASES = {
    "rounded_zero": (rounded_zero, cp.OPTIMAL, 0.776514026583),
    "gaussian_tails": (gaussian_tails, cp.OPTIMAL, 660.745778219),
    "tiny_probabilities": (tiny_probabilities, cp.OPTIMAL, 15.3074826087),
    "growing_chain": (growing_chain, cp.OPTIMAL, 243367.61317),
    "timestamp_feature": (timestamp_feature, cp.OPTIMAL, 8.07179235253),
    "raw_powers": (raw_powers, cp.OPTIMAL, 5.182154449),
    "large_feature": (large_feature, cp.OPTIMAL, 18.4427877176),
    "huge_penalty": (huge_penalty, cp.OPTIMAL, 0.059944779509),
    "missed_deadline": (missed_deadline, cp.INFEASIBLE, None),
    "hitting_time": (hitting_time, cp.OPTIMAL, 10694132.3781),
}
# These have an optimum. The solver may give up on them, but must not deny that.
EXTREME = [false_infeasible]
