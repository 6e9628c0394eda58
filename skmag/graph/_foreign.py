"""Name the format of a text that is not read, and say how to bring its graph in."""

import re

# A format shows in its first lines. A matrix of 5,000 named columns needs this much for two.
_MAX_SNIFFED = 200_000
_MAX_LINES_SNIFFED = 20

_NETWORKX = "Read it with networkx.{}(path), and give the result to the estimator."
_FROM_R = (
    "In R, write.csv({}, path) gives a matrix for skmag.io.from_adjacency(pandas.read_csv(path, "
    "index_col=0), 'ggm-2004', undirected='orient')."
)
# The first that matches wins.
_FORMATS = [
    (r"\A\s*+(?:<[?!][^>]*+>\s*+)*+<graphml\b", "GraphML", _NETWORKX.format("read_graphml")),
    (r"\A\s*+(?:<[?!][^>]*+>\s*+)*+<gexf\b", "GEXF", _NETWORKX.format("read_gexf")),
    (
        r"\A\s*+<[?!a-z][^<>\n]*+>",
        "XML",
        "If it is Tetrad's, save the graph there as text, and read that with skmag.io.read_graph.",
    ),
    (
        r'\A\s*+(?:\[\s*+)?\{\s*+"[^"\n]*+"\s*+:|\A\s*+\[\s*+[\["]',
        "JSON",
        "Load it with json.load. Then networkx.node_link_graph reads what networkx wrote, and "
        "MixedGraph(directed=pairs) takes a list of pairs. From Tetrad, save the graph as text.",
    ),
    (r"\bgraph\s*+\[[^\[\]=]*?\bnode\s*+\[", "GML", _NETWORKX.format("read_gml")),
    (r"^\*vertices\s", "Pajek's format", _NETWORKX.format("read_pajek")),
    (
        r"""\A\s*+["']?(?:\[[^\[\]\n=]++\]\s*+)++["']?\s*+\Z|\A\s*+["']?\[[^\[\]\n=]++\]\[""",
        "a model string of bnlearn",
        _FROM_R.format("bnlearn::amat(bnlearn::model2network(text))"),
    ),
    (
        r"\A\s*+network\s[^{\n]*+\{",
        "BIF",
        "Read it with pgmpy.readwrite.BIFReader(path).get_model(), and give that to the estimator.",
    ),
    (
        r"\A\s*+(?:graph|flowchart)[ \t]++(?:TD|TB|BT|LR|RL)[ \t]*+[;\n]",
        "Mermaid",
        "Remove its first line and the labels of its nodes: arrows such as a --> b are read.",
    ),
    (
        r"\A\s*+\S++ [1EOAU]++ @-?[0-9.]++,|\A\s*+(?:\S++ [1EOAU]++\n){2,}+\n",
        "the older syntax of dagitty",
        "dagitty's editor, and dagitty(text) in R, turn it into 'dag { ... }', which "
        "skmag.io.parse_graph reads.",
    ),
    (
        r"\A\s*+/knowledge\b",
        "Tetrad's background knowledge",
        "It is no graph: give a search its tiers, forbidden_edges and required_edges.",
    ),
    (
        r"^[ \t]*+\w[\w ]*? (?:ON|WITH) \w[\w ]*+;",
        "Mplus",
        "Write 'y ON a b;' as 'y ~ a + b' and 'a WITH b;' as 'a ~~ b', for skmag.io.parse_graph.",
    ),
]
_PATTERNS = [(re.compile(sign, re.I | re.M), name, way) for sign, name, way in _FORMATS]
_R_CODE = re.compile(
    r"""\s*+[\w.]++\s*+(?:<-|=)\s*+(?:[\w.:]++\(\s*+)?["'][^"']*?(?:~|\b(?:p?dag|[mp]ag)\s*+\{)"""
)
_FILE_NAME = re.compile(
    r"[^\s<>;{}\"']+\.(?:txt|skmag|tetrad|dagitty|dag|lavaan|lav|dot|gv|csv|json|xml|gml|graphml)"
)
_SEMICOLON_TABLE = re.compile(r"""\s*+(?:[\w. "]*+(?:;[\w. "]++)++\r?(?:\n|\Z)){3,}+\s*+\Z""")
_NUMBER = re.compile(r"[-+]?[0-9]*+[.,]?[0-9]*+(?:e[-+]?[0-9]++)?|true|false|na|nan", re.I)
_NAME = re.compile(r"""[\w. "']++""")


def refuse_lookalike(text: str) -> None:
    """Refuse what would parse as a graph, but as one that nobody means."""
    if _R_CODE.match(text, 0, _MAX_SNIFFED):
        raise ValueError(
            "This is R code. Give only the text between the quotes to skmag.io.parse_graph."
        )
    if len(text) < 1_000 and _FILE_NAME.fullmatch(text):
        raise ValueError(
            f"{text!r} looks like the name of a file. Read it with skmag.io.read_graph, or put "
            "quotes around it if it is a node."
        )
    # A table split by semicolons would be a list of nodes with no edges.
    if _SEMICOLON_TABLE.match(text, 0, _MAX_SNIFFED) and (advice := _table_format(text)):
        raise ValueError(advice)


def foreign_format(text: str) -> str | None:
    """Return the advice for a text in a format that no reader takes, if it is a known one."""
    head = text[:_MAX_SNIFFED].removeprefix("\ufeff").replace("\r\n", "\n")
    for pattern, name, way in _PATTERNS:
        if pattern.search(head):
            return f"This looks like {name}, which skmag does not read as text. {way}"
    return _table_format(text)


def _table_format(text: str) -> str | None:
    """Tell an adjacency matrix from a list of edges, and spell out the call that reads it."""
    lines = text[:_MAX_SNIFFED].removeprefix("\ufeff").splitlines()[:_MAX_LINES_SNIFFED]
    lines = [line for line in lines if line.strip()]
    if len(lines) < 2:
        return None
    separator = next((mark for mark in "\t;," if mark in lines[0]), None)
    rows = [[cell.strip('" ') for cell in line.split(separator)] for line in lines]
    arguments = "path" + {",": "", None: r", sep=r'\s+'"}.get(separator, f", sep={separator!r}")
    first, second = rows[:2]
    is_list = len(second) == 2 and len(lines) > 2 and len(first) == 2 and first[0] != ""
    if not is_list and len(second) > 1 and all(map(_NUMBER.fullmatch, second[1:])):
        if first[0] == "" or not _NUMBER.fullmatch(second[0]):
            arguments += ", index_col=0"
        elif all(map(_NUMBER.fullmatch, first)) and len(first) == len(second):
            # A first line of numbers is a header if the matrix is square without it.
            arguments += ", header=None" * (text.strip().count("\n") != len(first))
        return (
            "This looks like an adjacency matrix, whose numbers mean other edges to each tool. "
            f"Read it with skmag.io.from_adjacency(pandas.read_csv({arguments}), coding). If a 1 "
            "is an arrow from the row to the column, the coding is 'ggm'."
        )
    if all(len(row) == 2 and all(map(_NAME.fullmatch, row)) for row in rows):
        return (
            "This looks like a list of pairs, which does not say what kind its edges are. Read it "
            f"with MixedGraph(directed=pandas.read_csv({arguments}).to_numpy()), or undirected=, "
            "and add header=None if the first line is an edge."
        )
    return None
