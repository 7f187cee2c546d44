"""Refuse an allocation that cannot fit, before making it."""

import math
import sys
from pathlib import Path

from .cgroups import memory_limit, text_of

# Smaller requests are not worth the system calls.
UNCHECKED_BYTES = 2**26


def require_memory(n_bytes: float, purpose: str) -> None:
    if n_bytes > UNCHECKED_BYTES and n_bytes > (available := available_bytes()):
        raise MemoryError(
            f"{purpose} needs {n_bytes / 2**30:.2f} GiB, "
            f"but only {max(available, 0) / 2**30:.2f} GiB of memory is available"
        )


def available_bytes() -> float:
    """The least of free memory, the address-space limit and the container's limit."""
    if sys.platform != "linux":
        return math.inf
    import resource

    limits = [_field("/proc/meminfo", "MemAvailable:") + _field("/proc/meminfo", "SwapFree:")]
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - _field("/proc/self/status", "VmSize:"))
    limits.append(memory_limit() - _field("/proc/self/status", "VmRSS:"))
    return min((limit for limit in limits if not math.isnan(limit)), default=math.inf)


def _field(path: str, name: str) -> float:
    """In bytes; NaN where the system does not tell."""
    _, found, rest = text_of(Path(path)).partition(name)
    return 1024 * float(rest.split()[0]) if found else math.nan
