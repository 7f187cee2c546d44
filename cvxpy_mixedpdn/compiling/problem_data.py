"""The dictionary that `get_problem_data` returns."""

from collections.abc import Callable, Iterator
from typing import Any

import cvxpy.settings as keys
import scipy.sparse as sp

from ..blocks.matrix import Matrix
from ..linalg._csc import Csc


class ProblemData(dict[str, Any]):
    """A and P become SciPy matrices only when they are read.

    Whoever reads one may change it, so from then on that copy is the one that is solved.
    """

    def __init__(self, known: dict[str, Any], A: Matrix, P: Csc | None, kind: Callable[..., Any]):
        super().__init__(known)
        self._kind = kind
        self.unread: dict[str, Any] = {keys.A: A} if P is None else {keys.A: A, keys.P: P}

    def __missing__(self, key: str) -> Any:
        held = self.unread.pop(key)
        entries: sp.csc_array = (held.sparse if isinstance(held, Matrix) else held).to_scipy()
        return self.setdefault(key, self._kind(entries, copy=True))

    def __setitem__(self, key: str, value: Any) -> None:
        self.unread.pop(key, None)
        super().__setitem__(key, value)

    def __contains__(self, key: object) -> bool:
        return key in self.unread or super().__contains__(key)

    def __len__(self) -> int:
        return super().__len__() + len(self.unread)

    def __iter__(self) -> Iterator[str]:
        return iter([*super().keys(), *self.unread])

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return dict, (self.copy(),)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def _after_reading_all(name: str) -> Callable[..., Any]:
    def method(data: ProblemData, *arguments: Any, **keywords: Any) -> Any:
        for key in list(data.unread):
            data.__missing__(key)
        return getattr(dict, name)(data, *arguments, **keywords)

    return method


for _name in "keys values items copy pop update __delitem__ __or__ __ior__ __eq__ __repr__".split():  # noqa: SIM905
    setattr(ProblemData, _name, _after_reading_all(_name))
