"""The size that the data itself gives each row, column and the objective.

These sizes change with the user's units, so a tolerance that rests on them does not.
"""

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.symmetric import diagonal_of
from ..transforms.dust import DUST, without_rounded_zeros
from ..transforms.model import Model
from ..transforms.quadratic import typical_sizes
from ..transforms.scale import Scaling


class Units:
    """Typical sizes of x, of A x, of y, of the reduced costs, and of the objective."""

    def __init__(self, model: Model, scaling: Scaling) -> None:
        """`model` has no stand-ins for "no limit"."""
        rows, columns = self.scaling = scaling
        limits = model.row_lower * rows, model.row_upper * rows
        sizes = abs(np.concatenate([*limits, model.lower / columns, model.upper / columns]))
        sizes = sizes[sizes < np.inf]
        largest, costs = max_norm(sizes), without_rounded_zeros(model.c) * columns
        curvatures = None if model.P is None else diagonal_of(model.P) * columns**2
        limit, cost = typical_sizes(sizes[sizes > DUST * largest], costs, curvatures)

        self.x, self.rows = limit * columns, limit / rows
        self.y, self.costs = cost * rows, cost / columns
        self.objective = limit * cost
        # The largest limit and cost, as multiples of their units.
        self.largest_limit = max(largest / limit, 1.0)
        self.largest_cost = max(max_norm(costs) / cost, 1.0)
