from ..linalg._csc import Csc
from ..linalg.arrays import Floats

def balance(A: Csc, row_exponent: Floats) -> tuple[Floats, Floats]: ...
