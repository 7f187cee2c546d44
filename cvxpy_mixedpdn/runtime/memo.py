"""Results that depend on the matrix alone, kept from one solve of a problem to the next."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

from ._memo import are_same

T = TypeVar("T")
_Entry = tuple[tuple[Any, ...], Any]


class Memo:
    """In a key, arrays, strings and plain tuples are compared by value, the rest by identity.

    A result is reused only if everything it was computed from is the same, so a change of the
    matrix, or of what presolve removed, cannot leave anything stale.
    """

    def __init__(self, keep: bool = True) -> None:
        self.keeps = keep
        self._entries: dict[str, list[_Entry]] = {}
        self._unclaimed: dict[str, list[_Entry]] = {}

    def next_solve(self) -> None:
        """Forget what the last solve did not use."""
        self._entries, self._unclaimed = {}, self._entries

    def get(self, compute: Callable[[], T], name: str, key: tuple[Any, ...]) -> T:
        if not self.keeps:
            return compute()
        earlier = self._unclaimed.get(name, [])
        for index, (known, _) in enumerate(earlier):
            if are_same(known, key):
                entry = earlier.pop(index)
                break
        else:
            entry = key, compute()
        self._entries.setdefault(name, []).append(entry)
        return entry[1]

    def release_unclaimed(self) -> None:
        self._unclaimed = {}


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


def remembered(compute: Callable[[], T], name: str, *key: Any) -> T:
    """What `compute` gives, or gave in the last solve for this key."""
    return _ACTIVE.get().get(compute, name, key)


def is_remembering() -> bool:
    return _ACTIVE.get().keeps
