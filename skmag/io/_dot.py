"""Graphviz's DOT language, for drawing."""

import re

from skmag.graph._pag import CIRCLE, HEAD, MARKS, TAIL
from skmag.io._drawing import Graph
from skmag.io._names import check_names

_SHAPES = {TAIL: "none", HEAD: "normal", CIRCLE: "odot"}


def format_dot(g: Graph) -> str:
    """Write a digraph whose edge ends show the marks."""
    names = {node: str(node) for node in g.nodes}
    check_names(names.values(), "dot", lambda name: True, "")
    check_names(
        g.nodes,
        "dot",
        lambda node: isinstance(node, str) or names[node] not in names,
        "An integer and a string with the same digits would be one node.",
    )
    lines = ["digraph {"]
    for name in names.values():
        label = "" if re.fullmatch(r"[\w .-]+", name) else f" [label={_label(name)}]"
        lines.append(f"  {_quoted(name)}{label};")
    for a, symbol, b in g.edges:
        at_a, at_b = MARKS[symbol]
        style = f"dir=both, arrowtail={_SHAPES[at_a]}, arrowhead={_SHAPES[at_b]}"
        if at_a == at_b:
            # A symmetric edge must not put one of its ends above the other.
            style += ", constraint=false"
        style = "" if symbol == "->" else f" [{style}]"
        lines.append(f"  {_quoted(names[a])} -> {_quoted(names[b])}{style};")
    return "\n".join(lines) + "\n}\n"


def _quoted(name: str) -> str:
    for raw, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("\r", "\\r")):
        name = name.replace(raw, escaped)
    return f'"{name}"'


def _label(name: str) -> str:
    # Graphviz expands HTML entities even in a quoted label.
    return _quoted(name.replace("&", "&amp;"))
