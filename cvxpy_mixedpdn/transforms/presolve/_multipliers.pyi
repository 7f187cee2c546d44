from ...linalg.arrays import Floats
from ._workspace import Workspace

def bounds(w: Workspace) -> Floats: ...
