"""skmag's own text, one statement a line."""

import re

from skmag.graph import PAG
from skmag.graph._text import format_statements, parse_text
from skmag.io._drawing import Drawing, Graph
from skmag.io._names import check_names

# The only thing that tells a PAG with no circle from a MixedGraph.
_PAG_HEADING = re.compile(r"\s*+#[^\S\n]*+PAG[^\S\n]*+(?:\n|$)", re.IGNORECASE)


def parse_native(text: str) -> Drawing:
    """Read the syntax of MixedGraph.from_string and PAG.from_string."""
    nodes, edges = parse_text(text, circles=True)
    drawing = Drawing("pag" if _PAG_HEADING.match(text) else "mixed", dict.fromkeys(nodes))
    for edge in edges:
        drawing.add_edge(edge)
    return drawing


def format_native(g: Graph) -> str:
    """Write the syntax of MixedGraph.from_string and PAG.from_string."""
    check_names(g.nodes, "skmag", lambda node: True, "")
    heading = ["# PAG"] if isinstance(g, PAG) else []
    return "".join(f"{line}\n" for line in (*heading, *format_statements(g.nodes, g.edges)))
