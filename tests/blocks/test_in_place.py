"""A large NumPy array is used as it lies, and the program still reads as it always did."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from answers import as_model, assert_optimal
from matrices import forbid_expansion

from cvxpy_mixedpdn import LinearProgram, QuadraticProgram, solve

WIDE, TALL = (40, 2600), (2600, 40)


def arguments(shape, order="C", seed=0):
    """In raw units, with zeros, a repeated column, and every kind of row and column."""
    rng, (m, n) = np.random.default_rng(seed), shape
    A = rng.standard_normal(shape) * (rng.random(shape) < 0.9)
    A[:, 7], A[5, 1:], A[5, 0] = A[:, 8], 0, 1
    rows, columns = 10 ** rng.uniform(-2, 2, m), 10 ** rng.uniform(-2, 2, n)
    A = np.asarray(A * rows[:, None] / columns, order=order)
    A.flags.writeable = False
    x = rng.standard_normal(n) * columns

    def limits_around(values, units):
        """Equal, none, lower, upper or both; and multipliers of a sign that they allow."""
        kind = np.r_[0, 0, 1, 1, rng.integers(2, 5, len(values) - 4)]
        gaps = rng.random((2, len(values))) * units * (kind > 0)
        lower = np.where(np.isin(kind, (1, 3)), -np.inf, values - gaps[0])
        upper = np.where(np.isin(kind, (1, 2)), np.inf, values + gaps[1])
        return lower, upper, np.array([1, 0, 1, -1, 1])[kind] * rng.random(len(values)) / units

    row_lower, row_upper, y = limits_around(A @ x, rows)
    lower, upper, z = limits_around(x, columns)
    limits = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    return {"c": y @ A + z, "A": A, **limits}


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_optimum_without_a_sparse_copy(shape, order, presolve, monkeypatch):
    given = arguments(shape, order)
    program = LinearProgram(**given)
    assert np.shares_memory(as_model(program).A.arrays[0].array, given["A"])
    with monkeypatch.context() as patch:
        forbid_expansion(patch)
        result = solve(program, presolve=presolve)
    assert result.orientation == ("primal" if shape is WIDE else "dual")
    assert_optimal(program, result)


@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_quadratic_objective(shape):
    given = arguments(shape)
    P = sp.diags_array(abs(given["c"]) ** 2 * (np.arange(shape[1]) % 3 != 1))
    expected = solve(QuadraticProgram(P, **given | {"A": sp.csc_array(given["A"])}))
    result = solve(QuadraticProgram(P, **given))
    assert result.status == expected.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)


@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_no_optimum(shape):
    A = np.random.default_rng(0).random(shape)
    assert solve(LinearProgram(np.ones(shape[1]), A, row_upper=-1)).status == "infeasible"
    assert solve(LinearProgram(-np.ones(shape[1]), A, row_lower=1)).status == "unbounded"


def test_program_reads_as_sparse_and_can_be_copied():
    given = arguments(WIDE, "F")
    program = LinearProgram(**given)
    objective = solve(program).objective
    assert f"{np.count_nonzero(given['A'])} nonzeros" in repr(program)
    for other in LinearProgram(**vars(program)), pickle.loads(pickle.dumps(program)):
        assert solve(other).objective == objective
    assert isinstance(program.A, sp.csc_array)
    assert np.array_equal(program.A.toarray(), given["A"])
    program.A.data[0] = np.inf  # a change of what was read counts
    with pytest.raises(ValueError, match="A must be finite"):
        solve(program)


def test_bad_entry_is_named():
    A = np.ones(WIDE)
    A[3, 17] = np.nan
    with pytest.raises(ValueError, match=r"A\[3, 17\] is nan"):
        LinearProgram(np.ones(WIDE[1]), A, np.ones(WIDE[0]))


def test_solving_needs_less_memory_than_the_array():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((250, 10_000))
    tracemalloc.start()
    try:
        result = solve(LinearProgram(rng.standard_normal(10_000), A, A.sum(axis=1) / 3, upper=1))
        assert result.status == "optimal" and tracemalloc.get_traced_memory()[1] < 1.2 * A.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "options", [{"crossover": True}, {"schedule": "alternate"}, {"threads": 3}], ids=str
)
@pytest.mark.parametrize("shape", [WIDE, TALL, (60_000, 5)])
def test_options_and_very_tall_data(shape, options):
    if "crossover" in options:
        pytest.importorskip("highspy")
    rng, (m, n) = np.random.default_rng(0), shape
    A = rng.standard_normal(shape)
    program = LinearProgram(
        rng.standard_normal(n), A, row_upper=1 + rng.random(m), lower=-1, upper=1
    )
    assert_optimal(program, solve(program, **options))
