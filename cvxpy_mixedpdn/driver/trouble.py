"""Say where a failed solve fell short, and what in the data points to a cause."""

import numpy as np

from ..checks.verify import ROUNDING_ALLOWANCE, Checked, Verifier
from ..linalg.symmetric import column_of
from ..linalg.types import Floats
from ..model.model import Model
from ..model.names import Names
from ..transforms.dust import without_rounded_zeros

# From this ratio on, sums keep too few digits for the default tolerance.
WIDE_RANGE = 1e7


def diagnosis(verifier: Verifier, best: Checked | None, names: Names) -> str:
    """Sentences to append to a message. No cause is named without a number that shows it."""
    text, causes = "", _wide_ranges(verifier.model, names)
    if best is not None and best.error < np.inf:
        text = f" {_largest_error(verifier, best, names)}."
        causes = _far_values(verifier, best, names) + causes
    return f"{text} Likely cause: {'; also, '.join(causes)}." if causes else text


def _largest_error(verifier: Verifier, best: Checked, names: Names) -> str:
    model, x, units = verifier.model, best.x, verifier.units_at(best.x)
    if best.primal == best.error > 0:
        sums, terms = model.A.sized_dot(x)
        excess = np.maximum(model.row_lower - sums, sums - model.row_upper)
        i = int(np.argmax(excess / (units.rows + terms)))
        return f"Row {names.row(i)} is violated by {excess[i]:.1e}"
    if best.dual == best.error > 0:
        Aty, terms = model.A.sized_tdot(best.y)
        gradient = model.c if model.P is None else model.c + model.P.dot(x)
        left = abs(gradient - Aty - best.z)
        j = int(np.argmax(left / (units.costs + terms + abs(gradient))))
        return f"The duals miss the cost of variable {names.column(j)} by {left[j]:.1e}"
    reason = ""
    if best.rounding > ROUNDING_ALLOWANCE * best.charges:
        reason = ", as its terms are far larger and cancel"
    return f"The objective is certain to {best.gap:.1e} of its size{reason}"


def _far_values(verifier: Verifier, best: Checked, names: Names) -> list[str]:
    units, causes = verifier.units_at(best.x), []
    if (j := _far_beyond(best.x, units.x)) is not None:
        causes.append(
            f"variable {names.column(j)} reaches {best.x[j]:.1e}, far beyond the data, as when "
            "columns are nearly dependent or values compound: centre or drop such columns, or "
            "bound the variables"
        )
    if (i := _far_beyond(best.y, units.y)) is not None:
        causes.append(
            f"the dual of row {names.row(i)} reaches {abs(best.y[i]):.1e} in size, far beyond the "
            "costs, as when rows are nearly dependent or leave almost no room: drop or relax them"
        )
    return causes


def _far_beyond(values: Floats, units: Floats) -> int | None:
    """The entry that is farthest above both its unit and 1, if that is far."""
    ratios = abs(values) / np.maximum(units, 1)
    return int(ratios.argmax()) if ratios.max(initial=0) > WIDE_RANGE else None


def _wide_ranges(model: Model, names: Names) -> list[str]:
    causes = []
    A = model.A.S  # an array would have to be copied for this
    if ends := _wide_ends(A.data):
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
    return causes


def _wide_ends(values: Floats) -> tuple[int, int] | None:
    """Where the smallest and the largest size are, dust aside, if they are far apart."""
    sizes = abs(without_rounded_zeros(np.where(np.isinf(values), 0.0, values)))
    counted = sizes.nonzero()[0]
    if len(counted) == 0:
        return None
    least, most = counted[sizes[counted].argmin()], counted[sizes[counted].argmax()]
    return (int(least), int(most)) if sizes[most] > WIDE_RANGE * sizes[least] else None
