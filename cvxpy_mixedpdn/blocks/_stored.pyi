from ..linalg._csc import Csc
from ..linalg.types import Floats

class Stored:
    height: int
    count: int
    size: int
    array: Floats
    sparse: Csc | None
    def __init__(self, columns: Csc | Floats) -> None: ...
