"""Compile the Cython kernels. MIXEDPDN_BOUNDSCHECK=1 builds them with bounds checks."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# One copy of Cython's memoryview support serves all kernels, which halves the build time.
SHARED = "cvxpy_mixedpdn._cython_shared"
CHECKED = os.environ.get("MIXEDPDN_BOUNDSCHECK") == "1"
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]
# Vector instructions sum in another order, as BLAS does. Only these kernels may.
REORDERING = ("_array", "_sweep", "_triangular", "_point", "_groups")
ANY_ORDER = ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"] if FLAGS else []

kernels = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [path.as_posix()],
        include_dirs=["cvxpy_mixedpdn/runtime"],
        depends=["cvxpy_mixedpdn/runtime/machine.h"],
        extra_compile_args=FLAGS + ANY_ORDER * (path.stem in REORDERING),
    )
    for path in sorted(Path("cvxpy_mixedpdn").rglob("*.pyx"))
]
shared = Extension(SHARED, ["cvxpy_mixedpdn/_cython_shared.c"], extra_compile_args=FLAGS)

setup(
    ext_modules=cythonize(
        [shared, *kernels],
        build_dir="build/checked" if CHECKED else "build/cython",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
