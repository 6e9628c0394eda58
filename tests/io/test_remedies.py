"""Each error's advice is followed as a user would first try it, and gives the right result."""

import ast
import gzip
import json
from io import BytesIO, StringIO
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import mmread

from skmag.graph import PAG, MixedGraph, latent_projection
from skmag.graph._convert import as_graph
from skmag.io import (
    format_graph,
    from_adjacency,
    from_causal_learn,
    from_pywhy,
    parse_graph,
    read_covariance,
    read_graph,
    to_adjacency,
    write_graph,
)

G = MixedGraph.from_string
CHAIN = G("a -> b -> c")
TETRAD = "Graph Nodes:\na;b;c\nGraph Edges:\n1. a --> b\n2. b --> c\n"
NUMBERED = "digraph { 0 [label=a]; 1 [label=b]; 2 [label=c]; 0 -> 1 -> 2 }"
TABLE = "Variable,M,SD,1,2,3\n1. a,3,2,-\n2. b,7,1,.5,-\n3. c,5,4,.25,-.5,-\n"
SQUARE = ",a,b,c\na,4,1,2\nb,1,1,-2\nc,2,-2,16\n"
COVARIANCE = [[4, 1, 2], [1, 1, -2], [2, -2, 16]]


def follow(read, text, advice, old, new):
    """Check that a text gets the advice, and read it with `old` replaced by `new`."""
    with pytest.raises((ValueError, UserWarning), match=advice):
        read(text)
    assert old in text
    return read(text.replace(old, new))


def table(text, **options):
    return read_covariance(StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "advice", "old", "new"),
    [
        ("dag { a -> b -> c -> c }", "Remove the self-loop", "c -> c", "c"),
        ("dag { a -> b -> c", "Add the '}'", "c", "c }"),
        ("dag { a -> b -> c } dag { d }", "one graph a file", "dag { d }", ""),
        ("dig { a -> b -> c [x=1] }", "Use dag", "dig", "dag"),
        ("dag { node [shape=box] a -> b -> c }", "begin with digraph", "dag", "digraph"),
        ("dag { node [shape=box] a -> b -> c }", "Remove it", "node [shape=box]", ""),
        ("dag { a -> b; c -> b [dir=back] }", "begin with digraph", "dag", "digraph"),
        ("dag { a -> b; c -> b [dir=back] }", "symbol that you", "-> b [dir=back]", "<- b"),
        ("dag { a -> b -> {} }", "Name its nodes", "{}", "{c}"),
        ("dag { a -> b -> c [pos=(1)] }", "double quotes", "(1)", '"(1)"'),
        ("dag { a -> b -> u [latent] u -> c }", "own statement", "u [latent]", "u; u [latent]"),
        ("dag { a -> b -> u -> c; u [latent=yes] }", r"Write \[latent\]", "=yes", ""),
        ("dag { a -> b -> u -> c; u [Latent] }", r"write \[latent\]", "Latent", "latent"),
        ("dag { a -> b -> u -> c; u [hidden] }", "flags are latent", "hidden", "latent"),
        (
            "dag {" + "{" * 30 + "a -> b -> c" + "}" * 31,
            "out",
            "{" * 30 + "a -> b -> c" + "}" * 30,
            "a -> b -> c",
        ),
        ("digraph { a, b -> c; a -> b }", "put ';'", ",", ";"),
        ("digraph { a -> b -> subgraph s }", "List the nodes", "s }", "s { c } }"),
        ("digraph { a -> b -> c; a -> c [style=invis] }", "Remove it", "a -> c [style=invis]", ""),
        ("digraph { a -> b -> c; a -> c [color=none] }", "Remove it", "a -> c [color=none]", ""),
        ("digraph { a -> b -> c [dir=up] }", "Make it forward", "up", "forward"),
        ("digraph { c -> b -> a [dir=BACK] }", "write dir=back", "BACK", "back"),
        ("digraph { a -> b -> c [arrowhead=Normal] }", "Make it normal", "Normal", "normal"),
        ("digraph { a -> b -> c [arrowsize=0] }", "Remove that", "arrowsize=0", ""),
        ("strict digraph { a -> b -> c [key=1] }", "Remove it", "key=1", ""),
        ("digraph { a -> b -> c; size=5in }", "double quotes", "5in", '"5in"'),
        ("digraph { a -> b -> u -> c; node [latent=1] }", "of its own", "node", "u"),
        (NUMBERED.replace("2 [label=c]", "2 []"), "Give each the name", "[]", "[label=c]"),
        (NUMBERED.replace("=c", '="b"'), "its own column", '"b"', "c"),
        (NUMBERED.replace("=c", '="c|d" shape=record'), "Make it one", "c|d", "c"),
        (TETRAD * 2, "one graph a file", TETRAD * 2, TETRAD),
        (TETRAD.replace("Graph Edges:", " "), "under 'Graph Edges:'", " \n", "Graph Edges:\n"),
        (TETRAD.replace("Graph Nodes:", ""), "Add it", "\na;", "Graph Nodes:\na;"),
        (TETRAD.replace("a;b", "a;a;b"), "each node once", "a;a", "a"),
        (TETRAD.replace("b --> c", "b => c"), "Write it as", "=>", "-->"),
        (TETRAD.replace("a;b;c", "a;b"), "list its ends", "a;b", "a;b;c"),
        ("1. a --> b\n2. b --> c", "Copy the lines", "1.", "Graph Nodes:\na;b;c\nGraph Edges:\n1."),
        ("b ~ a; c ~ b; c =~ u + v", "add its score", "; c =~ u + v", ""),
        ("b ~ a; c ~ b; c <~ u + v", "add it to the data", "; c <~ u + v", ""),
        ("b ~ a; c ~ b; c | t1", "remove it", "; c | t1", ""),
        ("b ~ a; c ~ b; c ~*~ c", "remove it", "; c ~*~ c", ""),
        ("b ~ p*a; c ~ q*b; p == q", "remove it", "; p == q", ""),
        ("b ~ p*a; c ~ b; p > 0", "remove it", "; p > 0", ""),
        ("b ~ p*a; c ~ p*b", "remove the label", "p*", ""),
        ("b ~ a; c ~ 2*b", "remove the constant", "2*", ""),
        ("b ~ a; c ~ b; c ~ 0*b", "Keep one", "; c ~ 0*b", ""),
        ("b ~ a; c ~ b; c ~~ 0*c", "remove the 0", "0*", ""),
        ("b ~ a; c ~ b + 0*a + start(1)*a", r"Remove start\(\)", "start(1)*", ""),
        ("b ~ a; c ~ -b", r"Use \+", "-", "+"),
        ("b ~ a; c ~ start(1, 2)*b", "just one", ", 2", ""),
        ("b ~ a; c ~ lower(0)*b", "remove it", "lower(0)*", ""),
        ("b ~ a; c ~ c(p, q)*b", "each on its own", "c(p, q)*", ""),
        ("b ~ log(x); c ~ b", "name that here", "log(x)", "a"),
        ("group: 1\nb ~ a; c ~ b", "each on its own", "group: 1\n", ""),
        ("m <- 'b ~ a; c ~ b'", "between the quotes", "m <- 'b ~ a; c ~ b'", "b ~ a; c ~ b"),
        ("dagify(b ~ a, c ~ b)", "line of its own", "dagify(b ~ a, c ~ b)", "b ~ a\nc ~ b"),
        ("a -> b, p, NA\nb -> c, p, NA\n", "from the first comma", ", p, NA", ""),
        ("```\na -> b -> c\n```", "lines of backticks", "```", ""),
        ("a -> b\x07 -> c", "plain text", "\x07", ""),
        ("dag { a -> b -> " + "c" * 1001 + " }", "Shorten it", "c" * 1001, "c"),
    ],
    ids=lambda value: value[:25],
)
def test_a_graph_that_is_mended_as_advised(text, advice, old, new):
    assert follow(parse_graph, text, advice, old, new) == CHAIN


@pytest.mark.parametrize(
    ("text", "advice", "old", "new", "expected"),
    [
        ("digraph { a, b -> c }", r"\{a b\} -> c", "a, b", "{a b}", G("a -> c <- b")),
        ('dag { "a" + b -> c }', r"\{a b\} -> c", '"a" + b', "{a b}", G("a -> c <- b")),
        ("dag { a -> b% }", "double quotes", "b%", '"b%"', G("a -> 'b%'")),
        ("dag { a -> b[x] }", "in quotes", "b[x]", '"b[x]"', G("a -> 'b[x]'")),
        ("dag { b[x] -> a }", "in quotes", "b[x]", '"b[x]"', G("a <- 'b[x]'")),
        ("digraph { a -> 2nd }", "double quotes", "2nd", '"2nd"', G("a -> '2nd'")),
        ("digraph { a -> b [arrowsize=0] }", "dir=none", "arrowsize=0", "dir=none", G("a -- b")),
        ("digraph { 0 [label=a]; 0 -> 1 }", "remove all labels", "[label=a]", "", G("0 -> 1")),
        ('digraph { "a\\b" -> "a\\\\b" }', "Rename one", "a\\\\b", "c", G("'a\\\\b' -> c")),
        ("digraph { a [skmag_tuple=<a b>] }", r"\(a, 1\)", "a b", "(a, 1)", G("(a, 1)")),
        (
            "pag { a @-> b; u [latent] }",
            "Remove the marks",
            "; u [latent]",
            "",
            PAG.from_string("a o-> b"),
        ),
        ("pag { a @-> b; a <-> b }", "Keep one", "; a <-> b", "", PAG.from_string("a o-> b")),
    ],
)
def test_other_graphs_that_are_mended_as_advised(text, advice, old, new, expected):
    assert follow(parse_graph, text, advice, old, new) == expected


@pytest.mark.parametrize(
    ("text", "advice", "load"),
    [
        (
            "[('a', 'b'), ('b', 'c')]",
            "literal_eval",
            lambda x: MixedGraph(directed=ast.literal_eval(x)),
        ),
        ("{'a': ['b'], 'b': ['c']}", "DiGraph a dict", lambda x: nx.DiGraph(ast.literal_eval(x))),
        ('[["a", "b"], ["b", "c"]]', "json.load", lambda x: MixedGraph(directed=json.loads(x))),
        (
            "%%MatrixMarket matrix coordinate integer general\n3 3 2\n1 2 1\n2 3 1\n",
            "scipy.io.mmread",
            lambda x: from_adjacency(mmread(BytesIO(x.encode())), "ggm", list("abc")),
        ),
    ],
)
def test_the_advised_loader_gives_the_graph(text, advice, load):
    with pytest.raises(ValueError, match=advice):
        parse_graph(text)
    assert as_graph(load(text)) == CHAIN


def test_advised_keywords_and_calls():
    with pytest.raises(ValueError, match="Leave it out"):
        parse_graph("a o-> b", undirected="orient")
    assert parse_graph("a o-> b") == PAG.from_string("a o-> b")
    with pytest.warns(UserWarning, match="sem_covariances=True"):
        parse_graph("y ~ a + b")
    assert parse_graph("y ~ a + b", sem_covariances=True) == G("a -> y <- b; a <-> b")
    default = f"edge [color={'x' * 200_000}]"
    wide = f"digraph {{ {default} a -> {{ {' '.join(f'b{i}' for i in range(600))} }} }}"
    assert len(follow(parse_graph, wide, "Remove those", default, "").edges) == 600
    text = "dag { u [latent]; a -> u -> b; " + " ".join(f"x{i}" for i in range(20_000)) + " }"
    unmarked = follow(parse_graph, text, "call skmag.graph.latent_projection", "[latent]", "")
    assert latent_projection(unmarked, ["u"]).edges == (("a", "->", "b"),)


@pytest.mark.filterwarnings("error::UnicodeWarning")
def test_advice_on_files(tmp_path):
    path = tmp_path / "g.graph"
    with pytest.raises(ValueError, match="Pass format="):
        write_graph(CHAIN, path)
    write_graph(CHAIN, path, format="dot")
    with pytest.raises(ValueError, match="use read_graph"):
        parse_graph(path)
    assert read_graph(path) == CHAIN
    with pytest.raises(TypeError, match="use format_graph"):
        write_graph(CHAIN, StringIO())
    assert format_graph(CHAIN, "dot") == path.read_text()
    with pytest.raises(FileNotFoundError, match=r"io\.StringIO\(text\)"):
        read_graph(TETRAD)
    assert read_graph(StringIO(TETRAD)) == CHAIN
    packed = gzip.compress(TETRAD.encode())
    with pytest.raises(ValueError, match="Save its contents"):
        read_graph(BytesIO(packed))
    assert read_graph(BytesIO(gzip.decompress(packed))) == CHAIN
    for name, encoding in [("\u0434\u043e\u0437\u0430", "cp1251"), ("\u0141\xf3d\u017a", "cp1250")]:
        data = f"{name} -> b".encode(encoding)
        with pytest.raises((ValueError, UnicodeWarning), match=f"encoding='{encoding}'"):
            read_graph(BytesIO(data))
        assert read_graph(BytesIO(data), encoding=encoding) == G(f"{name} -> b")


@pytest.mark.parametrize(
    ("graph", "format", "advice", "mend"),
    [
        (G("'x\xb2' -> y"), "lavaan", "relabel", lambda g: g.relabel({"x\xb2": "x2"})),
        (G("'x\u2081' -> y"), "lavaan", "relabel", lambda g: g.relabel({"x\u2081": "x1"})),
        (G("'e\u0301' -> y"), "lavaan", "relabel", lambda g: g.relabel({"e\u0301": "\xe9"})),
        (G("0 -> 1"), "lavaan", "relabel", lambda g: g.relabel("x{}".format)),
        (G("'a b' -> c"), "tetrad", "relabel", lambda g: g.relabel({"a b": "a_b"})),
        (G("1 -> '1'"), "dot", "relabel", lambda g: g.relabel({1: "one"})),
        (G("a -> b -- c"), "lavaan", "Direct the", lambda g: CHAIN),
    ],
)
def test_a_graph_that_cannot_be_written_is_mended_as_advised(graph, format, advice, mend):
    with pytest.raises(ValueError, match=advice):
        format_graph(graph, format)
    assert parse_graph(format_graph(mend(graph), format)) == mend(graph)


def test_another_format_or_coding_holds_what_one_cannot():
    cycle, bow = G("a -- b -- c -- d -- a"), G("0 -> 1; 0 <-> 1")
    with pytest.raises(ValueError, match="Add a chord, or use another format"):
        format_graph(cycle, "lavaan")
    assert len(parse_graph(format_graph(cycle.with_edges("a -- c"), "lavaan")).edges) == 5
    assert parse_graph(format_graph(cycle, "dagitty")) == cycle
    with pytest.raises(ValueError, match="Use another coding"):
        to_adjacency(bow, "pcalg")
    assert from_adjacency(to_adjacency(bow, "ggm"), "ggm") == bow


ARROWS = pd.DataFrame(np.eye(3, k=1), list("abc"), list("abc"))


@pytest.mark.parametrize(
    ("wrong", "advice", "right", "expected"),
    [
        # What ggm's UG(~ a*b + b*c) gives.
        (
            (ARROWS + ARROWS.T, "ggm"),
            r"UG\(\) writes them, pass the coding 'ggm-2004'\.$",
            (ARROWS + ARROWS.T, "ggm-2004"),
            "a -- b -- c",
        ),
        (
            (2 * (ARROWS + ARROWS.T), "ggm"),
            "'pcalg', which reads a <-> b, or 'causal-learn', which reads a o-o b",
            (2 * (ARROWS + ARROWS.T), "pcalg"),
            "a <-> b <-> c",
        ),
        (
            (ARROWS.T - ARROWS, "ggm"),
            "'causal-learn', which reads a -> b",
            (ARROWS.T - ARROWS, "causal-learn"),
            "a -> b -> c",
        ),
        (
            (ARROWS.where(ARROWS > 0), "ggm"),
            "fill it with 0",
            (ARROWS.where(ARROWS > 0).fillna(0), "ggm"),
            "a -> b -> c",
        ),
        ((ARROWS + np.eye(3), "ggm"), "Set the diagonal to 0", (ARROWS, "ggm"), "a -> b -> c"),
        (
            (ARROWS.reset_index(), "ggm"),
            "frame's index",
            (ARROWS.reset_index().set_index("index"), "ggm"),
            "a -> b -> c",
        ),
        ((ARROWS, "ggm", list("cba")), "Leave nodes out", (ARROWS, "ggm"), "a -> b -> c"),
        (
            (ARROWS.to_numpy(), "ggm", ARROWS),
            "frame.columns",
            (ARROWS.to_numpy(), "ggm", ARROWS.columns),
            "a -> b -> c",
        ),
        ((ARROWS, "ggm", list("xxy")), "its own name", (ARROWS, "ggm", list("xyz")), "x -> y -> z"),
        ((ARROWS.set_axis(list("xyz")), "ggm"), "same labels", (ARROWS, "ggm"), "a -> b -> c"),
    ],
)
def test_a_matrix_that_is_mended_as_advised(wrong, advice, right, expected):
    with pytest.raises(ValueError, match=advice):
        from_adjacency(*wrong)
    assert from_adjacency(*right) == G(expected)


def test_the_advice_for_what_another_reader_takes():
    cpdag = np.array([[0, 0, 0], [0, 0, 0], [1, 1, 0]])
    with pytest.raises(ValueError, match="its transpose, 'ggm-2004' and undirected='orient'"):
        from_adjacency(cpdag, "pcalg")
    assert from_adjacency(cpdag.T, "ggm-2004", undirected="orient") == G("0 -> 2 <- 1")
    pairs = [[0, 1], [1, 2], [2, 3]]
    with pytest.raises(ValueError, match=r"MixedGraph\(directed=pairs\)"):
        from_adjacency(pairs, "ggm")
    assert MixedGraph(directed=pairs) == G("0 -> 1 -> 2 -> 3")
    with pytest.raises(TypeError, match=r"from_adjacency\(matrix, 'causal-learn'\)"):
        from_causal_learn(ARROWS.T - ARROWS)
    assert from_adjacency(ARROWS.T - ARROWS, "causal-learn") == CHAIN
    with pytest.raises(TypeError, match="as it is"):
        from_pywhy(nx.DiGraph(["ab", "bc"]))
    assert as_graph(nx.DiGraph(["ab", "bc"])) == CHAIN
    layers = {"directed": nx.DiGraph(["ab", "bc"]), "dotted": nx.Graph(["ac"])}
    source = SimpleNamespace(nodes="abc", edge_types=layers, get_graphs=layers.get)
    with pytest.raises(ValueError, match="remove the others"):
        from_pywhy(source)
    del layers["dotted"]
    assert from_pywhy(source) == CHAIN


RELIABLE = ",M,SD,1,2,3\n1. a,3,2,.81\n2. b,7,1,.5,.82\n3. c,5,4,.25,-.5,.83\n"
SPREAD = "Correlations\n,1,2,3\n1. a,2\n2. b,.5,1\n3. c,.25,-.5,4\n"


@pytest.mark.parametrize(
    ("text", "advice", "old", "new"),
    [
        (SQUARE.replace("b,1,1", "b,1.0,#DIV/0!"), "plain number", "#DIV/0!", "1"),
        (TABLE.replace(".25", ""), "one whole triangle|Correct the row", "4,,", "4,.25,"),
        (TABLE.replace(".25", "2.5"), "between -1 and 1", "2.5", ".25"),
        (TABLE.replace("5,4", "5,-4"), "must be positive", "-4", "4"),
        (TABLE.replace("5,4", "5,"), "one for each variable", "5,,", "5,4,"),
        (TABLE.replace("SD", "Spread"), "head it SD", "Spread", "SD"),
        (TABLE + "SD,2,1,4", "one group", "SD,2,1,4", ""),
        (TABLE * 2, "only one table", TABLE * 2, TABLE),
        (TABLE + "Loading,.1,.2,.3", "remove it", "Loading,.1,.2,.3", ""),
        (TABLE.replace("2. b", '"2. b'), "on one line", '"', ""),
        ("a b c\n4.0\n1.0 1.0\n2.0 16.0", "Correct the row", "2.0 ", "2.0 -2.0 "),
        (TABLE.replace(",", ";").replace(".25", "0,25"), "just one", "0,25", "0.25"),
        (
            RELIABLE,
            "write 1",
            RELIABLE,
            RELIABLE.replace(".81", "1").replace(".82", "1").replace(".83", "1"),
        ),
        (SPREAD, "'SDs are on the diagonal.'", ",4\n", ",4\nSDs are on the diagonal."),
        ("Correlations\n" + SQUARE, "title 'Covariances'", "Correlations", "Covariances"),
        (SQUARE.replace("a,4,1", "a,4,3"), "keep only one", "4,3,2\nb,1,1,-2", "4\nb,1,1"),
        (SQUARE.replace("a,4", "a,"), "whole diagonal", "a,,", "a,4,"),
        (SQUARE.replace("a,4", "a,0"), "must be positive", "a,0", "a,4"),
        (SQUARE.replace("16", "1e999"), "Rescale", "1e999", "16"),
        (SQUARE.replace(",", ";").replace("a;4", "a;4.000"), "fourth decimal", "4.000", "4.0000"),
        (SQUARE + "M,3,7", "one each", "3,7", "3,7,5"),
        ("a b a\n4\n1 1\n2 -2 16", "Rename them", "a b a", "a b c"),
        ("a b c d\n4\n1 1\n2 -2 16", "a row for each", " d", ""),
        ("4\n1 1\n2 -2 16", "give a line of names", "4\n", "a b c\n4\n"),
        ("a b c", "then a row for each", "c", "c\n4\n1 1\n2 -2 16"),
        ("0\na b c\n4\n1 1\n2 -2 16", "Correct it", "0\n", "50\n"),
    ],
    ids=lambda value: value[:25],
)
def test_a_table_that_is_mended_as_advised(text, advice, old, new):
    found = follow(table, text, advice, old, new)
    assert found.feature_names == ["a", "b", "c"]
    assert_allclose(found.covariance, COVARIANCE)


@pytest.mark.parametrize(
    ("text", "wrong", "advice", "right"),
    [
        ("4\n1 1\n2 -2 16", {}, r"pass names=", {"names": list("abc")}),
        (SQUARE, {"names": list("ab")}, "one name a row", {"names": list("abc")}),
        (SQUARE, {"names": list("bax")}, "in that order", {"names": list("abx")}),
        (SQUARE, {"ddof": 1}, "Pass n_samples", {"ddof": 1, "n_samples": 10**12}),
        ("2.000\na b c\n4.0\n1 1\n2 -2 16", {}, "Pass n_samples", {"n_samples": 2000}),
    ],
)
def test_a_table_that_is_read_with_the_advised_keyword(text, wrong, advice, right):
    with pytest.raises(ValueError, match=advice):
        table(text, **wrong)
    assert_allclose(table(text, **right).covariance, COVARIANCE)


def test_both_answers_to_the_doubt_about_reliabilities():
    text = ",a,b,c\na,.8\nb,.3,.7\nc,.2,.1,.9\n"
    noted = follow(table, text, "add the note", ".9\n", ".9\nReliabilities are on the diagonal.")
    titled = follow(table, text, "title 'Covariances'", ",a,b,c", "Covariances\n,a,b,c")
    assert noted.covariance.diagonal().tolist() == [1, 1, 1]
    assert titled.covariance.diagonal().tolist() == [0.8, 0.7, 0.9]
