"""What a solve returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

OPTIMAL = "optimal"
OPTIMAL_INACCURATE = "optimal_inaccurate"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
USER_LIMIT = "user_limit"
SOLVER_ERROR = "solver_error"


@dataclass(frozen=True)
class IterationRecord:
    """One iteration. The residuals are those of the reduced, scaled problem."""

    iteration: int
    phase: str
    """"main", or after a stall "feasibility", "ray" or "retry"."""
    primal_objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_step: float
    dual_step: float
    kind: str
    """"factor" (all of A G A'), "correct" (PCG with a corrected earlier matrix) or "diagonal"."""
    float32: bool
    q: int
    pcg_iterations: int
    condition_bound: float | None
    """Theorem 1's bound, on a corrected step."""
    seconds: float


@dataclass(frozen=True)
class Result:
    """The answer, checked against the problem as it was given. See docs/options.md."""

    status: str
    message: str
    objective: float
    x: Floats | None = field(repr=False)
    y: Floats | None = field(repr=False)
    """The change of the objective per unit of each row's limit."""
    z: Floats | None = field(repr=False)
    """The reduced costs c + Px - A'y, where P is zero for an LP."""
    ray: Floats | None = field(repr=False)
    """Over the columns when unbounded; a Farkas certificate over the rows when infeasible."""
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    factorizations: int
    pcg_iterations: int
    history: tuple[IterationRecord, ...] = field(repr=False)
    basic: bool
    """Whether crossover made x a vertex."""
    orientation: str
    linear_solver: str
    warm_started: bool
    setup_time: float
    solve_time: float
