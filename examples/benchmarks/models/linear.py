"""Linear programs."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from . import data


def quantile_regression(rng, samples, features):
    X, y = data.regression(rng, samples, features)
    residual = y - X @ cp.Variable(features) - cp.Variable()
    return cp.Problem(cp.Minimize(0.5 * cp.norm1(residual) + 0.3 * cp.sum(residual)))


def minimax_fit(rng, samples, features):
    X = rng.standard_normal((samples, features))
    y = X @ rng.standard_normal(features) + rng.uniform(-1, 1, samples)
    residual, worst = X @ cp.Variable(features) - y, cp.Variable()
    return cp.Problem(cp.Minimize(worst), [residual <= worst, residual >= -worst])


def cvar_portfolio(rng, scenarios, assets):
    returns = data.returns(rng, scenarios, assets)
    weights, level = cp.Variable(assets), cp.Variable()
    cvar = level + cp.sum(cp.pos(-returns @ weights - level)) / (0.05 * scenarios)
    mean = returns.mean(axis=0)
    rules = [cp.sum(weights) == 1, weights >= 0, weights <= 12 / assets]
    return cp.Problem(cp.Minimize(cvar), [*rules, mean @ weights >= np.quantile(mean, 0.7)])


def matrix_game(rng, moves):
    strategy = cp.Variable(moves, nonneg=True)
    payoff = rng.uniform(0, 2, (moves, moves))
    return cp.Problem(cp.Maximize(cp.min(payoff @ strategy)), [cp.sum(strategy) == 1])


def transport(rng, places):
    cost = ((rng.random((places, 1, 2)) - rng.random((1, places, 2))) ** 2).sum(axis=2)
    supply, demand = places * rng.dirichlet(np.full(places, 5.0), 2)
    plan = cp.Variable((places, places), nonneg=True)
    margins = [cp.sum(plan, axis=1) == supply, cp.sum(plan, axis=0) == demand]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(10 * cost, plan))), margins)


def multicommodity_flow(rng, goods):
    edges = sp.vstack(data.differences(20))
    incidence = sp.vstack([edges, -edges]).T
    nodes, arcs = incidence.shape
    balance = np.zeros((nodes, goods))
    for good in range(goods):
        source, *sinks = rng.choice(nodes, 9, replace=False)
        balance[sinks, good], balance[source, good] = 1.0, -8.0
    flow, extra = cp.Variable((arcs, goods), nonneg=True), cp.Variable(arcs, nonneg=True)
    load = cp.sum(flow, axis=1)
    rules = [incidence @ flow == balance, load <= rng.uniform(0.05, 0.15, arcs) * goods + extra]
    return cp.Problem(cp.Minimize(rng.uniform(1, 3, arcs) @ load + 50 * cp.sum(extra)), rules)


def capacity_expansion(rng, hours):
    lines, buses = sp.vstack(data.differences(3)).tocsr(), 9
    clock = np.arange(hours)[:, None] * 2 * np.pi / 24
    load = rng.uniform(50, 150, buses) * (1 + 0.3 * np.sin(clock) + 0.1 * rng.random((hours, 1)))
    wind = np.clip(0.4 + 0.3 * np.sin(clock / 5 + rng.uniform(0, 6, buses)), 0, 1)
    wind = wind * rng.uniform(0.6, 1, (hours, buses))
    turbines, plants, batteries = (cp.Variable((1, buses), nonneg=True) for _ in range(3))
    used, gas, charge, discharge, stored = (
        cp.Variable((hours, buses), nonneg=True) for _ in range(5)
    )
    flow = cp.Variable((hours, lines.shape[0]), bounds=[-40, 40])
    every_hour = np.ones((hours, 1))
    rules = [
        used + gas + discharge - charge + flow @ lines == load,
        used <= cp.multiply(wind, every_hour @ turbines),
        gas <= every_hour @ plants,
        stored <= every_hour @ batteries,
        stored[1:] == stored[:-1] + 0.9 * charge[1:] - discharge[1:],
        stored[0] == stored[-1] + 0.9 * charge[0] - discharge[0],
    ]
    build = hours * (12 * cp.sum(turbines) + 6 * cp.sum(plants) + 1.5 * cp.sum(batteries))
    return cp.Problem(cp.Minimize(build + cp.sum(gas @ rng.uniform(60, 90, buses))), rules)


def image_denoising(rng, side):
    noisy = np.where(
        rng.random(side**2) < 0.2, rng.random(side**2), data.patches(rng, side).ravel()
    )
    x = cp.Variable(side**2)
    edges = sp.vstack(data.differences(side)) @ x
    return cp.Problem(cp.Minimize(cp.norm1(x - noisy) + 0.7 * cp.norm1(edges)))
