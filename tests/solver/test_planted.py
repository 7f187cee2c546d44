"""Seeded random LPs whose answer is known, under every schedule and back end."""

import numpy as np
import pytest
import scipy.sparse as sp
from answers import assert_answer, assert_feasible, assert_optimal
from planted import planted

from cvxpy_mixedpdn import LinearProgram, solve

SEEDS = range(25)


def changed(lp, **changes):
    return LinearProgram(**vars(lp) | changes)


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
@pytest.mark.parametrize("schedule", ["adaptive", "alternate", "direct"])
def test_planted_status(status, schedule, backend, presolve):
    for seed in SEEDS:
        lp, value = planted(status, seed)
        result = solve(lp, schedule=schedule, linear_solver=backend, presolve=presolve)
        assert_answer(lp, result, value)


def test_first_attempt_suffices_in_either_orientation(orientation, presolve):
    """A retry would hide a faulty reduction, or a faulty undo."""
    for seed in range(300):
        lp, value = planted("optimal", seed)
        if max(lp.A.shape) > 10 * min(lp.A.shape) > 100:
            continue  # hundreds of dependent equations; the other way round may need a retry
        result = solve(lp, presolve=presolve)
        assert_optimal(lp, result, value)
        assert {record.phase for record in result.history} <= {"main"}, seed


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_rows_and_columns_scaled_over_ten_orders(status, presolve):
    for seed in SEEDS:
        lp, value = planted(status, seed)
        rng = np.random.default_rng(seed)
        R, C = (10 ** rng.uniform(-5, 5, size) for size in lp.A.shape)
        lp = LinearProgram(
            lp.c * C,
            sp.diags(R) @ lp.A @ sp.diags(C),
            row_lower=R * lp.row_lower,
            row_upper=R * lp.row_upper,
            lower=lp.lower / C,
            upper=lp.upper / C,
        )
        assert_answer(lp, solve(lp, presolve=presolve), value)


@pytest.mark.parametrize("big", [1e9, 1e15, 1e30])
def test_stand_ins_for_no_limit(big, presolve):
    names = ("row_lower", "row_upper", "lower", "upper")
    for seed in SEEDS:
        for status in ("optimal", "infeasible"):
            lp, value = planted(status, seed)
            limited = changed(lp, **{name: np.clip(vars(lp)[name], -big, big) for name in names})
            assert_answer(limited, solve(limited, presolve=presolve), value)


def test_limits_in_the_billions(presolve):
    names = ("row_lower", "row_upper", "lower", "upper")
    for seed in SEEDS:
        lp, value = planted("optimal", seed)
        lp = changed(lp, **{name: 1e9 * vars(lp)[name] for name in names})
        result = solve(lp, presolve=presolve)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(1e9 * value, rel=1e-6, abs=1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_costs_unit_does_not_matter(unit, presolve):
    for seed in SEEDS:
        for status in ("optimal", "unbounded"):
            lp, value = planted(status, seed)
            result = solve(changed(lp, c=unit * lp.c), presolve=presolve)
            assert result.status == status
            assert result.objective / unit == pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_shifting_the_variables_changes_nothing(status, presolve):
    # In the last four, the digits that the offset leaves take iterations of their own.
    for seed in [*SEEDS, 238, 616, 806, 1048]:
        lp, value = planted(status, seed)
        shift = np.round(1e4 * np.random.default_rng(seed).standard_normal(len(lp.c)))
        rows = {name: vars(lp)[name] + lp.A @ shift for name in ("row_lower", "row_upper")}
        lp = changed(
            lp, lower=lp.lower + shift, upper=lp.upper + shift, offset=-lp.c @ shift, **rows
        )
        result = solve(lp, presolve=presolve)
        if result.status == "optimal_inaccurate":  # the shifted sums keep too few digits
            rounding = 1e-14 * abs(result.y) @ (abs(lp.A) @ abs(shift))
            assert rounding > 1e-8 * abs(value), seed
        assert result.status.removesuffix("_inaccurate") == status, seed
        assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-5), seed


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_dust_in_place_of_zeros_changes_nothing_within_reach(status, presolve):
    """Far beyond the data, dust can stop a ray or admit a point. The answer must then show it."""
    changed_status = qualified = 0
    for seed in SEEDS:
        lp, value = planted(status, seed)
        rng, A = np.random.default_rng(seed), lp.A.toarray()
        beside = np.minimum(abs(A).max(axis=1, keepdims=True), abs(A).max(axis=0))
        dust = beside * 10 ** rng.uniform(-40, -15, A.shape) * rng.choice([-1, 1], A.shape)
        lp = changed(lp, A=np.where(A == 0, dust, A))
        result = solve(lp, presolve=presolve)
        qualified += "are zeros" in result.message
        if result.status == status:
            assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6), seed
        else:
            changed_status += 1
            assert status != "optimal" and abs(result.x).max() > 1e10, seed
            assert_feasible(lp, result.x)
    assert changed_status <= len(SEEDS) / 5
    assert (qualified > 0) == (status != "optimal")


@pytest.mark.parametrize("status", ["optimal", "infeasible"])
def test_tiny_limits_do_not_pass_for_zero(status, presolve):
    names = ("row_lower", "row_upper", "lower", "upper")
    for seed in SEEDS:
        lp, value = planted(status, seed)
        lp = changed(lp, **{name: 1e-10 * vars(lp)[name] for name in names})
        result = solve(lp, presolve=presolve)
        assert result.status == status, seed
        assert result.objective / 1e-10 == pytest.approx(value, rel=1e-6, abs=1e-6), seed


def test_zero_objective(presolve):
    for seed in SEEDS:
        lp, _ = planted("unbounded", seed)
        lp = changed(lp, c=0 * lp.c)
        assert_optimal(lp, solve(lp, presolve=presolve), 0)


def test_totals_off_by_rounding(presolve):
    """Such a model has no exact optimum. Its multipliers grow along the contradiction, and as
    each violation is charged at its multiplier, the gap that can be proved may exceed tol."""
    for seed in SEEDS:
        lp, value = planted("optimal", seed)
        error = 1 + 1e-10 * np.random.default_rng(seed).uniform(-1, 1, len(lp.row_lower))
        lp = changed(lp, row_lower=error * lp.row_lower, row_upper=error * lp.row_upper)
        result = solve(lp, presolve=presolve)
        assert result.status in ("optimal", "optimal_inaccurate"), seed
        assert_feasible(lp, result.x)
        assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6), seed


def test_maximize_and_offset():
    for seed in SEEDS:
        lp, value = planted("optimal", seed)
        lp = changed(lp, c=-lp.c, maximize=True, offset=7.0)
        assert_optimal(lp, solve(lp), 7 - value)


def test_crossover_reaches_a_vertex(presolve):
    for seed in SEEDS:
        lp, value = planted("optimal", seed)
        result = solve(lp, crossover=True, presolve=presolve)
        assert_optimal(lp, result, value)
        assert result.basic
        # The columns off their bounds are independent on the tight rows. A free one may rest at 0.
        A, x = lp.A.toarray(), result.x
        near = 1e-9 * (1 + abs(A) @ abs(x))
        tight = np.minimum(abs(A @ x - lp.row_lower), abs(A @ x - lp.row_upper)) <= near
        moved = np.minimum.reduce([abs(x - lp.lower), abs(x - lp.upper), abs(x)]) > 1e-9
        if moved.any():
            assert np.linalg.matrix_rank(A[tight][:, moved]) == moved.sum(), seed
