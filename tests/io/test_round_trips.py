"""Files from the real writers, with awkward names, give back the model's numbers."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from cvxpy_mixedpdn import read_mps

KEYWORDS = "max minimum gen bin st end bounds free inf semi sos integer rows RHS RANGES".split()  # noqa: SIM905
ODD = "p_2024-01 ship_A-B x[1][2] cap[1]_rhs t[-1] 2x 2024_q a:b a+c x<y t=0 $x u*v w^2 e1".split()  # noqa: SIM905
ODD += ["(1, 'a')", "New York", "Größe", "q/r", "s;"]
SPARE_UPPER = 99


def model_named(objective, names, n_costs):
    """A column is known by its upper bound and a row by its limit. The last column is unused."""
    n = len(names)
    A = np.random.default_rng(n).choice([-2.5, -1, 0, 1, 3], (n, n))
    np.fill_diagonal(A, 1)
    return {
        "objective": objective,
        "columns": [*names, "spare"],
        "rows": names,
        "c": [1 + j if j < n_costs else 0 for j in range(n + 1)],
        "A": [[*row, 0] for row in A.tolist()],
        "b": list(range(100, 100 + n)),
        "upper": [*range(2, 2 + n), SPARE_UPPER],
    }


MODELS = [
    model_named("profit", KEYWORDS, len(KEYWORDS)),
    model_named("profit", ODD, len(ODD)),
    *(model_named("profit", [word, "y"], 1) for word in KEYWORDS),
    *(model_named(word, ["x", "y"], 2) for word in KEYWORDS),
]


def numbers(program):
    """Whatever the names and the order. Some writers leave the unused column out."""
    j = [k for k in np.argsort(program.upper) if program.upper[k] != SPARE_UPPER]
    i = np.argsort(program.row_upper)
    assert program.maximize and program.offset == 0
    assert (program.lower == 1).all() and np.isneginf(program.row_lower).all()
    parts = program.c[j], program.A.toarray()[np.ix_(i, j)], program.row_upper[i], program.upper[j]
    return [part.tolist() for part in parts]


def check(path, model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*took it as a new column")
        found = numbers(read_mps(path))
    A = [row[:-1] for row in model["A"]]
    assert found == [model["c"][:-1], A, model["b"], model["upper"][:-1]], path.read_text("utf-8")


@pytest.mark.parametrize("package", ["pulp", "pyomo", "linopy", "ortools", "highspy"])
def test_awkward_names(tmp_path, package):
    pytest.importorskip(package)
    # linopy is slow, and a keyword is never a whole name in its files.
    models = MODELS[:2] if package == "linopy" else MODELS
    (tmp_path / "models.json").write_text(json.dumps(models))
    script = Path(__file__).with_name("write_with.py")
    subprocess.run([sys.executable, script, package, tmp_path], check=True)
    for k, model in enumerate(models):
        for suffix in ("lp", "mps"):
            check(tmp_path / f"{k}.{suffix}", model)
