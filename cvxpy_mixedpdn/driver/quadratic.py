"""What a quadratic term adds before the search and after it."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..checks.verify import Verifier
from ..linalg._csc import Csc
from ..linalg._symmetric import diagonal_of
from ..linalg.symmetric import ROUNDING
from ..linalg.types import Floats
from ..model.model import Model, Solution
from ..model.names import Names
from ..result import OPTIMAL, OPTIMAL_INACCURATE, USER_LIMIT
from ..runtime.runtime import TimeLimitReached
from .convexity import NotConvex, convex_term
from .monitor import Monitor
from .prepare import prepare
from .search import Verdict, search

# Where no limit holds x, x'Px + c'x is zero. Below this fraction of c'x, curvature holds it most.
BALANCED = 0.5


def search_quadratic(
    model: Model, names: Names, monitor: Monitor, guess: Solution | None
) -> Verdict:
    assert model.P is not None
    try:
        P, indefinite = convex_term(model.P, monitor.sign, names, monitor.runtime)
    except TimeLimitReached:
        start = Solution(model.nearest_to_zero(), np.zeros(len(model.row_lower)))
        message = "the time limit was reached in the test of convexity"
        return Verdict(USER_LIMIT, message, prepare(model)[0].check(start))
    model = replace(model, P=P if P.nnz else None)
    verdict = search(model, names, monitor, guess)
    if not (indefinite and verdict.status == OPTIMAL and verdict.point):
        return verdict
    _refuse_saddle(P, model.c, verdict.point.x, monitor.sign, names)
    return _with_doubt(verdict, prepare(model)[0], P, verdict.point.x)


def _refuse_saddle(P: Csc, c: Floats, x: Floats, sign: float, names: Names) -> None:
    """Rounding in P is harmless, unless it is all that holds the optimum x against the costs."""
    curvature, cost, terms = float(x @ P.dot(x)), float(c @ x), diagonal_of(P) * x * x
    is_rounding = abs(curvature) < ROUNDING * np.sqrt(P.column_counts()) @ terms
    if is_rounding and abs(curvature + cost) < BALANCED * abs(cost):
        j = int(terms.argmax())
        cause = (
            f"P is singular but for rounding, which alone stops variable {names.column(j)} at "
            f"{x[j]:.3g}, so bound it or give P more exactly"
        )
        raise NotConvex(cause, j, sign < 0)


def _with_doubt(verdict: Verdict, verifier: Verifier, P: Csc, x: Floats) -> Verdict:
    """Say how much a far point may gain from the negative curvature that was let pass."""
    units, ranges = verifier.units_at(x), _ranges(verifier)
    ranges = np.where(ranges < np.inf, ranges, abs(x) + units.x)
    gain = ROUNDING / 2 * float((diagonal_of(P) * (P.column_counts() > 1)) @ ranges**2)
    message = (
        f"{verdict.message}, but P is slightly indefinite, as rounding to six digits can make "
        f"it: a feasible point far from this one may be better by up to about {gain:.0e}"
    )
    matters = gain > abs(verifier.model.objective(x)) + min(units.objective, 1.0)
    return verdict._replace(status=OPTIMAL_INACCURATE if matters else OPTIMAL, message=message)


def _ranges(verifier: Verifier) -> Floats:
    """How far each variable can move, given its bounds and any one row, such as a budget."""
    model, (lower, upper) = verifier.model, verifier.simple_bounds
    ranges = upper - lower
    if not model.A.arrays:
        A = sp.coo_array(model.A.S.to_scipy())
        for entries, limits in (A.data, model.row_upper), (-A.data, -model.row_lower):
            least = entries * np.where(entries > 0, lower[A.col], upper[A.col])
            room = limits - np.bincount(A.row, least, len(limits))
            np.fmin.at(ranges, A.col, room[A.row] / abs(entries))
    return ranges
