"""Formats that are not read are named, with a way in that works."""

import json
import re

import networkx as nx
import pandas as pd
import pytest

import skmag.io
from skmag.graph import MixedGraph
from skmag.graph._convert import as_graph
from skmag.io import parse_graph, read_graph

SOURCE = nx.DiGraph(["ab", "bc"])
EXPECTED = MixedGraph.from_string("a -> b -> c")


@pytest.mark.parametrize("read", [parse_graph, as_graph])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[a][b|a]", "bnlearn.*from_adjacency"),
        ("[A][C][B|A:C]\n", "bnlearn"),
        ('<?xml version="1.0"?>\n<graph>\n<edge>a --&gt; b</edge></graph>', "XML.*Tetrad"),
        ('{"nodes": [{"name": "a"}], "edgesSet": []}', "JSON"),
        ('[["a", "b"]]', "JSON"),
        ("a E @0,0\nb O @1,1\n\na b", "older syntax of dagitty"),
        ("a E\r\nb O\r\n\r\na b", "older syntax of dagitty"),
        ("network unknown {\n}\nvariable a {\n}", "BIF"),
        ("graph TD\n  a --> b", "Mermaid"),
        ("/knowledge\naddtemporal\n1 a b", "knowledge.*tiers"),
        ("MODEL:\n y ON a b;\n a WITH b;", "Mplus"),
        ("model <- 'y ~ a'", "R code"),
        ('g <- dagitty("dag { a -> b }")', "R code"),
        ('[1] "dag {\\na -> b\\n}"', "as R prints it"),
        ("'\ny ~ a\n'", "between the quotes"),
        ("dagify(y ~ a + b, b ~ a)", "each formula"),
        ("  model:\n   [a][b|a]\n  nodes: 2", "bnlearn"),
        ("  lhs op rhs est\n1   y  ~   a 0.5", "output of lavaan"),
        ("Regressions:\n  Estimate\n  y ~\n    a  0.5", "output of lavaan"),
        ("a -> b, gam1, NA\nb <-> b, psi, NA\n", "RAM syntax"),
        ("1. a --> b\n2. b --> c", "Graph Nodes:"),
        ("[('a', 'b'), ('b', 'c')]", "literal_eval"),
        ("  [,1] [,2]\n[1,] 0 1\n[2,] 0 0", "printed adjacency matrix"),
        ("[[0 1]\n [0 0]]", "printed adjacency matrix"),
        ("%%MatrixMarket matrix coordinate\n2 2 1\n1 2 1", "mmread"),
        ("nodes: [a, b]\nedges:\n  - [a, b]", "YAML"),
        ("```r\ny ~ a\n```", "backticks"),
        ("\\begin{tikzpicture}\n\\draw[->] (a) -- (b);", "TikZ"),
        ("model.txt", "name of a file"),
        ("graphs/model.dot", "read_graph"),
    ],
)
def test_the_format_is_named(read, text, message):
    with pytest.raises(ValueError, match=message) as error:
        read(text)
    assert "around a name" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "advice", "rewritten"),
    [
        ("[a][b|a][c|b]", r"'\[c\|a:b\]' as '\{a b\} -> c;'", "a; {a} -> b; {b} -> c;"),
        ("a E @0,0\nb 1 @1,1\nc O @2,2\n\na b\nb c", r"dag \{", "dag { a -> b b -> c }"),
        ("graph TD\n  a --> b\n  b --> c", "Remove its first line", "  a --> b\n  b --> c"),
        ("b ON a;\nc ON b;", "'y ~ a \\+ b'", "b ~ a\nc ~ b"),
    ],
)
def test_text_rewritten_as_advised_gives_the_graph(text, advice, rewritten):
    with pytest.raises(ValueError, match=f"{advice}.*\n.*line 1"):
        parse_graph(text)
    assert parse_graph(rewritten) == EXPECTED


def test_a_list_of_nodes_is_no_table():
    assert parse_graph("a; b\nc; d\ne;f") == MixedGraph(list("abcdef"))


def test_the_advice_for_an_edge_list_of_networkx_gives_the_graph(tmp_path):
    nx.write_edgelist(SOURCE, tmp_path / "g")
    with pytest.raises(ValueError, match=r"read_edgelist\(path, create_using=networkx.DiGraph\)"):
        read_graph(tmp_path / "g")
    assert as_graph(nx.read_edgelist(tmp_path / "g", create_using=nx.DiGraph)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from,to,weight\na,b,0.5\nb,c,1\nc,d,2", "a -> b -> c -> d"),
        # As write.csv saves the result of dagitty's edges().
        ('"","v","w","e"\n"1","a","b","->"\n"2","b","c","<->"', "a -> b <-> c"),
        ("x\ty\tkind\na\tb\tdirected\na\tb\tbidirected", "a -> b; a <-> b"),
    ],
)
def test_the_advised_calls_read_a_table_of_edges(text, expected, tmp_path):
    path = tmp_path / "g.csv"
    path.write_text(text)
    with pytest.raises(ValueError, match="table of edges") as error:
        read_graph(path)
    read, convert = re.search(
        r"edges = (.*?\)), .*estimator (.*Graph\))", str(error.value)
    ).groups()
    edges = eval(read, {"pandas": pd, "path": path})
    graph = as_graph(eval(convert, {"networkx": nx, "edges": edges}))
    assert graph == MixedGraph.from_string(expected)


@pytest.mark.parametrize("name", ["gml", "graphml", "gexf", "pajek"])
def test_the_advised_reader_of_networkx_gives_the_graph(name, tmp_path):
    getattr(nx, f"write_{name}")(SOURCE, tmp_path / "g")
    with pytest.raises(ValueError, match=rf"networkx\.read_{name}\(path\)"):
        read_graph(tmp_path / "g")
    assert as_graph(getattr(nx, f"read_{name}")(tmp_path / "g")) == EXPECTED


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_advice_for_json_gives_the_graph():
    text = json.dumps(nx.node_link_data(SOURCE), indent=1)
    with pytest.raises(ValueError, match="node_link_graph"):
        parse_graph(text)
    assert as_graph(nx.node_link_graph(json.loads(text))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0",
        '"";"a";"b";"c"\n"a";0;1;0\n"b";0;0;1\n"c";0;0;0',
        "a\tb\tc\n0\t1\t0\n0\t0\t1\n0\t0\t0",
        '"a" "b" "c" \n"a" 0 1 0 \n"b" 0 0 1 \n"c" 0 0 0 \n',
        "0,1,0\n0,0,1\n0,0,0",
        "0,1,2\n0,1,0\n0,0,1\n0,0,0",
        "node,a,b,c\r\r\na,0,1,0\r\r\nb,0,0,1\r\r\nc,0,0,0\r\r\n",
        '"","from","to"\n"1","a","b"\n"2","b","c"',
        "from,to\na,b\nb,c",
        "from;to\na;b\nb;c\n",
        "from to\n0 1\n1 2",
    ],
)
def test_the_advised_call_reads_a_table(text, tmp_path):
    path = tmp_path / "g.csv"
    path.write_text(text)
    with pytest.raises(ValueError, match=r"adjacency matrix|list of pairs") as error:
        read_graph(path)
    call = re.search(r"with (.*(coding|numpy\(\))\))", str(error.value))[1]
    names = {"skmag": skmag, "pandas": pd, "MixedGraph": MixedGraph, "path": path, "coding": "ggm"}
    graph = eval(call, names)
    assert graph.relabel(dict(zip(graph.nodes, "abc"))) == EXPECTED
