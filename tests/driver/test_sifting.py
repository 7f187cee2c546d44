"""Very tall data is solved on a working set, with the answer of the whole."""

import cvxpy as cp
import numpy as np
import pytest
from everyday import counts, dummies, gaussian, heavy_tails, raw_units

from cvxpy_mixedpdn.driver import attempt, sifting

ROWS = 12_000
FORMS = {
    "median": lambda r, b: (cp.norm1(r), []),
    "extreme quantile": lambda r, b: (cp.norm1(r) + 0.96 * cp.sum(r), []),
    "penalized": lambda r, b: (
        cp.sum(cp.pos(r)) + 3 * cp.sum(cp.neg(r)) + cp.norm1(b),
        [b[0] <= 0],
    ),
    "minimax": lambda r, b: (cp.norm_inf(r), []),
}


@pytest.fixture
def outcomes(monkeypatch):
    seen = []
    monkeypatch.setattr(sifting, "MIN_COLUMNS", ROWS // 2)
    monkeypatch.setattr(attempt, "sift", lambda *a: seen.append(sifting.sift(*a)) or seen[-1])
    return seen


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("data", [gaussian, raw_units, heavy_tails, counts, dummies])
def test_the_working_set_gives_the_whole_answer(form, data, outcomes):
    rng, b = np.random.default_rng(0), cp.Variable(5)
    X = data(rng, ROWS, 5)
    y = X @ (1 / abs(X).mean(axis=0)) + np.sort(rng.standard_t(3, ROWS))
    cost, rules = FORMS[form](y - X @ b - cp.Variable(), b)
    problem = cp.Problem(cp.Minimize(cost), rules)
    whole = problem.solve("MIXEDPDN", presolve=False)
    assert outcomes == []
    assert problem.solve("MIXEDPDN") == pytest.approx(whole, rel=1e-7)
    assert outcomes == [True] or data in (counts, dummies)


def test_an_infeasible_model_is_still_proved_so(outcomes):
    rng, b = np.random.default_rng(0), cp.Variable(4)
    X = rng.standard_normal((ROWS, 4))
    problem = cp.Problem(cp.Minimize(cp.sum(b)), [X @ b >= 1 + rng.random(ROWS)])
    problem.solve("MIXEDPDN")
    assert problem.status == "infeasible" and outcomes[0] is False


@pytest.mark.parametrize(("noise", "shift"), [(1e-3, 0), (0, 1e-3), (0.02, 0), (3, 0), (0, 0.3)])
@pytest.mark.parametrize("features", [20, 40], ids=["sparse", "arrays"])
def test_a_re_solve_of_a_tall_fit(noise, shift, features, capsys):
    """A small change is solved on a working set, and any change gives the cold solve's answer."""
    rng, n = np.random.default_rng(0), 8000
    X = np.c_[np.ones(n), rng.lognormal(size=(n, features)) * np.logspace(-2, 3, features)]
    y = cp.Parameter(n, value=X @ (1 / X.mean(axis=0)) + np.round(rng.standard_t(3, n), 2))
    tilt, fit = cp.Parameter(value=0.0), X @ cp.Variable(features + 1)
    problem = cp.Problem(cp.Minimize(cp.norm1(y - fit) + tilt * cp.sum(fit)))
    problem.solve("MIXEDPDN")
    y.value, tilt.value = y.value + noise * rng.standard_normal(n), shift
    warm = problem.solve("MIXEDPDN", verbose=True)
    if max(noise, shift) != 0.02:
        assert ("working set" in capsys.readouterr().out) == (max(noise, shift) < 0.02)
    assert warm == pytest.approx(problem.solve("MIXEDPDN", warm_start=False), rel=1e-7)
