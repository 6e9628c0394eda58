"""Tetrad's graph text, which is also what causal-learn prints."""

import re
import unicodedata
from collections.abc import Iterator

from skmag._utils._labels import unknown_node
from skmag._utils._types import Node
from skmag.graph import PAG
from skmag.graph._drawing import Drawing, Graph
from skmag.graph._pag import HEAD, MARKS
from skmag.graph._text import CIRCLE_SYMBOLS, INTEGER, MAX_NAME_LENGTH, Edge, spelled_edge
from skmag.io._files import excerpt, line_error
from skmag.io._names import check_names, read_name

_HEADING_LINE = re.compile(r"^[^\S\n]*+graph[^\S\n]++(?:nodes|edges)[^\S\n]*+(?::|$)", re.I | re.M)
# A notebook or R shows a string on one line, in quotes, with each line end as a backslash and n.
_SHOWN_STRING = re.compile(r"Graph Nodes:(?:\\r)?\\n.*?\\nGraph Edges:")
# A notebook puts the Java class or its prompt before the first heading.
_FIRST_HEADING = re.compile(r"graph\s++nodes\s*+:", re.IGNORECASE)

_HEADING = re.compile(
    r"graph\s++(nodes|edges|attributes|node\s++attributes)\s*+(?::|$)"
    r"|(?:ambiguous|underline|dotted\s++underline)\s++triples\b",
    re.IGNORECASE,
)
_SYMBOL = re.compile(r"(?<=\s)[-<o]-[->o](?=\s)", re.IGNORECASE)
_TIGHT_SYMBOL = re.compile(r"(?<=[^-<\s])[-<]-[->](?=[^->\s])")
_NO_EDGE = re.compile(r"(?<=\s)(?:\.\.\.|\u2026)(?=\s)")
_NUMBER = re.compile(r"[0-9]++[.)]\s*+")
_BOOTSTRAP = re.compile(r"\[[^\[\]]*+\]\s*+:\s*+[0-9.,]++(?:[eE]-?[0-9]++)?\s*+;?")
# A graph with time lags ends with a list of its variables at lag 0.
_LAG_VARIABLES = re.compile(r"\[[^\[\]]++\]")
_PROPERTIES = ("dd", "pd", "nl", "pl")
_GRAPH_TYPE = re.compile(r"graph\s++type\s*+:\s*+(pag|cpdag|mixed)", re.IGNORECASE)
_WRITABLE = re.compile(r"""(?![(\["#]|//)[^\s;,]+""")


def is_tetrad(text: str) -> bool:
    """Tell whether a text has Tetrad's headings."""
    return bool(_HEADING_LINE.search(text)) or _is_shown_string(text)


def _is_shown_string(text: str) -> bool:
    start = text.find("Graph Nodes:")
    return (
        start >= 0 and "\n" not in text[start:].rstrip() and bool(_SHOWN_STRING.match(text, start))
    )


def parse_tetrad(text: str) -> Drawing:
    """Read the sections Graph Nodes and Graph Edges."""
    if _is_shown_string(text):
        text = re.sub(r"(?:\\r)?\\n", "\n", text.rstrip().rstrip("'\"}"))
    sections = _sections(text)
    drawing = Drawing()
    names = dict(_declared_nodes(sections["nodes"], drawing))
    for words, node in list(names.items()):
        # An accent may be one character in the list and two in an edge.
        for form in ("NFC", "NFD"):
            names.setdefault(unicodedata.normalize(form, words), node)
    for number, line in sections["edges"]:
        if _LAG_VARIABLES.fullmatch(line) and set(line[1:-1].split(", ")) <= names.keys():
            continue
        if edge := _edge(line, number, names):
            drawing.add_edge(edge, number)
    for _, line in sections["attributes"]:
        if match := _GRAPH_TYPE.fullmatch(line):
            drawing.kind = match[1].lower()
    return drawing


def _sections(text: str) -> dict[str, list[tuple[int, str]]]:
    """Return the numbered lines under each heading."""
    sections: dict[str, list[tuple[int, str]]] = {"other": [], "attributes": []}
    title = "other"
    number = 0
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        line = line.strip()
        is_comment = line.startswith(("# ", "//"))
        if not ("nodes" in sections or is_comment) and (first := _FIRST_HEADING.search(line)):
            line = line[first.start() :]
        if heading := _HEADING.match(line):
            title = (heading[1] or "").lower()
            if title not in ("nodes", "edges"):
                title = title if title == "attributes" else "other"
            elif title in sections:
                raise line_error(number, "a second graph begins here. Keep one graph a file.")
            sections.setdefault(title, [])
            line = line[heading.end() :].strip()
        if not line or line.startswith(("# ", "//")):
            continue
        if title != "edges" and _SYMBOL.search(line):
            raise line_error(
                number, f"{excerpt(line)} looks like an edge. Put it under 'Graph Edges:'."
            )
        sections[title].append((number, line))
    for title in ("nodes", "edges"):
        if title not in sections:
            raise line_error(
                number, f"the text ends without the heading 'Graph {title.title()}:'. Add it."
            )
    return sections


def _declared_nodes(lines: list[tuple[int, str]], drawing: Drawing) -> Iterator[tuple[str, Node]]:
    """Add the nodes to the drawing, and yield each with the words that name it in an edge."""
    separator = next((mark for mark in ";," if any(mark in line for _, line in lines)), None)
    seen = set()
    for number, line in lines:
        for entry in filter(None, map(str.strip, line.split(separator))):
            hidden = {"()": drawing.latent, "[]": drawing.selected}.get(entry[0] + entry[-1])
            name = entry if hidden is None else entry[1:-1].strip()
            words = " ".join(name.split())
            if not name or words in seen:
                fault = "is listed twice" if name else "has no name"
                raise line_error(number, f"the node {excerpt(entry)} {fault}. Name each node once.")
            seen.add(words)
            node = read_name(name, number)
            drawing.nodes[node] = None
            if hidden is not None:
                hidden[node] = None
            yield words, node


def _edge(line: str, number: int, names: dict[str, Node]) -> Edge | None:
    """Read one edge. After resampling, ``a ... b`` is a pair that was left with none."""
    # The frequencies that follow an edge hold symbols too.
    end = frequency.start() if (frequency := _BOOTSTRAP.search(line)) else len(line)
    symbol = _SYMBOL.search(line, 0, end) or _TIGHT_SYMBOL.search(line, 0, end)
    no_edge = None if symbol else _NO_EDGE.search(line, 0, end)
    # What looks like a frequency may be part of a name.
    symbol = symbol or no_edge or (None if "edge]" in line else _SYMBOL.search(line))
    if symbol is None:
        raise line_error(
            number,
            f"{excerpt(line)} is not an edge. Write it as '1. a --> b', with one of "
            "--> <-- <-> --- o-> <-o o-o --o o--.",
        )
    left = " ".join(line[: symbol.start()].split())
    if left not in names and (count := _NUMBER.match(left)):
        left = left[count.end() :]
    right = " ".join(line[symbol.end() :].split())
    if right not in names:
        words = _BOOTSTRAP.sub(" ", right).split()
        for _ in _PROPERTIES:
            if len(words) > 1 and words[-1].lower() in _PROPERTIES and " ".join(words) not in names:
                words.pop()
        right = " ".join(words)
    for name in (left, right):
        if name not in names:
            unknown = unknown_node(name[:MAX_NAME_LENGTH], dict.fromkeys(names.values()))
            raise line_error(
                number, f"{unknown} Give one edge a line, and list its ends under 'Graph Nodes:'."
            )
    return None if no_edge else spelled_edge(names[left], symbol.group().lower(), names[right])


def format_tetrad(g: Graph) -> str:
    """Write the nodes and edges, and the type of a graph whose marks do not tell it."""
    check_names(
        g.nodes,
        "tetrad",
        _fits,
        "It has no quotes, so a name has no space, ';' or ',', does not begin with a bracket, a "
        "quote or a comment sign, and is not an edge symbol or a string of digits.",
    )
    lines = ["Graph Nodes:", ";".join(map(str, g.nodes)), "", "Graph Edges:"]
    for count, (a, symbol, b) in enumerate(g.edges, 1):
        at_a, at_b = MARKS[symbol]
        lines.append(f"{count}. {a} {at_a.replace(HEAD, '<')}-{at_b} {b}")
    symbols = {edge[1] for edge in g.edges}
    if isinstance(g, PAG):
        if not symbols & CIRCLE_SYMBOLS:
            lines += ["", "Graph Attributes:", "Graph Type: PAG"]
    elif "--" in symbols and "<->" not in symbols:
        lines += ["", "Graph Attributes:", "Graph Type: mixed"]
    return "\n".join(lines) + "\n"


def _fits(node: str | int) -> bool:
    if isinstance(node, int):
        return True
    return bool(
        _WRITABLE.fullmatch(node)
        and not INTEGER.fullmatch(node)
        and not _SYMBOL.search(f" {node} ")
    )
