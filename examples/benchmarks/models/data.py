"""Made-up data that several models share."""

import numpy as np
import scipy.sparse as sp


def regression(rng, samples, features, correlation=0.5):
    """Neighbouring features are correlated, a fifth of them matter, the noise is heavy-tailed."""
    X = rng.standard_normal((samples, features))
    for j in range(1, features):
        X[:, j] = correlation * X[:, j - 1] + np.sqrt(1 - correlation**2) * X[:, j]
    truth = rng.standard_normal(features) * (np.arange(features) % 5 == 0)
    return X, X @ truth + 2 * rng.standard_t(3, samples)


def returns(rng, days, assets):
    """In percent, driven by ten factors."""
    factors = rng.standard_t(5, (days, 10)) @ rng.normal(0.2, 0.4, (10, assets))
    return rng.uniform(0, 0.1, assets) + factors + rng.normal(0, 1.5, (days, assets))


def differences(side):
    """The matrices that take differences along the rows and the columns of a square grid."""
    step = sp.diags([-1.0, 1.0], [0, 1], shape=(side - 1, side))
    return sp.kron(sp.eye(side), step), sp.kron(step, sp.eye(side))


def patches(rng, side):
    """A square image of 64 flat patches."""
    return np.kron(rng.random((8, 8)), np.ones((side // 8 + 1,) * 2))[:side, :side]
