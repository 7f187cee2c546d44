"""Time a lasso, and a path of penalties, beside scikit-learn's at equal accuracy.

    lasso.py [tall collinear wide] [--size FACTOR] [--accuracy 1e-6] [--penalties 20]

Each side runs at the loosest of its tolerances that brings every objective within the accuracy
of a solve with tol=1e-10. Times are wall seconds, the least of the repeats. Ours is given with and
without CVXPY's compilation. It needs scikit-learn.
"""

import argparse
import time
import warnings

import cvxpy as cp
import numpy as np
from sklearn.linear_model import Lasso, lasso_path

import cvxpy_mixedpdn  # noqa: F401  (registers "MIXEDPDN")

# Samples, features, and the correlation of neighbouring features.
DATA = {"tall": (6_000, 300, 0.5), "collinear": (6_000, 300, 0.999), "wide": (400, 4_000, 0.5)}
TOLERANCES = 10.0 ** -np.arange(2, 11)
REFERENCE_TOL = 1e-10
SMALLEST_PENALTY = 1e-3  # as a share of the one at which every coefficient is zero
MAX_SWEEPS = 100_000


def make_data(name, size):
    samples, features, correlation = DATA[name]
    rng = np.random.default_rng(0)
    X = rng.standard_normal((int(samples * size**0.5), int(features * size**0.5)))
    for j in range(1, X.shape[1]):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    truth = rng.standard_normal(X.shape[1]) * (rng.random(X.shape[1]) < 0.1)
    return X, X @ truth + rng.standard_t(3, len(X))


def with_mixedpdn(X, y, penalties, tol):
    """The coefficients for each penalty, and the seconds of compilation."""
    beta, penalty = cp.Variable(X.shape[1]), cp.Parameter(nonneg=True)
    loss = cp.sum_squares(X @ beta - y) / (2 * len(y))
    problem = cp.Problem(cp.Minimize(loss + penalty * cp.norm1(beta)))
    path, compiling = [], 0.0
    for penalty.value in penalties:
        problem.solve(solver="MIXEDPDN", tol=tol)
        path.append(beta.value)
        compiling += problem.compilation_time
    return np.array(path), compiling


def with_sklearn(X, y, penalties, tol):
    if len(penalties) > 1:
        return lasso_path(X, y, alphas=penalties, tol=tol, max_iter=MAX_SWEEPS)[1].T, 0.0
    gram = X.shape[0] > X.shape[1]  # as lasso_path chooses
    model = Lasso(penalties[0], fit_intercept=False, precompute=gram, tol=tol, max_iter=MAX_SWEEPS)
    return model.fit(X, y).coef_[None], 0.0


def objectives(X, y, penalties, path):
    return ((path @ X.T - y) ** 2).mean(axis=1) / 2 + penalties * abs(path).sum(axis=1)


def timed(fit, *arguments):
    start = time.perf_counter()
    path, compiling = fit(*arguments)
    return time.perf_counter() - start, compiling, path


def at_accuracy(fit, problem, best, accuracy, repeats):
    """Seconds in all, those of compilation, the tolerance, and the error that it leaves."""
    for tol in TOLERANCES:
        seconds, compiling, path = timed(fit, *problem, tol)
        error = (objectives(*problem, path) / best - 1).max()
        if error <= accuracy:
            break
    others = [timed(fit, *problem, tol)[:2] for _ in range(repeats - 1)]
    return *min([(seconds, compiling), *others]), tol, error


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", nargs="*", default=list(DATA))
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("--accuracy", type=float, default=1e-6, help="of the objective, relative")
    parser.add_argument("--penalties", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=2)
    given = parser.parse_args()
    if unknown := set(given.data) - set(DATA):
        parser.error(f"no such data: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for name in given.data:
        X, y = make_data(name, given.size)
        path = abs(X.T @ y).max() / len(y) * np.geomspace(1, SMALLEST_PENALTY, given.penalties)
        for task, penalties in (("one fit", path[[2 * len(path) // 3]]), ("path", path)):
            problem = X, y, penalties
            best = objectives(*problem, with_mixedpdn(*problem, REFERENCE_TOL)[0])
            print(f"{name}, {X.shape[0]} by {X.shape[1]}, {task}")
            for label, fit in (("mixedpdn", with_mixedpdn), ("scikit-learn", with_sklearn)):
                seconds, compiling, tol, error = at_accuracy(
                    fit, problem, best, given.accuracy, given.repeats
                )
                rest = f", {seconds - compiling:.3f}s without compilation" if compiling else ""
                print(f"  {label:13}{seconds:8.3f}s  tol {tol:.0e}, error {error:.0e}{rest}")


if __name__ == "__main__":
    main()
