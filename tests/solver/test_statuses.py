"""Through CVXPY, a status is true, and the value, x and the duals have the digits people read."""

import cvxpy as cp
import numpy as np
import pytest
from everyday import gaussian, raw_units, walks
from scipy.optimize import nnls
from scipy.signal import lfilter
from status_models import HARD_OPTIMA, OPTIMA, UNBOUNDED

import cvxpy_mixedpdn  # noqa: F401


def by_name(function):
    return function.__name__


def near(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("build", OPTIMA, ids=by_name)
def test_the_optimum_is_found(build, presolve):
    problem = build()
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert (problem.status, problem.value) == ("optimal", near(OPTIMA[build]))


@pytest.mark.parametrize("build", UNBOUNDED, ids=by_name)
def test_the_ray_is_found(build, presolve):
    problem = build()
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert (problem.status, problem.value) == ("unbounded", -np.inf)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("build", HARD_OPTIMA, ids=by_name)
def test_nothing_false_is_claimed(build, presolve):
    problem = build()
    try:
        problem.solve(solver="MIXEDPDN", presolve=presolve)
    except cp.SolverError as error:
        assert "numerical trouble" in str(error)
        return
    assert problem.status in ("optimal", "optimal_inaccurate", "user_limit")
    if problem.status == "optimal":
        assert problem.value == near(HARD_OPTIMA[build])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("far", [1e6, 1e9])
def test_a_thin_margin_on_a_large_volume(far, presolve):
    """The margin earns 1 in all, which pays for the one unit that is kept."""
    bought, sold = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    cost = bought - (1 + 1 / far) * sold
    problem = cp.Problem(cp.Minimize(cost), [bought - sold == 1, sold <= far])
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status in ("optimal", "optimal_inaccurate")
    assert problem.value == near(0)


@pytest.mark.parametrize("margin", [1e-6, 1e-7])
def test_a_thin_margin_without_a_limit(margin, presolve):
    """A margin below `tol` is within the tolerance on the costs, so no bound on it is promised."""
    bought, sold = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(bought - (1 + margin) * sold), [bought - sold == 1])
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == "unbounded"


@pytest.mark.parametrize(("budget", "clash"), [(1e4, 1e-4), (1e9, 1e-4), (1e15, 0.5)])
def test_a_clash_beside_large_budgets(budget, clash, presolve):
    shares, spent = cp.Variable(2, nonneg=True), cp.Variable((2, 10), nonneg=True)
    rules = [cp.sum(shares) >= 1, cp.sum(shares) <= 1 - clash, cp.sum(spent, axis=0) == budget]
    problem = cp.Problem(cp.Minimize(cp.sum(spent[0] + 2 * spent[1])), rules)
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == "infeasible"


def test_a_long_recursion(presolve):
    n = 6000
    x, inflow = cp.Variable(n), np.random.default_rng(0).random(n - 1)
    problem = cp.Problem(cp.Minimize(cp.sum(x) / n), [x[1:] == 0.999 * x[:-1] + inflow, x[0] == 1])
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    levels = lfilter([1], [1, -0.999], np.r_[1, inflow])
    assert (problem.status, problem.value) == ("optimal", near(levels.mean()))
    assert x.value == near(levels)


def test_a_repeated_equation(presolve):
    t = cp.Variable()
    repeats = t == np.ones(6000)
    problem = cp.Problem(cp.Minimize(t), [repeats])
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert (problem.status, problem.value) == ("optimal", near(1))
    assert repeats.dual_value.sum() == near(-1)


@pytest.mark.parametrize("seed", range(5))
def test_hourly_prices_follow_the_merit_order(seed, presolve):
    """The objective is some 1e7 and a price some 50, so a small gap does not make prices right.

    In each hour one plant runs partly loaded, and sets the price. In ten hours it is within 0.1
    to 0.001 of full load or of none, and those prices are the last to settle.
    """
    rng, hours = np.random.default_rng(seed), 500
    costs, capacities = np.array([25, 60, 140, 1e4]), np.array([400, 300, 150, 1000.0])
    steps = np.cumsum(capacities)
    load = 600 + 200 * np.sin(np.arange(hours) * np.pi / 12) + 40 * rng.standard_normal(hours)
    load[::50] = rng.choice(steps[:3], 10) + rng.choice([-1, 1], 10) * np.logspace(-3, -1, 10)
    output = cp.Variable((4, hours), nonneg=True)
    balance = cp.sum(output, axis=0) == load
    rules = [balance, output <= capacities[:, None]]
    problem = cp.Problem(cp.Minimize(cp.sum(costs @ output)), rules)
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == "optimal"
    assert -balance.dual_value == pytest.approx(costs[np.searchsorted(steps, load)], abs=1e-3)


def dispatch_with_investment(rng, hours=400):
    """Wind, sun and a store are built, and the cheapest plant can change only slowly."""

    def weather(memory):
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(hours))

    day = np.sin((np.arange(hours) - 6) * np.pi / 12)
    sun = np.round(np.maximum(day, 0) * np.clip(0.6 + 0.2 * weather(0.95), 0.1, 0.8), 3)
    wind = np.clip(0.55 + 0.25 * weather(0.9), 0, 1) ** 3
    load = 650 + 150 * np.roll(day, 3) + 80 * abs(weather(0.98))
    plants, built = cp.Variable((3, hours), nonneg=True), cp.Variable(4, nonneg=True)
    charge, discharge, stored, green, shed = (cp.Variable(hours, nonneg=True) for _ in range(5))
    balance = cp.sum(plants, axis=0) + green + discharge - charge + shed == load
    rules = [
        balance,
        plants <= np.array([[400], [300], [150.0]]),
        green <= built[0] * sun + built[1] * wind,
        charge <= built[2],
        discharge <= built[2],
        stored <= built[3],
        stored == cp.hstack([stored[-1:], stored[:-1]]) + 0.95 * charge - discharge / 0.95,
        cp.diff(plants[0]) <= 60,
        cp.diff(plants[0]) >= -60,
    ]
    running = cp.sum(np.array([25, 60, 140.0]) @ plants) + 1e4 * cp.sum(shed)
    building = hours / 8760 * np.array([55e3, 110e3, 15e3, 12e3]) @ built
    return cp.Problem(cp.Minimize(running + building), rules), balance


@pytest.mark.parametrize("seed", range(2))
def test_hourly_prices_with_a_store(seed, presolve):
    """Those count on which the simplex method and the centre of the optimal face agree."""
    problem, balance = dispatch_with_investment(np.random.default_rng(seed))
    problem.solve(solver="SCIPY", scipy_options={"method": "highs-ds"})
    at_vertex = balance.dual_value
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    unique = abs(balance.dual_value - at_vertex) < 1e-4
    assert unique.mean() > 0.8
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == "optimal"
    assert balance.dual_value[unique] == pytest.approx(at_vertex[unique], abs=1e-3)


def incomes(rng, m, n):
    """Dollars a head over the years: a shared trend, three factors, and a little noise."""
    trend = np.linspace(1, 2, m)[:, None] * rng.uniform(2e4, 4e4, n)
    return trend + 500 * gaussian(rng, m, 3) @ gaussian(rng, 3, n) + 100 * gaussian(rng, m, n)


def predictors(rng, m, n):
    """Each row is a measurement in its own units."""
    return raw_units(rng, n, m).T


def exact_weights(X, target):
    """The w on the simplex with the least |X w - target|, by an active-set method.

    With D = X - target, the u >= 0 with the least |D u|^2 + (sum(u) - 1)^2 is a multiple of w.
    """
    D = X - target[:, None]
    D /= np.linalg.norm(D, axis=0).min()
    u = nnls(np.vstack([D, np.ones(X.shape[1])]), np.r_[np.zeros(len(X)), 1], maxiter=1000)[0]
    return u / u.sum()


def weight_error(data, seed, presolve):
    rng = np.random.default_rng(seed)
    panel = data(rng, 40, 21)
    X, target, w = panel[:, 1:], panel[:, 0], cp.Variable(20, nonneg=True)
    misfit = cp.quad_form(w, cp.psd_wrap(X.T @ X)) - 2 * (target @ X) @ w
    problem = cp.Problem(cp.Minimize(misfit), [cp.sum(w) == 1])
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == "optimal"
    return abs(w.value - exact_weights(X, target)).max()


@pytest.mark.parametrize("data", [gaussian, walks, incomes, predictors], ids=by_name)
def test_weights_of_a_synthetic_control_in_gram_form(data, presolve):
    """The form drops the constant |target|^2, so the objective is far larger than the misfit."""
    errors = {seed: weight_error(data, seed, presolve) for seed in range(20)}
    assert {seed: error for seed, error in errors.items() if error > 1e-4} == {}
