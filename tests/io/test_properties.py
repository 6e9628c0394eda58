"""Round trips of random graphs and names, and mangled text."""

import random
import re
from itertools import combinations

import pytest

from skmag.graph import PAG, MixedGraph
from skmag.io import format_graph, parse_graph, read_graph, write_graph

FORMATS = ["skmag", "tetrad", "dagitty", "lavaan", "dot"]
PIECES = [
    *"ab1o0.é_ \t\n\r;,:#!~\"'\\(){}[]@<>-+*=|/%&\x00\u2028\xa0",
    *["-->", "o-o", "dd", "1.", "dag", "graph", "bb", "NA", "if", "Graph Nodes:", "latent", ":="],
]


def random_graph(rng, nodes, format):
    symbols = ["->", "<->"] if format == "lavaan" else ["->", "<->", "--"]
    is_pag = format != "lavaan" and rng.random() < 0.4
    symbols += ["o->", "o-o", "--o"] * is_pag
    edges = [
        (a, rng.choice(symbols), b)
        for a, b in (rng.sample(pair, 2) for pair in combinations(nodes, 2))
        if rng.random() < 0.5
    ]
    if format == "dot":
        # A drawing is a PAG only by its circles, and an arrow into a line makes it a CPDAG.
        is_pag = any("o" in symbol for _, symbol, _ in edges)
        edges = [edge for edge in edges if is_pag or edge[1] != "--"]
    if not is_pag:
        edges += [(a, "<->", b) for a, symbol, b in edges if symbol == "->" and rng.random() < 0.2]
    return (PAG if is_pag else MixedGraph)._from_edges(nodes, edges)


def mangle(rng, text):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(["", *PIECES]) + text[start + rng.choice([0, 1, 1, 5]) :]
    return text


@pytest.mark.parametrize("format", FORMATS)
def test_graphs_come_back_and_their_format_is_recognised(format):
    rng = random.Random(0)
    nodes = list("abcdef") if format == "lavaan" else ["a", "o", "dd", 0, 12, "007"]
    for _ in range(200):
        graph = random_graph(rng, rng.sample(nodes, rng.randint(1, 6)), format)
        assert parse_graph(format_graph(graph, format)) == graph


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_has_the_one_rule_for_digits_and_carries_a_bow(format):
    names = ["a", "b", "c"] if format == "lavaan" else ["01", 1, "1.0"]
    graph = MixedGraph(directed=[names[:2], names[1:]], bidirected=[names[1:]])
    assert parse_graph(format_graph(graph, format)) == graph


@pytest.mark.parametrize("format", FORMATS)
def test_a_name_comes_back_or_is_refused(format, tmp_path):
    rng = random.Random(1)
    outcomes = set()
    for _ in range(600):
        name = "".join(rng.choices(PIECES, k=rng.randint(0, 3)))
        graph = random_graph(
            rng, list(dict.fromkeys([name, "x", "y"][: rng.randint(1, 3)])), format
        )
        try:
            write_graph(graph, tmp_path / "g", format)
        except ValueError as error:
            assert f"cannot hold the names {name!r}" in str(error)
            outcomes.add("refused")
        else:
            assert read_graph(tmp_path / "g") == graph
            outcomes.add("written")
    assert outcomes == {"refused", "written"}


@pytest.mark.parametrize(
    ("name", "holders"),
    [
        (1, "skmag tetrad dagitty dot"),
        (-1, "skmag tetrad dagitty dot"),
        ("1", "skmag dagitty dot"),
        ("wind speed", "skmag dagitty dot"),
        ("TRUE", "skmag tetrad dagitty dot"),
        ("two\nlines", "skmag dot"),
        (("a b", 2), "skmag dot"),
        ("\ud800", ""),
        ("x" * 1001, ""),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_which_formats_hold_which_names(name, holders):
    graph = MixedGraph(directed=[(name, "y")])
    for format in FORMATS:
        if format in holders:
            assert parse_graph(format_graph(graph, format)) == graph
        else:
            with pytest.raises(ValueError, match="cannot hold"):
                format_graph(graph, format)


@pytest.mark.parametrize(
    "text",
    [
        "a -> 'b c' <-> d # note\ne o-o f; 1 -- 2",
        "Graph Nodes:\na;b;(L);[S]\n\nGraph Edges:\n1. a --- b dd\n2. L --> S [no edge]:0.2;",
        'pdag g { u [latent,pos="1,2"] u -> {a "b c"} -> d [beta=.5]; d -- e }',
        "y + z ~ p*a + 0*b + start(1)*c # note\na ~~ NA*b; y ~ 1\nq := p*2",
        'digraph { edge [dir=none] subgraph s { a:n -> "b" [dir=both, label=<x>] } /* c */ 0 }',
    ],
    ids=FORMATS,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_mangled_text_gives_a_graph_or_a_value_error(text):
    rng = random.Random(2)
    outcomes = set()
    for _ in range(400):
        try:
            graph = parse_graph(
                mangle(rng, text),
                rng.choice([None] * 8 + FORMATS),
                sem_covariances=True,
                undirected=rng.choice([None, "repair"]),
            )
        except ValueError as error:
            assert re.search(r"line \d|'\w+'|is a PAG|empty| -> ", str(error))
            outcomes.add("refused")
        else:
            assert isinstance(graph, MixedGraph | PAG)
            outcomes.add("read")
    assert outcomes == {"refused", "read"}
