"""Results that depend on the matrix alone, kept from one solve of a problem to the next."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from ._memo import have_same_bytes

T = TypeVar("T")


class Memo:
    """In a key, arrays, strings and plain tuples are compared by value, the rest by identity.

    A result is reused only if everything it was computed from is the same, so a change of the
    matrix, or of what presolve removed, cannot leave anything stale.
    """

    def __init__(self, keep: bool = True) -> None:
        self.keeps = keep
        self._entries: list[tuple[tuple[Any, ...], Any]] = []
        self._unclaimed: list[tuple[tuple[Any, ...], Any]] = []

    def next_solve(self) -> None:
        """Forget what the last solve did not use."""
        self._entries, self._unclaimed = [], self._entries

    def get(self, compute: Callable[[], T], *key: Any) -> T:
        if not self.keeps:
            return compute()
        for index, (known, value) in enumerate(self._unclaimed):
            if len(known) == len(key) and all(map(_same, known, key)):
                self._entries.append(self._unclaimed.pop(index))
                return value
        self._entries.append((key, value := compute()))
        return value

    def release_unclaimed(self) -> None:
        self._unclaimed = []


FORGETFUL = Memo(keep=False)
_ACTIVE = ContextVar("memo", default=FORGETFUL)


class remembering:
    """Within this context, `remembered` uses that memo."""

    def __init__(self, memo: Memo) -> None:
        self._memo = memo

    def __enter__(self) -> None:
        self._token = _ACTIVE.set(self._memo)

    def __exit__(self, *exception: object) -> None:
        _ACTIVE.reset(self._token)


def remembered(compute: Callable[[], T], *key: Any) -> T:
    """What `compute` gives, or gave in the last solve for this key."""
    return _ACTIVE.get().get(compute, *key)


def is_remembering() -> bool:
    return _ACTIVE.get().keeps


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray):
        return a is b or have_same_bytes(a, b)
    # A named tuple, such as an ordering, may hold arrays, and counts as an object.
    return a == b if type(a) in (str, tuple) else a is b
