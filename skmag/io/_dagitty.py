"""dagitty's model code."""

import re
from collections.abc import Iterator
from itertools import product

from skmag._utils._types import Node
from skmag.graph import PAG
from skmag.graph._pag import CIRCLE, HEAD, TAIL, marked_edge
from skmag.graph._text import INTEGER
from skmag.io._drawing import MAX_EDGES, Drawing, Graph
from skmag.io._files import excerpt, line_error
from skmag.io._names import check_names, read_name
from skmag.io._tokens import Token, Tokens

MAX_DEPTH = 20

_TOKEN = re.compile(
    r"""(?P<blank>\s++|(?:\#|//)[^\n]*+)
    |(?P<edge><->|<-@|@->|@-@|@--|--@|->|<-|--)
    |(?P<bare>[\w.][\w.\u0300-\u036f]*+)
    |(?P<quoted>"(?:\\"|[^"\n])*+")
    |(?P<unclosed>"[^\n]*+)
    |(?P<sign>.)""",
    re.VERBOSE,
)
_HEADER = re.compile(
    r"""(?:\s++|(?:\#|//)[^\n]*+)*+
    (?:strict\s++)?(?P<type>\w++)\s*+(?:[\w.]++|"[^"\n]*+")?\s*+\{""",
    re.VERBOSE | re.IGNORECASE,
)
_KINDS = {"dag": None, "mag": "mixed", "pag": "pag", "pdag": "cpdag"}
_MARK_OF = {"-": TAIL, "<": HEAD, ">": HEAD, "@": CIRCLE}
_LATENT = {"latent", "l", "unobserved", "u"}
_SELECTED = {"selected", "s"}
_ROLES = {"exposure", "e", "source", "outcome", "o", "target", "adjusted", "a"}
_BARE = re.compile(r"[0-9a-zA-Z_.]+")
_KEYWORDS = {"graph", "node", "edge", "digraph", "strict", *_KINDS}


def parse_dagitty(text: str) -> Drawing:
    """Read ``dag { ... }`` and its kin, or the statements alone."""
    parser = _Parser(Tokens(_TOKEN, text))
    tokens = parser.tokens
    header = _HEADER.match(text)
    if header is None:
        parser.statements(0)
    else:
        kind = header["type"].lower()
        if kind not in _KINDS:
            raise line_error(
                tokens.next.line,
                f"{excerpt(kind)} is not a type of dagitty graph. Use dag, mag, pag or pdag. "
                "DOT files can be written, but not read.",
            )
        parser.drawing.kind = _KINDS[kind]
        while tokens.next.kind != "end" and tokens.next.text != "{":
            tokens.take()
        parser.operand(0)
        tokens.accept(";")
    if tokens.next.kind != "end":
        raise tokens.expected(
            "the end of the graph", "Check the braces, and keep one graph a file."
        )
    return parser.drawing


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.drawing = Drawing()
        # Repeats count too, or a short text could ask for the same edges without end.
        self.edges_drawn = 0

    def statements(self, depth: int) -> dict[Node, None]:
        """Read up to a closing brace or the end, and return the nodes met."""
        met: dict[Node, None] = {}
        while self.tokens.next.kind != "end" and self.tokens.next.text != "}":
            if not self.tokens.accept(";", ","):
                met.update(self.statement(depth))
        return met

    def statement(self, depth: int) -> dict[Node, None]:
        """Read a node, a group, a chain of edges or an attribute of the graph."""
        tokens, first = self.tokens, self.tokens.next
        if first.text == "{":
            left = self.operand(depth)
        else:
            self.name()
            if first.text.lower() == "bb" and tokens.accept("="):
                self.value()
                return {}
            if first.text.lower() == "graph" and tokens.next.text == "[":
                self.pass_over_attributes()
                return {}
            left = self.declare(first)
            if tokens.next.text == "[":
                self.node_attributes(*left)
        met = dict(left)
        while tokens.next.kind == "edge":
            symbol = tokens.take()
            right = self.operand(depth)
            self.join(left, symbol, right)
            self.pass_over_attributes()
            met.update(right)
            left = right
        return met

    def operand(self, depth: int) -> dict[Node, None]:
        """Read a node or a group."""
        tokens, line = self.tokens, self.tokens.next.line
        if not tokens.accept("{"):
            return self.declare(self.name())
        if depth >= MAX_DEPTH:
            raise line_error(line, f"braces nest over {MAX_DEPTH} deep. Write the edges out.")
        met = self.statements(depth + 1)
        if not tokens.accept("}"):
            raise line_error(line, "this '{' is never closed. Add the '}'.")
        return met

    def name(self) -> Token:
        if self.tokens.next.kind not in ("bare", "quoted"):
            raise self.tokens.expected(
                "a name",
                "Edges are -> <- <-> -- @-> <-@ @-@ @-- --@, and a name with symbols goes between "
                "two double quotes.",
            )
        return self.tokens.take()

    def declare(self, token: Token) -> dict[Node, None]:
        node = read_name(_unquoted(token), token.line, quoted=token.kind == "quoted")
        self.drawing.nodes[node] = None
        return {node: None}

    def join(self, left: dict[Node, None], symbol: Token, right: dict[Node, None]) -> None:
        if not left or not right:
            raise line_error(symbol.line, "this edge meets an empty group. Name its nodes.")
        self.edges_drawn += len(left) * len(right)
        if self.edges_drawn > MAX_EDGES:
            raise line_error(
                symbol.line,
                f"the groups expand to over {MAX_EDGES:,} edges. "
                "Build so large a graph with MixedGraph.",
            )
        at_left, at_right = _MARK_OF[symbol.text[0]], _MARK_OF[symbol.text[-1]]
        for a, b in product(left, right):
            self.drawing.add_edge(marked_edge(a, at_left, at_right, b), symbol.line)

    def value(self) -> str:
        sign = "-" if self.tokens.accept("-") else ""
        return sign + _unquoted(self.name())

    def attributes(self) -> Iterator[tuple[str, str | None, int]]:
        """Yield the key, the value and the line of each attribute in brackets."""
        tokens = self.tokens
        while tokens.accept("["):
            while not tokens.accept("]"):
                if tokens.next.kind not in ("bare", "quoted"):
                    raise tokens.expected("an attribute or ']'", "Put a value in double quotes.")
                key = tokens.take()
                yield _unquoted(key).lower(), self.value() if tokens.accept("=") else None, key.line
                tokens.accept(",", ";")

    def node_attributes(self, node: Node) -> None:
        for key, value, line in self.attributes():
            if key in _LATENT or key in _SELECTED:
                if value is not None and value.lower() not in ("1", "true"):
                    raise line_error(line, f"{key} takes no value. Write [{key}] or leave it out.")
                (self.drawing.latent if key in _LATENT else self.drawing.selected)[node] = None
            elif value is None and key not in _ROLES:
                raise line_error(
                    line,
                    f"{node!r} has the unknown flag {excerpt(key)}. The flags are latent, "
                    "selected, exposure, outcome and adjusted.",
                )

    def pass_over_attributes(self) -> None:
        for key, value, line in self.attributes():
            if value is None and (key in _LATENT or key in _SELECTED):
                raise line_error(
                    line, f"[{key}] marks a node. Give that node its own statement: 'x [{key}]'."
                )


def _unquoted(token: Token) -> str:
    return token.text[1:-1].replace('\\"', '"') if token.kind == "quoted" else token.text


def format_dagitty(g: Graph) -> str:
    """Write a pag, a mag if the graph has undirected edges, and otherwise a dag."""
    check_names(
        g.nodes,
        "dagitty",
        lambda node: node >= 0 if isinstance(node, int) else re.fullmatch(r"[^\\\n\r]+", node),
        "A name is not empty, has no backslash or line end, and is not a negative integer.",
    )
    kind = "mag" if any(edge[1] == "--" for edge in g.edges) else "dag"
    names = {node: _written(node) for node in g.nodes}
    lines = ["pag {" if isinstance(g, PAG) else f"{kind} {{", *names.values()]
    lines += [f"{names[a]} {symbol.replace('o', '@')} {names[b]}" for a, symbol, b in g.edges]
    return "\n".join(lines) + "\n}\n"


def _written(node: Node) -> str:
    name = str(node)
    if isinstance(node, int) or (
        _BARE.fullmatch(name) and not INTEGER.fullmatch(name) and name.lower() not in _KEYWORDS
    ):
        return name
    return '"' + name.replace('"', '\\"') + '"'
