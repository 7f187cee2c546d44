"""Take a Dask array for A: what can be checked without computing it, and the cut into chunks."""

import math
import warnings
from typing import Any

import numpy as np

from ..blocks.array import Array
from ..blocks.dask.chunks import DaskChunks
from ..runtime.memory import available_bytes, require_memory
from .arguments import is_instance

# What the client needs for each entry of the square system that it factors, and for each line.
BYTES_PER_SYSTEM_ENTRY, BYTES_PER_LINE = 40, 700
MAX_SYSTEM_ORDER = 65_000  # its triangle is indexed by int32
MIN_JOINED_ENTRIES = 2**21
BYTES_PER_FETCHED_ENTRY = 32  # itself, and a sparse copy


def is_dask_array(value: Any) -> bool:
    return is_instance(value, "dask.array", "Array")


def unwrapped(A: Any) -> Any:
    """The Dask array behind a lazy DataFrame or xarray. NumPy's conversion would fetch it all."""
    if is_instance(A, "dask.dataframe", "DataFrame"):
        return A.to_dask_array(lengths=True)
    return A.data if is_instance(A, "xarray", "DataArray") and A.chunks else A


def fetched(A: Any, purpose: str) -> Any:
    require_memory(BYTES_PER_FETCHED_ENTRY * A.size, f"{purpose} needs all of A here, which")
    warnings.warn(f"{purpose} needs all of A, so it is fetched from Dask", stacklevel=4)
    return A.compute()


def require_known_chunks(A: Any) -> None:
    if any(map(math.isnan, A.shape)):
        raise ValueError(
            "the chunk sizes of A are unknown: call A.compute_chunk_sizes(), "
            "or to_dask_array(lengths=True) if it comes from a DataFrame"
        )
    if not isinstance(A._meta, np.ndarray):
        raise TypeError(f"the chunks of A must be NumPy arrays, not {type(A._meta).__name__}")


def require_room(A: Any) -> None:
    order, lines = sorted(A.shape)
    needed, room = BYTES_PER_SYSTEM_ENTRY * order**2 + BYTES_PER_LINE * lines, available_bytes()
    if order <= MAX_SYSTEM_ORDER and needed <= room:
        return
    short, long = ("rows", "columns") if len(A) == order else ("columns", "rows")
    if order > MAX_SYSTEM_ORDER or BYTES_PER_SYSTEM_ENTRY * order**2 > BYTES_PER_LINE * lines:
        most = min(MAX_SYSTEM_ORDER, math.sqrt(max(room, 0) / BYTES_PER_SYSTEM_ENTRY))
        cause = f"too many {short} to factor on the client, where at most {int(most):,} fit"
    else:
        cause = (
            f"too many {long} for the client's vectors, which need about "
            f"{needed / 2**30:.1f} GiB, where {room / 2**30:.1f} GiB of memory is available"
        )
    raise ValueError(f"A has {A.shape[0]:,} rows and {A.shape[1]:,} columns: {cause}")


def in_chunks(A: Any) -> Array:
    """Cut across its longer side only. A tall A is solved through its dual."""
    flipped = A.shape[0] > A.shape[1]
    wide = A.T if flipped else A
    if wide.numblocks[0] > 1:  # joined chunks keep about the size that the user chose
        width = max(math.prod(wide.chunksize), MIN_JOINED_ENTRIES) // len(wide)
        wide = wide.rechunk({0: -1, 1: _split(wide.chunks[1], width)})
    return Array(DaskChunks(wide), flipped, in_place=True)


def _split(widths: tuple[int, ...], most: int) -> tuple[int, ...]:
    counts = ((width, math.ceil(width / most)) for width in widths)
    return tuple(width * (k + 1) // n - width * k // n for width, n in counts for k in range(n))
