from ._csc import Csc
from .arrays import Floats, Ints

MAX_EXCEPTIONS: int

def find_multiples(A: Csc, columns: Ints, place: Ints) -> tuple[Ints, Floats]: ...
def extract(
    A: Csc,
    original: Ints,
    ratio: Floats,
    place: Ints,
    row_scale: Floats,
    block: Floats,
    capacity: int,
) -> Csc: ...
