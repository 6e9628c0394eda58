import shutil
import subprocess
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from skmag.graph import PAG, MixedGraph
from skmag.io import format_graph


def test_marks():
    lines = format_graph(PAG.from_string("a -> b <-o c -- 1"), "dot").splitlines()
    assert lines[5:] == [
        '  "a" -> "b";',
        '  "c" -> "b" [dir=both, arrowtail=odot, arrowhead=normal];',
        '  "c" -> "1" [dir=both, arrowtail=none, arrowhead=none, constraint=false];',
        "}",
    ]


def test_an_integer_and_its_string_are_not_merged():
    with pytest.raises(ValueError, match="would be one node"):
        format_graph(MixedGraph([1, "1"]), "dot")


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
