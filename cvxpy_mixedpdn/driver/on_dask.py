"""What surrounds a solve whose matrix is a Dask array."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..blocks.array import NotFinite
from ..blocks.dask.chunks import DaskChunks
from ..model.model import Model
from ..model.names import Names
from ..runtime.runtime import Runtime
from ..transforms.quadratic import is_coupled


@contextmanager
def chunks_at_hand(model: Model, runtime: Runtime, names: Names) -> Iterator[None]:
    """However the solve ends, its tasks are cancelled and the chunks are let go."""
    chunks = model.A.arrays[0].chunks if model.A.arrays else None
    if not isinstance(chunks, DaskChunks):
        yield
        return
    if is_coupled(model.P):
        raise ValueError("with a Dask array for A, P must be diagonal")
    try:
        chunks.open(runtime)
        yield
    except NotFinite as fault:
        i, j, entry = fault.args
        place = f"{names.row(i)}, {names.column(j)}"
        raise ValueError(f"A[{place}] is {entry}; A must be finite") from None
    finally:
        chunks.close()
