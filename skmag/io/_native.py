"""skmag's own text, one statement a line."""

import re
from itertools import chain

from skmag.graph import PAG
from skmag.graph._drawing import Drawing, Graph
from skmag.graph._text import format_statements, has_text, parse_text
from skmag.io._names import check_names

# The only thing that tells a PAG with no circle from a MixedGraph.
_PAG_HEADING = re.compile(r"\s*+#[^\S\n]*+PAG[^\S\n]*+(?:\n|$)", re.IGNORECASE)
_BRACE = re.compile(r"""(?:[^{#"']++|#[^\n]*+|"(?:\\.|[^"\n])*+"|'(?:\\.|[^'\n])*+')*+\{""")


def parse_native(text: str) -> Drawing:
    """Read the syntax of MixedGraph.from_string and PAG.from_string."""
    nodes, edges = parse_text(text, circles=True)
    # Text with braces is dagitty's too, where an arrow into an undirected edge shows a CPDAG.
    kind = "drawn" if _BRACE.match(text) else "mixed"
    drawing = Drawing("pag" if _PAG_HEADING.match(text) else kind, dict.fromkeys(nodes))
    for edge in edges:
        drawing.add_edge(edge)
    return drawing


def format_native(g: Graph) -> str:
    """Write the syntax of MixedGraph.from_string and PAG.from_string."""
    parts = (node if isinstance(node, tuple) and has_text(node) else [node] for node in g.nodes)
    check_names(chain.from_iterable(parts), "skmag", lambda node: True, "")
    heading = ["# PAG"] if isinstance(g, PAG) else []
    return "".join(f"{line}\n" for line in (*heading, *format_statements(g.nodes, g.edges)))
