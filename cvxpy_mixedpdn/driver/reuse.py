"""What the re-solves of one problem share."""

from dataclasses import replace

from ..linalg.blocked import as_sparse
from ..linalg.memo import Memo
from ..linalg.runtime import Runtime
from ..transforms.model import Model, Solution


class Reusable:
    """The analysis and factors in `memo`, and the last optimum. A copy or a pickle is empty."""

    def __init__(self, keep: bool = True) -> None:
        self.runtime, self.memo = Runtime(), Memo(keep)
        self.optimum: Solution | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Reusable, ()

    def begin(self, model: Model) -> Model:
        """An unchanged matrix becomes the very object that the memo knows."""
        if not self.memo.keeps:
            return model
        A = as_sparse(model.A)
        self.memo.next_solve()
        known = self.memo.get(lambda: A, "given", (A.n_rows,), A.indptr, A.indices, A.data)
        return model if known is A else replace(model, A=known)

    def end(self, optimum: Solution | None) -> None:
        """After a solve without an optimum, the one before still serves."""
        self.memo.release_unclaimed()
        if self.memo.keeps and optimum:
            self.optimum = Solution(optimum.x.copy(), optimum.y.copy())  # the caller gets these
