"""What counts as "1" for each row, each column and the objective.

These sizes change with the user's units, so a tolerance that rests on them does not. They come
from the limits that a point meets, so a limit that it never reaches does not loosen one either.
"""

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.arrays import Floats
from ..linalg.symmetric import diagonal_of
from ..transforms.dust import DUST, without_rounded_zeros
from ..transforms.model import Model
from ..transforms.quadratic import typical_sizes
from ..transforms.scale import Scaling


def met(values, lower, upper):
    return np.concatenate([np.where((lower>0)|(values<=0.9*lower),lower,0),np.where((upper<0)|(values>=0.9*upper),upper,0)])


class Units:
    """Typical sizes of x, of A x, of y, of the reduced costs, and of the objective."""

    def __init__(self, model: Model, scaling: Scaling, x: Floats, sums: Floats, box=np.inf) -> None:
        rows, columns = self.scaling = scaling
        sizes = abs(np.concatenate([met(sums*rows, model.row_lower * rows, model.row_upper * rows), met(x/columns, model.lower / columns, model.upper / columns)]))
        al = abs(np.concatenate([model.row_lower * rows, model.row_upper * rows, model.lower / columns, model.upper / columns]))
        sizes = sizes[sizes > DUST * min(1, max_norm(al[al<np.inf]))]
        costs = without_rounded_zeros(model.c) * columns
        curvatures = None if model.P is None else diagonal_of(model.P) * columns**2
        if not sizes.any() and (curvatures is None or not costs.any()):
            sizes = abs(np.concatenate([model.row_lower * rows, model.row_upper * rows, model.lower / columns, model.upper / columns]))
            sizes = sizes[sizes < np.inf]
            sizes = np.sort(sizes[sizes>0])[:1]
        largest = max_norm(sizes)
        limit, cost = typical_sizes(sizes, costs, curvatures)
        if curvatures is not None:
            largest = max(largest, max_norm((x/columns)[curvatures>0]))

        self.x, self.rows = limit * columns, limit / rows
        self.y, self.costs = cost * rows, cost / columns
        self.x = np.minimum(self.x, box); self.costs = limit*cost/self.x
        self.objective = limit * cost
        g = abs(costs) if curvatures is None else np.concatenate([abs(costs), limit*curvatures])
        self.least_cost = g[g>0].min(initial=cost) / cost
        self.least_limit = sizes.min(initial=limit) / limit
        # The largest limit and cost, as multiples of their units.
        self.largest_limit = max(largest / limit, 1.0)
        self.largest_cost = max(max_norm(costs) / cost, 1.0)
