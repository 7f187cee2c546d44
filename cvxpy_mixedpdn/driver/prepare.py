"""The two views of a model: the one that is checked, and the one that is solved."""

from dataclasses import replace

from ..blocks.storage import best_stored
from ..checks.verify import Verifier
from ..model.model import Model
from ..runtime.memo import remembered
from ..transforms.cone_scale import scaling_with
from ..transforms.quadratic import coupled_columns


def prepare(model: Model, given: Model | None = None) -> tuple[Verifier, Model]:
    """The solve gets the dense parts as arrays. The checks read `given`, or else `model`."""
    given, coupled = given or model, coupled_columns(model)
    # Columns that P couples form a border of the normal matrix, which is sparse.
    A = remembered(lambda: best_stored(model.A, coupled), "arrays", model.A, coupled)
    scaling = remembered(lambda: scaling_with(A, model.cones), "units", A)
    return Verifier(given, scaling), model if A is model.A else replace(model, A=A)
