"""Check a proof that a model is infeasible or unbounded, on the model as it was given.

A proof that passes is exact for a matrix whose entries each differ from the model's by at most
DATA_ERROR of themselves. No entry is taken for zero, however small.
"""

from dataclasses import replace

import numpy as np

from ..linalg.types import Floats
from ..model.model import Model
from ._charges import ROUNDING
from .verify import Verifier

DATA_ERROR = 1e-12  # data that was computed is trusted to this fraction
# What a proof leaves beyond rounding must not matter up to this multiple of the best point found.
CERTIFIED_REACH = 1e6


def farkas_certificate(verifier: Verifier, y: Floats, near: Floats) -> Floats | None:
    """y within its signs, if with z = -A'y the limits sum to more than y'A x + z'x = 0.

    `near` is the least infeasible point known, which tells what size x has.
    """
    model = verifier.model
    y = np.where(np.isinf(np.where(y > 0, model.row_lower, model.row_upper)), 0.0, y)
    y = verifier.slacks.admissible(y) if verifier.slacks else y
    return y / abs(y).max() if _contradicts(model, y, near, verifier.units_at(near).x) else None


def proves_beyond(verifier: Verifier, certificate: Floats, near: Floats, tol: float) -> bool:
    """Whether it leaves no point whose fine primal error is within `tol`."""
    model, allowed = verifier.model, tol * verifier.fine_sizes(near)
    wider = replace(model, row_lower=model.row_lower - allowed, row_upper=model.row_upper + allowed)
    return _contradicts(wider, certificate, near, verifier.units_at(near).x)


def _contradicts(model: Model, y: Floats, near: Floats, x_units: Floats) -> bool:
    Aty, terms = model.A.sized_tdot(y)
    z = np.where(abs(Aty) > ROUNDING * terms, -Aty, 0.0)
    if model.cones:  # there z is y, which lies in the cones, so z'x is at least zero
        z[model.cones.columns] = 0
    bounds = np.where(z > 0, model.lower, model.upper)
    reach = CERTIFIED_REACH * (x_units + abs(near))
    cancels = abs(z) <= DATA_ERROR * terms
    near_bounds = np.where(z > 0, np.maximum(bounds, -reach), np.minimum(bounds, reach))
    bounds = np.where(cancels, near_bounds, bounds)
    limits = np.where(y > 0, model.row_lower, np.where(y < 0, model.row_upper, 0.0))
    value = y @ limits + z @ bounds
    size = abs(y) @ abs(limits) + abs(z) @ abs(bounds) + terms @ abs(near)
    return bool(value > ROUNDING * size)


def improving_ray(verifier: Verifier, direction: Floats, near: Floats) -> Floats | None:
    """`direction` within its signs, if it lowers the cost and no limit ever stops it.

    `near` holds multipliers that tell what size y has.
    """
    model, (lower, upper) = verifier.model, verifier.simple_bounds
    d = np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)
    sums, terms = verifier.sized_dot(d)
    resisted = np.isfinite(np.where(sums > 0, model.row_upper, model.row_lower))
    excess = np.where(resisted & (abs(sums) > ROUNDING * terms), abs(sums), 0.0)
    if (excess > DATA_ERROR * terms).any():
        return None
    y_units = verifier.sizes.units_at(d, sums).y
    gain = -(model.c @ d) - CERTIFIED_REACH * (excess @ (y_units + abs(near)))
    size = abs(model.c) @ abs(d) + terms @ abs(near)
    return d / abs(d).max() if gain > ROUNDING * size else None
