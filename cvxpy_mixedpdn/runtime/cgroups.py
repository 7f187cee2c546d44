"""The memory limit of a container, a batch job or a service: Linux's control groups."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# By the type of the file system, which tells version 2 from version 1.
LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}
USUAL_MOUNTS = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]


def memory_limit(root: Path = Path("/")) -> float:
    """In bytes: the least over the process's group and all those above it."""
    groups, limit = _own_groups(root), math.inf
    for kind, top, mount in list(_mounts(root)) or USUAL_MOUNTS:
        own = PurePosixPath(groups.get(kind, top))
        # A container sees only the groups from `top` down.
        below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
        for group in (below, *below.parents):
            text = text_of(root / mount.lstrip("/") / group / LIMIT_FILES[kind]).strip()
            if text.isdigit():
                limit = min(limit, int(text))
    return limit


def text_of(path: Path) -> str:
    """Empty where the system does not tell."""
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _own_groups(root: Path) -> dict[str, str]:
    """A line is `4:memory:/job` in version 1, and `0::/job` in version 2."""
    groups = {}
    for line in text_of(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = path
    return groups


def _mounts(root: Path) -> Iterator[tuple[str, str, str]]:
    """The type, the topmost group and the folder of each hierarchy that can limit memory."""
    for line in text_of(root / "proc/self/mountinfo").splitlines():
        place, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in options):
            top, mount = place.split()[3:5]
            yield kind, top, mount
