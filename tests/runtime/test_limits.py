"""The limits on memory and threads that the surroundings set."""

import math
import os
import sys

import pytest

from cvxpy_mixedpdn.runtime import blas_threads, memory
from cvxpy_mixedpdn.runtime.cgroups import memory_limit

GROUPS, MOUNTS, USUAL = "proc/self/cgroup", "proc/self/mountinfo", "sys/fs/cgroup"
V2 = "30 24 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = "35 30 0:31 {} /groups/memory rw - cgroup cgroup rw,memory\n"
OTHERS = "36 30 0:32 / /groups/cpu rw - cgroup cgroup rw,cpu\n9 1 8:1 / / rw - ext4 /dev/sda rw\n"
MAX, BYTES = "memory.max", "memory.limit_in_bytes"
SYSTEMS = {
    "v2 container": {GROUPS: "0::/", MOUNTS: V2, f"{USUAL}/{MAX}": "500\n"},
    "v2 nested": {
        GROUPS: "0::/jobs/7/step",
        MOUNTS: OTHERS + V2,
        f"{USUAL}/jobs/{MAX}": "900",
        f"{USUAL}/jobs/7/{MAX}": "500",
        f"{USUAL}/jobs/7/step/{MAX}": "max",
        f"{USUAL}/jobs/8/{MAX}": "1",
    },
    "v1 nested beside v2": {
        GROUPS: "5:cpu:/other\n4:memory:/job:7/step\n0::/other",
        MOUNTS: V2 + V1.format("/") + OTHERS,
        f"groups/memory/{BYTES}": "9223372036854771712",
        f"groups/memory/job:7/{BYTES}": "500",
        f"groups/memory/other/{BYTES}": "1",
    },
    "v1 container": {
        GROUPS: "4:memory:/docker/a/service",
        MOUNTS: V1.format("/docker/a"),
        f"groups/memory/{BYTES}": "900",
        f"groups/memory/service/{BYTES}": "500",
    },
    "group outside the mount": {
        GROUPS: "4:memory:/",
        MOUNTS: V1.format("/docker/a"),
        f"groups/memory/{BYTES}": "500",
    },
    "no list of mounts": {GROUPS: "4:memory:/docker/a", f"{USUAL}/memory/{BYTES}": "500"},
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_least_limit_of_the_groups_above_counts(name, tmp_path):
    assert memory_limit(tmp_path) == math.inf
    for path, text in SYSTEMS[name].items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert memory_limit(tmp_path) == 500


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_the_groups_limit_refuses_an_allocation(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**27)
    with pytest.raises(MemoryError, match="the factor needs"):
        memory.require_memory(2**27, "the factor")


@pytest.mark.parametrize(
    ("wish", "count"), [("1", 1), (" 3 ", 3), ("4,2", 4), ("99", 8), ("", 8), ("0", 8), ("x", 8)]
)
def test_threads_without_a_known_blas(wish, count, monkeypatch):
    monkeypatch.setattr(blas_threads, "_blas_libraries", list)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", wish)
    assert blas_threads._BlasHold().acquire(object(), False) == count
