import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from skmag import AncestralGraphCovariance
from skmag.graph import PAG, MixedGraph, is_markov_equivalent
from skmag.inference import derived_parameters, path_effects, wald_test
from skmag.io import format_graph, parse_graph

G = MixedGraph.from_string


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Y ~ M; M ~ X; X ~ 0*Y", "X -> M -> Y"),
        ("y + z ~ a + b", "a -> y <- b; a -> z <- b"),
        ("a ~~ b + c; d ~~ d; e ~ 1", "b <-> a <-> c; d; e"),
        ("y ~ a + # it's\n  b\n  + c ! ~ d\nz +\n w ~ y", "a -> y; b -> y; c -> y -> z; y -> w"),
        ("y ~ NA*a + start(-.5)*b + p*c + 0.0*d + (0.3)?e", "a -> y; b -> y; c -> y; d; e -> y"),
        ("y ~ label('p')*a + start(1)*a + \"q\"*start(2)*b", "a -> y <- b"),
        # As lavaanify() of lavaan 0.6.14 reads them.
        ("y \u02dc a; y \u02dc\u02dc b", "a -> y <-> b"),
        ("y ~ l*0*a + 0*m*b + 0*NA*c + NA*0*d", "{a b c d} -> y"),
        ("y ~ a + 0*a + 0*b + b + l*c + 0*c + 0*d + NA*d; y ~~ e + 0*e", "{a b c d e y}"),
        ("y ~ NA*a + 0*a", "a -> y"),
        ("y ~ + `a` +\n + b; y ~ ~ c", "{a b} -> y <-> c"),
        ("y ~ label('y~a')*a + 'no~such'*b", "a -> y <- b"),
        ("é.1 ~ x_2", "x_2 -> é.1"),
    ],
)
def test_as_written(text, expected):
    assert parse_graph(text, sem_covariances=False) == G(expected)


def test_definitions_point_to_path_effects():
    text = "m ~ a*x; y ~ b*m\nab := a *\n b\nz ~ y; t := (a\n+ b)"
    with pytest.warns(UserWarning, match="'ab', 't'.*path_effects"):
        assert parse_graph(text) == G("x -> m -> y -> z")
    model = AncestralGraphCovariance("x -> m -> y", feature_names=list("xmy"))
    model.fit_covariance([[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]], 100)
    effects = path_effects(model, "x", "y")
    assert dict(zip(effects["path"], effects["estimate"]))["indirect"] == pytest.approx(0.5 * 0.4)
    derived = derived_parameters(model, {"ab": lambda e: e["x -> m"] * e["m -> y"]})
    assert derived["estimate"][0] == pytest.approx(0.5 * 0.4)


def test_an_equality_constraint_points_to_the_wald_test():
    with pytest.raises(ValueError, match=r"remove it, and test it.*wald_test"):
        parse_graph("m ~ a*x; y ~ b*m; a == b")
    model = AncestralGraphCovariance(parse_graph("m ~ a*x; y ~ b*m"), feature_names=list("xmy"))
    model.fit_covariance([[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]], 100)
    # The two slopes are independent, each with the variance (1 - r^2) / n.
    result = wald_test(model, lambda e: e["x -> m"] - e["m -> y"])
    assert result.statistic == pytest.approx(0.1**2 / (0.0075 + 0.0084))


def test_the_remedy_for_an_interaction_gives_least_squares():
    with pytest.raises(ValueError, match=r"X\['xw'\] = X\['x'\] \* X\['w'\]"):
        parse_graph("y ~ x + w + x:w")
    X = pd.DataFrame(np.random.default_rng(0).normal(1, size=(50, 3)), columns=list("yxw"))
    X["xw"] = X["x"] * X["w"]
    model = AncestralGraphCovariance(parse_graph("y ~ x + w + xw", sem_covariances=True)).fit(X)
    assert model.coef_[0, 1:] == pytest.approx(LinearRegression().fit(X.iloc[:, 1:], X.y).coef_)


# The covariances that lavaan 0.6.14 adds in sem().
@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("y1 ~ x1; y2 ~ x2; m ~ x1; y3 ~ m", "y1 <-> y2 <-> y3 <-> y1; x1 <-> x2"),
        ("y ~ x1 + x2 + x3; x1 ~~ x1", "x2 <-> x3"),
        ("y ~ x1 + x2 + x3; x1 ~~ x2", ""),
        ("y ~ x1 + x2 + x3; x1 ~ 1", "x2 <-> x3"),
        ("y1 + y2 ~ x; y1 ~~ a", "y1 <-> y2"),
        ("y1 + y2 ~ x; y2 ~~ 0*y1", ""),
        ("y ~ 0*x1 + x2; z ~ 0*w", "y <-> z; x1 <-> x2 <-> w <-> x1"),
        ("Y ~ M; M ~ X; X ~ 0*Y", ""),
    ],
)
def test_as_sem_reads_it(text, added):
    written = parse_graph(text, sem_covariances=False)
    assert parse_graph(text, sem_covariances=True) == written.with_edges(added)
    if added:
        with pytest.warns(UserWarning, match=r"sem\(\) would add") as caught:
            assert parse_graph(text) == written
        assert caught[0].filename == __file__
    else:
        assert parse_graph(text) == written


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f =~ a + b", "'=~' defines a latent"),
        ("f <~ a + b", "'<~' defines a composite"),
        ("y | t1", "thresholds"),
        ("y ~*~ y", "scaling factor"),
        ("p == q", "equality constraint"),
        ("p + 2*q > 0", "inequality constraint"),
        ("0 < p", "inequality constraint"),
        ("y ~ a:b", "interaction"),
        ("group: 1", "group"),
        ("y ~ 0.5*a", "constant '0.5'"),
        ("y ~ -1*a", "constant '-1'"),
        ("y ~~ 1*y", "constant '1'"),
        ("y ~~ 0*y", "fixed at 0"),
        ("y ~ 0*1", "fixed at 0"),
        ("y ~ p*a + p*b", "repeated label 'p'"),
        ("y ~ p*q*a; z ~ p*b", "repeated label 'p'"),
        ("y ~ Inf*a", "constant 'Inf'"),
        ("y + z ~ p*a", "repeated label 'p'"),
        ("y ~~ p*y; z ~~ p*z", "repeated label 'p'"),
        ("y ~ equal('z~a')*a", r"equal\(\)"),
        ("y ~ c(p, q)*a", r"c\(\)"),
        ('c ~ label("u~v")*d', "'u~v' names another parameter.*equality"),
        ('c ~ "u ~ v"*d', "equality"),
        ('c ~ label("u~~u")*d', "equality"),
        ('c ~~ label("u~1")*d', "equality"),
        ("y ~ 0*a + start(1)*a", "fixes a at its start value"),
        ("y ~ x + I(x^2)", "as a column"),
        ("y ~ log(x)", "as a column"),
        ("level: 1", "each on its own"),
        ("y ~~ a; a ~~ 0*y", "both free and fixed"),
        ("y ~ y", "itself"),
        ("y ~ wind speed", "found 'speed'"),
        ("y ~ a +", "the end of the text"),
        ("stray", "expected ~ or ~~"),
        ("model <- 'y ~ a'", "R code"),
    ],
)
def test_other_models_are_refused_by_name(text, message):
    with pytest.raises(ValueError, match=f"line 2.*{message}"):
        parse_graph(f"u ~ v\n{text}")


def test_the_label_of_another_path_is_refused_and_the_remedy_frees_both():
    with pytest.raises(ValueError, match=r"equality constraint.*remove the label"):
        parse_graph('a ~ b; c ~ label("a~b")*d')
    assert parse_graph("a ~ b; c ~ d", sem_covariances=False) == G("b -> a; d -> c")


def test_limits_on_expansion():
    left, right = (" + ".join(f"{side}{i}" for i in range(1500)) for side in "ab")
    with pytest.raises(ValueError, match="over 1,000,000 terms"):
        parse_graph(f"{left} ~ {right}")
    with pytest.raises(ValueError, match="over 1,000,000 edges"):
        parse_graph(f"y ~ {right}", sem_covariances=True)


def test_written_text_rules_out_what_sem_would_add():
    assert format_graph(G("a -> b; d -> c; e"), "lavaan").splitlines() == [
        "b ~ a",
        "c ~ d",
        "a ~~ a",
        "a ~~ 0*d",
        "b ~~ b",
        "b ~~ 0*c",
        "d ~~ d",
        "c ~~ c",
        "e ~~ e",
    ]


@pytest.mark.parametrize(
    ("graph", "member"),
    [
        (G("a -- c -- b; c -> d <-> e"), "a <- c -> b; c -> d <-> e"),
        (PAG.from_string("a o-> b <-> c <-o d"), "a -> b <-> c <- d"),
    ],
)
def test_what_lavaan_lacks_is_written_as_the_same_model(graph, member):
    text = format_graph(graph, "lavaan")
    assert text.startswith("#")
    assert is_markov_equivalent(parse_graph(text), G(member))


@pytest.mark.parametrize(
    ("text", "message"), [("a -- b -- c -- d -- a", "no chord"), ("a -> b -- c", "'b' has both")]
)
def test_undirected_edges_that_lavaan_cannot_express(text, message):
    with pytest.raises(ValueError, match=message):
        format_graph(G(text), "lavaan")


def test_a_variable_far_from_the_regressions_is_tied_to_them():
    # Without this line lavaan 0.6.14 stops with "parameter is not defined".
    assert "d ~~ 0*a" in format_graph(G("a -> b; a <-> c <-> d"), "lavaan").splitlines()


# The chi-square and df that sem() of lavaan 0.6.14 gave for the written text.
@pytest.mark.parametrize(
    ("text", "chi_square", "df"),
    [
        ("age -- sex -> bmi -> bp <-> s1 <-> bmi", 85.06911925, 5),
        ("age -> bmi <-> bp <- sex; s1", 116.9618316, 7),
        ("age -- sex -- bmi -- age; bmi -- bp -- s1 -> s2; sex -> s3", 351.63425248, 14),
    ],
)
def test_the_written_model_has_the_deviance_that_lavaan_found(text, chi_square, df):
    frame = load_diabetes(as_frame=True).data[list(G(text).nodes)]
    for graph in (text, parse_graph(format_graph(G(text), "lavaan"), sem_covariances=True)):
        model = AncestralGraphCovariance(graph).fit(frame)
        assert (model.deviance_, model.df_) == (pytest.approx(chi_square, abs=1e-5), df)
