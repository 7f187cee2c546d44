"""Presolve and postsolve on chains, stars and repeats, whatever the order of rows and columns."""

import pytest
from checks import as_model, assert_optimal
from shapes import ORDERS, SHAPES, recursion, repeated_equation

from cvxpy_mixedpdn import solve
from cvxpy_mixedpdn.linalg.runtime import Runtime, TimeLimitReached
from cvxpy_mixedpdn.transforms.presolve import presolve

SIZE = 300  # beyond the number of sweeps, and of tries for one row


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", SHAPES)
def test_the_first_attempt_is_optimal(name, order):
    lp = ORDERS[order](SHAPES[name](SIZE))
    result = solve(lp)
    assert_optimal(lp, result)
    assert {record.phase for record in result.history} <= {"main"}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("build", [recursion, repeated_equation])
def test_one_round_leaves_nothing(build, order, runtime):
    lp = ORDERS[order](build(60_000))
    model, transforms, suspect, _ = presolve(as_model(lp), runtime)
    assert (model.size, len(transforms), suspect) == ((0, 0, 0), 1, False)
    assert_optimal(lp, solve(lp))


class FewReadings(Runtime):
    """A clock that runs out at its third reading."""

    readings = 0

    def check_clock(self):
        self.readings += 1
        if self.readings == 3:
            raise TimeLimitReached


def test_the_clock_is_read_within_a_round():
    with FewReadings() as runtime, pytest.raises(TimeLimitReached):
        presolve(as_model(recursion(SIZE)), runtime)
