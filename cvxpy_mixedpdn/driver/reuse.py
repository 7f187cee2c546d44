"""What the re-solves of one problem share."""

from ..model.model import Solution
from ..runtime.memo import Memo
from ..runtime.runtime import Runtime


class Reusable:
    """The analysis and factors in `memo`, and the last optimum. A copy or a pickle is empty."""

    def __init__(self, keep: bool = True) -> None:
        self.runtime, self.memo = Runtime(), Memo(keep)
        self.optimum: Solution | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Reusable, ()

    def end(self, optimum: Solution | None) -> None:
        """After a solve without an optimum, the one before still serves."""
        self.memo.release_unclaimed()
        if self.memo.keeps and optimum:
            self.optimum = Solution(optimum.x.copy(), optimum.y.copy())  # the caller gets these
