from ..linalg._csc import Csc
from ._stored import Stored

def expanded(S: Csc, L: Csc, diagonal: list[Stored], R: Csc) -> Csc: ...
