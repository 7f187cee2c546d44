"""By how much linear constraints miss: the least sum of their violations."""

import numpy as np
import scipy.sparse as sp

from .. import result
from ..linalg.types import Ints
from ..model.model import admits_nothing
from ..runtime.runtime import Runtime
from .shrinking import Solve
from .system import System


def least_violation(system: System, members: Ints, solve: Solve, clock: Runtime) -> float | None:
    """The given rows and the bounds hold. None if the amount is infinite, or is not found."""
    system = system.keeping(members)
    if (crossed := admits_nothing(system.row_lower, system.row_upper)).any():
        gap = float((system.row_lower[crossed] - system.row_upper[crossed]).sum())
        return gap if np.isfinite(gap) else None
    units = sp.eye_array(len(system.labels), format="csc")[:, np.flatnonzero(system.is_member)]
    count = 2 * units.shape[1]
    elastic = System(
        sp.hstack([system.A, units, -units], format="csr"),
        system.row_lower,
        system.row_upper,
        np.append(system.lower, np.zeros(count)),
        np.append(system.upper, np.full(count, np.inf)),
        system.labels,
    )
    costs = np.append(np.zeros(len(system.lower)), np.ones(count))
    answer = solve(elastic, costs, max(clock.remaining(), 0.0))
    return answer.objective if answer.status == result.OPTIMAL else None
