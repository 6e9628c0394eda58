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
        ("model.txt", "name of a file"),
        ("graphs/model.dot", "read_graph"),
    ],
)
def test_the_format_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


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
