"""Fit the lasso and the logistic regression of the models with scikit-learn."""

import time

import numpy as np
from models import data
from models.conic import LOGISTIC_PENALTY, logistic_regression
from models.quadratic import LASSO_PENALTY, lasso

METHODS = {logistic_regression: ("liblinear", "saga"), lasso: ("coordinate descent",)}
TOLERANCES = 10.0 ** -np.arange(2, 10)
MAX_SWEEPS = 100_000


def fit(case, method, tol, begin):
    from sklearn.linear_model import Lasso, LogisticRegression

    X, y = data.regression(np.random.default_rng(0), *case.dimensions, *case.settings)
    shared = {"fit_intercept": False, "tol": tol, "max_iter": MAX_SWEEPS, "random_state": 0}
    if case.builder is lasso:
        penalty, model = LASSO_PENALTY, Lasso(LASSO_PENALTY, precompute=True, **shared)
    else:
        penalty, y = LOGISTIC_PENALTY * len(y), np.sign(y)
        model = LogisticRegression(C=1 / penalty, l1_ratio=1, solver=method, **shared)
    model.fit(X[:20, :2], y[:20])  # pays for the imports
    begin()
    start = time.perf_counter()
    beta = model.fit(X, y).coef_.ravel()
    call = time.perf_counter() - start
    score = X @ beta
    loss = (
        np.mean((score - y) ** 2) / 2
        if case.builder is lasso
        else np.logaddexp(0, -y * score).sum()
    )
    return {
        "status": "optimal",
        "value": loss + penalty * abs(beta).sum(),
        "call": call,
        "tol": tol,
    }
