"""The two views of a model: the one that is checked, and the one that is solved."""

from dataclasses import replace
from functools import partial

from ..blocks.extract import with_arrays
from ..checks.verify import Verifier
from ..model.model import Model
from ..runtime.memo import FORGETFUL, Memo
from ..transforms.quadratic import is_coupled
from ..transforms.scale import scaling_of


def prepare(
    model: Model, memo: Memo = FORGETFUL, given: Model | None = None
) -> tuple[Verifier, Model]:
    """The solve gets the dense parts as arrays. The checks read `given`, or else `model`."""
    given = given or model
    if not is_coupled(model.P):  # otherwise its columns form a border, which is sparse
        model = replace(model, A=memo.get(partial(with_arrays, model.A), "arrays", model.A))
    return Verifier(given, memo.get(lambda: scaling_of(model.A), "units", model.A)), model
