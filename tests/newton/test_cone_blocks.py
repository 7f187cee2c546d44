"""The Newton solves and the paper's corrections where G has blocks for cones."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from cvxpy_mixedpdn.blocks.block import MovingBlock, TurningBlock
from cvxpy_mixedpdn.newton.lifted_solver import LiftedSolver

NAME, SAMPLES, FEATURES = "MIXEDPDN", 360, 16


def model(name):
    rng = np.random.default_rng(0)
    X, w = rng.standard_normal((SAMPLES, FEATURES)) + 0.2, cp.Variable(FEATURES)
    W, y = cp.Variable((FEATURES, 3)), rng.poisson(1.0, SAMPLES)
    Y, scores = np.eye(3)[rng.integers(3, size=SAMPLES)], X @ w + cp.Variable()
    if name == "entropy":
        p = cp.Variable(SAMPLES)
        return cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [X.T @ p == X.T @ (y + 0.5)])
    sparse = sp.csr_array(X * (rng.random(X.shape) < 0.2))
    costs = {
        "logistic": lambda: cp.sum(cp.logistic(scores)) - (y > 0) @ scores + cp.norm1(w),
        "logistic and a norm": lambda: cp.sum(cp.logistic(X @ w)) + 5 * cp.norm(w[:5]),
        "poisson": lambda: cp.sum(cp.exp(scores)) - y @ scores + cp.sum_squares(w),
        "softmax": lambda: cp.sum(cp.log_sum_exp(X @ W, axis=1)) - cp.sum(cp.multiply(Y, X @ W)),
        "two rows in a cone": lambda: cp.sum(cp.kl_div(scores[::2] + 5, X[1::2] @ w + 1 + y[1::2])),
        "sum of norms": lambda: cp.sum(cp.norm(X @ W - Y, 2, axis=1)),
        "sparse norms": lambda: cp.sum(cp.norm(sparse[:60] @ W - Y[:60], 2, axis=1)),
        "sparse logistic": lambda: cp.sum(cp.logistic(sparse @ w)) + cp.norm1(w),
    }
    return cp.Problem(cp.Minimize(costs[name]()))


def watched(monkeypatch, method, watch):
    original = getattr(LiftedSolver, method)

    def wrapper(solver, *arguments):
        return watch(solver, lambda: original(solver, *arguments), *arguments)

    monkeypatch.setattr(LiftedSolver, method, wrapper)


@pytest.mark.parametrize(
    ("name", "rows", "moving"),
    [
        ("logistic", FEATURES + 1, None),
        ("poisson", FEATURES + 1, None),
        ("entropy", FEATURES, None),
        ("softmax", 3 * FEATURES, TurningBlock),
        ("two rows in a cone", None, MovingBlock),
        ("logistic and a norm", None, None),
    ],
)
def test_samples_fold_into_weights(name, rows, moving, monkeypatch):
    matrices, errors = [], []

    def watch(solver, solve, dx, rhs, *_):
        given, lifting = dx.copy(), solver._lifting
        found, A = solve(), lifting.A
        if len(errors) < 8:  # later, this dense check has more rounding than the solve
            own = slice(
                lifting.in_cones.stop, lifting.in_cones.stop + len(solver._cones.factors) // 3
            )
            F, Aty = solver._cones.factors.reshape(-1, 3, 3), A.tdot(found.dy)
            move = np.einsum("kti,ktj,kj->ki", F, F, Aty[own].reshape(-1, 3)).ravel()
            gaps = found.dx[own] - given[own] - move, A.dot(found.dx) - rhs, found.Aty - Aty
            errors.append(max(abs(gap).max() for gap in gaps))
        matrices.append(lifting.matrix)
        return found

    watched(monkeypatch, "solve", watch)
    problem = model(name)
    value = problem.solve(NAME, schedule="direct")
    assert problem.status == "optimal" and max(errors) < 1e-6
    assert value == pytest.approx(problem.solve("CLARABEL"), rel=1e-6)
    assert rows in (None, matrices[0].n_rows)
    assert moving is None or any(isinstance(block, moving) for block in matrices[0].blocks)


@pytest.mark.parametrize(("head", "written"), [("own", 1), ("rotated", 1), ("dense", 2)])
def test_opposite_moving_columns_are_written_once(head, written, monkeypatch):
    rng, w, t = np.random.default_rng(0), cp.Variable(2 * FEATURES), cp.Variable()
    X, Z, H = rng.standard_normal((3, SAMPLES, w.size))
    tails, blocks, errors = cp.vstack([X @ w - 1, Z @ w + 1]), [], []
    rules = {
        "own": lambda: [cp.SOC(t * np.ones(SAMPLES), tails)],
        "rotated": lambda: [cp.sum_squares(tail) <= t for tail in tails.T],
        "dense": lambda: [cp.SOC(t + 0.1 * H @ w, tails)],
    }[head]()

    def watch(solver, solve, dx, rhs, *_):
        found, lifting = solve(), solver._lifting
        errors.append(abs(lifting.A.dot(found.dx) - rhs).max())
        blocks.extend(block for block in lifting.matrix.blocks if isinstance(block, MovingBlock))
        return found

    watched(monkeypatch, "solve", watch)
    problem = cp.Problem(cp.Minimize(t + w[0]), rules)
    value = problem.solve(NAME, schedule="direct")
    assert blocks[0].X.count == written * SAMPLES and max(errors[:8]) < 1e-6
    assert value == pytest.approx(problem.solve("CLARABEL"), rel=1e-6)


@pytest.mark.parametrize("update", ["refactor", "woodbury", "factor"])
@pytest.mark.parametrize("selection", ["ratio", "difference"])
@pytest.mark.parametrize(
    "name", ["sum of norms", "sparse norms", "logistic", "sparse logistic", "logistic and a norm"]
)
def test_theorem_1(name, selection, update, monkeypatch):
    ratios = []

    def watch(solver, build):
        built, report = build(), solver.report
        if report.kind == "correct" and len(ratios) < 3:
            A, unit = solver._normal.A, np.eye(solver._normal.A.n_rows)
            normal = np.array([A.normal_dot(solver._G, e)[1] for e in unit])
            normal += np.diag(solver._preconditioners.shift)
            inverse = np.array([built.apply(e.copy()) for e in unit])
            eigenvalues = scipy.linalg.eigvals(inverse @ normal).real
            assert eigenvalues.min() > 0
            ratios.append(eigenvalues.max() / eigenvalues.min() / report.condition_bound)
        return built

    watched(monkeypatch, "_build", watch)
    problem = model(name)
    value = problem.solve(NAME, schedule="alternate", selection=selection, update=update, q=12)
    assert problem.status == "optimal"
    assert len(ratios) == 3 and max(ratios) <= 1 + 1e-4
    assert value == pytest.approx(model(name).solve(NAME, schedule="direct"), rel=1e-7)
