"""Small models that tempt a solver to give a false status, or to give up.

Each optimum is confirmed by two other solvers, a closed form, or arithmetic in 60 digits or more.
"""

import math

import cvxpy as cp
import numpy as np


def stiff_smoother():
    """Kalman smoothing of position, speed and acceleration from 100 noisy positions at 200 Hz."""
    rng = np.random.default_rng(0)
    steps, dt = 100, 0.005
    measured = np.sin(3 * dt * np.arange(steps)) + 0.05 * rng.standard_t(3, steps)
    motion = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
    covariance = 0.01 * np.array(
        [
            [dt**5 / 20, dt**4 / 8, dt**3 / 6],
            [dt**4 / 8, dt**3 / 3, dt**2 / 2],
            [dt**3 / 6, dt**2 / 2, dt],
        ]
    )
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    state = cp.Variable((3, steps))
    process = cp.sum_squares(whiten @ (state[:, 1:] - motion @ state[:, :-1]))
    return cp.Problem(cp.Minimize(process + cp.sum_squares((state[0] - measured) / 0.05)))


def heavy_difference_penalty():
    """Whittaker smoothing of 1,500 points, with a weight of 1e14 on the sixth differences."""
    rng = np.random.default_rng(1500)
    size, order = 1500, 6
    signal = np.sin(5 * np.linspace(0, 1, size)) + 0.1 * rng.normal(size=size)
    smooth = cp.Variable(size)
    differences = sum(
        (-1) ** i * math.comb(order, i) * smooth[i : size - order + i] for i in range(order + 1)
    )
    fit = cp.sum_squares(smooth - signal)
    return cp.Problem(cp.Minimize(fit + 1e14 * cp.sum_squares(differences)))


def plant(rng, radius):
    """Four states and two inputs, with the given spectral radius."""
    A = np.eye(4) + 0.2 * rng.normal(size=(4, 4))
    return A * (radius / max(abs(np.linalg.eigvals(A)))), rng.normal(size=(4, 2))


def violated_soft_limits():
    """Control from outside the state limits, whose violation costs 1e12 a unit."""
    rng = np.random.default_rng(1)
    horizon = 40
    A, B = plant(rng, 1.0)
    x, u = cp.Variable((4, horizon + 1)), cp.Variable((2, horizon))
    excess = cp.Variable((4, horizon), nonneg=True)
    cost = cp.sum_squares(x - 2) + 0.1 * cp.sum_squares(u) + 1e12 * cp.sum(excess)
    constraints = [
        x[:, 0] == 3 * rng.uniform(-1, 1, 4),
        x[:, 1:] == A @ x[:, :-1] + B @ u,
        u <= 1,
        u >= -1,
        x[:, 1:] <= 1 + excess,
        x[:, 1:] >= -1 - excess,
    ]
    return cp.Problem(cp.Minimize(cost), constraints)


def small_demand_wide_limits():
    """Five thrusters, limited to 20,000 each way, share a demand of about one."""
    rng = np.random.default_rng(0)
    force, angle, miss = cp.Variable(5), cp.Variable(5), cp.Variable(3)
    push = rng.normal(size=(3, 5))
    turn = rng.normal(size=(3, 5)) * np.array([[1e2], [1e3], [1e4]])
    cost = 30 * cp.sum_squares(force) + 1e5 * cp.sum_squares(angle) + 500 * cp.sum_squares(miss)
    constraints = [
        push @ force + turn @ angle + miss == rng.normal(size=3),
        force >= -2e4,
        force <= 2e4,
        angle <= 0.3,
        angle >= -0.3,
    ]
    return cp.Problem(cp.Minimize(cost), constraints)


def runaway_plant():
    """An unstable plant that its limited inputs cannot hold, over 60 steps."""
    rng = np.random.default_rng(0)
    horizon = 60
    A, B = plant(rng, 1.5)
    x, u = cp.Variable((4, horizon + 1)), cp.Variable((2, horizon))
    constraints = [
        x[:, 0] == 5 * rng.normal(size=4),
        x[:, 1:] == A @ x[:, :-1] + B @ u,
        u <= 1,
        u >= -1,
    ]
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + 0.1 * cp.sum_squares(u)), constraints)


def singular_quad_form_wide_box():
    """The optimum is that of the form with sum_squares. Rounding in x'Px is about 1% of it."""
    rng = np.random.default_rng(1)
    F, x = np.round(3 * rng.standard_normal((4, 8))), cp.Variable(8)
    mu = rng.uniform(0, 0.002, 8)
    risk = cp.quad_form(x, cp.psd_wrap(F.T @ F))
    return cp.Problem(cp.Minimize(1e5 * risk - mu @ x), [cp.sum(x) == 1, x <= 1e4, x >= -1e4])


def small_gain_beside_heavy_misfit():
    """Four distinct rows leave three directions free, along which the gain has no end."""
    rng = np.random.default_rng(0)
    F, x = np.round(3 * rng.standard_normal((4, 7))), cp.Variable(7)
    misfit = cp.norm1(np.vstack([F, F]) @ x - rng.standard_normal(8))
    return cp.Problem(cp.Minimize(1e6 * misfit - rng.uniform(0, 0.002, 7) @ x))


def riskless_gain():
    """Markowitz in dollars, with fewer days than assets and short sales."""
    rng = np.random.default_rng(0)
    S, x = np.cov(0.02 * rng.standard_normal((8, 20)).T), cp.Variable(20)
    objective = cp.quad_form(x, cp.psd_wrap(S)) - rng.uniform(0, 0.002, 20) @ x
    return cp.Problem(cp.Minimize(objective), [cp.sum(x) == 1e9])


def quad_form_norm1_loose_box():
    rng = np.random.default_rng(0)
    F, x = rng.standard_normal((20, 10)), cp.Variable(10)
    objective = cp.quad_form(x, F.T @ F) - rng.standard_normal(10) @ x + cp.norm1(x)
    return cp.Problem(cp.Minimize(objective), [cp.sum(x) == 1, x <= 1e6, x >= -1e6])


def linear_variables_at_large_bounds():
    rng = np.random.default_rng(0)
    F, x = rng.standard_normal((4, 6)), cp.Variable(6)
    gains = np.array([0.02, -0.01, 0.01, 0.01, -0.02, 0.01])
    objective = 1e3 * cp.quad_form(x[2:], F @ F.T) - gains @ x
    return cp.Problem(cp.Minimize(objective), [x <= 1e6, x >= -1e6, x[0] + x[1] <= x[2]])


def collinear_dummies_loose_box():
    rng, n = np.random.default_rng(0), 300
    X = np.hstack([rng.standard_normal((n, 6)), np.eye(5)[rng.integers(0, 5, n)]])
    y = X @ rng.standard_normal(11) + rng.standard_normal(n) * (rng.random(n) < 0.2)
    b, a = cp.Variable(11), cp.Variable()
    loss = cp.sum(cp.pos(cp.abs(X @ b + a - y) - 0.3)) + 0.01 * cp.sum_squares(b)
    return cp.Problem(cp.Minimize(loss), [b <= 1e6, b >= -1e6, a <= 1e6, a >= -1e6])


def small_cost_far_bound():
    x = cp.Variable(3, nonneg=True)
    rules = [x[0] + x[1] >= 1, x[0] + x[2] >= 0, x[1] + x[2] >= 0, x[2] <= 1e9]
    return cp.Problem(cp.Minimize(x[0] + x[1] - 1e-9 * x[2]), rules)


def small_entry_that_matters():
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(x[0]), [1e-6 * x[0] - 1e9 * x[1] >= 1, 1e9 * x[0] + x[1] >= 0])


def column_of_dust():
    """Sines of the half hour of the day. The 24th is zero but for rounding."""
    rng = np.random.default_rng(0)
    X = np.sin(2 * np.pi * np.outer(rng.integers(0, 48, 90), np.arange(1, 31)) / 48)
    b = cp.Variable(30, bounds=[-10, 10])
    misfit = X @ b - X @ rng.random(30) - 0.1 * rng.standard_normal(90)
    return cp.Problem(cp.Minimize(cp.norm1(misfit)))


OPTIMA = {
    stiff_smoother: 208.72036955,
    violated_soft_limits: 1.90513021e12,
    small_demand_wide_limits: 5.1042143987,
    quad_form_norm1_loose_box: 2.30150881,
    linear_variables_at_large_bounds: -30000.0,
    collinear_dummies_loose_box: 33.2970055,
    small_cost_far_bound: 0.0,
    column_of_dust: 5.7177558955,
}
UNBOUNDED = [small_gain_beside_heavy_misfit, riskless_gain]
# The solver may give up on these, but must claim nothing false.
HARD_OPTIMA = {
    heavy_difference_penalty: 14.022408485,
    runaway_plant: 1.4056085943e22,
    singular_quad_form_wide_box: -14.5509165,
    small_entry_that_matters: 1e6,
}
