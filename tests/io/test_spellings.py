"""Random graphs, written here in each form that a reader accepts and saved as people save files."""

import io
import random
from itertools import combinations

import networkx as nx
import pandas as pd
import pytest

from skmag.graph import PAG, MixedGraph, latent_projection
from skmag.graph._convert import as_graph
from skmag.io import from_adjacency, read_graph, to_adjacency

NAMES = ["a", "o", "x.1", "dd", "température", "y_2"]
ENDS = {"->": "->", "<->": ">>", "--": "--", "o->": "o>", "o-o": "oo", "--o": "-o"}
SHAPES = {"-": "none", ">": "normal", "o": "odot"}


def random_graph(rng, is_pag):
    """Return a PAG with a circle, or an acyclic graph that may have bows."""
    nodes = rng.sample(NAMES, rng.randint(2, 6))
    pairs = list(combinations(nodes, 2))
    if is_pag:
        edges = [(a, rng.choice(list(ENDS)), b) for a, b in pairs[1:] if rng.random() < 0.5]
        return PAG(nodes, [(nodes[0], "o->", nodes[1]), *edges])
    directed, bidirected = ([pair for pair in pairs if rng.random() < 0.4] for _ in range(2))
    return MixedGraph(nodes, directed=directed, bidirected=bidirected)


def marked_edges(rng, graph):
    """Return ``(a, mark at a, mark at b, b)`` for each edge, in any order and from either end."""
    edges = [(a, *ENDS[symbol], b)[:: rng.choice([1, -1])] for a, symbol, b in graph.edges]
    return rng.sample(edges, len(edges))


def long_symbol(at_a, at_b):
    return f"{at_a.replace('>', '<')}-{at_b}"


def short_symbol(at_a, at_b):
    symbol = long_symbol(at_a, at_b)
    return {"-->": "->", "<--": "<-", "---": "--"}.get(symbol, symbol)


def skmag_text(rng, graph):
    def name(node):
        return rng.choice(["{}", '"{}"', "'{}'", "\u201c{}\u201d", "{{{}}}"]).format(node)

    def symbol(*marks):
        short = short_symbol(*marks)
        typeset = {"->": "\u2192", "<-": "\u27f5", "<->": "<\u2013>"}.get(short, short)
        return rng.choice([short, long_symbol(*marks), typeset])

    lines = [f"{name(a)} {symbol(x, y)} {name(b)}" for a, x, y, b in marked_edges(rng, graph)]
    lines.append("{" + rng.choice([" ", ", ", "\n"]).join(graph.nodes) + "}")
    return "".join(line + rng.choice(["\n", "; ", " # it's ~ [a] note\n"]) for line in lines)


def tetrad_text(rng, graph):
    nodes = rng.choice([";", ",", " ", "; "]).join(graph.nodes)
    lines = [rng.choice(["", "Instance of A.B: ", "FCI\n"]) + "Graph Nodes:", nodes, "Graph Edges:"]
    for count, (a, x, y, b) in enumerate(marked_edges(rng, graph), 1):
        edge = f"{a} {long_symbol(x, y)} {b}"
        after = rng.choice(["", " dd nl", f" [{edge}]:0.7000;[no edge]:0,3;[edge]:0.7000 pd"])
        lines.append(rng.choice([f"{count}. ", ""]) + edge + after)
    lines.append("99. {} ... {} [no edge]:0.9000".format(*graph.nodes))
    return "\n".join(lines) + rng.choice(["", "\n\nGraph Attributes:\nBIC: -1.5\n"])


def dagitty_text(rng, graph):
    def name(node):
        return rng.choice(["{}", '"{}"']).format(node)

    lines = [name(n) + rng.choice(["", " [exposure]", '[pos="-1.5,2"]']) for n in graph.nodes]
    for a, x, y, b in marked_edges(rng, graph):
        right = rng.choice(["{}", "{{{}}}"]).format(name(b))
        symbol = short_symbol(x, y).replace("o", "@")
        lines.append(f"{name(a)} {symbol} {right}" + rng.choice(["", " [beta=-.5]"]))
    kind = "pag" if isinstance(graph, PAG) else rng.choice(["dag", "DAG g", "mag", "digraph"])
    return f'{kind} {{ bb="0,0,1,1" ' + rng.choice([" ", ";", "\n"]).join(lines) + " }"


def dot_text(rng, graph):
    lines = ["node [shape=box]", *(f'"{node}"' for node in graph.nodes)]
    for a, x, y, b in marked_edges(rng, graph):
        style = f'dir=both, arrowtail={SHAPES[x]} arrowhead="{SHAPES[y]}"'
        if short := {"->": "forward", ">-": "back", ">>": "both", "--": "none"}.get(x + y):
            style = rng.choice([style, f"dir={short}"])
        edge = f'"{a}":n -> "{b}"'
        lines.append(rng.choice([f"{edge} [{style}]", f"subgraph {{ edge [{style}] {edge} }}"]))
    return "digraph G {\n" + rng.choice([";\n", " /* -> */ ", " // a\n"]).join(lines) + "\n}"


def lavaan_text(rng, graph):
    def term(a, b):
        return rng.choice(["", "NA*", "start(-.5) * ", f"{a}{b}*", f'label("{a}{b}")*']) + b

    lines = [rng.choice([f"{node} ~~ {node}", f"{node} ~ 1"]) for node in graph.nodes]
    for node in graph.nodes:
        absent = sorted(set(graph.nodes) - graph.parents(node) - {node})[:1]
        terms = [term(f"{node}_on_", parent) for parent in sorted(graph.parents(node))]
        if terms := terms + [f"0*{other}" for other in absent]:
            plus = rng.choice(["+", " +\n ", "\n + "])
            lines.append(node + rng.choice([" ~ ", "~", " \u02dc "]) + plus.join(terms))
    for a, x, y, b in marked_edges(rng, graph):
        lines += [f"{a} ~~ {term(f'{a}_with_', b)}"] * (x == y)
    return "".join(line + rng.choice(["\n", "; ", " # {a}\n", " ! -> \n"]) for line in lines)


def saved(rng, text):
    end = rng.choice(["", " ", "\t\n"]) + rng.choice(["\n", "\r\n", "\r", "\r\r\n"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
    return io.BytesIO(text.replace("\n", end).encode(encoding))


@pytest.mark.parametrize("write", [skmag_text, tetrad_text, dagitty_text, dot_text, lavaan_text])
def test_every_form_of_a_text_gives_the_graph(write):
    rng = random.Random(0)
    for _ in range(200):
        graph = random_graph(rng, write is not lavaan_text and rng.random() < 0.5)
        text = write(rng, graph)
        assert read_graph(saved(rng, text), sem_covariances=False) == graph, text


@pytest.mark.filterwarnings("ignore:With .* projected out")
@pytest.mark.parametrize("ancestral", [True, False])
def test_every_mark_of_a_latent_node_gives_the_projection(ancestral):
    rng = random.Random(1)
    for _ in range(50):
        graph = random_graph(rng, False)
        u = rng.choice(graph.nodes)
        nodes = ";".join(f"({node})" if node == u else node for node in graph.nodes)
        edges = "\n".join(f"{a} {long_symbol(x, y)} {b}" for a, x, y, b in marked_edges(rng, graph))
        for text in (
            f"Graph Nodes:\n{nodes}\nGraph Edges:\n{edges}",
            dagitty_text(rng, graph)[:-1] + f"{u} [{rng.choice(['latent', 'u', 'l'])}] }}",
            dot_text(rng, graph)[:-1] + f'"{u}" [observed="no"] }}',
        ):
            found = read_graph(saved(rng, text), ancestral=ancestral)
            assert found == latent_projection(graph, u, ancestral=ancestral)


def test_every_form_of_a_networkx_graph_gives_the_graph():
    rng = random.Random(2)
    for _ in range(100):
        graph, source = random_graph(rng, rng.random() < 0.5), nx.MultiDiGraph()
        source.add_nodes_from(graph.nodes)
        for a, x, y, b in marked_edges(rng, graph):
            forms = [
                {"marks": {a: x, b: y}},
                {"type": short_symbol(x, y)},
                {"dir": "both", "arrowtail": SHAPES[x], "arrowhead": SHAPES[y]},
            ]
            source.add_edge(a, b, **rng.choice(forms))
        assert as_graph(source) == graph


@pytest.mark.parametrize("coding", ["ggm", "pcalg", "causal-learn"])
def test_a_matrix_comes_back_from_a_csv_with_its_rows_in_any_order(coding):
    rng = random.Random(3)
    for _ in range(20):
        graph = random_graph(rng, coding == "pcalg")
        frame = pd.DataFrame(to_adjacency(graph, coding), graph.nodes, graph.nodes)
        how = rng.choice([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
        text = frame.loc[sorted(graph.nodes)].astype(rng.choice([int, float])).to_csv(**how)
        assert from_adjacency(pd.read_csv(io.StringIO(text), index_col=0, **how), coding) == graph
