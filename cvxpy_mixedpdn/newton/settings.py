"""What the user may choose about the Newton solves, and a plan for one iteration."""

from dataclasses import dataclass
from typing import NamedTuple


class NewtonSettings(NamedTuple):
    schedule: str = "adaptive"
    selection: str = "auto"
    update: str = "auto"
    q: int | None = None
    q1: int | None = None
    pcg_max_iter: int | None = None
    linear_solver: str = "auto"
    paper: bool = False
    """The paper's PCG caps, a fixed tolerance, and a capped run used as it is."""


@dataclass(order=True)
class Plan:
    """`kind` is "factor", "correct" (an earlier matrix) or "diagonal"."""

    kind: str
    single: bool = False  # the factor is float32
    q: int = 0
    budget: int = 0  # PCG iterations, for all solves of the step together

    def __post_init__(self) -> None:
        self.direct = self.kind == "factor" and not self.single


DIRECT = Plan("factor")
