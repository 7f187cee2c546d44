from ..linalg._csc import Csc
from ..linalg.types import Floats

ROUNDING: float

def repair_costs(
    A: Csc, c: Floats, curvatures: Floats | None, row_lower: Floats, row_upper: Floats
) -> tuple[Floats, Floats]: ...
def row_charges(
    y: Floats,
    sums: Floats,
    terms: Floats,
    lower: Floats,
    upper: Floats,
    price: Floats,
    bend: Floats,
    units: Floats,
    y_units: Floats,
) -> tuple[float, float, float]: ...
def column_charges(
    reduced: Floats,
    terms: Floats,
    x: Floats,
    lower: Floats,
    upper: Floats,
    curvatures: Floats | None,
    units: Floats,
    cost_units: Floats,
    hidden: float,
) -> tuple[float, float]: ...
