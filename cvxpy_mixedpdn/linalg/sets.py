"""Sets of integers."""

import numpy as np

from .types import Ints


def distinct(values: Ints) -> Ints:
    """Of values that are not negative, in rising order. `np.unique` hashes, which is far slower."""
    values = np.sort(values, kind="stable")
    return values[np.diff(values, prepend=-1) > 0]
