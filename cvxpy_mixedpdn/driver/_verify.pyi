from ..linalg._csc import Csc
from ..linalg.arrays import Floats

def tighten(A: Csc, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats) -> None: ...
def violation(
    values: Floats, lower: Floats, upper: Floats, terms: Floats, unit: float, cap: float
) -> float: ...
def admissible(
    multipliers: Floats,
    values: Floats,
    lower: Floats,
    upper: Floats,
    terms: Floats,
    unit: float,
    far: float,
) -> tuple[Floats, float]: ...
