from ._csc import Csc
from .arrays import Floats

class Stored:
    height: int
    count: int
    size: int
    array: Floats
    sparse: Csc | None
    def __init__(self, columns: Csc | Floats) -> None: ...
