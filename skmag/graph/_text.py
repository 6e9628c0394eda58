"""The text syntax of graphs: ``a -> b <-> c; d -- e``."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import product

from skmag._utils._labels import show_some
from skmag._utils._types import Node

Edge = tuple[Node, str, Node]

# Chosen so that no text takes more than seconds to read, or a gigabyte to hold.
MAX_TEXT_LENGTH = 20_000_000
MAX_EDGES = 1_000_000
# Far above any column's name, and below the 4,300 digits that int() will read.
MAX_NAME_LENGTH = 1_000
# A few lines of a message.
_MAX_EDGES_SHOWN = 20

# Each spelling gives (symbol, whether the two nodes swap).
SPELLINGS = {
    "->": ("->", False),
    "-->": ("->", False),
    "<-": ("->", True),
    "<--": ("->", True),
    "<->": ("<->", False),
    "--": ("--", False),
    "---": ("--", False),
    "o->": ("o->", False),
    "<-o": ("o->", True),
    "o-o": ("o-o", False),
    "--o": ("--o", False),
    "o--": ("--o", True),
    # As typeset in a paper, short and long.
    **dict.fromkeys("\u2192\u27f6", ("->", False)),
    **dict.fromkeys("\u2190\u27f5", ("->", True)),
    **dict.fromkeys("\u2194\u27f7", ("<->", False)),
}
CIRCLE_SYMBOLS = frozenset({"o->", "o-o", "--o"})
SYMMETRIC = frozenset({"--", "<->", "o-o"})

_BARE = r"[\w.][\w.\u0300-\u036f]*+"
# A web page leaves zero-width spaces, and a word processor curly quotes and long dashes.
_DASHES = str.maketrans("\u2013\u2014\u2212", "---")
_BLANK = re.compile(r"(?:[^\S\r\n]|\u200b)*+(?:#[^\r\n]*+)?")
_BLANK_IN_BRACES = re.compile(r"(?:[\s,\u200b]++|#[^\r\n]*+)*+")
_NAME = re.compile(
    rf"""-[0-9]++(?![\w.])|{_BARE}|"(?:[^"\\\r\n]|\\[^\r\n])*+"|'(?:[^'\\\r\n]|\\[^\r\n])*+'"""
    r"|\u201c[^\u201d\r\n]*+\u201d|\u2018[^\u2019\r\n]*+\u2019"
)
# A trailing "o" is a circle only where a name follows; otherwise it begins the next name.
_EDGE = re.compile(
    r"[\u2190\u2192\u2194\u27f5-\u27f7]|[<o]?[-\u2013\u2014\u2212]++"
    r"""(?:>|o(?=[^\S\r\n]++(?:[\w."'{(\u201c\u2018]|-[0-9])|["'{(\u201c\u2018]))?"""
)
_BARE_NAME = re.compile(_BARE)
# Only the form that str(int) writes: "007" is a name, and must not fall together with "7".
INTEGER = re.compile(r"0|-?[1-9][0-9]*")
_ESCAPE = re.compile(r"""\\(["'\\nr])""")
_LINE_END = re.compile(r"\r\n|\r|\n")


def spelled_edge(a: Node, spelling: str, b: Node) -> Edge:
    """Return an edge with its one symbol: ``b -> a`` for ``a <-- b``."""
    symbol, swapped = SPELLINGS[spelling]
    return (b, symbol, a) if swapped else (a, symbol, b)


def parse_text(text: str, *, circles: bool = False) -> tuple[list[Node], list[Edge]]:
    """Return the nodes and the ``(a, symbol, b)`` edges of a text, in order of appearance."""
    if not isinstance(text, str):
        raise ValueError(f"Graph text must be a string, not {type(text).__name__}.")
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(
            f"The graph text has {len(text):,} characters and the limit is {MAX_TEXT_LENGTH:,}. "
            "Build so large a graph from lists of edges."
        )
    text = text.removeprefix("\ufeff")
    nodes: dict[Node, None] = {}
    edges: list[Edge] = []
    # Repeats count too, or a short text could ask for the same edges without end.
    expanded = 0
    position = _skip_blank(text, 0)
    while position < len(text):
        if text[position] in ";\r\n":
            position = _skip_blank(text, position + 1)
            continue
        left, position = _read_group(text, position)
        nodes.update(left)
        while position < len(text) and text[position] not in ";\r\n":
            spelling, after_edge = _read_edge(text, position, circles)
            right, after_group = _read_group(text, after_edge)
            count = len(left) * len(right)
            expanded += count if count > 1 else 0
            if expanded > MAX_EDGES:
                raise _syntax_error(
                    text,
                    position,
                    f"the braces expand to over {MAX_EDGES:,} edges. "
                    "Build so large a graph from lists of edges",
                )
            for a, b in product(left, right):
                if a != b:
                    edges.append(spelled_edge(a, spelling, b))
                elif count == 1 or SPELLINGS[spelling][0] not in SYMMETRIC:
                    raise _syntax_error(
                        text, position, f"{a!r} has an edge to itself. Remove the self-loop"
                    )
            nodes.update(right)
            left, position = right, after_group
    return list(nodes), edges


def _skip_blank(text: str, position: int, pattern: re.Pattern[str] = _BLANK) -> int:
    blank = pattern.match(text, position)
    return blank.end() if blank else position


def _read_group(text: str, start: int) -> tuple[dict[Node, None], int]:
    """Read a node, or the nodes between two braces."""
    if not text.startswith("{", start):
        node, position = _read_node(text, start)
        return {node: None}, position
    group: dict[Node, None] = {}
    position = _skip_blank(text, start + 1, _BLANK_IN_BRACES)
    while not text.startswith("}", position):
        if position == len(text):
            raise _syntax_error(text, start, "this '{' is never closed. Add the '}'")
        if text[position] in "{;" or _EDGE.match(text, position):
            raise _syntax_error(
                text, position, "braces hold only names, as in {a b} -> c. Close them before this"
            )
        node, position = _read_node(text, position)
        group[node] = None
        position = _skip_blank(text, position, _BLANK_IN_BRACES)
    if not group:
        raise _syntax_error(text, start, "these braces are empty. Name their nodes")
    return group, _skip_blank(text, position + 1)


def _read_node(text: str, start: int) -> tuple[Node, int]:
    """Read a name, or a tuple of names such as labels the columns of a MultiIndex."""
    if not text.startswith("(", start):
        return _read_name(text, start)
    parts: list[Node] = []
    position = _skip_blank(text, start + 1)
    while True:
        part, position = _read_name(text, position)
        parts.append(part)
        has_comma = text.startswith(",", position)
        position = _skip_blank(text, position + has_comma)
        if text.startswith(")", position) and (has_comma or len(parts) > 1):
            return tuple(parts), _skip_blank(text, position + 1)
        if not has_comma:
            raise _syntax_error(
                text,
                position,
                "expected a comma, as in the tuple (a, b). Put quotes around a name with brackets",
            )


def _read_name(text: str, position: int) -> tuple[Node, int]:
    match = _NAME.match(text, position)
    if match is None:
        if text[position : position + 1] in ("'", '"'):
            raise _syntax_error(text, position, "this quote is never closed. Close it on this line")
        raise _syntax_error(
            text, position, "expected the name of a node. Put quotes around a name with symbols"
        )
    token = match.group()
    name = token
    if token[0] in "\"'\u201c\u2018":
        name = _ESCAPE.sub(lambda m: {"n": "\n", "r": "\r"}.get(m[1], m[1]), token[1:-1])
    if len(name) > MAX_NAME_LENGTH:
        raise _syntax_error(
            text, position, f"a name may have at most {MAX_NAME_LENGTH:,} characters. Shorten it"
        )
    return int(token) if INTEGER.fullmatch(token) else name, _skip_blank(text, match.end())


def _read_edge(text: str, position: int, circles: bool) -> tuple[str, int]:
    match = _EDGE.match(text, position)
    spelling = match.group().translate(_DASHES) if match else ""
    if text[position] in ",+":
        raise _syntax_error(
            text,
            position,
            "expected an edge. Put ';' between two statements, braces around nodes that share an "
            "edge, as in {a b} -> c, or quotes around a name with symbols",
        )
    if match is None or spelling not in SPELLINGS:
        raise _syntax_error(
            text,
            position,
            "expected an edge (->, <-, <-> or --), a ';' or the end of the line. "
            "Put quotes around a name with spaces or symbols",
        )
    if SPELLINGS[spelling][0] in CIRCLE_SYMBOLS and not circles:
        raise _syntax_error(
            text, position, "only a PAG has circle marks. Read this text with PAG.from_string"
        )
    return spelling, _skip_blank(text, match.end())


def _syntax_error(text: str, position: int, problem: str) -> ValueError:
    earlier = _LINE_END.split(text[:position])
    before = earlier[-1][-40:].expandtabs(1)
    after = _LINE_END.split(text[position : position + 40])[0]
    return ValueError(
        f"Cannot read the graph at line {len(earlier)}, column {len(earlier[-1]) + 1}: {problem}.\n"
        f"    {before}{after}\n    {' ' * len(before)}^"
    )


def has_text(node: Node) -> bool:
    """Tell whether a label is a string, an integer or a tuple of those."""
    parts = node if isinstance(node, tuple) and node else (node,)
    return all(
        isinstance(part, str | int)
        and not isinstance(part, bool)
        and len(str(part)) <= MAX_NAME_LENGTH
        for part in parts
    )


def format_name(node: Node) -> str:
    """Write a label, so that it parses back if `has_text` holds for it."""
    if isinstance(node, int):
        return str(node)
    if isinstance(node, tuple) and has_text(node):
        return f"({', '.join(map(format_name, node))}{',' * (len(node) == 1)})"
    name = str(node)
    if _BARE_NAME.fullmatch(name) and not name.isdigit():
        return name
    for raw, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("\r", "\\r")):
        name = name.replace(raw, escaped)
    return f'"{name}"'


def format_path(nodes: Iterable[Node], symbol: str) -> str:
    """Write nodes joined by one kind of edge."""
    return f" {symbol} ".join(map(format_name, nodes))


def format_statements(
    nodes: Iterable[Node], edges: Iterable[Edge], name: Callable[[Node], str] = format_name
) -> Iterator[str]:
    """Yield one statement an edge, then one for each node that has no edge."""
    joined: set[Node] = set()
    for a, symbol, b in edges:
        joined.update((a, b))
        yield f"{name(a)} {symbol} {name(b)}"
    yield from (name(node) for node in nodes if node not in joined)


def show_edges(edges: Iterable[Edge], limit: int = _MAX_EDGES_SHOWN) -> str:
    """Write edges for a message, cutting a long list short."""
    return show_some(format_statements((), edges), limit, "; ")
