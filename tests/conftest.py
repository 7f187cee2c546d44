import os
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from cvxpy_mixedpdn.driver import attempt
from cvxpy_mixedpdn.runtime.runtime import Runtime

SUPPORT = str(Path(__file__).parent / "support")
sys.path.insert(0, SUPPORT)
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(params=["builtin", "cholmod"])
def backend(request):
    if request.param == "cholmod" and find_spec("sksparse") is None:
        pytest.skip("scikit-sparse is not installed")
    return request.param


@pytest.fixture(params=[True, False], ids=["presolve", "no-presolve"])
def presolve(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["primal", "dual"])
def orientation(request, monkeypatch):
    monkeypatch.setattr(attempt, "dual_is_cheaper", lambda _: request.param)


@pytest.fixture
def runtime():
    with Runtime(threads=2) as running:
        yield running


@pytest.fixture(scope="session")
def lp_dir():
    if not os.environ.get("MIXEDPDN_LP_DIR"):
        pytest.skip("MIXEDPDN_LP_DIR does not name a folder of public LP files")
    return Path(os.environ["MIXEDPDN_LP_DIR"])
