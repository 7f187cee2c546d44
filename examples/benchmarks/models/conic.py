"""Models with second-order, exponential and power cones."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from . import data

LOGISTIC_PENALTY = 0.002  # for each sample


def square_root_lasso(rng, samples, features):
    X, y = data.regression(rng, samples, features)
    beta = cp.Variable(features)
    return cp.Problem(cp.Minimize(cp.norm2(X @ beta - y) + 2 * cp.norm1(beta)))


def multiple_outputs_fit(rng, samples, features):
    """Three outputs; a sample's loss is the length of its residual."""
    X, y = data.regression(rng, samples, features)
    Y = np.outer(y, [1, -1, 0.5]) + rng.standard_t(3, (samples, 3))
    return cp.Problem(cp.Minimize(cp.sum(cp.norm(X @ cp.Variable((features, 3)) - Y, 2, axis=1))))


def index_tracking(rng, days, assets):
    returns = data.returns(rng, days, assets)
    index = returns @ rng.dirichlet(np.ones(assets))
    w = cp.Variable(assets, nonneg=True)
    tracking = cp.norm2(returns @ w - index) <= 0.2 * np.sqrt(days)
    return cp.Problem(cp.Maximize(rng.normal(5, 3, assets) @ w), [cp.sum(w) == 1, tracking])


def robust_planning(rng, resources, products):
    """What a product uses of each resource is known only to lie in an ellipsoid."""
    amounts = cp.Variable(products, nonneg=True)
    rules = [
        rng.random(products) @ amounts + cp.norm2(rng.normal(0, 0.2, (20, products)) @ amounts)
        <= rng.uniform(80, 120)
        for _ in range(resources)
    ]
    return cp.Problem(cp.Maximize(rng.uniform(1, 1.2, products) @ amounts), rules)


def logistic_regression(rng, samples, features, correlation=0.5):
    X, y = data.regression(rng, samples, features, correlation)
    beta = cp.Variable(features)
    loss = cp.sum(cp.logistic(-(np.sign(y)[:, None] * X) @ beta))
    return cp.Problem(cp.Minimize(loss + LOGISTIC_PENALTY * samples * cp.norm1(beta)))


def poisson_regression(rng, samples, features):
    X, y = data.regression(rng, samples, features)
    counts, beta = rng.poisson(np.exp(1 + np.tanh(y / y.std()))), cp.Variable(features)
    score = X @ beta + cp.Variable()
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(score)) - counts @ score + cp.norm1(beta)))


def growth_portfolio(rng, scenarios, assets):
    """Kelly's rule: the greatest expected logarithm of wealth."""
    growth = np.exp(data.returns(rng, scenarios, assets) / 10)
    w = cp.Variable(assets, nonneg=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.log(growth @ w))), [cp.sum(w) == 1])


def survey_weights(rng, people, totals):
    """The most even weights under which a sample matches known totals."""
    traits = data.regression(rng, people, totals)[0].T
    w = cp.Variable(people)
    known = traits @ w == traits @ rng.gamma(2, 1, people)
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(w)) + cp.sum(w)), [known])


def total_variation(rng, side):
    noisy = data.patches(rng, side) + rng.normal(0, 0.2, (side, side))
    image = cp.Variable((side, side))
    return cp.Problem(cp.Minimize(cp.sum_squares(image - noisy) + 0.4 * cp.tv(image)))


def shortest_path(rng, gates):
    """In space, through a ball around each of a chain of points."""
    centres, path = np.cumsum(rng.standard_normal((gates, 3)), axis=0), cp.Variable((gates, 3))
    length = cp.sum(cp.norm(path[1:] - path[:-1], 2, axis=1))
    return cp.Problem(cp.Minimize(length), [cp.norm(path - centres, 2, axis=1) <= 1])


def smoothing(rng, points):
    """The flattest signal within a given distance of the data: one long cone."""
    y, x = np.cumsum(rng.standard_normal(points)), cp.Variable(points)
    return cp.Problem(cp.Minimize(cp.norm1(cp.diff(x))), [cp.norm2(x - y) <= np.sqrt(points)])


def fair_bandwidth(rng, flows):
    """Each flow uses five links near its source."""
    links = flows // 2
    used = (rng.integers(links, size=(flows, 1)) + rng.integers(40, size=(flows, 5))) % links
    routes = sp.csr_matrix((np.ones(used.size), (used.ravel(), np.arange(used.size) // 5)))
    rates = cp.Variable(flows)
    capacity = routes @ rates <= rng.uniform(20, 60, routes.shape[0])
    return cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), [capacity])


def pipe_network(rng, side):
    """The flows that lose the least energy, which grows as their power 2.85."""
    incidence = sp.vstack(data.differences(side)).T
    pipes, demand = incidence.shape[1], rng.standard_normal(side**2)
    flow, loss = cp.Variable(pipes), cp.Variable(pipes)
    friction = cp.PowCone3D(loss, np.ones(pipes), flow, 1 / 2.85)
    balance = (incidence @ flow)[1:] == demand[1:] - demand.mean()
    return cp.Problem(cp.Minimize(rng.uniform(1, 3, pipes) @ loss), [friction, balance])
