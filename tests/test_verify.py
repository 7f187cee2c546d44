"""The checks must reject what is wrong, or no status means anything."""

import numpy as np
import pytest
from checks import as_model

from cvxpy_mixedpdn import LinearProgram
from cvxpy_mixedpdn.driver.verify import Verifier
from cvxpy_mixedpdn.transforms.model import Solution


def verifier(*arguments, **keywords):
    return Verifier(as_model(LinearProgram(*arguments, **keywords)))


def floats(*values):
    return np.array(values, float)


@pytest.mark.parametrize(
    ("x", "y", "fault"),
    [((1, 0), 1, None), ((0.999, 0), 0, "primal"), ((1, 0), 1.001, "dual"), ((0, 1), 1, "gap")],
)
def test_each_error_is_seen(x, y, fault):
    checked = verifier([1, 2], [[1, 1]], [1]).check(Solution(floats(*x), floats(y)))
    assert checked.error == 0 if fault is None else getattr(checked, fault) > 1e-4


def test_nan_is_an_infinite_error():
    checked = verifier([1, 2], [[1, 1]], [1]).check(Solution(floats(np.nan, 0), floats(1)))
    assert checked.error == np.inf


def test_a_huge_limit_hides_nothing():
    check = verifier([0, 0, 0], [[1, 1, 0], [0, 1, 1]], row_upper=[1, 1e30])
    assert check.primal_errors(floats(1.001, 0, 1e29))[0] > 1e-4


def test_drifting_far_out_hides_nothing():
    check = verifier([0, 0], [[1, -1]], [1], upper=1e30)
    assert check.primal_errors(floats(1e12, 1e12))[0] > 1e-2


def test_only_true_certificates_pass():
    A, near = [[1, 1], [1, 1]], floats(0, 0)
    infeasible = verifier([0, 0], A, row_lower=[2, None], row_upper=[None, 1], lower=None)
    assert infeasible.farkas_certificate(floats(3, -3), near) == pytest.approx([1, -1])
    assert infeasible.farkas_certificate(floats(1, -0.999), near) is None
    assert infeasible.farkas_certificate(floats(-1, 1), near) is None
    feasible = verifier([0, 0], A, row_lower=[1, None], row_upper=[None, 1], lower=None)
    assert feasible.farkas_certificate(floats(1, -1), near) is None


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_large_optimum_is_not_a_ray(unit):
    """The second row stops the direction, though only after 1e10."""
    check = verifier([-1, 0], [[1, -unit], [0, 1e-10 * unit]], row_upper=[0, 1], lower=None)
    assert check.improving_ray(floats(1, 1 / unit), floats(0, 0)) is None
    check = verifier([-1, 0, 0], [[1, -unit, 0], [0, 1e-10 * unit, 1]], row_upper=[0, 1])
    assert check.improving_ray(floats(1, 1 / unit, 0), floats(0, 0)) is None


def test_only_true_rays_pass():
    check, near = verifier([-1, 0], [[1, -1]], row_upper=1), floats(0)
    assert check.improving_ray(floats(2, 2), near) == pytest.approx([1, 1])
    assert check.improving_ray(floats(1, 0.999), near) is None
    assert check.improving_ray(floats(0, 1), near) is None
    bounded = verifier([-1, 0], [[1, -1]], row_upper=1, upper=[None, 1e30])
    assert bounded.improving_ray(floats(1, 1), near) is None
