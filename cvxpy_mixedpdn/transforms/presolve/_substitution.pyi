from ...linalg.types import Ints
from ._workspace import Workspace

def commit(w: Workspace) -> Ints: ...
