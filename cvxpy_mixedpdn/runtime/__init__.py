"""Threads, the clock, memory, the memo for re-solves, and the prices of operations."""

from importlib.util import find_spec

if find_spec(f"{__name__}._team") is None:
    raise ImportError(
        "cvxpy_mixedpdn was imported from a source folder whose kernels are not compiled: "
        "run Python from another folder, or install with `pip install -e .`"
    )
