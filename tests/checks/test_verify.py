"""The checks must reject what is wrong, or no status means anything."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from answers import as_model

from cvxpy_mixedpdn import LinearProgram, QuadraticProgram
from cvxpy_mixedpdn.blocks.array import Array
from cvxpy_mixedpdn.blocks.matrix import Matrix
from cvxpy_mixedpdn.checks.proofs import (
    DATA_ERROR,
    farkas_certificate,
    improving_ray,
    proves_beyond,
)
from cvxpy_mixedpdn.driver.prepare import prepare
from cvxpy_mixedpdn.model.model import Solution

INF, TOL = np.inf, 1e-8


def verifier(c, A, *arguments, P=None, storage="sparse", added=0, **keywords):
    """With `storage="array"`, the matrix is held as a large dense one would be.

    The last `added` columns stay sparse, like those that CVXPY adds beside an array.
    """
    if P is None:
        model = as_model(LinearProgram(c, A, *arguments, **keywords))
    else:
        model = as_model(QuadraticProgram(P, c, A, *arguments, **keywords))
    if storage == "array":
        n = len(c) - added
        array = Matrix.of(Array.of(np.array(A, float)[:, :n].copy(), in_place=True))
        model = replace(
            model, A=array.beside(model.A.take(np.arange(n, len(c))).S) if added else array
        )
    return prepare(replace(model, offset=keywords.get("offset", 0.0)))[0]


@pytest.fixture(params=["sparse", "array"])
def storage(request):
    return request.param


def floats(*values):
    return np.array(values, float)


def error(check, x, y):
    return check.check(Solution(floats(*x), floats(*y))).error


@pytest.mark.parametrize(
    ("x", "y", "fault"),
    [((1, 0), 1, None), ((0.999, 0), 0, "primal"), ((1, 0), 1.001, "dual"), ((0, 1), 1, "gap")],
)
def test_each_error_is_seen(x, y, fault, storage):
    check = verifier([1, 2], [[1, 1]], [1], storage=storage)
    checked = check.check(Solution(floats(*x), floats(y)))
    assert checked.error < 1e-15 if fault is None else getattr(checked, fault) > 1e-4


@pytest.mark.parametrize(("x", "y"), [((np.nan, 0), [1]), ((1, 0), [np.nan])], ids=["x", "y"])
def test_nan_never_passes(x, y, storage):
    found = error(verifier([1, 2], [[1, 1]], [1], storage=storage), x, y)
    assert found == INF if np.isnan(x[0]) else found > 0.1


def test_a_huge_limit_hides_nothing(storage):
    check = verifier([0, 0, 0], [[1, 1, 0], [0, 1, 1]], row_upper=[1, 1e30], storage=storage)
    assert check.primal_errors(floats(1.001, 0, 1e29))[0] > 1e-4


def test_drifting_far_out_hides_nothing(storage):
    check = verifier([0, 0], [[1, -1]], [1], upper=1e30, storage=storage)
    assert check.primal_errors(floats(1e12, 1e12))[0] > 1e-2


# What cannot matter does not. The core is to share 1 between two variables, at the costs 1 and 2.

CURVATURES = {"linear": [[0, 0], [0, 0]], "diagonal": [[1, 0], [0, 2]], "coupled": [[2, 1], [1, 2]]}


@pytest.fixture(params=CURVATURES)
def core(request):
    """P, with the costs and offset that make (1, 0) the optimum, with the value 1 and price 1."""
    P = np.array(CURVATURES[request.param], float)
    return P, floats(1, 2) - P[0], P[0, 0] / 2


def assert_tells_apart(check, rest_x=(), rest_y=(), weight=1):
    """The optimum passes. Points that are worse by 1e-5, or infeasible by as much, do not."""
    y = [weight, *rest_y]
    assert error(check, [1, 0, *rest_x], y) <= TOL
    assert error(check, [1 - 1e-5, 1e-5, *rest_x], y) > TOL
    assert error(check, [1 - 1e-5, 0, *rest_x], y) > TOL


@pytest.mark.parametrize("far", [1e3, 1e6, 1e12, 1e30])
def test_a_loose_bound_hides_nothing(far, core, storage):
    P, c, offset = core
    common = {"P": P, "offset": offset, "storage": storage}
    assert_tells_apart(verifier(c, [[1, 1]], [1], lower=[-far, 0], upper=far, **common))
    A, limits = [[1, 1], [1, -1], [1, 2]], ([1, -far, -far], [1, far, far])
    in_rows = verifier(c, A, row_lower=limits[0], row_upper=limits[1], **common)
    assert_tells_apart(in_rows, rest_y=[0, 0])


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("weight", [1e3, 1e6, 1e12])
@pytest.mark.parametrize("squared", [False, True], ids=["absolute", "squared"])
def test_an_unused_penalty_hides_nothing(squared, weight, count, core, storage):
    """Each penalty is on the excess of the first variable over 2."""
    P, c, offset = core
    A = np.block([[1, 1, np.zeros(count)], [np.tile([1, 0], (count, 1)), -np.eye(count)]])
    P = scipy.linalg.block_diag(P, squared * weight * np.eye(count))
    c = np.r_[c, np.full(count, 0 if squared else weight)]
    limits = {"row_lower": [1] + [-INF] * count, "row_upper": [1] + [2] * count}
    check = verifier(c, A, **limits, P=P, offset=offset, storage=storage)
    assert_tells_apart(check, [0] * count, [0] * count)


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e4, 1e9])
def test_an_unrelated_part_in_other_units_hides_nothing(unit, count, core, storage):
    """Each other part shares `unit` between two variables, and adds 1 to the objective."""
    P, c, offset = core
    A, P = np.kron(np.eye(1 + count), [1, 1]), np.pad(P, (0, 2 * count))
    c, b = np.r_[c, np.tile([1, 2], count) / unit], [1] + [unit] * count
    check = verifier(c, A, b, P=P, offset=offset, storage=storage)
    assert_tells_apart(check, [unit, 0] * count, [1 / unit] * count)


@pytest.mark.parametrize("count", [1, 10])
@pytest.mark.parametrize("unit", [1e4, 1e9, 1e15])
def test_an_unrelated_part_in_other_units_hides_no_violation(unit, count, storage):
    """The first row has no price, so the gap cannot show that it is missed."""
    A, b = np.kron(np.eye(1 + count), [1, 1]), [1] + [unit] * count
    check = verifier([0, 0] + [1, 2] * count, A, b, storage=storage)
    rest, y = [unit, 0] * count, [0] + [1] * count
    assert error(check, [1, 0, *rest], y) <= TOL
    assert error(check, [1 - 1e-4, 0, *rest], y) > TOL


@pytest.mark.parametrize("weight", [1e-12, 1e-6, 1e6, 1e12])
def test_a_factor_on_the_objective_hides_nothing(weight, core, storage):
    P, c, offset = core
    check = verifier(
        weight * c, [[1, 1]], [1], P=weight * P, offset=weight * offset, storage=storage
    )
    assert_tells_apart(check, weight=weight)


@pytest.mark.parametrize("far", [1e6, 1e9, 1e12])
def test_a_small_cost_toward_a_far_bound_counts(far, core, storage):
    """The third variable earns 1 in all, if it goes the whole way."""
    P, c, offset = core
    limits = {"row_lower": [1, 0], "row_upper": [1, INF], "upper": [INF, INF, far]}
    A, c, P = [[1, 1, 0], [1, 0, 1]], np.r_[c, -1 / far], np.pad(P, (0, 1))
    check = verifier(c, A, **limits, P=P, offset=offset + 2, storage=storage)
    assert error(check, [1, 0, far], [1, 0]) <= TOL
    for reached in (0, 1, far / 2, 0.9999 * far):
        assert error(check, [1, 0, reached], [1, 0]) > TOL, reached


@pytest.mark.parametrize("far", [1e6, 1e9])
def test_a_small_difference_of_costs_toward_a_far_bound_counts(far, storage):
    """Buy at 1 and sell at 1 + 1 / far, up to `far` units. No cost is small, but the margin is."""
    A, limits = [[1, -1]], {"upper": [INF, far], "storage": storage}
    check = verifier([1, -1 - 1 / far], A, [1], **limits)
    assert error(check, [1, 0], [1]) > TOL


@pytest.mark.parametrize("gain", [1e-3, 1e-9, 1e-12])
def test_a_small_gain_without_end_is_no_optimum(gain, storage):
    check = verifier([1, 2, -gain], [[1, 1, 0], [1, 0, 1]], row_lower=[1, 0], storage=storage)
    assert error(check, [1, 0, 1], [1, 0]) > TOL


@pytest.mark.parametrize("weight", [1e14, 1e18])
def test_a_residual_counts_at_its_curvature(weight, storage):
    """(u - 1)^2 + (v - 1)^2 + weight t^2, with t = u - v. CVXPY evaluates it from u and v."""
    P, limits = [2, 2, 2 * weight], {"lower": None, "offset": 3.0, "storage": storage}
    check = verifier([-2, -2, 0], [[1, -1, -1]], [0], P=P, added=1, **limits)
    assert error(check, [1, 1, 0], [0]) <= TOL
    checked = check.check(Solution(floats(1 + 1e-9, 1, 0), floats(0)))
    assert checked.gap >= 0.4 * weight * 1e-18


@pytest.mark.parametrize("weight", [1e6, 1e12])
def test_a_residual_counts_at_the_price_of_its_repair(weight, storage):
    """u + weight t, with t >= v - 1 and u + v >= 2. Here v exceeds 1 by 1e-10, yet t is zero."""
    limits = {"row_lower": [-1, 2], "storage": storage}
    check = verifier([1, 0, weight], [[0, -1, 1], [1, 1, 0]], added=1, **limits)
    assert error(check, [1, 1, 0], [1, 1]) <= TOL
    assert error(check, [1 - 1e-10, 1 + 1e-10, 0], [1, 1]) > TOL


def test_a_point_is_checked_with_the_small_entries():
    """An entry of 1e-16 beside entries of 1, on a variable that reaches 1e16."""
    check = verifier([0, 0], [[1, 1e-16], [1, 1]], row_upper=[1, INF], upper=[1, 1e16])
    assert check.primal_errors(floats(1, 0))[0] == 0
    assert check.primal_errors(floats(1, 1e16))[0] > TOL


@pytest.mark.parametrize("shape", [(40, 2600), (2600, 40)])
@pytest.mark.parametrize("curved", [False, True], ids=["linear", "diagonal"])
def test_a_large_array_is_checked_in_place(shape, curved):
    rng, (m, n) = np.random.default_rng(0), shape
    A, x, y = rng.standard_normal(shape), np.zeros(n), np.zeros(m)
    x[:20], y[:20] = rng.uniform(1, 2, (2, 20))
    P = curved * rng.random(n)
    c = y @ A + (x == 0) - P * x
    check = verifier(c, A, row_lower=A @ x - (y == 0), upper=1e12, P=P)
    assert np.shares_memory(check.model.A.arrays[0].array, A)
    assert error(check, x, y) <= TOL
    # Raise a variable that should be zero, and keep the active rows where they are.
    move = np.zeros(n)
    move[:21] = np.r_[-np.linalg.solve(A[:20, :20], A[:20, 20]), 1]
    checked = check.check(Solution(x + 1e-4 * move, y))
    assert checked.primal <= TOL < checked.gap
    assert error(check, x * (1 - 1e-5), y) > TOL and error(check, x, y * (1 + 1e-5)) > TOL


def test_only_true_certificates_pass(storage):
    A, near, common = [[1, 1], [1, 1]], floats(0, 0), {"lower": None, "storage": storage}
    infeasible = verifier([0, 0], A, row_lower=[2, None], row_upper=[None, 1], **common)
    assert farkas_certificate(infeasible, floats(3, -3), near) == pytest.approx([1, -1])
    assert farkas_certificate(infeasible, floats(1, -0.999), near) is None
    assert farkas_certificate(infeasible, floats(-1, 1), near) is None
    feasible = verifier([0, 0], A, row_lower=[1, None], row_upper=[None, 1], **common)
    assert farkas_certificate(feasible, floats(1, -1), near) is None


@pytest.mark.parametrize(("clash", "beyond"), [(1e-3, True), (1e-11, False)])
def test_a_clash_within_the_tolerance_is_told_from_one_beyond(clash, beyond):
    limits = {"row_lower": [1 + clash, None], "row_upper": [None, 1]}
    check, y, near = verifier([0, 0], [[1, 1], [1, 1]], **limits), floats(1, -1), floats(1, 0)
    assert farkas_certificate(check, y, near) is not None
    assert proves_beyond(check, y, near, TOL) == beyond


@pytest.mark.parametrize("tiny", [1e-9, 1e-15, 1e-30])
def test_a_certificate_may_not_ignore_a_tiny_entry(tiny, storage):
    """u + tiny v >= 2 with u <= 1 is met by a large v, unless v has a bound."""
    A, y, near = [[1, tiny], [1, 1]], floats(1, 0), floats(1, 0)
    for upper, proved in (INF, False), (2 / tiny, False), (0.5 / tiny, True):
        check = verifier([0, 0], A, row_lower=[2, 0], upper=[1, upper], storage=storage)
        assert (farkas_certificate(check, y, near) is not None) == proved, upper


@pytest.mark.parametrize("tiny", [1e-9, 1e-15, 1e-30])
def test_a_ray_may_not_ignore_a_tiny_entry(tiny, storage):
    """u + tiny v <= 1 stops v in the end, and u - tiny v <= 1 does not."""
    for entry, proved in (tiny, False), (-tiny, True):
        check = verifier([0, -1], [[1, entry], [1, -1]], row_upper=1, storage=storage)
        assert (improving_ray(check, floats(0, 1), floats(0, 0)) is not None) == proved


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_large_optimum_is_not_a_ray(unit, storage):
    """The second row stops the direction, though only after 1e10."""
    limits = {"row_upper": [0, 1], "storage": storage}
    check = verifier([-1, 0], [[1, -unit], [0, 1e-10 * unit]], lower=None, **limits)
    assert improving_ray(check, floats(1, 1 / unit), floats(0, 0)) is None
    check = verifier([-1, 0, 0], [[1, -unit, 0], [0, 1e-10 * unit, 1]], **limits)
    assert improving_ray(check, floats(1, 1 / unit, 0), floats(0, 0)) is None


def test_only_true_rays_pass(storage):
    check, near = verifier([-1, 0], [[1, -1]], row_upper=1, storage=storage), floats(0)
    assert improving_ray(check, floats(2, 2), near) == pytest.approx([1, 1])
    assert improving_ray(check, floats(1, 0.999), near) is None
    assert improving_ray(check, floats(0, 1), near) is None
    bounded = verifier([-1, 0], [[1, -1]], row_upper=1, upper=[None, 1e30], storage=storage)
    assert improving_ray(bounded, floats(1, 1), near) is None


# Small models, judged in exact fractions.

# A point that passes at tol is within this multiple of tol (1 + |optimum|) of the optimum, and
# misses no row by more than this multiple of tol (1 + the row's terms).
MULTIPLE = 2


def exact(values):
    """An array of fractions. Infinities stay as they are."""
    values = np.asarray(values, float)
    entries = [Fraction(v) if np.isfinite(v) else v for v in values.ravel().tolist()]
    return np.array(entries, object).reshape(values.shape)


def solved_exactly(M, b):
    """By Gauss-Jordan elimination. None if M is singular."""
    rows = [[*row, value] for row, value in zip(M, b, strict=True)]
    for k in range(len(rows)):
        pivot = next((i for i in range(k, len(rows)) if rows[i][k]), None)
        if pivot is None:
            return None
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return np.array([row[-1] for row in rows], object)


def exact_optimum(P, c, lines, low, high):
    """x and the multipliers, from the first active set that meets the optimality conditions.

    `lines` holds A's rows and then the identity's, and `low` and `high` their limits.
    """
    n = len(c)
    sides = [(i, s) for i in range(len(lines)) for s in (1, -1) if abs((low, high)[s < 0][i]) < INF]
    for count in range(n, -1, -1) if P.any() else [n]:
        for active in itertools.combinations(sides, count):
            chosen = [i for i, _ in active]
            if len(set(chosen)) < count:
                continue
            M = np.block([[P, -lines[chosen].T], [lines[chosen], exact(np.zeros((count, count)))]])
            found = solved_exactly(M, [*-c, *((low, high)[s < 0][i] for i, s in active)])
            if found is None or any(s * found[n + k] < 0 for k, (_, s) in enumerate(active)):
                continue
            x, multipliers = found[:n], exact(np.zeros(len(lines)))
            multipliers[chosen] = found[n:]
            if np.all(low <= lines @ x) and np.all(lines @ x <= high):
                return x, multipliers
    return None


def small_matrix(rng, m, n):
    """Small integers, with no empty row or column."""
    while True:
        A = rng.integers(-3, 4, (m, n)).astype(float)
        if A.any(axis=0).all() and A.any(axis=1).all():
            return A


def small_model(rng, kind):
    """One that has an optimum. Some limits are 2^20 or 2^40 away, and are not reached."""
    while True:
        m, n = rng.integers(1, 3), rng.integers(2, 4)
        lines, F = np.vstack([small_matrix(rng, m, n), np.eye(n)]), small_matrix(rng, 2, n)
        P = {"linear": 0 * F.T @ F, "diagonal": np.diag(abs(F[0])), "coupled": F.T @ F}[kind]
        c, inside = rng.integers(-8, 9, n) / 2, lines @ rng.integers(-2, 3, n)
        room = rng.choice([0, 0.5, 1, 3, 2.0**20, 2.0**40, INF, INF], (2, m + n))
        model = P, c, lines, inside - room[0], inside + room[1]
        optimum = exact_optimum(*map(exact, model))
        if optimum is not None and abs(optimum[0]).max() < 100:
            return model, optimum


def verifier_of(P, c, lines, low, high, storage):
    m = len(lines) - len(c)
    limits = {"row_lower": low[:m], "row_upper": high[:m], "lower": low[m:], "upper": high[m:]}
    return verifier(c, lines[:m], **limits, P=P, storage=storage)


def nudged(rng, values, size):
    """Some of the entries move, by up to `size`."""
    return values + size * rng.uniform(-1, 1, len(values)) * (rng.random(len(values)) < 0.6)


@pytest.mark.parametrize("kind", CURVATURES)
@pytest.mark.parametrize("seed", range(25))
def test_a_point_that_passes_is_near_the_exact_optimum(seed, kind):
    rng = np.random.default_rng([seed, list(CURVATURES).index(kind)])
    model, (best, multipliers) = small_model(rng, kind)
    check = verifier_of(*model, "array" if seed % 2 else "sparse")
    P, c, lines, low, high = map(exact, model)
    optimum = (c + P @ best / 2) @ best
    x, y = best.astype(float), multipliers[: -len(c)].astype(float)
    assert error(check, x, y) <= 1e-10

    passed = 0
    for size in np.logspace(-13, -3, 40):
        checked = check.check(Solution(nudged(rng, x, size), nudged(rng, y, size)))
        if checked.error > 1e-5:
            continue
        passed += 1
        # The point passes at every tolerance from its error upward.
        allowed, point = MULTIPLE * max(checked.error, 1e-12), exact(checked.x)
        assert abs((c + P @ point / 2) @ point - optimum) <= allowed * (1 + abs(optimum))
        excess = np.maximum(low - lines @ point, lines @ point - high)
        assert np.all(excess <= allowed * (1 + abs(lines) @ abs(point)))
        assert np.all(excess[-len(c) :] <= 0)
    assert passed >= 10


def least_sum(multipliers, low, high):
    """Of multipliers times values within their limits."""
    limits = np.where(multipliers > 0, low, high)
    return sum(w * limit for w, limit in zip(multipliers, limits, strict=True) if w)


def is_exact_certificate(y, lines, low, high):
    """For some matrix within DATA_ERROR of the given one, entry by entry."""
    m = len(y)
    z, leeway = -(y @ lines[:m]), Fraction(DATA_ERROR) * (abs(y) @ abs(lines[:m]))
    # Each column's share is concave in z, so it is largest at an end or at zero.
    choices = z - leeway, z + leeway, np.where(abs(z) <= leeway, 0, z)
    shares = [
        max(least_sum(choice[[j]], low[m + j], high[m + j]) for choice in choices)
        for j in range(len(z))
    ]
    return least_sum(y, low[:m], high[:m]) + sum(shares) > 0


def is_exact_ray(d, c, lines, low, high):
    """For some matrix within DATA_ERROR of the given one. The bounds have no such leeway."""
    motion, leeway = lines @ d, Fraction(DATA_ERROR) * (abs(lines) @ abs(d))
    leeway[-len(d) :] = 0
    stopped = ((motion > leeway) & (high < INF)) | ((motion < -leeway) & (low > -INF))
    return c @ d < 0 and not stopped.any()


def limits_that_allow(rng, values, no_lower, no_upper):
    low, high = values + rng.choice([0, 1, 2.0**40, INF], (2, len(values))) * [[-1], [1]]
    return np.where(no_lower, -INF, low), np.where(no_upper, INF, high)


@pytest.mark.parametrize("seed", range(40))
def test_a_certificate_that_passes_holds_in_fractions(seed):
    """The rows clash by a margin. Where that is not positive, the model is feasible."""
    rng, (m, n) = np.random.default_rng(seed), (3, 4)
    A, y = small_matrix(rng, m, n), np.r_[1.0, rng.choice([-2, -1, 1, 3], m - 1)]
    A[0, :2] -= (y @ A)[:2]  # two columns cancel
    lines, x = np.vstack([A, np.eye(n)]), rng.integers(-2, 3, n).astype(float)
    multipliers, values = np.r_[y, -y @ A], lines @ x
    low, high = limits_that_allow(rng, values, False, False)
    low[multipliers > 0], high[multipliers < 0] = values[multipliers > 0], values[multipliers < 0]
    high[0], storage = INF, "array" if seed % 2 and A.any(axis=0).all() else "sparse"
    for margin in (1, 2.0**-20, 0, -(2.0**-20)):
        low[0] = values[0] + margin
        check = verifier_of(None, np.zeros(n), lines, low, high, storage)
        assert (farkas_certificate(check, y, x) is not None) == (margin > 0)
        for size in np.logspace(-16, -2, 15):
            if (found := farkas_certificate(check, nudged(rng, y, size), x)) is not None:
                assert is_exact_certificate(*map(exact, (found, lines, low, high))), (margin, size)


@pytest.mark.parametrize("seed", range(40))
def test_a_ray_that_passes_holds_in_fractions(seed):
    """The direction earns a gain. Where that is not positive, it is no ray."""
    rng, (m, n) = np.random.default_rng(seed), (4, 3)
    A, d = small_matrix(rng, m, n), np.r_[1.0, rng.choice([-2, -1, 1, 3], n - 1)]
    A[:2, 0] -= (A @ d)[:2]  # two rows cancel
    lines, c, near = np.vstack([A, np.eye(n)]), rng.integers(-3, 4, n).astype(float), np.zeros(m)
    low, high = limits_that_allow(rng, np.zeros(m + n), lines @ d < 0, lines @ d > 0)
    storage = "array" if seed % 2 and A.any(axis=0).all() and A.any(axis=1).all() else "sparse"
    for gain in (1, 2.0**-20, 0, -(2.0**-20)):
        c[0] -= c @ d + gain
        check = verifier_of(None, c, lines, low, high, storage)
        assert (improving_ray(check, d, near) is not None) == (gain > 0)
        for size in np.logspace(-16, -2, 15):
            if (found := improving_ray(check, nudged(rng, d, size), near)) is not None:
                assert is_exact_ray(*map(exact, (found, c, lines, low, high))), (gain, size)
