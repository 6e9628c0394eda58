import pytest

from skmag.graph import PAG, MixedGraph
from skmag.io import format_graph, parse_graph

G, P = MixedGraph.from_string, PAG.from_string


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dag { a -> b <- c <-> d e }", G("a -> b; c -> b; c <-> d; e")),
        ("DAG model\n{a->b;b->c;};", G("a -> b -> c")),
        ("dag { {a b} -> {c, d} }", G("a -> c; a -> d; b -> c; b -> d")),
        ("dag { a -> { b -> {c} } }", G("a -> b -> c; a -> c")),
        ("{a b} -> c # no header", G("a -> c <- b")),
        (
            'dag { "wind speed" -> "say \\"é\\"" "1" -> 1 }',
            G("""'wind speed' -> 'say "é"'; "1" -> 1"""),
        ),
        ("pag { a @-> b c <-@ d }", P("a o-> b; d o-> c")),
        ("pag { a @-@ b c @-- d e --@ f }", P("a o-o b; d --o c; e --o f")),
        ("pag { a -> b }", P("a -> b")),
        ("mag { a -- b -- c -- d -- a }", G("a -- b -- c -- d -- a")),
        ("pdag { a -- b -- c }", G("a -> b -> c")),
        ("pdag { c -> b -- a }", G("c -> b -> a")),
        ("dag { x [u] x -> {a b} }", G("a <-> b")),
        ("dag { x [Selected] {a b} -> x }", G("a -- b")),
        ("dag { x [s, l] {a b} -> x }", G("a -- b")),
        ("dag { m [latent] a -> m -> b; a <-> b }", G("a -> b")),
        ("dag { }", MixedGraph()),
    ],
)
def test_literal_texts(text, expected):
    assert parse_graph(text) == expected


def test_what_the_editor_exports():
    text = """dag {
    bb="-3,-0.5,2,1.2"
    graph [bb="0,0,1,1"]
    A [adjusted,pos="-2.200,-1.520"]
    D [outcome,label="latent [l] -> {x}"]
    E [exposure,pos="-2.200,1.597"]
    Z [latent,pos="-0.300,-0.082"]
    A -> E [pos="-0.791,-1.045"]
    E -> D [beta=-.5]
    Z -> A
    Z -> D
    }"""
    assert parse_graph(text) == G("A -> E -> D; A -> D")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dag {\n a -> b", "line 1.*never closed"),
        ("dag {\n a ->\n}", "line 3.*expected a name"),
        ('dag {\n "a -> b }', "line 2.*two double quotes"),
        ("dag {\n a [latnet] }", "line 2.*unknown flag 'latnet'"),
        ("dag { a [latent=false] }", "takes no value"),
        ("dag { a -> u [latent] }", "marks a node"),
        ("dag { {a b} [latent] }", "expected a name"),
        ("dag { a -> {} }", "empty group"),
        ("dag { a-b -> c }", "'-'"),
        ("dag { a }\ndag { b }", "line 2.*one graph a file"),
        ("digraph { a -> b }", "DOT files can be written, but not read"),
        ("pdag { a -- b -- c -- d -- a }", "No DAG"),
        ("dag {" + "{" * 100_000, "nest over 20"),
    ],
    ids=lambda text: text[:30],
)
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        parse_graph(text)


def test_limits_on_expansion():
    left, right = (" ".join(f"{side}{i}" for i in range(1001)) for side in "ab")
    with pytest.raises(ValueError, match="expand to over 1,000,000"):
        parse_graph(f"dag {{ {{{left}}} -> {{{right}}} }}")
    with pytest.raises(ValueError, match="at most 1,000 nodes"):
        parse_graph(f"dag {{ u [latent] u -> {{{right}}} }}")


def test_written_text():
    assert format_graph(P('a o-> "b c"; 1 --o a'), "dagitty") == (
        'pag {\na\n"b c"\n1\na @-> "b c"\n1 --@ a\n}\n'
    )
    assert format_graph(G("a -- b"), "dagitty") == "mag {\na\nb\na -- b\n}\n"
