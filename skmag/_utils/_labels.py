"""Node labels: their plain form, their canonical order and how messages show them."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np

from skmag._utils._types import Labels, Node

# About a line of a message.
_MAX_SHOWN = 12


def plain_label(label: Any) -> Node:
    """Return a label with NumPy's scalar types replaced by Python's."""
    if type(label) is str or type(label) is int:
        return label
    if isinstance(label, np.generic):
        label = label.item()
    elif type(label) is tuple and any(isinstance(part, np.generic) for part in label):
        label = tuple(part.item() if isinstance(part, np.generic) else part for part in label)
    if label is None or isinstance(label, bool) or not _is_hashable(label) or label != label:
        raise ValueError(f"{label!r} cannot name a node. Use a string or an integer.")
    return label


def _is_hashable(label: Any) -> bool:
    try:
        hash(label)
    except TypeError:
        return False
    return True


def label_order(label: Node) -> tuple[int, Any]:
    """Sort key for labels of mixed types, the same under every hash seed."""
    if isinstance(label, int):
        return 0, label
    if isinstance(label, str):
        return 1, label
    return 2, repr(label)


def show_some(texts: Iterable[str], limit: int, separator: str = ", ") -> str:
    """List the first texts for a message, and count the rest."""
    listed = list(texts)
    more = f" and {len(listed) - limit} more" if len(listed) > limit else ""
    return separator.join(listed[:limit]) + more


def show_labels(labels: Iterable[Node]) -> str:
    """List labels for a message, cutting a long list short."""
    return show_some(map(repr, labels), _MAX_SHOWN)


def show_columns(columns: Iterable[int], labels: Labels) -> str:
    """Name columns as the user does: "column 'a'" or "columns 0, 3"."""
    names = [int(j) if labels is None else labels[j] for j in columns]
    return f"column{'s' if len(names) > 1 else ''} {show_labels(names)}"


def near_match(label: Node, candidates: Iterable[Node]) -> Node | None:
    """Return the candidate that `label` most likely misspells, if any."""
    folded = {str(candidate).strip().casefold(): candidate for candidate in candidates}
    close = difflib.get_close_matches(str(label).strip().casefold(), list(folded), 1, 0.7)
    return folded[close[0]] if close else None


def unknown_node(label: Node, nodes: Iterable[Node]) -> ValueError:
    """Build the error for a label that is not a node."""
    known = list(nodes)
    match = near_match(label, known)
    hint = f"Its nodes are {show_labels(known)}." if match is None else f"Did you mean {match!r}?"
    return ValueError(f"{label!r} is not a node of the graph. {hint}")
