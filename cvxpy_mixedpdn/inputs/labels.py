"""Match pandas objects by their labels."""

from typing import Any

import numpy as np

from .arguments import as_names, is_pandas, text_of


class Axis:
    """The rows or the columns of a program. The first labels that it meets set their order."""

    def __init__(self, argument: str, names: Any) -> None:
        self.argument, self.given_names = argument, names
        self.labels: Any = None
        self.source = ""
        self.reordered = ""  # an argument whose labels came in another order
        self.unlabelled = ""  # an argument that goes by position

    def align(self, name: str, values: Any) -> Any:
        """A Series in this axis's order. Anything else goes by position."""
        if not is_pandas(values, "Series"):
            if isinstance(values, list | tuple) or getattr(values, "ndim", 0) > 0:
                self.unlabelled = name
            return values
        order = self.order(name, values.index)
        return values if order is None else values.iloc[order]

    def order(self, name: str, labels: Any) -> Any:
        """Where each of the axis's labels is among these; None if nothing needs to move."""
        if self.labels is None:
            self.labels, self.source = labels, name
        if labels.equals(self.labels):
            return None
        if is_numbering(labels) and self.labels.dtype.kind not in "iu":
            self.unlabelled = name
            return None
        if is_numbering(self.labels) and labels.dtype.kind not in "iu":
            self.unlabelled, self.labels, self.source = self.source, labels, name
            return None
        both = f"{name} and {self.source}"
        advice = "give them the same labels, or use .to_numpy() to match them by position"
        for own, other, owner in ((labels, self.labels, name), (self.labels, labels, self.source)):
            if not own.is_unique:
                repeated = own[own.duplicated()][0]
                raise ValueError(
                    f"the labels of {both} differ, and {owner} repeats {repeated!r}; {advice}"
                )
            known = set(other)
            if extra := [label for label in own if label not in known]:
                raise ValueError(
                    f"the labels of {both} differ: only {owner} has {extra[0]!r}; {advice}"
                )
        self.reordered = name
        return labels.get_indexer(self.labels)

    def names(self, size: int) -> list[str] | None:
        if self.reordered and self.unlabelled:
            raise ValueError(
                f"{self.reordered} and {self.source} have their labels in different orders, and "
                f"{self.unlabelled} has no labels to say which it follows; put them in one order"
            )
        if self.labels is not None and len(self.labels) != size:
            raise ValueError(f"{self.source} must have {size} labels, not {len(self.labels)}")
        labels = None if self.labels is None else [text_of(label) for label in self.labels]
        given = as_names(self.argument, self.given_names, size)
        if given is None:
            return None if labels is None or is_numbering(self.labels) else labels
        if labels is not None and given != labels and sorted(given) == sorted(labels):
            raise ValueError(f"{self.argument} has the labels of {self.source} in another order")
        return given


def in_order_of(names: Any, argument: str, values: Any) -> Any:
    """Match a Series that was assigned to a program with the program's names."""
    if names is None or not is_pandas(values, "Series"):
        return values
    places = {text_of(label): k for k, label in enumerate(values.index)}
    is_unlabelled = is_numbering(values.index) and places.keys() != set(names)
    if is_unlabelled or list(map(text_of, values.index)) == list(names):
        return values.to_numpy()
    if len(values) != len(names) or places.keys() != set(names) or len(places) != len(values):
        raise ValueError(f"the labels of {argument} are not the program's names, each once")
    return values.to_numpy()[[places[name] for name in names]]


def is_numbering(labels: Any) -> bool:
    """pandas numbers what has no labels, and those numbers are no names."""
    return np.array_equal(labels, np.arange(len(labels)))
