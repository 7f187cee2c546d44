"""Models that are solved again and again, as a Parameter changes."""

import cvxpy as cp
import numpy as np

from . import data


def production_plan(rng, products):
    amounts = cp.Variable(products, nonneg=True)
    prices = cp.Parameter(products, value=rng.uniform(1, 2, products))
    stock = rng.random((products // 2, products)) @ amounts <= 100
    return cp.Problem(cp.Maximize(prices @ amounts), [stock, amounts <= 400 / products])


def rebalancing(rng, assets):
    root = np.linalg.cholesky(np.cov(data.returns(rng, 10 * assets, assets).T))
    w, forecast = cp.Variable(assets, nonneg=True), cp.Parameter(assets)
    forecast.value = rng.normal(5, 3, assets)
    risk = cp.norm2(root.T @ w) <= np.linalg.norm(root.mean(axis=0))
    return cp.Problem(cp.Maximize(forecast @ w), [cp.sum(w) == 1, risk])


def median_regression(rng, samples, features):
    X, y = data.regression(rng, samples, features)
    residual = X @ cp.Variable(features) - cp.Parameter(samples, value=y)
    return cp.Problem(cp.Minimize(cp.norm1(residual)))
