"""From what a user passes to plain flags, numbers and arrays, or to an error that says why not."""

import sys
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from ..linalg.types import Floats

NOT_REAL = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)


def as_reals(
    name: str, values: Any, for_none: float | None = None, any_order: bool = False
) -> Floats:
    """`for_none` takes the place of None, where that has a meaning."""
    if isinstance(values, Mapping | Set):
        raise TypeError(f"{name} must be an array, not a {type(values).__name__}")
    _refuse_masked(name, values)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = _from_objects(array, for_none)
        if array.dtype.kind in "biuf":
            return np.asarray(array, float, order="F" if any_order and array.flags.fnc else "C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    found = "text" if array.dtype.kind in "SUT" else array.dtype
    raise ValueError(f"{name} must hold real numbers, not {found}")


def as_names(name: str, values: Any, size: int) -> list[str] | None:
    if values is None:
        return None
    if isinstance(values, str | bytes | set | frozenset) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a sequence of names, not a {type(values).__name__}")
    names = [value if type(value) is str else text_of(value) for value in values]
    if len(names) != size:
        raise ValueError(f"{name} must have {size} entries, not {len(names)}")
    return names


def text_of(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(text_of, label))})"
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def is_instance(value: Any, module: str, kind: str) -> bool:
    """Without importing the module: whoever has its objects has done so."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def is_pandas(value: Any, kind: str) -> bool:
    return is_instance(value, "pandas", kind)


def sparse_if_so(frame: Any) -> Any:
    """A DataFrame of sparse columns becomes a sparse matrix."""
    is_sparse = frame.size and all(
        getattr(dtype, "fill_value", None) == 0 for dtype in frame.dtypes
    )
    return frame.sparse.to_coo() if is_sparse else frame


def _refuse_masked(name: str, values: Any) -> None:
    """NumPy's conversion drops a mask, also that of an array in a list."""
    if isinstance(values, list | tuple):
        if any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, values))):
            for k, part in enumerate(values):
                _refuse_masked(f"{name}[{k}]", part)
    elif np.ma.isMaskedArray(values) and values.dtype.names is None and np.ma.is_masked(values):
        place = f"{np.argwhere(values.mask)[0].tolist()}" if values.ndim else ""
        raise ValueError(f"{name}{place} is masked; say what it stands for with .filled(value)")


def _from_objects(array: np.ndarray, for_none: float | None) -> Floats:
    missing = getattr(sys.modules.get("pandas"), "NA", None)

    def real(value: Any) -> float:
        if value is None:
            return np.nan if for_none is None else for_none
        if isinstance(value, NOT_REAL) or value is np.ma.masked:
            raise TypeError(f"it holds {value!r}")
        return np.nan if value is missing else float(value)

    return np.fromiter(map(real, array.flat), float, array.size).reshape(array.shape)
