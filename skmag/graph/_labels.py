"""Node labels: their plain form, their canonical order and how messages show them."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

Node = Hashable

_MOST_SHOWN = 12


def plain_label(label: Any) -> Node:
    """Return a label with NumPy's scalar types replaced by Python's."""
    if type(label) is str or type(label) is int:
        return label
    if isinstance(label, np.generic):
        label = label.item()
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


def show_labels(labels: Iterable[Node]) -> str:
    """List labels for a message, cutting a long list short."""
    listed = list(labels)
    shown = ", ".join(map(repr, listed[:_MOST_SHOWN]))
    hidden = len(listed) - _MOST_SHOWN
    return f"{shown} and {hidden} more" if hidden > 0 else shown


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
