"""What must hold before a model with a quadratic term is solved."""

from dataclasses import replace

import numpy as np

from ..linalg.memo import Memo
from ..linalg.runtime import TimeLimitReached
from ..options import Options
from ..result import USER_LIMIT
from ..transforms.model import Model, Solution
from ..transforms.names import Names
from .convexity import convex_term
from .monitor import Monitor
from .prepare import prepare
from .search import Verdict


def admit_quadratic(
    model: Model, names: Names, monitor: Monitor, memo: Memo
) -> tuple[Model, Verdict | None]:
    """The model to solve, and a verdict if time ran out before it was known to be convex."""
    if model.P is None:
        return model, None
    _refuse_linear_options(monitor.options)
    try:
        P = convex_term(model.P, monitor.sign, names, monitor.runtime, memo)
    except TimeLimitReached:
        start = Solution(model.nearest_to_zero(), np.zeros(len(model.row_lower)))
        message = "the time limit was reached in the test of convexity"
        return model, Verdict(USER_LIMIT, message, prepare(model)[0].check(start))
    return (model if P is model.P else replace(model, P=P)), None


def _refuse_linear_options(options: Options) -> None:
    if options.crossover:
        raise ValueError(
            "crossover=True is for linear programs, but the objective is quadratic, "
            "so its optimum need not be a vertex"
        )
    if options.preset is not None:
        raise ValueError(
            f"preset={options.preset!r} is the paper's method for linear programs, "
            "but the objective is quadratic"
        )
