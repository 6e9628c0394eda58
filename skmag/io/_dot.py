"""Graphviz's DOT language.

Graphviz builds a graph before it draws it. A later statement can add to a subgraph, change a node's
label, or change an edge that has a key or is in a strict graph. So the parser gathers nodes and
edges with their attributes, and works out what they show at the end.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from html.entities import name2codepoint
from itertools import pairwise, product

from skmag._utils._checks import warn
from skmag._utils._types import Node
from skmag.graph._drawing import Drawing, Graph
from skmag.graph._networkx import DIRECTIONS, drawn_kind, says_latent
from skmag.graph._pag import CIRCLE, HEAD, MARKS, TAIL
from skmag.graph._text import (
    SPELLINGS,
    SYMMETRIC,
    format_name,
    has_text,
    parse_text,
    spelled_edge,
)
from skmag.io._dagitty import BLANK, EDGE_SIGNS, Attributes, DagittyParser, Group
from skmag.io._files import excerpt, line_error
from skmag.io._names import check_digits_differ, check_names, read_name
from skmag.io._tokens import Token

_SHAPES = {TAIL: "none", HEAD: "normal", CIRCLE: "odot"}
_ARROW = re.compile(
    r"(?:[olr]{0,2}(?:box|crow|i?curve|diamond|dot|inv|none|normal|tee|vee)"
    r"|empty|ediamond|open|halfopen){0,4}"
)
# Only these are kept, so that a copy of the defaults for each node and edge costs little.
_NAMING = ("name", "label", "xlabel", "shape")
_SHAPING = ("dir", "arrowhead", "arrowtail", "style", "color", "arrowsize")
_WORD = r"[\w.\u0300-\u036f]"
_NUMERAL = re.compile(r"-?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)")
_KEYWORDS = ("graph", "node", "edge", "subgraph")
# Defaults and lists let a short text give long attributes to many nodes or edges. This much, in
# characters, is enough for a million edges as `format_dot` writes them.
_MAX_COPIED = 100_000_000
_IN_NAME = {"\\": "\\", "n": "\n", "r": "\r"}
_IN_LABEL = {"n": "\n", "l": "\n", "r": "\n"}
_ENTITY = re.compile(r"&(?:#([0-9]{1,6})|#[xX]([0-9a-fA-F]{1,5})|(\w{1,8}));")


class _Html(str):
    """A value that stood between angle brackets."""


@dataclass
class _Scope:
    """The graph or a subgraph. One that is opened again keeps all this."""

    members: Group = field(default_factory=dict)
    node_defaults: Attributes = field(default_factory=dict)
    edge_defaults: Attributes = field(default_factory=dict)
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)


class DotParser(DagittyParser):
    """Reads ``digraph { ... }`` and ``graph { ... }``, with each edge as Graphviz draws it.

    Until the end a node goes by its ID, the text by which Graphviz tells it from the others.
    """

    pattern = re.compile(
        rf"""(?P<blank>{BLANK})|(?P<edge>{EDGE_SIGNS})
        |(?P<bare>(?:(?<![\w.])-(?=\.?[0-9]))?[\w.]{_WORD}*+(?:[^\S\x00-\x7f]++{_WORD}++)*+)
        |(?P<quoted>"(?:\\(?s:.)|[^"\\])*+"|<(?:[^<>]++|<[^<>]*+>)*+>)
        |(?P<sign>"[^\n]*+|.)""",
        re.VERBOSE,
    )

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.is_strict = self.tokens.next.text.lower() == "strict"
        self.copied = 0
        self.open_scopes = [_Scope()]
        # Those of the open scopes together, the innermost prevailing.
        self.node_defaults, self.edge_defaults = Attributes(), Attributes()
        self.names: dict[Node, Node] = {}
        self.node_attributes: dict[Node, tuple[Attributes, int]] = {}
        # By the tail, the symbol, the head and what tells parallel edges apart.
        self.edges: dict[tuple[Node, str, Node, object], tuple[Attributes, int]] = {}

    def parse(self) -> Drawing:
        drawing = super().parse()
        if len(set(self.names.values())) < len(self.names):
            name = Counter(self.names.values()).most_common(1)[0][0]
            raise ValueError(f"Two nodes differ only in the backslashes of {name!r}. Rename one.")
        drawing.nodes = dict.fromkeys(self.names.values())
        for (tail, written, head, _), (attributes, line) in self.edges.items():
            spelling = self.drawn(written, attributes, line)
            drawing.add_edge(spelled_edge(self.names[tail], spelling, self.names[head]), line)
        labels, tuples = dict[Node, Node](), dict[Node, Node]()
        for node, (attributes, line) in self.node_attributes.items():
            name = self.names[node]
            if attributes and says_latent(attributes):
                drawing.latent[name] = None
            if flags := {key: None for key, value in attributes.items() if value is None}:
                self.mark_node(name, Attributes(flags), line)
            if written_tuple := attributes.get("skmag_tuple"):
                tuples[name] = _read_tuple(written_tuple, line)
            if isinstance(name, int) and (label := _shown_label(name, attributes, line)):
                labels[name] = read_name(label, line)
        drawing.label_numbered_nodes(labels)
        drawing.rename(tuples)
        return drawing

    def is_unclear(self, edge_before: bool, edge_after: bool) -> bool:
        return edge_before or edge_after

    def statement(self, depth: int) -> Group:
        tokens = self.tokens
        if self.opens_group():
            operands = [self.operand(depth)]
        else:
            first = self.name()
            if tokens.accept("="):
                _check_one_id(tokens.next)
                self.value()
                return {}
            if tokens.next.text == "[" and self.read_defaults(first):
                return {}
            operands = [self.node_list(first)]
        symbols = []
        while tokens.next.kind == "edge":
            symbols.append(tokens.take())
            operands.append(self.operand(depth))
            if tokens.next.kind != "edge":
                attributes = self.unflagged_attributes()
                for (left, right), symbol in zip(pairwise(operands), symbols):
                    self.join(left, symbol, right, attributes)
                operands, symbols = operands[-1:], []
        # Each scope keeps its own members.
        return {}

    def node_list(self, first: Token) -> Group:
        """Read nodes that commas separate, and the attributes that they share."""
        tokens, nodes = self.tokens, self.declare(first)
        has_comma = False
        while tokens.accept(",") and tokens.next.text not in (";", "}"):
            if tokens.next.text.lower() in ("{", *_KEYWORDS):
                raise self.unclear_comma(first.line)
            nodes.update(self.declare(self.name()))
            has_comma = True
        if attributes := self.attributes():
            self.count_copies(attributes, len(nodes), first.line)
            for node in nodes:
                known = self.node_attributes[node][0]
                known.update(attributes)
                self.node_attributes[node] = known, first.line
        if has_comma and tokens.next.kind == "edge":
            raise self.unclear_comma(first.line)
        return nodes

    def read_defaults(self, keyword: Token) -> bool:
        word, scope = keyword.text.lower(), self.open_scopes[-1]
        if word not in ("graph", "node", "edge"):
            return False
        found = self.unflagged_attributes()
        if word == "edge":
            scope.edge_defaults |= _among(found, _SHAPING)
            self.edge_defaults = self.edge_defaults | scope.edge_defaults
        elif word == "node":
            if says_latent(found):
                raise line_error(keyword.line, "mark each latent node in a statement of its own.")
            scope.node_defaults |= _among(found, _NAMING)
            self.node_defaults = self.node_defaults | scope.node_defaults
        return True

    def opens_group(self) -> bool:
        return self.tokens.next.text.lower() in ("{", "subgraph")

    def operand(self, depth: int) -> Group:
        """Read a node, or a subgraph, whose group may still grow within the statement."""
        tokens, scope = self.tokens, _Scope()
        if not self.opens_group():
            return self.declare(self.name())
        if tokens.next.text != "{":
            tokens.take()
            if tokens.next.text != "{":
                scope = self.open_scopes[-1].subgraphs.setdefault(self.unquoted(self.name()), scope)
            if tokens.next.text != "{":
                raise tokens.expected("'{'", "List the nodes of the subgraph here.")
        outer = self.node_defaults, self.edge_defaults
        self.node_defaults = self.node_defaults | scope.node_defaults
        self.edge_defaults = self.edge_defaults | scope.edge_defaults
        self.open_scopes.append(scope)
        super().operand(depth)
        self.open_scopes.pop()
        self.node_defaults, self.edge_defaults = outer
        return scope.members

    def unquoted(self, token: Token) -> str:
        if token.kind != "quoted":
            return token.text
        if token.text[0] == "<":
            return _Html(token.text[1:-1])
        # A doubled backslash stays, but it does not escape what follows.
        return re.sub(r'(\\\\)|\\(")|\\\n', r"\1\2", token.text[1:-1])

    def declare(self, token: Token) -> Group:
        _check_one_id(token)
        node = self.unquoted(token)
        if token.kind == "bare":
            self.names[node] = read_name(node, token.line)
        elif node not in self.names:
            name = _unescaped(node)
            self.names[node] = read_name(name, token.line, quoted=True)
        if node not in self.node_attributes:
            self.count_copies(self.node_defaults, 1, token.line)
            self.node_attributes[node] = dict(self.node_defaults), token.line
        for scope in self.open_scopes[2:]:
            scope.members[node] = None
        # A port only says where an edge meets the node.
        while self.tokens.accept(":"):
            _check_one_id(self.name())
        return {node: None}

    def join(self, left: Group, symbol: Token, right: Group, attributes: Attributes) -> None:
        self.count_edges(left, symbol, right)
        written, stated = symbol.text.replace("@", "o"), _among(attributes, _SHAPING)
        key = attributes.get("key")
        if self.is_strict and key is not None:
            raise line_error(symbol.line, "a strict graph has no use for a key. Remove it.")
        # An edge is stated again by its ends in a strict graph, and otherwise only by its key.
        tag = self.edges_drawn if key is None and not self.is_strict else key
        # {a b c} -- {a b c} is how a clique is written, and its loops are not meant.
        is_listed_twice = left is not right and len(left) > 1 and left == right
        is_clique = is_listed_twice and SPELLINGS[written][0] in SYMMETRIC
        new = self.edge_defaults | stated, symbol.line
        self.count_copies(new[0], len(left) * len(right), symbol.line)
        for a, b in product(left, right):
            if a == b and is_clique:
                continue
            edge = a, written, b, tag
            if edge not in self.edges and written == "--" and not isinstance(tag, int):
                reverse = b, written, a, tag
                edge = reverse if reverse in self.edges else edge
            if edge in self.edges:
                self.edges[edge] = self.edges[edge][0] | stated, symbol.line
            else:
                self.edges[edge] = new

    def count_copies(self, attributes: Attributes, count: int, line: int) -> None:
        """Refuse a text whose attributes expand too far. Each also costs 10 for its own storage."""
        for key, value in attributes.items():
            self.copied += count * (len(key) + len(value or "") + 10)
        if self.copied > _MAX_COPIED:
            raise line_error(line, "too many nodes or edges share long attributes. Remove those.")

    def drawn(self, written: str, attributes: Attributes, line: int) -> str:
        """Return the spelling of an edge as it is drawn."""
        if not attributes:
            return written
        direction = attributes.get("dir") or ""
        if direction not in DIRECTIONS and direction.strip().lower() in DIRECTIONS:
            warn(
                f"Graphviz passes over dir={direction!r} on line {line}, and so does skmag. For it "
                f"to count, write dir={direction.strip().lower()}."
            )
            attributes = attributes | {"dir": ""}
        try:
            _check_visible_ends(attributes)
            if written not in ("->", "--"):
                return self.spelling(written, attributes)
            return drawn_kind(attributes, written == "->") or written
        except ValueError as fault:
            raise line_error(line, f"this edge is unclear: {fault}") from None


def _among(attributes: Attributes, keys: tuple[str, ...]) -> Attributes:
    return {key: attributes[key] for key in keys if key in attributes}


def _check_one_id(token: Token) -> None:
    """Refuse a word such as ``2nd``, which Graphviz splits after its number."""
    number = _NUMERAL.match(token.text)
    if number and number.end() < len(token.text):
        raise line_error(
            token.line, f"Graphviz splits {excerpt(token.text)} in two. Put it in double quotes."
        )


def _check_visible_ends(attributes: Attributes) -> None:
    """Refuse an edge whose arrowheads Graphviz leaves out, though it does not say "none"."""
    for key in ("arrowhead", "arrowtail"):
        if not _ARROW.fullmatch(shape := attributes.get(key) or ""):
            raise ValueError(f"its {key} is {excerpt(shape)}. Make it normal, odot or none.")
    if re.fullmatch(r"[0.]++", attributes.get("arrowsize") or ""):
        raise ValueError("its arrowsize is 0. Remove that, or write dir=none.")
    if attributes.get("color") in ("transparent", "invis", "none"):
        raise ValueError("it is invisible, so it may be there only for the layout. Remove it.")


def _unescaped(text: str) -> str:
    return re.sub(r"\\([\\nr])", lambda escape: _IN_NAME[escape[1]], str(text))


def _read_tuple(written: str, line: int) -> Node:
    try:
        (node,) = parse_text(_unescaped(written))[0]
    except ValueError:
        raise line_error(line, "skmag_tuple must be one node, as in (a, 1).") from None
    return node


def _shown_label(number: int, attributes: Attributes, line: int) -> str:
    """Return the text that names a numbered node, or nothing if it shows just its number."""
    labels = (attributes.get(key) for key in ("name", "label", "xlabel"))
    label = next((label for label in labels if label and label != "\\N"), "")
    is_html = isinstance(label, _Html)
    is_record = (attributes.get("shape") or "").endswith("record")
    if is_html:
        is_one_name = len(re.findall(r"<td\b", label, re.IGNORECASE)) < 2
        label = re.sub(r"<br\b[^<>]*+>", "\n", re.sub(r"[\t\n]", "", label), flags=re.IGNORECASE)
        label = re.sub(r"<[^<>]*+>", "", label).strip()
    else:
        is_one_name = not (is_record and re.search(r"[|{}<>]", label))
    if not is_one_name or re.search(r"\\[GE]", label.replace("\\\\", "")):
        raise line_error(line, f"the label of the node {number} is no single name. Make it one.")
    label = re.sub(r"(\\\\)|\\N", lambda escape: escape[1] or str(number), label)
    label = _ENTITY.sub(_character, label)
    if is_html:
        label = label.replace("\\\\", "\\")
    else:
        label = re.sub(r"\\(.?)", lambda escape: _IN_LABEL.get(escape[1], escape[1]), label)
    return label.strip("\n")


def _character(entity: re.Match[str]) -> str:
    decimal, hexadecimal, name = entity.groups()
    if name:
        return chr(name2codepoint[name]) if name in name2codepoint else entity[0]
    return chr(int(decimal) if decimal else int(hexadecimal, 16))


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
