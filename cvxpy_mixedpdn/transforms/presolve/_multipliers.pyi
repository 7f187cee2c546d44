from ...linalg.types import Floats
from ._workspace import Workspace

def bounds(w: Workspace, along_links: bool) -> Floats: ...
