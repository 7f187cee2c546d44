"""Small models as people write them: forms, and kinds of data to fill them with."""

import cvxpy as cp
import numpy as np

# Kinds of data: each returns an m by n matrix.


def gaussian(rng, m, n):
    return rng.standard_normal((m, n))


def kernel(rng, m, n):
    """Radial basis functions: entries fall smoothly to 1e-80."""
    return np.exp(-((rng.uniform(0, 20, (m, 1)) - np.linspace(0, 20, n)) ** 2) / 2)


def decay(rng, m, n):
    return np.exp(-np.outer(np.sort(rng.uniform(0, 10, m)), np.logspace(-1, 1.3, n)))


def dust(rng, m, n):
    """What a computation leaves where zeros were meant."""
    rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
    return (rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.2)) @ rotation @ rotation.T


def dummies(rng, m, n):
    """Every level of every category, so the columns are dependent."""
    return np.hstack([np.eye(5)[rng.integers(5, size=m)] for _ in range(n // 5)])


def raw_units(rng, m, n):
    """A year, a price in cents, a rate, and the like, not standardized."""
    sizes = 10.0 ** rng.integers(-4, 7, n)
    return sizes * (rng.choice([0, 3, 100], n) + rng.standard_normal((m, n)))


def collinear(rng, m, n):
    return rng.standard_normal((m, 3)) @ rng.standard_normal((3, n)) + 1e-5 * gaussian(rng, m, n)


def counts(rng, m, n):
    """Small integers: many ties, equal rows and zero rows."""
    return rng.poisson(0.15, (m // 2, n))[rng.integers(m // 2, size=m)].astype(float)


def tiny(rng, m, n):
    return 1e-7 * gaussian(rng, m, n)


def walks(rng, m, n):
    """Price histories."""
    return 100 * np.exp(np.cumsum(0.02 * rng.standard_t(4, (m, n)), axis=0))


def timestamps(rng, m, n):
    """Unix seconds and calendar years among ordinary features."""
    X = gaussian(rng, m, n)
    X[:, 1], X[:, 2] = 1.7e9 + np.sort(rng.uniform(0, 3e6, m)), 2000 + rng.integers(0, 25, m)
    return X


def powers(rng, m, n):
    return (rng.uniform(1, 30, (m, n // 5 + 1, 1)) ** np.arange(1, 6)).reshape(m, -1)[:, :n]


def heavy_tails(rng, m, n):
    return rng.lognormal(0, 3, (m, n))


def huge(rng, m, n):
    return 1e8 * gaussian(rng, m, n)


def row_units(rng, m, n):
    return 10 ** rng.uniform(-4, 4, (m, 1)) * gaussian(rng, m, n)


def repeated(rng, m, n):
    """The same measurement in several units."""
    return gaussian(rng, m, n // 2)[:, rng.integers(n // 2, size=n)] * rng.choice(
        [-1, 2.54, 1e3], n
    )


def nearly_constant(rng, m, n):
    return 1 + 1e-4 * gaussian(rng, m, n)


def missing_codes(rng, m, n):
    return np.where(rng.random((m, n)) < 0.01, -999999.0, gaussian(rng, m, n))


DATA = [gaussian, kernel, decay, dust, dummies, raw_units, collinear, counts, tiny, walks]
DATA += [timestamps, powers, heavy_tails, huge, row_units, repeated, nearly_constant, missing_codes]

# Forms: each takes a generator and a kind of data. It returns the problem, which is feasible and
# bounded whatever the data, and the usual size of its objective.


def observed(rng, data, m=90, n=30):
    """A matrix, and noisy observations of a sparse nonnegative combination of its columns."""
    X = data(rng, m, n)
    clean = X @ (rng.random(n) * (np.arange(n) % 4 == 0))
    return X, clean + 0.1 * clean.std() * rng.standard_t(3, m)


def classes(rng, data):
    X, y = observed(rng, data)
    return X, np.where(y > np.median(y), 1.0, -1.0)


def lad(rng, data):
    X, y = observed(rng, data)
    b = cp.Variable(X.shape[1])
    loss = cp.norm1(X @ b + cp.Variable() - y) + 0.01 * y.std() * cp.norm1(b)
    return cp.Problem(cp.Minimize(loss)), abs(y - y.mean()).sum()


def nonneg_minimax(rng, data):
    X, y = observed(rng, data)
    x = cp.Variable(X.shape[1], nonneg=True)
    return cp.Problem(cp.Minimize(cp.norm_inf(X @ x - y))), y.std()


def recovery(rng, data):
    X = data(rng, 20, 80)
    y, x = X[:, ::16].sum(axis=1), cp.Variable(80)
    return cp.Problem(cp.Minimize(cp.norm1(x)), [cp.abs(X @ x - y) <= 0.01 * abs(y).mean()]), 1


def hinge(rng, data):
    X, labels = classes(rng, data)
    w = cp.Variable(X.shape[1])
    margins = cp.multiply(labels, X @ w + cp.Variable())
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - margins)) + 0.1 * X.std() * cp.norm1(w))), len(
        X
    )


def cvar(rng, data):
    X = data(rng, 100, 25)
    w, level = cp.Variable(25, nonneg=True), cp.Variable()
    risk = level + cp.sum(cp.pos(-X @ w - level)) / 10
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, w <= 0.3]), np.median(X.std(axis=0))


def game(rng, data):
    X, x = data(rng, 60, 40), cp.Variable(40, nonneg=True)
    return cp.Problem(cp.Maximize(cp.min(X @ x)), [cp.sum(x) == 1]), np.median(X.std(axis=0))


def packing(rng, data):
    X, x = abs(data(rng, 30, 70)), cp.Variable(70, bounds=[0, 1])
    return cp.Problem(cp.Maximize(rng.uniform(1, 2, 70) @ x), [X @ x <= 0.3 * X.mean() * 70]), 70


def hull_distance(rng, data):
    X, w = data(rng, 81, 15), cp.Variable(80, nonneg=True)
    distance = cp.norm1(X[1:].T @ w - X[0])
    return cp.Problem(cp.Minimize(distance), [cp.sum(w) == 1]), X.std(axis=0).sum()


def monotone_fit(rng, data):
    X, y = observed(rng, data)
    x = cp.Variable(X.shape[1])
    rules = [cp.diff(x) >= 0, x[0] >= -1, x[-1] <= 1]
    return cp.Problem(cp.Minimize(cp.norm1(X @ x - y)), rules), abs(y - y.mean()).sum()


def quantile(rng, data):
    X, y = observed(rng, data, 120, 15)
    residual = y - X @ cp.Variable(15) - cp.Variable()
    loss = cp.sum(cp.maximum(0.9 * residual, -0.1 * residual))
    return cp.Problem(cp.Minimize(loss)), 0.3 * abs(y - y.mean()).sum()


def drawdown(rng, data):
    X = data(rng, 150, 10)
    X -= 0.99 * X.mean(axis=0)
    w, fall, level = cp.Variable(10, nonneg=True), cp.Variable(151, nonneg=True), cp.Variable()
    rules = [cp.sum(w) == 1, fall[0] == 0, fall[1:] >= fall[:-1] - X @ w]
    risk = level + cp.sum(cp.pos(fall[1:] - level)) / 8
    return cp.Problem(cp.Minimize(risk), rules), np.median(X.std(axis=0))


def transport(rng, data):
    cost, plan = abs(data(rng, 20, 15)), cp.Variable((20, 15), nonneg=True)
    supply, demand = rng.dirichlet(np.ones(20)), rng.dirichlet(np.ones(15))
    rules = [cp.sum(plan, axis=1) == supply, cp.sum(plan, axis=0) == demand]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), rules), 0.1 * cost.mean()


FORMS = [lad, nonneg_minimax, recovery, hinge, cvar, game, packing, hull_distance, monotone_fit]
FORMS += [quantile, drawdown, transport]
