from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints

class Coupling:
    columns: Ints
    lower: Csc
    multiple: float
    def __init__(self, columns: Ints, lower: Csc) -> None: ...
    def times(self, multiple: float) -> Coupling: ...
    def add_product(self, x: Floats, total: Floats) -> None: ...
