import pytest

from cvxpy_mixedpdn import read_mps


@pytest.fixture
def read(tmp_path):
    def read_text(text, **arguments):
        (tmp_path / "model").write_bytes(text.encode())
        return read_mps(tmp_path / "model", **arguments)

    return read_text
