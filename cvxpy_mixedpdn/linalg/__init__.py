"""Matrix storage, products and threads: what every other subpackage stands on."""

from importlib.util import find_spec

if find_spec(f"{__name__}._csc") is None:
    raise ImportError(
        "cvxpy_mixedpdn was imported from a source folder whose kernels are not compiled: "
        "run Python from another folder, or install with `pip install -e .`"
    )
