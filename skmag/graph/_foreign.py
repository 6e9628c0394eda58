"""Name the format of a text that is not read, and say how to bring its graph in."""

import re

# A format shows in its first lines. A matrix of 5,000 named columns needs this much for two.
_MAX_SNIFFED = 200_000
_MAX_LINES_SNIFFED = 20

_NETWORKX = "Read it with networkx.{}(path), and give the result to the estimator."
_BETWEEN_QUOTES = "Give only the text between the quotes to skmag.io.parse_graph."
_MATRIX = "Then skmag.io.from_adjacency takes the matrix."
# The first that matches wins.
_FORMATS = [
    (r"\A\s*+(?:<[?!][^>]*+>\s*+)*+<graphml\b", "GraphML", _NETWORKX.format("read_graphml")),
    (r"\A\s*+(?:<[?!][^>]*+>\s*+)*+<gexf\b", "GEXF", _NETWORKX.format("read_gexf")),
    (
        r"\A\s*+<[?!a-z][^<>\n]*+>",
        "XML",
        "If it is Tetrad's, save the graph there as text, and read that with skmag.io.read_graph.",
    ),
    (r"\A%%MatrixMarket", "Matrix Market's format", f"Read it with scipy.io.mmread. {_MATRIX}"),
    (
        r"\A\s*+(?:\[,1\]|(?:array\(|\[){2,}+[^,\[\]'\"]*+\]\s++\[)",
        "a printed adjacency matrix",
        f"Save it with write.csv or numpy.savetxt, and read that with pandas.read_csv. {_MATRIX}",
    ),
    (
        r"\A\s*+(?:[\[{]\s*+\(|\[\s*+\[\s*+'|\{\s*+')",
        "a list or dict of Python",
        "Load it with ast.literal_eval. Then MixedGraph(directed=pairs) takes a list of pairs, and "
        "networkx.DiGraph a dict of each node's children.",
    ),
    (
        r"\A(?:\S++ \S++ \{(?:'[^\n]*)?\}(?:\n|\Z)){2}",
        "an edge list of networkx",
        "Read it with networkx.read_edgelist(path, create_using=networkx.DiGraph), or with "
        "networkx.Graph for undirected edges, and give the result to the estimator.",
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
        r"""\A\s*+["']?(?:\[[^\[\]\n=]++\]\s*+)++["']?\s*+\Z"""
        r"""|^[ \t]*+(?:\[1\] )?["']?\[[^\[\]\n=]++\]\[""",
        "a model string of bnlearn",
        "Write '[a]' as 'a;' and '[c|a:b]' as '{a b} -> c;'. Or in R, write.csv(amat(dag), path) "
        "gives a matrix for skmag.io.from_adjacency(pandas.read_csv(path, index_col=0), 'ggm').",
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
        r"^[ \t]*+\w[\w ]{0,200}? (?:ON|WITH) \w[\w ]*+;",
        "Mplus",
        "Write 'y ON a b;' as 'y ~ a + b' and 'a WITH b;' as 'a ~~ b', for skmag.io.parse_graph.",
    ),
    (
        r"\A\W*+lhs\W++op\W++rhs\b|^(?:Regressions|Covariances):[ \t]*+$",
        "the output of lavaan",
        "Give skmag.io.parse_graph the model's syntax, as in 'y ~ a + b', with "
        "sem_covariances=True if sem() fitted it.",
    ),
    (
        r"\A\s*+(?:[\w.]++\s*+(?:<-|=)\s*+)?(?:\w++::)?(?:dagify|DAG)\(",
        "R code with formulas",
        "Put each formula, such as 'y ~ a + b', on a line of its own, for skmag.io.parse_graph "
        "with sem_covariances=False.",
    ),
    (
        r"""\A\s*+(?:\[1\] "|[\w.:]++\(\s*+["']|["'][ \t]*+\n)""",
        "R code, or a string as R prints it",
        f"{_BETWEEN_QUOTES} In R, cat(text) prints that.",
    ),
    (
        r"\A\s*+\w[\w.]*+ *+<?-+> *+[\w.]++, *+[\w.]++(?:, *+[-\w.]++)? *+\n",
        "the RAM syntax of R's package sem",
        "Remove all from the first comma of each line, and the lines such as 'a <-> a'.",
    ),
    (
        r"\A\s*+1\. \S++ [-<o]-[->o] ",
        "Tetrad's edges without their headings",
        "Copy the lines from 'Graph Nodes:' on, which also list the nodes that have no edge.",
    ),
    (r"\A\s*+```", "Markdown", "Remove the two lines of backticks."),
    (
        r"\A\s*+(?:---\s++)?(?:nodes|edges):",
        "YAML",
        "Load it with yaml.safe_load. Then MixedGraph(directed=pairs) takes a list of pairs.",
    ),
    (r"\\begin\{tikzpicture\}", "a TikZ picture", "Write its edges as in 'a -> b <-> c'."),
]
_PATTERNS = [(re.compile(sign, re.I | re.M), name, way) for sign, name, way in _FORMATS]
_R_CODE = re.compile(
    r"""\s*+[\w.]++\s*+(?:<-|=)\s*+(?:[\w.:]++\(\s*+)?["'][^"']*?(?:~|\b(?:p?dag|[mp]ag)\s*+\{)"""
)
_FILE_NAME = re.compile(
    r"[^\s<>;{}\"']+\.(?:txt|skmag|tetrad|dagitty|dag|lavaan|lav|dot|gv|csv|json|xml|gml|graphml)"
)
_SEMICOLON_TABLE = re.compile(r"""\s*+(?:[\w. "]*+(?:;[\w. "]++)++\r?(?:\n|\Z)){2,}+\s*+\Z""")
_NUMBER = re.compile(r"[-+]?[0-9]*+[.,]?[0-9]*+(?:e[-+]?[0-9]++)?|true|false|na|nan", re.I)
_NAME = re.compile(r"""\w[\w. ']*+""")
_FILLED_LINE = re.compile(r"\S[^\n]*+")
_HEADERS_OF_PAIRS = (["from", "to"], ["source", "target"])


def refuse_lookalike(text: str) -> None:
    """Refuse what would parse as a graph, but as one that nobody means."""
    if _R_CODE.match(text, 0, _MAX_SNIFFED):
        raise ValueError(f"This is R code. {_BETWEEN_QUOTES}")
    if len(text) < 1_000 and _FILE_NAME.fullmatch(text):
        raise ValueError(
            f"{text!r} looks like the name of a file. Read it with skmag.io.read_graph, or put "
            "quotes around it if it is a node."
        )
    # A table split by semicolons would be a list of nodes, except that nobody lists a node twice.
    if _SEMICOLON_TABLE.match(text, 0, _MAX_SNIFFED):
        cells = [cell.strip('" \r') for cell in re.split("[;\n]", text[:_MAX_SNIFFED].strip())]
        is_table = len(set(cells)) < len(cells) or _is_header_of_pairs(cells)
        if is_table and (advice := _table_format(text)):
            raise ValueError(advice)


def foreign_format(text: str, fault: ValueError) -> str | None:
    """Return the advice for a text that failed to parse, if it is in a known format."""
    head = text[:_MAX_SNIFFED].removeprefix("\ufeff").replace("\r\n", "\n")
    named = (
        f"This looks like {name}, which skmag does not read as text. {way}"
        for pattern, name, way in _PATTERNS
        if pattern.search(head)
    )
    advice = next(named, None) or _table_format(text)
    # The parser's own remedy would mislead, but its place helps if the guess is wrong.
    place = re.search(r"line \d+(?:, column \d+)?", str(fault))
    return f"{advice}\nAs a graph's text it fails at {place[0]}." if advice and place else advice


def _is_header_of_pairs(cells: list[str]) -> bool:
    return [cell.lower() for cell in cells[:2]] in _HEADERS_OF_PAIRS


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
    if first[0] == "" or len(first) == len(second) - 1:
        # R and pandas write the labels of the rows under an empty heading, or under none.
        arguments += ", index_col=0"
        first, rows = first[first[0] == "" :], [row[1:] for row in rows[1:]]
    else:
        rows = rows[1:]
    n_rows, width = sum(1 for _ in _FILLED_LINE.finditer(text)) - 1, len(first)
    if width < 2 or len(rows[0]) != width:
        return None
    is_numeric = any(rows[0][1:]) and all(map(_NUMBER.fullmatch, rows[0][1:]))
    if is_numeric and n_rows in (width, width - 1) and not _is_header_of_pairs(first):
        if n_rows == width - 1:
            # Then the first line or the first column is not what it would be in a square.
            is_bare = all(map(_NUMBER.fullmatch, first))
            arguments += ", header=None" if is_bare else ", index_col=0"
        return (
            "This looks like an adjacency matrix, whose numbers mean other edges to each tool. "
            f"Read it with skmag.io.from_adjacency(pandas.read_csv({arguments}), coding). If a 1 "
            "is an arrow from the row to the column, the coding is 'ggm'. Tetrad's amat.pag is the "
            "transpose of the coding 'pcalg'."
        )
    if not all(len(row) == width and all(map(_NAME.fullmatch, row[:2])) for row in [first, *rows]):
        return None
    if width == 2:
        return (
            "This looks like a list of pairs, which does not say what kind its edges are. Read it "
            f"with MixedGraph(directed=pandas.read_csv({arguments}).to_numpy()), or undirected=, "
            "and add header=None if the first line is an edge."
        )
    if _is_header_of_pairs(first) or separator:
        return (
            f"This looks like a table of edges. Read it with edges = pandas.read_csv({arguments}), "
            "adding header=None if the first line is an edge. If its first two columns are the "
            "ends, give the estimator networkx.from_pandas_edgelist(edges, *edges.columns[:2], "
            "True, networkx.MultiDiGraph). Each edge is an arrow, unless another column says <-> "
            "or --."
        )
    return None
