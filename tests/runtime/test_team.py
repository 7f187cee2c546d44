"""Kernels give the same answers however many threads share them."""

import threading
import time

import numpy as np
import pytest
import scipy.sparse as sp
from matrices import standard_matrix, thinned

from cvxpy_mixedpdn.blocks.matrix import Matrix
from cvxpy_mixedpdn.problem import canonical
from cvxpy_mixedpdn.runtime.runtime import Runtime
from cvxpy_mixedpdn.transforms.scale import largest_entries, scaling_of


@pytest.fixture(params=[1, 2, 5])
def team(request):
    with Runtime(request.param) as runtime:
        yield runtime


def test_every_share_is_done_once_whether_helpers_wake_or_sleep(team):
    for number in range(300):
        shares = 1 + number % 9
        assert team.run(lambda share: share, shares) == list(range(shares))
        time.sleep(0.005 * (number % 50 == 0))


def test_an_error_waits_for_the_other_shares(team):
    ended = []

    def work(share):
        if share == 1:
            raise KeyboardInterrupt
        time.sleep(0.01)
        ended.append(share)

    with pytest.raises(KeyboardInterrupt):
        team.run(work, 4)
    assert sorted(ended) == [0, 2, 3]
    assert team.run(lambda share: team.run(lambda inner: share + inner, 2), 2) == [[0, 1], [1, 2]]


def test_an_inner_solve_hands_the_threads_back():
    before, meeting = threading.active_count(), threading.Barrier(2)
    with Runtime(2) as outer:
        with Runtime(3) as inner:
            inner.run(int, 3)
        assert sorted(outer.run(lambda share: meeting.wait(30), 2)) == [0, 1]
    assert threading.active_count() == before


def test_passes_over_a_sparse_matrix(team):
    rng = np.random.default_rng(0)
    dense = thinned(rng, (600, 1500), rng.choice([0, 0.002, 0.02, 0.3, 1], 1500))
    dense[:, :40] = dense[:, -40:] = dense[7] = 0
    A, x, y = canonical(sp.csc_array(dense)), rng.random(1500), rng.standard_normal(600)
    assert np.allclose(A.dot(x), dense @ x) and np.allclose(A.tdot(y), y @ dense)
    assert np.allclose(np.hstack(A.both_dots(x, y)), np.hstack([dense @ x, y @ dense]))
    assert np.allclose(A.normal_dot(x, y)[1], dense @ (x * (y @ dense)))
    assert np.allclose(A.sized_dot(x), (dense @ x, abs(dense) @ x))
    assert np.allclose(A.sized_tdot(y), (y @ dense, abs(y) @ abs(dense)))
    sizes = abs(dense * y[:, None] * x)
    for axis, found in zip((1, 0), largest_entries(Matrix(A), abs(y), x), strict=True):
        assert np.allclose(found, np.where(sizes.any(axis), sizes.max(axis), 1))
    assert A.survey() == (True, abs(A.data).min(), abs(A.data).max())


def test_scaling_finds_the_units(team):
    rng = np.random.default_rng(1)
    signs = np.sign(thinned(rng, (500, 900), rng.choice([0.3, 1], 900)))
    dense = signs * 2.0 ** rng.integers(-20, 20, (500, 1)) * 2.0 ** rng.integers(-20, 20, 900)
    rows, columns = scaling_of(Matrix(canonical(sp.csc_array(dense))))
    sizes = abs(dense * rows[:, None] * columns)[signs != 0]
    assert sizes.min() >= 0.25 and sizes.max() <= 4


@pytest.mark.parametrize(
    ("height", "count", "places", "density"),
    [(7, 9001, 1, 1), (101, 2003, 1, 1), (330, 700, 1, 1), (25, 1203, 3, 1), (150, 4000, 1, 0.15)],
)
def test_products_and_grams_of_a_block(height, count, places, density, team):
    rng = np.random.default_rng(2)
    X = thinned(rng, (height, count), density)
    matrix, A = standard_matrix(np.kron(np.c_[np.eye(places), np.ones(places)], X), team)
    [block], (m, n) = matrix.blocks, A.shape
    G, y = rng.random(n), rng.standard_normal(m)
    image = A @ (G * (y @ A))
    assert np.allclose(matrix.dot(G), A @ G) and np.allclose(matrix.normal_dot(G, y)[1], image)
    assert abs(matrix.coarse.normal_dot(G, y)[1] - image).max() < 1e-5 * abs(image).max()

    changes = thinned(rng, n, 0.7) * matrix.in_block
    B = A[block.rows] / block.gram_scale.reshape(-1, 1)
    expected = ((B * changes) @ B.T).reshape(places, height, places, height)
    for single, error in ((False, 1e-12), (True, 1e-5)):
        unit, grams = block.gram(changes, single)
        for (left, right), gram in zip(block.pairs, grams, strict=True):
            difference = np.triu(unit * gram - expected[left, :, right])
            assert abs(difference).max() < error * abs(expected).max()
