"""Public problems: MPS files, and .mat files that hold a QP.

A .mat file has the P, q, r, A, l and u of: minimize x'Px/2 + q'x + r subject to l <= A x <= u.
"""

import cvxpy as cp
import numpy as np
import scipy.io
import scipy.sparse as sp

from cvxpy_mixedpdn import read_mps

NO_LIMIT = 9e19  # .mat files write it as 1e20, some a little less


def between(M, x, low, high):
    equal = low == high
    above, below = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
    rules = [M[equal] @ x == low[equal]] if equal.any() else []
    rules += [M[above] @ x >= low[above]] if above.any() else []
    return rules + ([M[below] @ x <= high[below]] if below.any() else [])


def from_mps(path):
    lp = read_mps(path)
    x = cp.Variable(len(lp.c), bounds=[lp.lower, lp.upper])
    sense = cp.Maximize if lp.maximize else cp.Minimize
    rules = between(lp.A.tocsr(), x, lp.row_lower, lp.row_upper)
    return cp.Problem(sense(lp.c @ x + lp.offset), rules)


def from_mat(path):
    stored = scipy.io.loadmat(path)
    q, r, low, high = (stored[key].ravel().astype(float) for key in "qrlu")
    low, high = np.where(low < -NO_LIMIT, -np.inf, low), np.where(high > NO_LIMIT, np.inf, high)
    x = cp.Variable(len(q))
    cost = cp.quad_form(x, cp.psd_wrap(stored["P"].astype(float))) / 2 + q @ x + r[0]
    rules = between(sp.csr_matrix(stored["A"], dtype=float), x, low, high)
    return cp.Problem(cp.Minimize(cost), rules)
