import shutil
import subprocess
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from skmag.graph import PAG, MixedGraph
from skmag.io import format_graph, parse_graph

G = MixedGraph.from_string


def test_marks():
    lines = format_graph(PAG.from_string("a -> b <-o c -- 1"), "dot").splitlines()
    assert lines[5:] == [
        '  "a" -> "b";',
        '  "c" -> "b" [dir=both, arrowtail=odot, arrowhead=normal];',
        '  "c" -> "1" [dir=both, arrowtail=none, arrowhead=none, constraint=false];',
        "}",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "digraph { a -> b [dir=both]; b -> c [dir=back]; b -> d [arrowtail=odot] }",
            G("c -> b <-> a; b -> d"),
        ),
        (
            "graph { a -- b [dir=forward]; b -- c [dir=both]; d -- e [arrowhead=vee] }",
            G("a -> b <-> c; d -- e"),
        ),
        ("digraph { a -> b -> c -> d -> a [arrowhead=none] }", G("a -- b -- c -- d -- a")),
        ("digraph { a -> b; b -> c [dir=none] }", G("a -> b -> c")),
        (
            "digraph { subgraph s { edge [dir=both] a -> b } b -> c [arrowhead=tee] }",
            G("a <-> b -> c"),
        ),
        (
            '/* ~ */ strict digraph "G" { node [shape=box] a:n -> b:p:s [label=<<b>x</b>>] }',
            G("a -> b"),
        ),
        ('digraph { U [observed="no"]; U -> a; U -> b; a [S=2] }', G("a <-> b")),
        # As igraph and Tetrad 7.6.8 write it.
        ('digraph { 0 [name="y"]; 1 [name="x"]; 1 -> 0 }', G("x -> y")),
        (
            'digraph g {\n "a" -> "b" [dir=both, arrowtail=odot, arrowhead=normal]; \n}',
            PAG.from_string("a o-> b"),
        ),
    ],
)
def test_edges_are_read_as_graphviz_draws_them(text, expected):
    assert parse_graph(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("digraph {\n a -> b [style=invis] }", "line 2.*invisible"),
        ("digraph { a -> b [dir=up] }", "its dir is 'up'"),
        ("digraph { a -> b, c -> d }", "comma"),
        ("digraph { node [latent=true] u }", "statement of its own"),
        ("digraph { a -> subgraph s }", "List the nodes"),
    ],
)
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        parse_graph(text)


def test_an_integer_and_its_string_are_not_merged():
    with pytest.raises(ValueError, match="would be one node"):
        format_graph(MixedGraph([1, "1"]), "dot")
    with pytest.raises(ValueError, match="print alike"):
        format_graph(MixedGraph([0.5, "0.5"]), "dot")


@pytest.mark.skipif(shutil.which("dot") is None, reason="needs Graphviz")
def test_graphviz_shows_names_as_they_are():
    names = [
        'a" -> "b',
        "end\\",
        "\\N\\l",
        "<b>x</b>",
        "&amp;",
        "%1",
        "node",
        "a:b",
        "é {|}",
        "\\n",
    ]
    graph = MixedGraph(directed=pairwise(names))
    svg = subprocess.run(
        ["dot", "-Tsvg"], input=format_graph(graph, "dot").encode(), capture_output=True, check=True
    ).stdout
    root = ElementTree.fromstring(svg)
    assert sorted(text.text for text in root.findall(".//{*}text")) == sorted(names)
    assert len(root.findall(".//{*}g[@class='edge']")) == len(names) - 1
