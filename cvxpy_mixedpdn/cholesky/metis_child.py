"""The program that `metis.py` starts: it reads a graph and writes METIS's order."""

import os
import sys
from array import array

READY = b"ready"


def _end_with_parent() -> None:
    """The parent never reads our stderr. Its end closes that pipe, and SIGIO then ends us."""
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(2, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(2, fcntl.F_SETFL, fcntl.fcntl(2, fcntl.F_GETFL) | os.O_ASYNC)


def main(folders: str, index_type: str, nodes: str, edges: str, *settings: str) -> None:
    _end_with_parent()
    sys.path += folders.split(os.pathsep)  # behind the standard library, which nothing may shadow
    from pymetis import CSRAdjacency, Options, nested_dissection

    pairs = (setting.split("=") for setting in settings)
    options = Options(**{name: int(value) for name, value in pairs})
    start, neighbour = array(index_type), array(index_type)
    sys.stdout.buffer.write(READY)
    sys.stdout.buffer.flush()

    start.fromfile(sys.stdin.buffer, int(nodes))
    neighbour.fromfile(sys.stdin.buffer, int(edges))
    order, _ = nested_dissection(CSRAdjacency(start, neighbour), options=options)
    sys.stdout.buffer.write(array(index_type, order))
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
