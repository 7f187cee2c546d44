"""What counts as "1" for each row, each column and the objective.

These sizes change with the user's units, so a tolerance that rests on them does not. They come
from the limits that a point meets, so a limit that it never reaches loosens nothing.
"""

from typing import NamedTuple

import numpy as np

from ..linalg._vector import finite_range, max_norm
from ..linalg.types import Floats
from ..model.model import Model
from ..transforms.dust import ROUNDED_ZERO, without_rounded_zeros
from ..transforms.quadratic import typical_sizes
from ..transforms.scale import Scaling
from ._residuals import met_limits

# A limit below this fraction of the point, and a rounded zero beside the largest, is left out.
NEGLIGIBLE_LIMIT = 1e-10


class Units(NamedTuple):
    """Typical sizes of x, of A x, of y, of the reduced costs, and of the objective."""

    x: Floats
    rows: Floats
    y: Floats
    costs: Floats
    objective: float
    # As multiples of the typical ones:
    largest_limit: float
    least_limit: float
    least_cost: float


class DataSizes:
    """A model's limits and costs, once scaling has brought the entries of A near 1."""

    def __init__(
        self, model: Model, scaling: Scaling, curvatures: Floats | None, box: Floats
    ) -> None:
        """`curvatures` is P's diagonal, and `box` the largest |x| that the bounds allow."""
        rows, columns = self.scaling = scaling
        self._model, self._box = model, np.where(box > 0, box, np.inf)
        self._per_column = 1 / columns
        self._costs = without_rounded_zeros(model.c) * columns
        self._curvatures = None if curvatures is None else curvatures * columns**2
        self._least_cost, _ = finite_range(self._costs)
        of_rows = model.row_lower * rows, model.row_upper * rows
        least, largest = finite_range(*of_rows, model.lower / columns, model.upper / columns)
        self._dust = ROUNDED_ZERO * largest
        # Where a point meets no limit but zero, and no cost pushes against a curvature:
        pushed = curvatures is not None and self._least_cost < np.inf
        self._stand_in = np.array([] if pushed or least == np.inf else [least])

    def units_at(self, x: Floats, sums: Floats) -> Units:
        model, (rows, columns), curvatures = self._model, self.scaling, self._curvatures
        scaled_x = x * self._per_column
        dust = min(self._dust, NEGLIGIBLE_LIMIT * max_norm(scaled_x) or np.inf)
        of_rows = met_limits(sums, model.row_lower, model.row_upper, rows, dust)
        of_columns = met_limits(x, model.lower, model.upper, self._per_column, dust)
        limits = np.concatenate([of_rows, of_columns])
        if len(limits) == 0:
            limits = self._stand_in
        limit, cost = typical_sizes(limits, self._costs, curvatures)
        largest, least_cost = max(max_norm(limits), limit), min(self._least_cost, cost)
        if curvatures is not None:  # a curved variable cannot drift, so its size is meant
            largest = max(largest, max_norm(scaled_x[curvatures > 0]))
            least_cost = min(least_cost, limit * finite_range(curvatures)[0])
        x_units = np.minimum(limit * columns, self._box)
        return Units(
            x=x_units,
            rows=limit / rows,
            y=cost * rows,
            costs=limit * cost / x_units,
            objective=limit * cost,
            largest_limit=largest / limit,
            least_limit=min(finite_range(limits)[0], limit) / limit,
            least_cost=least_cost / cost,
        )
