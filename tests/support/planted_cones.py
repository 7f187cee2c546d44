"""Cone programs built around a known answer: minimize c x + x P x / 2 with b - A x in the cones."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

# Where the slack and the multiplier of a cone lie at the optimum.
STRICT = ("both on the boundary", "slack inside", "both on the boundary", "at the tip")
DEGENERATE = ("both zero", "only the slack", "only the multiplier", "at the tip", STRICT[0])
SHAPES = {"short": [3, 2, 4, 3, 5, 3], "long": [40, 35, 3, 33, 4]}
EQUATIONS, INEQUALITIES, COLUMNS = 2, 4, 9
LINEAR = EQUATIONS + INEQUALITIES


@dataclass
class Planted:
    A: np.ndarray
    b: np.ndarray
    c: np.ndarray
    P: np.ndarray
    sizes: list
    x: np.ndarray

    @property
    def value(self):
        return self.c @ self.x + self.x @ self.P @ self.x / 2

    @property
    def cones(self):
        ends = LINEAR + np.cumsum(self.sizes)
        return [slice(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]

    def problem(self):
        x = cp.Variable(COLUMNS)
        parts = slice(EQUATIONS), slice(EQUATIONS, LINEAR), *self.cones
        zero, nonneg, *slacks = (self.b[rows] - self.A[rows] @ x for rows in parts)
        rules = [-zero == 0, nonneg >= 0, *(cp.SOC(s[0], s[1:]) for s in slacks)]
        curve = cp.quad_form(x, cp.psd_wrap(self.P)) / 2 if self.P.any() else 0
        return cp.Problem(cp.Minimize(self.c @ x + curve), rules), x

    def outside(self, vector, dual=False):
        """How far a slack, or a multiplier, is from its cones."""
        equations = 0 if dual else abs(vector[:EQUATIONS]).max()
        cones = (np.linalg.norm(vector[rows][1:]) - vector[rows][0] for rows in self.cones)
        return max(equations, -vector[EQUATIONS:LINEAR].min(), *cones)

    def rotate_tails(self, rng):
        for rows in self.cones:
            tail = slice(rows.start + 1, rows.stop)
            Q = np.linalg.qr(rng.standard_normal((tail.stop - tail.start,) * 2))[0]
            self.A[tail], self.b[tail] = Q @ self.A[tail], Q @ self.b[tail]


def multipliers(problem):
    duals = [rule.dual_value for rule in problem.constraints]
    return np.concatenate([*duals[:2], *(np.append(*pair) for pair in duals[2:])])


def _pair(rng, size, place):
    u = rng.standard_normal(size - 1)
    u /= np.linalg.norm(u)
    edge, opposite, inside, zero = np.r_[1, u], np.r_[1, -u], np.r_[2, u], np.zeros(size)
    s, y = {
        "both on the boundary": (edge, opposite),
        "slack inside": (inside, zero),
        "at the tip": (zero, inside),
        "both zero": (zero, zero),
        "only the slack": (edge, zero),
        "only the multiplier": (zero, edge),
    }[place]
    return rng.uniform(0.5, 2) * s, rng.uniform(0.5, 2) * y


def planted(kind, shape, quadratic, seed, rotated=False):
    """With `rotated`, each cone is (p + q, p - q, r) for p and q in different variables."""
    rng, sizes = np.random.default_rng(seed), SHAPES[shape]
    places = DEGENERATE if kind == "degenerate" else STRICT
    pairs = [_pair(rng, size, places[k % len(places)]) for k, size in enumerate(sizes)]
    s = np.concatenate([[0, 0, 0, 0, 1, 2], *(pair[0] for pair in pairs)])
    y = np.concatenate([[1, -1, 1, kind != "degenerate", 0, 0], *(pair[1] for pair in pairs)])
    A, x = rng.standard_normal((len(s), COLUMNS)), rng.standard_normal(COLUMNS)
    heads = LINEAR + np.cumsum(sizes) - sizes
    if rotated:
        A[heads + 1] = A[heads] * np.where(np.arange(COLUMNS) % 2, 1, -1)
    if kind == "degenerate":
        A[1], A[3] = 2 * A[0], A[2]
    root = rng.standard_normal((COLUMNS if kind != "unbounded" else 4, COLUMNS)) * quadratic
    if kind == "unbounded":  # along d, each slack moves into its cone
        d, inward = rng.standard_normal(COLUMNS), np.zeros(len(s))
        inward[EQUATIONS:LINEAR] = inward[heads] = 1
        A -= np.outer(A @ d + inward, d) / (d @ d)
        root -= np.outer(root @ d, d) / (d @ d)
        c = rng.standard_normal(COLUMNS)
        return Planted(
            A, A @ x + s + inward, c - (c @ d + 1) * d / (d @ d), root.T @ root, sizes, x
        )
    if kind == "infeasible":  # A'y = 0 and b y = -1
        A -= np.outer(y, y @ A) / (y @ y)
        s -= y / (y @ y)
    P = root.T @ root
    return Planted(A, A @ x + s, -P @ x - A.T @ y, P, sizes, x)
