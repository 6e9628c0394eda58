import re

import pytest

from skmag.graph import PAG, MixedGraph, _text
from tests.graph import brute_force as brute

graph = MixedGraph.from_string

AWKWARD_NAMES = [
    *["o", "oo", "o1", "x.1", ".", "1.5", "1e3", "007", "-3", "", " ", "a b", "a;b", "#", "->"],
    *["o-o", '"', "'", "\\", "\\n", "a\nb", "a\rb", "\t", "é", "e\u0301", "温度", "٣", "\ufeff"],
    *["a\u2028b", "\x00", 0, 7, -3, "{", "(a, b)", ("a", 1), ("o",), ("a b", "1", -2)],
]


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("a -> b <- c", [("a", "->", "b"), ("c", "->", "b")]),
        ("a --> b <-- c", [("a", "->", "b"), ("c", "->", "b")]),
        ("a--b---c<->d", [("a", "--", "b"), ("b", "--", "c"), ("c", "<->", "d")]),
        ("\ufeffa -> b # c -> d\r\n\r;; e -> f \n", [("a", "->", "b"), ("e", "->", "f")]),
        ("0 -> '0' -> -1", [(0, "->", "0"), ("0", "->", -1)]),
        ("\"a; #b\" -> 'it\\'s'", [("a; #b", "->", "it's")]),
        ("a<-oak; a--o", [("a", "--", "o"), ("oak", "->", "a")]),
        ("a<-o -> b", [("o", "->", "a"), ("o", "->", "b")]),
        ("# nothing", []),
        (
            "a \u2013> b <\u2014> c\u200b \u27f5 d",
            [("a", "->", "b"), ("d", "->", "c"), ("b", "<->", "c")],
        ),
        ("\u201ca b\u201d \u2192 \u2018c\u2019", [("a b", "->", "c")]),
    ],
)
def test_literal_text(text, edges):
    assert list(graph(text).edges) == edges


@pytest.mark.parametrize(
    ("text", "written_out"),
    [
        ("{a b} -> y", "a -> y <- b"),
        ("{a b c} <-> {a b c}", "a <-> b <-> c <-> a"),
        ("a -- {a b}", "a -- b"),
        ("x -> {m, n} -> y", "x -> m -> y; x -> n -> y"),
        ("{y}<-{0 'b c' # note\n (d, 1)}", "0 -> y <- 'b c'; (d, 1) -> y"),
        ("{a b a}", "a; b"),
    ],
)
def test_braces(text, written_out):
    assert graph(text) == graph(written_out)
    assert len(graph(text).edges) == len(graph(written_out).edges)


def test_braces_in_a_pag():
    assert PAG.from_string("{a b} o-o{a b}; c <-o {a b}") == PAG.from_string("c <-o a o-o b o-> c")


def test_braces_expand_only_so_far(monkeypatch):
    block = "{" + " ".join(map(str, range(1001))) + "}"
    with pytest.raises(ValueError, match="expand to over 1,000,000 edges"):
        graph(f"{block} <-> {block}")
    monkeypatch.setattr(_text, "MAX_EDGES", 5)
    with pytest.raises(ValueError, match=r"line 3.*expand to over 5"):
        graph("{a b} -> c\n" * 3)


@pytest.mark.parametrize("label", [0.5, ("a", 0.5), (("a", "b"), "c"), frozenset("a"), "x" * 1001])
def test_a_label_that_text_cannot_hold_never_comes_back_as_another(label):
    for g in (MixedGraph(directed=[(label, "y")]), PAG(edges=[(label, "o->", "y")])):
        assert eval(repr(g)) == g
        with pytest.raises(ValueError, match="expected the name"):
            type(g).from_string(str(g))


def test_circle_marks():
    assert PAG.from_string("a o-> b <-o c o-o d --o e o-- o").edges == (
        ("a", "o->", "b"),
        ("c", "o->", "b"),
        ("c", "o-o", "d"),
        ("d", "--o", "e"),
        ("o", "--o", "e"),
    )


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("a ->", 1, 5, "expected the name"),
        ("a -> b\nc => d", 2, 3, "expected an edge"),
        ("a -> b\r\n\r\nwind speed -> d", 3, 6, "quotes around a name with spaces"),
        ("a\r-> b", 2, 1, "expected the name"),
        ("a -> 'b\nc'", 1, 6, "never closed"),
        ("a - b", 1, 3, "expected an edge"),
        ("2010\u20132015", 1, 5, "expected an edge"),
        ("a, b -> c", 1, 2, "{a b} -> c"),
        ("a <--> b", 1, 3, "expected an edge"),
        ("b; a -> a", 1, 6, "self-loop"),
        ("{a b} -> {b c}", 1, 7, "self-loop"),
        ("a -> {b\nc", 1, 6, "never closed"),
        ("{a -> b}", 1, 4, "only names"),
        ("{a {b}} -> c", 1, 4, "only names"),
        ("a -> {}", 1, 6, "empty"),
        ("(a) -> b", 1, 3, "expected a comma"),
        ("a o-> b", 1, 3, "PAG.from_string"),
        ("a -> " + "b" * 1001, 1, 6, "at most 1,000 characters"),
    ],
)
def test_errors_give_the_place_and_the_cause(text, line, column, cause):
    with pytest.raises(ValueError, match=f"line {line}, column {column}: .*{re.escape(cause)}"):
        graph(text)


def test_the_caret_points_at_the_fault():
    with pytest.raises(ValueError, match="column 8") as error:
        graph("a -> b => c")
    assert str(error.value).splitlines()[1:] == ["    a -> b => c", "           ^"]


def test_what_is_not_text_or_too_long(monkeypatch):
    with pytest.raises(ValueError, match="must be a string, not bytes"):
        graph(b"a -> b")
    monkeypatch.setattr(_text, "MAX_TEXT_LENGTH", 5)
    with pytest.raises(ValueError, match="6 characters and the limit is 5"):
        graph("a -> b")


def test_awkward_names_parse_back():
    for rng in brute.seeds(300):
        g = brute.random_graph(rng, 6, 5)
        pag = brute.pag_from_marks(g.nodes, {end: rng.choice("->o") for end in brute.marks_of(g)})
        names = dict(enumerate(rng.sample(AWKWARD_NAMES, 6)))
        for named in (g.relabel(names), pag.relabel(names)):
            assert type(named).from_string(str(named)) == named
            assert eval(repr(named)) == named


@pytest.mark.parametrize("kind", [MixedGraph, PAG])
def test_mangled_text_gives_a_graph_or_a_value_error(kind):
    pieces = [*"{}(),<->o;#'\"\\\n\r\t 0a.\x00\ufeff٣²", "", "o-o", "--o", "9" * 5000]
    outcomes = set()
    for rng in brute.seeds(1000):
        text = list("a -> b <-> 'c d'; 1 -- \"e\" # note\nf <- {g (h, 2)}")
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(pieces)
        try:
            g = kind.from_string("".join(text))
        except ValueError as error:
            assert re.search(r"line \d+, column \d+|one edge for a pair", str(error))
            outcomes.add("refused")
        else:
            assert kind.from_string(str(g)) == g
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
