import json
import shutil
import subprocess
from itertools import pairwise
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from skmag import AncestralGraphCovariance
from skmag.graph import PAG, MixedGraph
from skmag.graph._pag import MARKS
from skmag.io import format_graph, parse_graph
from skmag.io._dot import DotParser
from tests.io.graphviz_answers import ANSWERS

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
        ("strict digraph { a -> b; a -> b [dir=both] }", G("a <-> b")),
        ("digraph { a -> b [key=k]; a -> b [key=k, dir=both] }", G("a <-> b")),
        ("digraph { a -> b; a -> b [dir=both] }", G("a -> b; a <-> b")),
        ("digraph { subgraph s {a b} c -> subgraph s {d} }", G("c -> {a b d}")),
        ("digraph { subgraph s { edge [dir=both] } subgraph s { a -> b } }", G("a <-> b")),
        ("digraph <g> { -.5 -> <g> }", G("'-.5' -> g")),
        ("graph { {a b c} -- {a b c} }", G("a -- b -- c -- a")),
        ("digraph { u, v [latent=true]; u -> {a b}; v -> {b c} }", G("a <-> b <-> c")),
        ('digraph { node [label="\\N"]; 0 [label="\\N"]; 0 -> 1 }', G("0 -> 1")),
        ('digraph { node [label="x\\N"]; 0 -> 1 }', G("x0 -> x1")),
        ('digraph { 0 [label="R&amp;D"]; 1 [label=<<b>x</b>>]; 0 -> 1 }', G("'R&D' -> x")),
        ("digraph { 0 [xlabel=y]; 1 [xlabel=x]; 0 -> 1 }", G("y -> x")),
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


@pytest.mark.filterwarnings("ignore:Graphviz passes over")
def test_generated_texts_are_read_as_graphviz_drew_them_or_refused():
    answers, n_read = json.loads(ANSWERS.read_text()), 0
    for answer in answers:
        try:
            drawing = DotParser(answer["text"]).parse()
        except ValueError:
            continue
        edges = {frozenset(zip((str(a), str(b)), MARKS[kind])) for a, kind, b in drawing.edges}
        assert sorted(map(str, drawing.nodes)) == sorted(answer["nodes"]), answer["text"]
        assert edges == {frozenset(map(tuple, ends)) for ends in answer["edges"]}, answer["text"]
        n_read += 1
    assert n_read > 0.75 * len(answers)


def test_a_direction_in_capitals_is_passed_over_as_graphviz_does():
    with pytest.warns(UserWarning, match="Graphviz passes over dir='BOTH'"):
        assert parse_graph('digraph { a -> b [dir="BOTH"] }') == G("a -> b")


@pytest.mark.parametrize(
    ("last", "message"), [({}, "but not 2"), ({"label": "dose"}, "labelled 'dose'")]
)
def test_numbers_are_no_positions_where_labels_name_only_some_columns(last, message):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)))
    X.columns = ["level", "dose", "pain"]
    attributes = "".join(f"[label={label}]" for label in last.values())
    with pytest.raises(ValueError, match=message):
        parse_graph(f"digraph {{ 0 [label=dose]; 1 [label=level]; 2 {attributes}; 0 -> 1 -> 2 }}")
    source = nx.DiGraph([(0, 1), (1, 2)])
    nx.set_node_attributes(source, {0: {"label": "dose"}, 1: {"label": "level"}, 2: last})
    with pytest.raises(ValueError, match=message):
        AncestralGraphCovariance(source).fit(X)
    source.nodes[2]["label"] = "pain"
    assert AncestralGraphCovariance(source).fit(X).graph_ == G("dose -> level -> pain")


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
