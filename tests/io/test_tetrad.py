import random
from itertools import combinations

import pytest

from skmag.graph import PAG, MixedGraph, is_ancestral
from skmag.io import format_graph, parse_graph

G = MixedGraph.from_string


def tetrad(nodes, *edges):
    numbered = "".join(f"{i}. {edge}\n" for i, edge in enumerate(edges, 1))
    return f"Graph Nodes:\n{nodes}\n\nGraph Edges:\n{numbered}"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("-->", G("a -> b")),
        ("<--", G("b -> a")),
        ("<->", G("a <-> b")),
        ("---", G("a -- b")),
        ("o->", PAG(edges=[("a", "o->", "b")])),
        ("<-o", PAG(edges=[("b", "o->", "a")])),
        ("o-o", PAG(edges=[("a", "o-o", "b")])),
        ("--o", PAG(edges=[("a", "--o", "b")])),
        ("o--", PAG(edges=[("b", "--o", "a")])),
    ],
)
def test_each_edge(written, expected):
    assert parse_graph(tetrad("a;b", f"a {written} b")) == expected


@pytest.mark.parametrize(
    "text",
    [
        tetrad("a,b,c,z", "a --> b", "b <-> c"),
        tetrad("a b  c\tz", "a --> b", "b <-> c"),
        tetrad("a; b;\nc;z;", "a-->b", "b\t<->\tc"),
        tetrad("a;b;c;z", "a --> b dd nl", "b <-> c [b <-> c pl]:0.8;[no edge]:2.0E-1; pd"),
        "GRAPH NODES: \n\na;b;c;z\ngraph  edges:\n\na --> b\n\n\nb <-> c",
        "Graph Nodes: a;b;c;z\nGraph Edges: 1. a --> b\n2. b <-> c",
        "Instance of Some.Class: " + tetrad("a;b;c;z", "a --> b", "b <-> c"),
        "Out[3]: " + repr(tetrad("a;b;c;z", "a --> b", "b <-> c")),
        '[1] "Java-Object{Graph Nodes:\\na;b;c;z\\n\\nGraph Edges:\\n1. a --> b\\n2. b <-> c\\n}"',
        # As Tetrad 7.6.8 prints a graph after resampling.
        tetrad(
            "a;b;c;z",
            "a --> b [a --> b pd pl]:0.4000;[a <-- b pd pl]:0.3000;[no edge]:0.3000;[edge]:0.7000",
            "b <-> c [b <-> c]:0.9000;[b <-- c pd nl]:0.1000;[edge]:1.0000",
            "a ... z [no edge]:0.9000;[a --> z]:0.1000;[edge]:0.1000",
            "z ... c [no edge]:0,6000;[z o-> c]:0,4000;[edge]:0,4000",
            "b ... z",
        ),
        "FGES\n------\nalpha: 0.05\n" + tetrad("a;b;c;z", "a --> b", "b <-> c"),
        tetrad("a;b;c;z", "a --> b", "b <-> c")
        + "\nGraph Attributes:\nBIC: -1.5\n\nGraph Node Attributes:\nScore: [a: 1.0;b: 2.0]\n"
        "Ambiguous triples (i.e. a list):\n<a, b, c>\nDotted underline triples:\n<a, b, c>",
    ],
)
def test_layouts(text):
    assert parse_graph(text) == G("a -> b <-> c; z")


def test_names():
    graph = parse_graph(
        tetrad("wind speed;é, 2;dd;7;007", "wind speed --> é, 2 dd", "7 --> dd nl", "007 --> 7")
    )
    assert graph == G('"wind speed" -> "é, 2"; "007" -> 7 -> dd')


def test_a_graph_with_time_lags():
    # As Tetrad 7.6.8 prints it.
    text = tetrad("x;x:1;y;y:1", "x:1 --> y") + "\n\n[x, y]"
    assert parse_graph(text) == G('"x:1" -> y; x; "y:1"')


def test_an_accent_may_be_composed_in_one_place_and_not_in_another():
    assert parse_graph(tetrad("\xe9;b", "e\u0301 --> b")) == G("\xe9 -> b")


def test_figure_1_with_its_marks_reads_as_figure_2():
    edges = ["0 --> s", "1 --> s", "1 --> 2", "2 --> 4", "u --> 2", "u --> 3", "v --> 3", "v --> 4"]
    graph = parse_graph(tetrad("0;1;2;3;4;(u);(v);[s]", *edges))
    assert graph == G("0 -- 1; 1 -> 2 -> 4; 2 <-> 3 <-> 4")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tetrad("rain;b", "rian --> b"), "line 5.*'rian'.*Did you mean 'rain'"),
        (tetrad("a;b;c", "a --> b c"), "line 5.*'b c'"),
        (tetrad("a;b;c", "a --> b --> c"), "line 5"),
        (tetrad("a;b", "a --> b", "a => b"), "line 6.*not an edge"),
        (tetrad("a;b", "a ... c [no edge]:1.0"), "line 5.*'c'"),
        (tetrad("a;b", "a --> a"), "line 5.*itself"),
        (tetrad("a;b;(a)"), "line 2.*twice"),
        (tetrad("a;b", "a o-> b", "b o-> a"), "line 6.*one edge a pair"),
        (tetrad("a;(b)", "a o-> b"), "PAG marks 'b'"),
        (tetrad("a;b") * 2, "line 5.*second graph"),
        (tetrad("a;b") + "Graph Attributes:\n1. a --> b", "line 6.*looks like an edge"),
        ("Graph Nodes:\na;b\n", "without the heading 'Graph Edges:'"),
    ],
)
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        parse_graph(text)


def test_written_text():
    pag = PAG.from_string("a o-> b <-> c; d --o a; b -> e")
    assert format_graph(pag, "tetrad") == tetrad(
        "a;b;c;d;e", "a o-> b", "b <-> c", "d --o a", "b --> e"
    )


def test_a_cpdag_is_oriented():
    text = tetrad("a;b;c;d", "a --> c", "b --> c", "a --> d", "b --> d", "c --- d")
    assert parse_graph(text) == G("a -> c <- b; a -> d <- b; c -> d")
    assert ("c", "--", "d") in parse_graph(text, undirected="keep").edges


def test_where_both_readings_are_one_model_the_graph_stays_as_drawn():
    text = tetrad("a;b;c", "a --- b", "b --- c")
    assert parse_graph(text) == G("a -- b -- c")
    assert parse_graph(text, undirected="orient") == G("a -> b -> c")


def test_a_chordless_cycle_needs_the_keyword():
    text = tetrad("a;b;c;d", "a --- b", "b --- c", "c --- d", "d --- a")
    with pytest.raises(ValueError, match=r"does not say.*undirected='keep'"):
        parse_graph(text)
    with pytest.raises(ValueError, match="No DAG"):
        parse_graph(text, undirected="orient")
    assert parse_graph(text, undirected="keep") == G("a -- b -- c -- d -- a")


@pytest.mark.parametrize(
    ("edges", "change", "expected"),
    [
        ("a --> b,b --- c,d --> c", "are new: b -> c <- d", "a -> b -> c <- d"),
        ("a --- b,b --> c,c --> d,d --> b", "d -> b became b -> d", "a -> b -> {c d}; c -> d"),
        ("a --> b,b <-> c,c --- d", "b <-> c became b -> c", "a -> b -> c -> d"),
    ],
)
def test_the_remedy_for_a_conflict_of_pc_gives_a_dag(edges, change, expected):
    text = tetrad("a;b;c;d", *edges.split(","))
    with pytest.raises(ValueError, match="undirected='repair'") as error:
        parse_graph(text, undirected="orient")
    assert "'keep'" not in str(error.value)
    with pytest.warns(UserWarning, match=change):
        assert parse_graph(text, undirected="repair") == G(expected)


def test_the_error_for_a_conflict_of_pc_advises_only_what_works():
    text = tetrad("a;b;c;d", "a --> b", "b --- c", "d --> c")
    with pytest.raises(ValueError, match="undirected='repair'") as error:
        parse_graph(text)
    assert "'keep'" not in str(error.value)


@pytest.mark.filterwarnings("ignore:No DAG fits")
def test_any_marks_are_repaired_to_a_dag_with_the_same_pairs():
    rng = random.Random(0)
    for _ in range(100):
        pairs = [pair for pair in combinations("abcdef", 2) if rng.random() < 0.5]
        edges = [f"{a} {rng.choice(['-->', '<--', '---', '---', '<->'])} {b}" for a, b in pairs]
        text = tetrad("a;b;c;d;e;f", *edges)
        dag = parse_graph(text, undirected="repair")
        assert is_ancestral(dag)
        assert sorted(tuple(sorted(edge[::2])) for edge in dag.edges) == pairs
        assert parse_graph(tetrad("f;e;d;c;b;a", *edges[::-1]), undirected="repair") == dag


def test_repair_is_silent_where_nothing_is_wrong():
    assert parse_graph("a -> b -- c", undirected="repair") == G("a -> b -> c")
    assert parse_graph("a -> b <-> c", undirected="repair") == G("a -> b <-> c")


def test_what_is_no_cpdag_is_not_oriented():
    text = tetrad("a;b;c;d", "a --- b", "c <-> d")
    assert parse_graph(text) == G("a -- b; c <-> d")
    with pytest.raises(ValueError, match="c <-> d"):
        parse_graph(text, undirected="orient")
    with pytest.raises(ValueError, match="is a PAG"):
        parse_graph(tetrad("a;b", "a o-o b"), undirected="orient")
    with pytest.raises(ValueError, match="undirected must be"):
        parse_graph(text, undirected="yes")
