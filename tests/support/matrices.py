"""Matrices in standard form, for the tests of blocks and threads."""

import numpy as np
import scipy.sparse as sp
from answers import as_model

from cvxpy_mixedpdn import LinearProgram
from cvxpy_mixedpdn.blocks.matrix import Matrix
from cvxpy_mixedpdn.transforms.standardize import standardize


def standard_matrix(A, runtime, scale=True):
    """With slacks; and as an array."""
    m, n = A.shape
    program = LinearProgram(np.ones(n), sp.csc_array(A), row_upper=np.ones(m))
    problem, step = standardize(as_model(program), scale, runtime)
    whole = np.hstack([A, -np.eye(m)])[step.rows][:, step.columns]
    whole *= step.row_scale[:, None] * step.column_scale / problem.objective_unit
    return problem.A, whole


def thinned(rng, shape, density):
    return rng.standard_normal(shape) * (rng.random(shape) < density)


def forbid_expansion(monkeypatch):
    """Make it an error to turn an array into sparse entries."""

    def sparse(A):
        assert not A.arrays, "an array was expanded"
        return A.S

    monkeypatch.setattr(Matrix, "sparse", property(sparse, lambda *_: None))
