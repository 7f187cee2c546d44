from ..linalg._csc import Csc
from ..linalg.arrays import Floats

def tighten(A: Csc, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats) -> None: ...
def resolution(unit: float) -> float: ...
def violation(
    values: Floats,
    lower: Floats,
    upper: Floats,
    terms: Floats,
    units: Floats,
    in_full: float,
    in_part: float,
) -> float: ...
def fine_violation(
    values: Floats, lower: Floats, upper: Floats, terms: Floats, units: Floats, share: float
) -> float: ...
def admissible(
    multipliers: Floats,
    values: Floats,
    lower: Floats,
    upper: Floats,
    terms: Floats,
    units: Floats,
    far: float,
) -> tuple[Floats, float]: ...
