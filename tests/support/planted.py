"""Random LPs whose status and value are known by construction."""

import numpy as np
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram

INF = np.inf


def random_matrix(rng):
    """Small integers or reals, with the structures that presolve and the dense block look for."""
    m, n = rng.integers(1, 30, 2)
    density = rng.choice([0.08, 0.2, 0.5, 1.0])
    shape = rng.random()
    if shape < 0.06:  # large enough for a dense block, either way round
        m, n, density = *rng.permutation([rng.integers(15, 30), rng.integers(400, 600)]), 1.0
    elif shape < 0.12:
        m, n = rng.integers(80, 160, 2)
        density = 0.02
    values = rng.integers(-4, 5, (m, n)) if rng.random() < 0.5 else rng.standard_normal((m, n))
    A = values * (rng.random((m, n)) < density).astype(float)
    for _ in range(rng.integers(0, 8)):
        lines = A if rng.random() < 0.5 else A.T
        i, j, k = rng.integers(len(lines), size=3)
        match rng.integers(5):
            case 0:
                lines[i] = rng.choice([-2, -1, 0.5, 1]) * lines[j]
            case 1:
                lines[i] = lines[j] + lines[k]
            case 2:
                lines[i] = rng.integers(1, 4, lines.shape[1])
            case _:
                lines[i] = 0
                lines[i, rng.integers(lines.shape[1], size=rng.integers(3))] = rng.choice([-1, 2])
    return A


def limits_around(rng, values, multipliers):
    """Limits on which `values` rest wherever the multiplier's sign says so."""
    n = len(values)
    below, above = (rng.choice([0, 1, 2.5, INF], n, p=[0.2, 0.1, 0.1, 0.6]) for _ in range(2))
    below[multipliers > 0] = above[multipliers < 0] = 0
    return values - below, values + above


def sparse_vector(rng, n):
    return rng.integers(-3, 4, n) * (rng.random(n) < rng.choice([0.2, 0.6, 1.0])).astype(float)


def with_optimum(rng):
    A = random_matrix(rng)
    m, n = A.shape
    x, y, z = sparse_vector(rng, n), sparse_vector(rng, m), sparse_vector(rng, n)
    c = A.T @ y + z
    return A, c, limits_around(rng, A @ x, y), limits_around(rng, x, z), c @ x


def with_certificate(rng):
    A = random_matrix(rng)
    m, n = A.shape
    x, y, i = sparse_vector(rng, n), sparse_vector(rng, m), rng.integers(m)
    y[i] = 1
    cancelled = rng.random(n) < 0.3
    A[i, cancelled] -= (A.T @ y)[cancelled]
    A[abs(A) < 1e-12] = 0
    z = np.where(cancelled, 0, -A.T @ y)
    sums = A @ x
    sums[i] += rng.choice([0.05, 1, 10])
    return A, sparse_vector(rng, n), limits_around(rng, sums, y), limits_around(rng, x, z), INF


def with_ray(rng):
    A = random_matrix(rng)
    m, n = A.shape
    x, d, j = sparse_vector(rng, n), sparse_vector(rng, n), rng.integers(n)
    d[j] = 1
    cancelled = rng.random(m) < 0.3
    A[cancelled, j] -= (A @ d)[cancelled]
    A[abs(A) < 1e-12] = 0
    c = sparse_vector(rng, n)
    c[j] -= c @ d + rng.choice([0.05, 1, 10])
    rows, columns = limits_around(rng, A @ x, np.zeros(m)), limits_around(rng, x, np.zeros(n))
    for (low, high), motion in ((rows, np.where(cancelled, 0, A @ d)), (columns, d)):
        low[motion < 0], high[motion > 0] = -INF, INF
    return A, c, rows, columns, -INF


BUILDERS = {"optimal": with_optimum, "infeasible": with_certificate, "unbounded": with_ray}


def planted(status, seed):
    """An LP with this status, and its optimal value. Some are badly scaled."""
    rng = np.random.default_rng([seed, list(BUILDERS).index(status)])
    A, c, (row_lower, row_upper), (lower, upper), value = BUILDERS[status](rng)
    spread = rng.choice([0, 0, 1, 2])
    R, C = (10 ** rng.uniform(-spread, spread, size) for size in A.shape)
    program = LinearProgram(
        c * C,
        sp.csc_array(R[:, None] * A * C),
        row_lower=R * row_lower,
        row_upper=R * row_upper,
        lower=lower / C,
        upper=upper / C,
    )
    return program, value
