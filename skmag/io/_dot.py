"""Graphviz's DOT language."""

import re
from collections import ChainMap, Counter

from skmag._utils._types import Node
from skmag.graph._drawing import Drawing, Graph
from skmag.graph._networkx import drawn_kind, says_latent
from skmag.graph._pag import CIRCLE, HEAD, MARKS, TAIL
from skmag.graph._text import format_name, has_text, parse_text
from skmag.io._dagitty import TOKENS_BUT_QUOTED, Attributes, DagittyParser, Group
from skmag.io._files import line_error
from skmag.io._names import check_digits_differ, check_names, read_name
from skmag.io._tokens import Token

_SHAPES = {TAIL: "none", HEAD: "normal", CIRCLE: "odot"}
_UNESCAPED = {'"': '"', "\\": "\\", "n": "\n", "r": "\r", "\n": ""}
_ESCAPE = re.compile(r'\\(["\\nr\n])')


class DotParser(DagittyParser):
    """Reads ``digraph { ... }`` and ``graph { ... }``, with each edge as Graphviz draws it."""

    pattern = re.compile(
        TOKENS_BUT_QUOTED
        + r"""|(?P<quoted>"(?:\\(?s:.)|[^"\\])*+"|<(?:[^<>]++|<[^<>]*+>)*+>)
        |(?P<sign>"[^\n]*+|.)""",
        re.VERBOSE,
    )

    def __init__(self, text: str) -> None:
        super().__init__(text)
        # Only what shapes an edge, so that a copy for each group and edge costs nothing.
        self.edge_defaults = Attributes()
        self.labels: dict[Node, Node] = {}
        self.tuples: dict[Node, Node] = {}

    def parse(self) -> Drawing:
        drawing = super().parse()
        # igraph and causal-learn number the nodes. Left so, they would be taken for positions.
        is_numbered = all(isinstance(node, int) for node in drawing.nodes)
        if is_numbered and len(set(self.labels.values())) == len(drawing.nodes):
            drawing.rename(self.labels)
        drawing.rename(self.tuples)
        return drawing

    def is_unclear(self, edge_before: bool, edge_after: bool) -> bool:
        return edge_before or edge_after

    def read_defaults(self, keyword: Token) -> bool:
        word = keyword.text.lower()
        if word not in ("graph", "node", "edge"):
            return False
        found = self.unflagged_attributes()
        if word == "edge":
            shaping = found.keys() & {"dir", "arrowhead", "arrowtail", "style"}
            self.edge_defaults = self.edge_defaults | {key: found[key] for key in shaping}
        elif word == "node" and says_latent(found):
            raise line_error(keyword.line, "mark each latent node in a statement of its own.")
        return True

    def opens_group(self) -> bool:
        tokens = self.tokens
        if tokens.next.text.lower() == "subgraph":
            tokens.take()
            if tokens.next.text != "{":
                self.name()
            if tokens.next.text != "{":
                raise tokens.expected("'{'", "List the nodes of the subgraph here.")
        return super().opens_group()

    def statements(self, depth: int) -> Group:
        outer = self.edge_defaults
        met = super().statements(depth)
        self.edge_defaults = outer
        return met

    def unquoted(self, token: Token) -> str:
        if token.kind != "quoted":
            return token.text
        return _ESCAPE.sub(lambda escape: _UNESCAPED[escape[1]], token.text[1:-1])

    def declare(self, token: Token) -> Group:
        # A port only says where an edge meets the node.
        while self.tokens.accept(":"):
            self.name()
        return super().declare(token)

    def spelling(self, written: str, attributes: Attributes) -> str:
        if written not in ("->", "--"):
            return super().spelling(written, attributes)
        shaping = ChainMap(attributes, self.edge_defaults)
        return drawn_kind(shaping, written == "->") or written

    def mark_node(self, node: Node, attributes: Attributes, line: int) -> None:
        label = attributes.get("name") or attributes.get("label")
        if label and isinstance(node, int):
            self.labels[node] = read_name(label, line)
        if written := attributes.get("skmag_tuple"):
            try:
                (self.tuples[node],) = parse_text(written)[0]
            except ValueError:
                raise line_error(line, "skmag_tuple must be one node, as in (a, 1).") from None
        if says_latent(attributes):
            self.drawing.latent[node] = None
        super().mark_node(node, {key: None for key, v in attributes.items() if v is None}, line)


def format_dot(g: Graph) -> str:
    """Write a digraph whose edge ends show the marks."""
    names = {node: str(node) for node in g.nodes}
    check_names(names.values(), "dot", lambda name: True, "")
    check_digits_differ([n if isinstance(n, int) else names[n] for n in g.nodes], "dot")
    counts = Counter(names.values())
    check_names(counts, "dot", lambda name: counts[name] == 1, "Two nodes print alike.")
    lines = ["digraph {"]
    for node, name in names.items():
        label = "" if re.fullmatch(r"[\w .-]+", name) else f" [label={_label(name)}]"
        if isinstance(node, tuple) and has_text(node):
            # Graphviz passes over an attribute that it does not know.
            label = f"{label[:-1]}, skmag_tuple={_quoted(format_name(node))}]"
        lines.append(f"  {name if isinstance(node, int) else _quoted(name)}{label};")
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
