"""Programs with exponential, power and second-order cones, built around a known answer."""

import cvxpy as cp
import numpy as np

EXPONENTS = (0, 0.3, 0, 0.5, 0, 0.92, 0, None)  # zero: exponential; None: second-order
STRICT = ("boundary", "boundary", "slack inside", "boundary", "tip")
DEGENERATE = ("boundary", "only the slack", "only the multiplier", "both zero", "tip")
LINEAR, COLUMNS = 4, 7  # one equation and three inequalities


def _edge(rng, alpha):
    """A point on the boundary, and the inward normal there."""
    a, b = rng.uniform(0.5, 2, 2)
    if alpha is None:
        return np.array([np.hypot(a, b), a, b]), np.array([np.hypot(a, b), -a, -b])
    if alpha == 0:
        return np.array([a * np.log(b / a), a, b]), np.array([-1, np.log(b / a) - 1, a / b])
    phi, sign = a**alpha * b ** (1 - alpha), rng.choice([-1, 1])
    return np.array([a, b, sign * phi]), np.array([alpha * phi / a, (1 - alpha) * phi / b, -sign])


def _inward(alpha):
    """Inside both the cone and its dual."""
    return np.array([1.0, 0, 0] if alpha is None else [1, 1, 0] if alpha else [-1, 1, 1])


def outside(vector, dual=False):
    """How far the cones' inequalities are from holding."""
    worst = max(0 if dual else abs(vector[0]), -vector[1:LINEAR].min())
    for alpha, (x, y, z) in zip(EXPONENTS, vector[LINEAR:].reshape(-1, 3), strict=True):
        if alpha is None:
            worst = max(worst, np.hypot(y, z) - x)
            continue
        if dual:
            x, y = (x / alpha, y / (1 - alpha)) if alpha else (x - y, -x)
        s = np.array([x, y, z]) + np.logspace(-14, 3, 18)[:, None] * _inward(alpha)
        with np.errstate(invalid="ignore", divide="ignore"):
            if alpha:
                inside = s[:, 0] ** alpha * s[:, 1] ** (1 - alpha) >= abs(s[:, 2])
            else:
                inside = (s[:, 1] > 0) & (s[:, 1] * np.log(s[:, 2] / s[:, 1]) >= s[:, 0])
        worst = max(worst, 10.0 ** (inside.argmax() - 14) if inside.any() else np.inf)
    return worst


def planted(kind, quadratic, seed):
    """A, b, c, P and x, for minimizing c x + x P x / 2 with b - A x in the cones."""
    rng, places = np.random.default_rng(seed), DEGENERATE if kind == "degenerate" else STRICT
    s, y = [np.array([0.0, 0, 1, 2])], [np.array([1.0, 1, 0, 0])]
    for k, alpha in enumerate(EXPONENTS):
        (edge, normal), zero = _edge(rng, alpha), np.zeros(3)
        pair = {
            "boundary": (edge, normal),
            "slack inside": (edge + _inward(alpha), zero),
            "tip": (zero, normal + _inward(alpha)),
            "only the slack": (edge, zero),
            "only the multiplier": (zero, normal),
            "both zero": (zero, zero),
        }[places[(k + seed) % len(places)]]
        s.append(rng.uniform(0.5, 2) * pair[0])
        y.append(rng.uniform(0.5, 2) * pair[1])
    s, y = np.concatenate(s), np.concatenate(y)
    inward = np.concatenate([[0, 1, 1, 1], *map(_inward, EXPONENTS)])
    A, x = rng.standard_normal((len(s), COLUMNS)), rng.standard_normal(COLUMNS)
    root, d = quadratic * rng.standard_normal((4, COLUMNS)), rng.standard_normal(COLUMNS)
    if kind != "infeasible":  # along d, each slack moves into its cone
        A -= np.outer(A @ d + inward, d) / (d @ d)
    if kind == "unbounded":
        root -= np.outer(root @ d, d) / (d @ d)
        c = rng.standard_normal(COLUMNS)
        return A, A @ x + s, c - (c @ d + 1) * d / (d @ d), root.T @ root, x
    if kind == "infeasible":  # A'y = 0 and b y = -1
        A -= np.outer(y, y @ A) / (y @ y)
        s -= y / (y @ y)
    return A, A @ x + s, -root.T @ root @ x - A.T @ y, root.T @ root, x


def problem_of(A, b, c, P):
    x = cp.Variable(COLUMNS)
    s = b - A @ x
    rules = [-s[0] == 0, s[1:LINEAR] >= 0]
    for k, alpha in zip(range(LINEAR, len(b), 3), EXPONENTS, strict=True):
        if alpha is None:
            rules.append(cp.SOC(s[k], s[k + 1 : k + 3]))
        else:
            entries = s[k], s[k + 1], s[k + 2]
            rules.append(cp.PowCone3D(*entries, alpha) if alpha else cp.ExpCone(*entries))
    curve = cp.quad_form(x, cp.psd_wrap(P)) / 2 if P.any() else 0
    return cp.Problem(cp.Minimize(c @ x + curve), rules), x


def multipliers(problem):
    duals = [rule.dual_value for rule in problem.constraints]
    parts = [part for dual in duals for part in (dual if isinstance(dual, list) else [dual])]
    return np.concatenate([np.ravel(part) for part in parts])
