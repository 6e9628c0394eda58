"""dagitty's model code. It is a dialect of DOT, whose reader extends the parser here."""

import re
from itertools import product
from typing import TypeAlias

from skmag._utils._checks import warn
from skmag._utils._types import Node
from skmag.graph import PAG
from skmag.graph._drawing import Drawing, Graph
from skmag.graph._networkx import drawn_kind
from skmag.graph._text import INTEGER, MAX_EDGES, SPELLINGS, SYMMETRIC, spelled_edge
from skmag.io._files import excerpt, line_error
from skmag.io._names import check_digits_differ, check_names, read_name
from skmag.io._tokens import Token, Tokens

Group: TypeAlias = dict[Node, None]
Attributes: TypeAlias = dict[str, str | None]

# Far deeper than anyone writes, and far within Python's limit on recursion.
MAX_DEPTH = 20

BLANK = r"\s++|(?:\#|//)[^\n]*+|/\*(?s:.*?)\*/"
EDGE_SIGNS = "<->|<-@|@->|@-@|@--|--@|->|<-|--"
_GAP = f"(?:{BLANK})*+"
_STRING = r'"(?:\\(?s:.)|[^"\\])*+"'
_HEADER = re.compile(
    rf"""{_GAP}(?:strict\b{_GAP})?(?P<type>\w++){_GAP}
    (?:-?[\w.]++|<[^->][^>]*+>|{_STRING}(?:{_GAP}\+{_GAP}{_STRING})*+)?{_GAP}\{{""",
    re.VERBOSE | re.IGNORECASE,
)
KINDS = {"dag": None, "mag": "mixed", "pag": "pag", "pdag": "cpdag"}
DOT_KINDS = {"graph": "mixed", "digraph": "drawn"}
_LATENT = {"latent", "l", "unobserved", "u"}
_SELECTED = {"selected", "s"}
_ROLES = {"exposure", "e", "source", "outcome", "o", "target", "adjusted", "a"}
_BARE = re.compile(r"[0-9a-zA-Z_.]+")
_KEYWORDS = {"node", "edge", "strict", *KINDS, *DOT_KINDS}


def graph_type(text: str) -> str | None:
    """Return the word with which a text such as ``dag { ... }`` opens."""
    header = _HEADER.match(text)
    return header["type"].lower() if header else None


class DagittyParser:
    """Reads ``dag { ... }`` and its kin, or the statements alone."""

    pattern = re.compile(
        rf"""(?P<blank>{BLANK})|(?P<edge>{EDGE_SIGNS})
        |(?P<bare>(?:(?<![\w.])-(?=[0-9]))?[\w.][\w.\u0300-\u036f]*+)
        |(?P<quoted>"(?:\\["\n]|[^"\n])*+")|(?P<sign>"[^\n]*+|.)""",
        re.VERBOSE,
    )

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = Tokens(self.pattern, text)
        self.drawing = Drawing()
        # Repeats count too, or a short text could ask for the same edges without end.
        self.edges_drawn = 0

    def parse(self) -> Drawing:
        tokens, word = self.tokens, graph_type(self.text)
        if word is None:
            self.statements(0)
        elif word in KINDS or word in DOT_KINDS:
            self.drawing.kind = (KINDS | DOT_KINDS)[word]
            while tokens.next.kind != "end" and tokens.next.text != "{":
                tokens.take()
            self.operand(0)
            tokens.accept(";")
        else:
            raise line_error(
                tokens.next.line,
                f"{excerpt(word)} is not a type of graph. Use dag, mag, pag, pdag, graph or "
                "digraph.",
            )
        if tokens.next.kind != "end":
            raise tokens.expected(
                "the end of the graph", "Check the braces, and keep one graph a file."
            )
        self.merge_digits()
        return self.drawing

    def merge_digits(self) -> None:
        """Make one node of ``1`` and ``"1"``, since quotes do not change a name here."""
        nodes = self.drawing.nodes
        twins = [node for node in nodes if isinstance(node, int) and str(node) in nodes]
        # A text that lists each of the two on a line of its own means two nodes.
        lines = set(self.text.split("\n")) if twins else set()
        self.drawing.rename({str(n): n for n in twins if not {f"{n}", f'"{n}"'} <= lines})

    def statements(self, depth: int) -> Group:
        """Read up to a closing brace or the end, and return the nodes met."""
        tokens, met = self.tokens, Group()
        comma, before_comma, has_edge = None, False, False
        while tokens.next.kind != "end" and tokens.next.text != "}":
            if tokens.accept(";"):
                comma = None
            elif tokens.next.text == ",":
                comma, before_comma = tokens.take(), has_edge
            else:
                drawn = self.edges_drawn
                met.update(self.statement(depth))
                has_edge = self.edges_drawn > drawn
                if comma and self.is_unclear(before_comma, has_edge):
                    raise self.unclear_comma(comma.line)
                comma = None
        return met

    @staticmethod
    def unclear_comma(line: int) -> ValueError:
        return line_error(
            line,
            "this comma may or may not share an edge among several nodes. Write {a b} -> c to "
            "share it, or put ';' between two statements.",
        )

    def is_unclear(self, edge_before: bool, edge_after: bool) -> bool:
        """Tell whether a comma between two statements has a second reading."""
        return edge_before != edge_after

    def statement(self, depth: int) -> Group:
        """Read a node, a group, a chain of edges or a setting of the graph."""
        tokens = self.tokens
        if self.opens_group():
            left = self.operand(depth)
        else:
            first = self.name()
            if tokens.accept("="):
                self.value()
                return {}
            if tokens.next.text == "[" and self.read_defaults(first):
                return {}
            left = self.declare(first)
            self.mark_node(next(iter(left)), self.attributes(), first.line)
        met, chain = dict(left), []
        while tokens.next.kind == "edge":
            symbol, right = tokens.take(), self.operand(depth)
            chain.append((left, symbol, right))
            met.update(right)
            left = right
            if tokens.next.kind != "edge":
                attributes = self.unflagged_attributes()
                for link in chain:
                    self.join(*link, attributes)
                chain.clear()
        return met

    def read_defaults(self, keyword: Token) -> bool:
        """Read the attributes after a word such as ``graph``, and tell whether it is one."""
        if keyword.text == "node":
            raise line_error(
                keyword.line,
                "'node [...]' is DOT's, and dagitty refuses it. Remove it, or begin with digraph.",
            )
        if keyword.text.lower() != "graph":
            return False
        self.unflagged_attributes()
        return True

    def opens_group(self) -> bool:
        return self.tokens.next.text == "{"

    def operand(self, depth: int) -> Group:
        """Read a node or a group."""
        tokens, line = self.tokens, self.tokens.next.line
        if not self.opens_group():
            return self.declare(self.name())
        if depth >= MAX_DEPTH:
            raise line_error(line, f"braces nest over {MAX_DEPTH} deep. Write the edges out.")
        tokens.take()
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
        first = self.tokens.take()
        if not (first.text[0] == '"' and self.tokens.next.text == "+"):
            return first
        # "a" + "b" is one name.
        parts = [first.text[1:-1]]
        while self.tokens.accept("+"):
            if self.tokens.next.kind != "quoted":
                raise self.tokens.expected(
                    "a name in quotes", "To share an edge, write {a b} -> c."
                )
            parts.append(self.tokens.take().text[1:-1])
        return first._replace(text=f'"{"".join(parts)}"')

    def unquoted(self, token: Token) -> str:
        if token.kind != "quoted":
            return token.text
        return token.text[1:-1].replace('\\"', '"').replace("\\\n", "")

    def declare(self, token: Token) -> Group:
        node = read_name(self.unquoted(token), token.line, quoted=token.kind == "quoted")
        self.drawing.nodes[node] = None
        return {node: None}

    def count_edges(self, left: Group, symbol: Token, right: Group) -> None:
        """Refuse an edge that joins no nodes, or too many."""
        if not left or not right:
            raise line_error(symbol.line, "this edge meets an empty group. Name its nodes.")
        self.edges_drawn += len(left) * len(right)
        if self.edges_drawn > MAX_EDGES:
            raise line_error(
                symbol.line,
                f"the groups expand to over {MAX_EDGES:,} edges. "
                "Build so large a graph with MixedGraph.",
            )

    def join(self, left: Group, symbol: Token, right: Group, attributes: Attributes) -> None:
        self.count_edges(left, symbol, right)
        try:
            spelling = self.spelling(symbol.text.replace("@", "o"), attributes)
        except ValueError as fault:
            raise line_error(symbol.line, f"this edge is unclear: {fault}") from None
        joins_all_pairs = len(left) * len(right) > 1 and SPELLINGS[spelling][0] in SYMMETRIC
        for a, b in product(left, right):
            if a != b or not joins_all_pairs:
                self.drawing.add_edge(spelled_edge(a, spelling, b), symbol.line)

    def spelling(self, written: str, attributes: Attributes) -> str:
        """Return the kind of an edge, given its symbol and attributes."""
        drawn = drawn_kind(attributes, written == "->") if attributes else None
        if drawn and SPELLINGS[drawn] != SPELLINGS[written]:
            raise ValueError(
                f"dagitty reads it as {written} and Graphviz as {drawn}. Write the symbol that you "
                "mean with no dir or arrowhead, or begin with digraph."
            )
        return written

    def value(self) -> str:
        sign = "-" if self.tokens.accept("-") else ""
        text = self.unquoted(self.name())
        if text[-1:] in ("e", "E") and self.tokens.next.text in ("-", "+"):  # as in beta=1e-3
            text += self.tokens.take().text + self.name().text
        return sign + text if sign else text

    def attributes(self) -> Attributes:
        """Read the keys and values in brackets, if there are any. A flag has the value None."""
        tokens, found = self.tokens, Attributes()
        while tokens.accept("["):
            while not tokens.accept("]"):
                if tokens.next.kind not in ("bare", "quoted"):
                    raise tokens.expected("an attribute or ']'", "Put a value in double quotes.")
                key = self.unquoted(tokens.take())
                found[key] = self.value() if tokens.accept("=") else None
                tokens.accept(",", ";")
        return found

    def unflagged_attributes(self) -> Attributes:
        """Read the attributes of something that is not a node."""
        line, found = self.tokens.next.line, self.attributes()
        for key, value in found.items():
            if value is None and (key.lower() in _LATENT or key.lower() in _SELECTED):
                raise line_error(
                    line, f"[{key}] marks a node. Give that node its own statement: 'x [{key}]'."
                )
            if value is None and key.lower() not in _ROLES:
                warn(
                    f"{excerpt(f'[{key}]')} on line {line} was passed over, since it means nothing "
                    "on an edge. Every edge is free. If it is part of a name, put that in quotes."
                )
        return found

    def mark_node(self, node: Node, attributes: Attributes, line: int) -> None:
        for key, value in attributes.items():
            if key in _LATENT or key in _SELECTED:
                if value is not None and value.lower() not in ("1", "true"):
                    raise line_error(line, f"{key} takes no value. Write [{key}] or leave it out.")
                (self.drawing.latent if key in _LATENT else self.drawing.selected)[node] = None
            elif key.lower() in _LATENT or key.lower() in _SELECTED:
                warn(
                    f"The node {node!r} is kept as observed, as dagitty keeps it, since [{key}] on "
                    f"line {line} is not in lower case. To project it out, write [{key.lower()}]."
                )
            elif value is None and key.lower() not in _ROLES:
                raise line_error(
                    line,
                    f"{node!r} has the unknown flag {excerpt(key)}. The flags are latent, "
                    "selected, exposure, outcome and adjusted. Put a name with brackets in quotes.",
                )


def format_dagitty(g: Graph) -> str:
    """Write a pag, a mag if the graph has undirected edges, and otherwise a dag."""
    check_names(
        g.nodes,
        "dagitty",
        lambda node: re.fullmatch(r"(?!(?:node|graph)\Z)[^\\\t\n\r]+", str(node)),
        "A name is not empty, 'node' or 'graph', and has no backslash, tab or line end.",
    )
    check_digits_differ(g.nodes, "dagitty")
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
