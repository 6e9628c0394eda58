"""Node names on their way into and out of other formats."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping

from skmag._utils._labels import plain_label, show_labels
from skmag._utils._types import Node
from skmag.graph._text import INTEGER, MAX_NAME_LENGTH
from skmag.io._files import excerpt, line_error

# What reading a file would refuse or change. Each format rules on tabs and on \n and \r itself.
_UNWRITABLE = re.compile("[\x00-\x08\v\f\x0e-\x1f\x7f\x85\u2028\u2029\ufeff\ud800-\udfff]")


def read_name(text: str, line: int, *, quoted: bool = False) -> Node:
    """Return the node that a name stands for: bare digits are an integer."""
    if len(text) > MAX_NAME_LENGTH:
        raise line_error(
            line, f"the name {excerpt(text)} has over {MAX_NAME_LENGTH:,} characters. Shorten it."
        )
    return int(text) if not quoted and INTEGER.fullmatch(text) else text


def check_names(nodes: Iterable[Node], format: str, fits: Callable[..., object], rule: str) -> None:
    """Refuse the nodes that a format would not give back as they are."""
    unfit = [node for node in nodes if not (_is_writable(node) and fits(node))]
    if unfit:
        if not all(map(_is_writable, unfit)):
            rule = (
                f"A name is an integer, or a string of at most {MAX_NAME_LENGTH:,} characters "
                "with no control character."
            )
        raise ValueError(
            f"The {format} format cannot hold the names {show_labels(unfit)}. {rule} "
            "Rename these nodes, for instance with graph.relabel."
        )


def check_digits_differ(nodes: Collection[Node], format: str) -> None:
    """Refuse ``1`` beside ``"1"``, for a format in which quotes do not change a name."""
    strings = {node for node in nodes if isinstance(node, str)}
    check_names(
        nodes,
        format,
        lambda node: isinstance(node, str) or str(node) not in strings,
        "An integer and a string with the same digits would be one node.",
    )


def _is_writable(node: Node) -> bool:
    text = str(node)
    return (
        isinstance(node, str | int)
        and len(text) <= MAX_NAME_LENGTH
        and not _UNWRITABLE.search(text)
    )


def checked_nodes(nodes: Iterable[Node], count: int) -> list[Node]:
    """Return the user's `nodes` argument as `count` different labels."""
    if isinstance(nodes, str | bytes | set | frozenset | Mapping) or not isinstance(
        nodes, Iterable
    ):
        raise ValueError(f"nodes must be a list of names in order, not {type(nodes).__name__}.")
    if hasattr(nodes, "columns"):
        raise ValueError("nodes must be a list of names. For a frame, pass frame.columns.")
    names = [plain_label(node) for node in nodes]
    if len(names) != count:
        raise ValueError(f"nodes has {len(names)} names and the graph has {count} nodes.")
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(
            f"Several nodes are named {show_labels(repeated)}. Give each its own name."
        )
    return names
