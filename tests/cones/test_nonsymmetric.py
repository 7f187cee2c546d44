"""The kernels for exponential and power cones, against their definitions."""

import numpy as np
import pytest

from cvxpy_mixedpdn.cones._nonsymmetric import NonsymmetricCones
from cvxpy_mixedpdn.cones._secant import SecantScaling

EXPONENTS = [0.0, 0.02, 0.3, 0.5, 0.9]
cases = pytest.mark.parametrize(("alpha", "seed"), [(a, k) for a in EXPONENTS for k in range(4)])


def barrier(alpha, s):
    x, y, z = s
    if alpha == 0:
        return -np.log(y * np.log(z / y) - x) - np.log(y) - np.log(z)
    squared = x ** (2 * alpha) * y ** (2 - 2 * alpha)
    return -np.log(squared - z * z) - (1 - alpha) * np.log(x) - alpha * np.log(y)


def gradient(alpha, s):
    """By complex steps, which are finite differences without cancellation."""
    return np.array([barrier(alpha, s + 1e-30j * e).imag / 1e-30 for e in np.eye(3)])


def hessian(alpha, s, h=1e-5):
    return np.array(
        [gradient(alpha, s + h * e) - gradient(alpha, s - h * e) for e in np.eye(3)]
    ) / (2 * h)


def inside(alpha, rng, margin=None):
    a, b = rng.uniform(0.5, 2, 2)
    margin = margin or rng.uniform(0.2, 0.9)
    if alpha == 0:
        return np.array([a * np.log(b / a) - margin, a, b])
    return np.array([a, b, rng.choice([-1, 1]) * (1 - margin) * a**alpha * b ** (1 - alpha)])


def scaled(alpha, s, w):
    """The scaling, and V."""
    scaling = SecantScaling(NonsymmetricCones(np.array([alpha])), s, w)
    return scaling, scaling.weights().reshape(3, 3).T


@pytest.mark.parametrize("alpha", EXPONENTS)
def test_the_centre_is_its_own_shadow(alpha):
    e = NonsymmetricCones(np.array([alpha])).centre()
    assert -gradient(alpha, e) == pytest.approx(e, abs=1e-12)


@cases
def test_on_the_central_path_the_scaling_is_the_hessian(alpha, seed):
    s = inside(alpha, np.random.default_rng(seed))
    _, V = scaled(alpha, s, -0.3 * gradient(alpha, s))
    assert V @ V.T @ (0.3 * hessian(alpha, s)) == pytest.approx(np.eye(3), abs=1e-6)


@cases
@pytest.mark.parametrize("margin", [None, 1e-4, 1 - 1e-7])
def test_the_scaling_meets_both_secant_equations(alpha, seed, margin):
    rng = np.random.default_rng(seed)
    s, shadow = inside(alpha, rng), inside(alpha, rng, margin)
    w = -gradient(alpha, shadow)
    _, V = scaled(alpha, s, w)
    assert V @ (V.T @ w) == pytest.approx(s, abs=1e-7)
    assert V @ (V.T @ -gradient(alpha, s)) == pytest.approx(shadow, abs=1e-7)


@cases
def test_the_scaling_has_the_mean_determinant(alpha, seed):
    rng = np.random.default_rng(seed)
    s, shadow = inside(alpha, rng), inside(alpha, rng)
    _, V = scaled(alpha, s, -gradient(alpha, shadow))
    mean = np.sqrt(np.linalg.det(hessian(alpha, s) @ hessian(alpha, shadow)))
    assert np.linalg.det(V @ V.T) * mean == pytest.approx(1, rel=1e-5)


@cases
def test_the_targets_hold_the_first_and_third_derivatives(alpha, seed):
    rng = np.random.default_rng(seed)
    s, w = inside(alpha, rng), -gradient(alpha, inside(alpha, rng))
    (scaling, V), (ds, dw), target = scaled(alpha, s, w), rng.normal(size=(2, 3)), np.empty(3)
    scaling.centring_target(0.7, target)
    assert np.linalg.solve(V.T, target) == pytest.approx(-0.7 * gradient(alpha, s) - w, abs=1e-9)

    scaling.product_target(ds, dw, 0.0, target)
    third = (hessian(alpha, s + 1e-4 * ds) - hessian(alpha, s - 1e-4 * ds)) / 2e-4
    expected = third @ np.linalg.solve(hessian(alpha, s), dw) / 2
    assert np.linalg.solve(V.T, target) == pytest.approx(expected, abs=1e-3 * abs(expected).max())


@cases
def test_the_dual_cone_has_the_inverse_weights(alpha, seed):
    rng = np.random.default_rng(seed)
    s, w = inside(alpha, rng), -gradient(alpha, inside(alpha, rng))
    U = SecantScaling(NonsymmetricCones(np.array([alpha]), True), w, s).weights().reshape(3, 3)
    assert U @ scaled(alpha, s, w)[1] == pytest.approx(np.eye(3), abs=1e-10)


@cases
@pytest.mark.parametrize("is_dual", [False, True])
def test_steps_and_shortfalls_end_at_the_boundary(alpha, seed, is_dual):
    rng, cones = np.random.default_rng(seed), NonsymmetricCones(np.array([alpha]), is_dual)
    s = inside(alpha, rng)
    v = -gradient(alpha, s) if is_dual else s
    for step in rng.normal(size=(20, 3)) - 0.1 * v:
        length = cones.longest_step(v, step, 50.0)
        assert cones.shortfall(v + length * step) == 0
        if length < 50:
            assert cones.shortfall(v + 1.0001 * length * step) > 0
            outside = v + 2 * length * step
            assert cones.shortfall(cones.raised(outside)) < 1e-14
            assert cones.shortfall(outside + 0.98 * cones.shortfall(outside) * cones.centre()) > 0
