"""Say what in the data most likely made a solve fail, and what to try."""

import numpy as np

from ..checks.units import Units
from ..checks.verify import Checked
from ..linalg._csc import Csc
from ..linalg.arrays import Floats
from ..linalg.symmetric import column_of
from ..transforms.model import Model
from ..transforms.names import Names

# From this ratio on, sums keep too few digits for the default tolerance.
WIDE_RANGE = 1e7


def likely_cause(model: Model, units: Units, best: Checked | None, names: Names) -> str:
    causes = []
    if best is not None and np.isfinite(best.x).all() and model.A.n_cols:
        j = int(np.argmax(abs(best.x) / units.x))
        if abs(best.x[j]) > WIDE_RANGE * units.x[j]:
            causes.append(
                f"variable {names.column(j)} reaches {best.x[j]:.1e}, far beyond the data, as "
                "when columns are nearly dependent or values compound: centre or drop such "
                "columns, or bound the variables"
            )
    # An array would have to be copied for this.
    if isinstance(A := model.A, Csc) and (ends := _wide_ends(A.data)):
        places = [
            f"{A.data[k]:.1e} (row {names.row(int(A.indices[k]))}, variable "
            f"{names.column(column_of(A, k))})"
            for k in ends
        ]
        causes.append(
            f"the coefficients range from {places[0]} to {places[1]}: choose units that bring "
            "them closer, and set to zero what is negligible"
        )
    if ends := _wide_ends(model.c):
        places = [f"{model.c[j]:.1e} (variable {names.column(j)})" for j in ends]
        causes.append(f"the costs range from {places[0]} to {places[1]}: lower the penalties")
    limits = np.where(abs(model.row_lower) < abs(model.row_upper), model.row_lower, model.row_upper)
    if ends := _wide_ends(limits):
        places = [f"{limits[i]:.1e} (row {names.row(i)})" for i in ends]
        causes.append(
            f"the limits range from {places[0]} to {places[1]}: measure from a nearer origin, "
            "and leave out limits that stand for none"
        )
    if not causes:
        causes.append(
            "the data's ranges are moderate, so rows or columns are probably nearly dependent, or "
            "the constraints leave almost no room: remove repeated ones, or accept a larger tol"
        )
    return "Likely cause: " + "; also, ".join(causes) + "."


def _wide_ends(values: Floats) -> tuple[int, int] | None:
    """Where the smallest and the largest finite nonzero size are, if they are far apart."""
    sizes = abs(values)
    counted = ((sizes > 0) & (sizes < np.inf)).nonzero()[0]
    if len(counted) == 0:
        return None
    least, most = counted[sizes[counted].argmin()], counted[sizes[counted].argmax()]
    return (int(least), int(most)) if sizes[most] > WIDE_RANGE * sizes[least] else None
