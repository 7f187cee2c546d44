"""Imports point down the list in docs/architecture.md."""

import re
from pathlib import Path

import cvxpy_mixedpdn

PACKAGE = Path(cvxpy_mixedpdn.__file__).parent
LAYERS = """
    __main__ __init__ io conflict interface solver quadratic_problem problem
    compiling inputs explain driver checks transforms ipm newton model cones
    cholesky blocks linalg runtime options result
""".split()  # noqa: SIM905
RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) c?import \(?\s*(\w+)", re.MULTILINE)


def imports():
    """Pairs of layers: the one that imports, and the one imported."""
    for path in PACKAGE.rglob("*.p[xy]*"):
        if path.suffix in (".py", ".pyx", ".pxd"):
            parts = path.relative_to(PACKAGE).with_suffix("").parts
            for dots, module, name in RELATIVE_IMPORT.findall(path.read_text()):
                target = [*parts[: len(parts) - len(dots)], *filter(None, module.split(".")), name]
                yield path, parts[0], target[0]


def test_imports_point_down():
    found = list(imports())
    assert len(found) > 100
    upward = [(path, to) for path, own, to in found if LAYERS.index(to) < LAYERS.index(own)]
    assert upward == []
