import pytest

from skmag import AncestralGraphCovariance
from skmag.graph import PAG, MixedGraph
from skmag.io import format_graph, parse_graph, read_graph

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
            'dag { "wind speed" -> "say \\"é\\"" "1" -> 2 }',
            G("""'wind speed' -> 'say "é"'; "1" -> 2"""),
        ),
        ("pag { a @-> b c <-@ d }", P("a o-> b; d o-> c")),
        ("pag { a @-@ b c @-- d e --@ f }", P("a o-o b; d --o c; e --o f")),
        ("dag { a -> b [beta=-1.5e-3] }", G("a -> b")),
        ("pag { a -> b }", P("a -> b")),
        ("mag { a -- b -- c -- d -- a }", G("a -- b -- c -- d -- a")),
        ("pdag { a -- b -- c }", G("a -> b -> c")),
        ("pdag { c -> b -- a }", G("c -> b -> a")),
        ("dag { x [u] x -> {a b} }", G("a <-> b")),
        ("dag { x [selected] {a b} -> x }", G("a -- b")),
        ("dag { x [s, l] {a b} -> x }", G("a -- b")),
        ("dag { m [latent] a -> m -> b }", G("a -> b")),
        # As dagitty 3.1 reads them.
        ("graph { a -- b -- c -- d -- a }", G("a -- b -- c -- d -- a")),
        ("digraph { a -> b <-> c; u [latent]; u -> {c d} }", G("a -> b <-> c <-> d")),
        ('dag { a -> b; layout="x" rankdir=LR "k"=-1 }', G("a -> b")),
        ('dag { "1" -> 2; 1 -> 3 }', G("2 <- 1 -> 3")),
        ('dag { "7" [latent]; 7 -> {01 1}; -1 }', G("01 <-> 1; -1")),
        ('dag { "a" + "b" -> "c\\\nd" }', G("ab -> cd")),
        ("dag { edge [pos=1] a [E] }", G("edge; a")),
        # dagitty refuses these, but they have one reading.
        ("dag { a, b; c -> d, e -> f }", G("a; b; c -> d; e -> f")),
        ("dag { {a b c} <-> {a b c} }", G("a <-> b <-> c <-> a")),
        ('dag {\n1\n"1"\n"node"\n1 -> "1"\n}\n', G("1 -> '1'; node")),
        ("{a b} -> c d -> e", G("a -> c <- b; d -> e")),
        ("{a b} -> c -- d", G("{a b} -> c -> d")),
        ("a\n{b c} o-> d", P("a; b o-> d <-o c")),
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
    assert parse_graph(text, ancestral=False) == G("A -> E -> D; A <-> D")


@pytest.mark.parametrize("flag", ["L", "Latent", "U", "S", "SELECTED"])
def test_a_flag_counts_only_in_lower_case(flag):
    with pytest.warns(UserWarning, match=rf"'u' is kept.*write \[{flag.lower()}\]"):
        assert parse_graph(f"dag {{ u [{flag}] u -> {{a b}} }}") == G("a <- u -> b")
    assert parse_graph(f"dag {{ u [{flag.lower()}] u -> {{a b}} }}").nodes == ("a", "b")


def test_a_confounded_arrow_is_named_and_the_remedy_gives_the_effect(tmp_path):
    path = tmp_path / "instrument.dag"
    path.write_text("dag { u [latent]; z -> x -> y; x <- u -> y }")
    with pytest.warns(UserWarning, match="confounding: x -> y; z -> y.*ancestral=False") as caught:
        assert read_graph(path) == G("z -> x -> y; z -> y")
    assert caught[0].filename == __file__
    model = AncestralGraphCovariance(
        read_graph(path, ancestral=False), feature_names=list("zxy"), require_ancestral=False
    ).fit_covariance([[1, 1, 0.5], [1, 3, 2.5], [0.5, 2.5, 3.75]], 1000)
    # The instrument's ratio, cov(z, y) / cov(z, x).
    assert model.coef_[2, 1] == pytest.approx(0.5, abs=1e-5)


def test_a_flag_on_an_edge_is_not_dropped_in_silence():
    with pytest.warns(UserWarning, match=r"'\[t\]' on line 1 was passed over.*quotes"):
        assert parse_graph("a -> b[t]") == G("a -> b")
    assert parse_graph('a -> "b[t]"').nodes == ("a", "b[t]")


def test_what_ancestral_cannot_be():
    with pytest.raises(ValueError, match="ancestral must be True or False"):
        parse_graph("a -> b", ancestral="no")
    with pytest.raises(ValueError, match="cannot express selection on 's'"):
        parse_graph("dag { s [selected] a -> s <- b }", ancestral=False)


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
        ("dga { a [latent] }", "'dga' is not a type"),
        ("dag { a, b -> c }", r"comma.*\{a b\} -> c"),
        ("dag {\n a -> b, c }", "line 2.*comma"),
        ("dag { node [shape=box]; a -> b }", "begin with digraph"),
        ("dag { a -> b [dir=both] }", "dagitty reads it as -> and Graphviz as <->"),
        ('dag { "1" -> 1 }', "itself"),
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
    large = parse_graph(f"dag {{ u [latent] u -> {{b0 b1}} x -> {{{right}}} }}")
    assert large == G(f"b0 <-> b1; x -> {{{right}}}")


@pytest.mark.parametrize("nodes", [["node"], ["graph"], ["a\tb"], [1, "1"]])
def test_names_that_dagitty_would_refuse_or_merge_are_not_written(nodes):
    with pytest.raises(ValueError, match=r"cannot hold.*relabel"):
        format_graph(MixedGraph(nodes), "dagitty")


def test_written_text():
    assert format_graph(P('a o-> "b c"; 1 --o a'), "dagitty") == (
        'pag {\na\n"b c"\n1\na @-> "b c"\n1 --@ a\n}\n'
    )
    assert format_graph(G("a -- b"), "dagitty") == "mag {\na\nb\na -- b\n}\n"
