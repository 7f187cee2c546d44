"""Linear programs written the way CVXPY users write them, and the sets of all models.

Each builder takes a random generator and a size factor; its nonzeros grow about in proportion
to the factor. The forms avoid those for which CVXPY 1.9 infers wrong bounds, so that HiGHS
receives the same problem as the others.
"""

import itertools

import cvxpy as cp
import numpy as np
import quadratic
import scipy.sparse as sp
import structured


def quantile_regression(rng, size, samples=6_000, features=200):
    samples = int(samples * size)
    X = rng.standard_normal((samples, features))
    y = X @ rng.standard_normal(features) + rng.standard_t(3, samples)
    beta, intercept = cp.Variable(features), cp.Variable()
    residual = y - X @ beta - intercept
    return cp.Problem(cp.Minimize(0.5 * cp.norm1(residual) + 0.3 * cp.sum(residual)))


def minimax_fit(rng, size):
    samples, features = int(3_000 * size), 300
    X = rng.standard_normal((samples, features))
    y = X @ rng.standard_normal(features) + rng.uniform(-1, 1, samples)
    return cp.Problem(cp.Minimize(cp.norm_inf(X @ cp.Variable(features) - y)))


def cvar_portfolio(rng, size):
    scenarios, assets = int(5_000 * size), 300
    factors = rng.standard_t(5, (scenarios, 10)) @ rng.normal(0.002, 0.004, (10, assets))
    returns = rng.uniform(0, 1e-3, assets) + factors + rng.normal(0, 0.015, (scenarios, assets))
    weights, level = cp.Variable(assets), cp.Variable()
    cvar = level + cp.sum(cp.pos(-returns @ weights - level)) / (0.05 * scenarios)
    mean = returns.mean(axis=0)
    rules = [cp.sum(weights) == 1, weights >= 0, weights <= 0.05]
    return cp.Problem(cp.Minimize(cvar), [*rules, mean @ weights >= np.quantile(mean, 0.7)])


def basis_pursuit(rng, size):
    rows, length = int(500 * size**0.5), int(3_000 * size**0.5)
    A = rng.standard_normal((rows, length))
    signal = rng.standard_normal(length) * (rng.random(length) < 0.03)
    x = cp.Variable(length)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == A @ signal])


def sparse_svm(rng, size):
    samples, features = int(4_000 * size), 300
    X = rng.standard_normal((samples, features))
    truth = rng.standard_normal(features) * (rng.random(features) < 0.2)
    labels = np.sign(X @ truth + 3 * rng.standard_normal(samples))
    w, bias = cp.Variable(features), cp.Variable()
    hinge = cp.sum(cp.pos(1 - (labels[:, None] * X) @ w - labels * bias))
    return cp.Problem(cp.Minimize(hinge + 10 * cp.norm1(w)))


def matrix_game(rng, size):
    n = int(1_000 * size**0.5)
    strategy = cp.Variable(n, nonneg=True)
    payoff = rng.uniform(-1, 1, (n, n))
    return cp.Problem(cp.Maximize(cp.min(payoff @ strategy)), [cp.sum(strategy) == 1])


def optimal_transport(rng, size):
    n = int(600 * size**0.5)
    cost = ((rng.random((n, 1, 2)) - rng.random((1, n, 2))) ** 2).sum(axis=2)
    supply, demand = n * rng.dirichlet(np.full(n, 5.0), 2)
    plan = cp.Variable((n, n), nonneg=True)
    margins = [cp.sum(plan, axis=1) == supply, cp.sum(plan, axis=0) == demand]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), margins)


def _grid_incidence(side):
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(side - 1, side))
    return sp.vstack([sp.kron(sp.eye(side), step), sp.kron(step, sp.eye(side))]).tocsr()


def multicommodity_flow(rng, size):
    side, goods = 20, max(2, int(24 * size))
    edges = _grid_incidence(side)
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


def capacity_expansion(rng, size):
    hours, side = int(730 * size), 3
    lines = _grid_incidence(side)
    buses = side * side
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


def image_denoising(rng, size):
    side = int(160 * size**0.5)
    image = np.kron(rng.random((8, 8)), np.ones((side // 8 + 1,) * 2))[:side, :side].ravel()
    noisy = np.where(rng.random(side**2) < 0.2, rng.random(side**2), image)
    x = cp.Variable(side**2)
    return cp.Problem(cp.Minimize(cp.norm1(x - noisy) + 0.7 * cp.norm1(_grid_incidence(side) @ x)))


def markov_decision(rng, size):
    states, actions, successors = int(5_000 * size), 5, 8
    rows = np.repeat(np.arange(states), successors)
    value = cp.Variable(states)
    rules = []
    for _ in range(actions):
        chance = rng.dirichlet(np.ones(successors), states).ravel()
        moves = sp.csr_matrix((chance, (rows, rng.integers(states, size=rows.size))), (states,) * 2)
        rules.append(value >= rng.random(states) + 0.95 * moves @ value)
    return cp.Problem(cp.Minimize(cp.sum(value) / states), rules)


def assignment_relaxation(rng, size):
    """The Adams-Johnson bound of a quadratic assignment problem."""
    n = round(12 * size**0.25)
    traffic, distance = (np.triu(rng.integers(0, 10, (n, n)), 1) for _ in range(2))
    traffic, distance = traffic + traffic.T, distance + distance.T
    quads = itertools.product(range(n), repeat=4)
    i, j, k, m = np.array([q for q in quads if q[0] < q[2] and q[1] != q[3]]).T
    place, pair = cp.Variable((n, n), nonneg=True), cp.Variable(i.size, nonneg=True)
    rules = [cp.sum(place, axis=0) == 1, cp.sum(place, axis=1) == 1]
    for first, second in ((k, i), (m, j)):
        rows = np.r_[(i * n + j) * n + first, (k * n + m) * n + second]
        kept, rows = np.unique(rows, return_inverse=True)
        sums = sp.csr_matrix((np.ones(rows.size), (rows, np.tile(np.arange(i.size), 2))))
        rules.append(sums @ pair == cp.vec(place, order="C")[kept // n])
    return cp.Problem(cp.Minimize((traffic[i, k] * distance[j, m]) @ pair), rules)


def large_regression(rng, size):
    """Where forming the normal equations is most of a direct solve."""
    return quantile_regression(rng, size, samples=20_000, features=1_000)


def _messy_features(rng, samples, features):
    """Correlated, heavy-tailed, and scaled over six orders."""
    factors = rng.standard_t(3, (samples, 10)) @ rng.standard_normal((10, features))
    X = factors + 0.5 * rng.standard_t(3, (samples, features))
    units = 10 ** rng.uniform(-3, 3, features)
    return X * units, rng.standard_normal(features) / units


def messy_quantile(rng, size):
    X, truth = _messy_features(rng, int(6_000 * size), 200)
    residual = X @ truth + rng.standard_t(2, len(X)) - X @ cp.Variable(200) - cp.Variable()
    return cp.Problem(cp.Minimize(0.5 * cp.norm1(residual) + 0.3 * cp.sum(residual)))


def messy_minimax(rng, size):
    X, truth = _messy_features(rng, int(3_000 * size), 300)
    y = X @ truth + rng.standard_t(4, len(X))
    return cp.Problem(cp.Minimize(cp.norm_inf(X @ cp.Variable(300) - y)))


def messy_svm(rng, size):
    X, truth = _messy_features(rng, int(4_000 * size), 300)
    labels = np.sign(X @ truth + 20 * rng.standard_t(3, len(X)))
    w, bias = cp.Variable(300), cp.Variable()
    hinge = cp.sum(cp.pos(1 - (labels[:, None] * X) @ w - labels * bias))
    return cp.Problem(cp.Minimize(hinge + cp.norm1(w)))


SETS = {
    "dense": (
        quantile_regression,
        minimax_fit,
        cvar_portfolio,
        basis_pursuit,
        sparse_svm,
        matrix_game,
    ),
    "messy": (messy_quantile, messy_minimax, messy_svm),
    "sparse": (
        optimal_transport,
        multicommodity_flow,
        capacity_expansion,
        image_denoising,
        markov_decision,
        assignment_relaxation,
    ),
    "structured": structured.STRUCTURED,
    "dense_qp": quadratic.DENSE_QP,
    "sparse_qp": quadratic.SPARSE_QP,
}
MODELS = {build.__name__: build for build in (*itertools.chain(*SETS.values()), large_regression)}
