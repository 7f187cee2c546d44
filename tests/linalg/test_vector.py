"""Kernels that take pointers check their arrays first."""

import numpy as np
import pytest

from cvxpy_mixedpdn.linalg._vector import add_multiple, max_norm, median_ratio


@pytest.mark.parametrize(
    "wrong", [np.ones(3), np.ones(4, np.float32), np.ones(4, int), np.ones(8)[::2], np.ones((4, 1))]
)
def test_a_wrong_vector_is_refused(wrong):
    with pytest.raises(ValueError):
        add_multiple(np.ones(4), 1.0, wrong)


def test_a_read_only_vector_is_only_read():
    values = np.array([1.0, -2.0])
    values.flags.writeable = False
    assert max_norm(values) == 2
    with pytest.raises(ValueError):
        add_multiple(values, 1.0, values)


def test_norms_of_nothing_and_of_nan():
    assert max_norm(np.empty(0)) == 0
    assert max_norm(np.array([1.0, np.nan])) == np.inf


def test_median_ratio_counts_the_others():
    first, places = np.array([2.0, 9.0, 2.0, 7.0, 2.0]), np.array([0, 2, 3, 4])
    assert median_ratio(first, np.ones(5), places, 1e-7) == (2.0, 0.25)
