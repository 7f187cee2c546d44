"""Convex quadratic programs."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from . import data

LASSO_PENALTY = 0.02


def lasso(rng, samples, features, correlation=0.5):
    X, y = data.regression(rng, samples, features, correlation)
    beta = cp.Variable(features)
    loss = cp.sum_squares(X @ beta - y) / (2 * samples)
    return cp.Problem(cp.Minimize(loss + LASSO_PENALTY * cp.norm1(beta)))


def huber_fit(rng, samples, features):
    X, y = data.regression(rng, samples, features)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ cp.Variable(features) - y))))


def support_vector_machine(rng, samples, features):
    X, y = data.regression(rng, samples, features)
    w, labels = cp.Variable(features), np.sign(y)
    hinge = cp.sum(cp.pos(1 - (labels[:, None] * X) @ w - labels * cp.Variable()))
    return cp.Problem(cp.Minimize(hinge + cp.sum_squares(w)))


def markowitz(rng, assets):
    """A full covariance matrix."""
    covariance = np.cov(data.returns(rng, 2 * assets, assets).T)
    w = cp.Variable(assets, nonneg=True)
    utility = rng.normal(5, 3, assets) @ w - 20 * cp.quad_form(w, cp.psd_wrap(covariance))
    return cp.Problem(cp.Maximize(utility), [cp.sum(w) == 1, w <= 10 / assets])


def trend_filter(rng, points):
    y, x = np.cumsum(rng.standard_normal(points)), cp.Variable(points)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - y) + 500 * cp.norm1(cp.diff(x, 2))))


def predictive_control(rng, steps, states, varying=False):
    inputs, start = 2 * states // 5, 20 * rng.standard_normal(states)
    A = np.linalg.qr(rng.standard_normal((states, states)))[0]
    B = rng.standard_normal((states, inputs))
    x, u = cp.Variable((states, steps + 1)), cp.Variable((inputs, steps))
    start = cp.Parameter(states, value=start) if varying else start
    rules = [x[:, 0] == start, x[:, 1:] == A @ x[:, :-1] + B @ u, u <= 0.1, u >= -0.1]
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + 10 * cp.sum_squares(u)), rules)


def obstacle(rng, side):
    """A sparse matrix in the objective, and bounds alone."""
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    height = cp.Variable(side**2)
    energy = cp.quad_form(height, cp.psd_wrap(sp.kronsum(line, line).tocsc()))
    floor = data.patches(rng, side).ravel()
    return cp.Problem(cp.Minimize(energy + 0.01 * cp.sum(height)), [height >= floor])
