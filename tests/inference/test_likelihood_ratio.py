from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_graph
from skmag.graph import is_ancestral, is_m_separator, is_maximal
from skmag.graph._nesting import why_not_nested
from skmag.inference import likelihood_ratio_test
from tests.inference import helpers
from tests.inference.helpers import ALL_KINDS, fit_f, fit_moth


def test_the_two_moth_models():
    result = likelihood_ratio_test(fit_moth(), fit_moth("wind -> moth"))
    assert (round(result.statistic, 4), result.df) == (8.2136, 1)
    assert result.pvalue == pytest.approx(0.0041578, rel=1e-4)


def test_against_no_graph_it_is_the_deviance():
    model = fit_f()
    expected = (model.deviance_, 3, model.p_value_)
    assert likelihood_ratio_test(model, fit_f(None)) == pytest.approx(expected)


def test_models_nest_though_their_graphs_do_not():
    smaller, larger = fit_f("a -> b -> c; d"), fit_f("a -- b -- c -- d")
    assert likelihood_ratio_test(smaller, larger).statistic == pytest.approx(-100 * np.log(0.64))
    # The collider a -> b <- c lies within a triangle that has no collider.
    assert likelihood_ratio_test(fit_f("a -> b <- c; d"), fit_f("a -- b -- c -- a; d")).df == 1


def separations(graph):
    return {
        (a, b, given)
        for a, b in combinations(range(4), 2)
        for size in range(3)
        for given in combinations(sorted({0, 1, 2, 3} - {a, b}), size)
        if is_m_separator(graph, a, b, set(given))
    }


def test_nesting_is_the_inclusion_of_all_independencies():
    rng = np.random.default_rng(0)
    graphs = {make_ancestral_graph(4, mean_degree=2, random_state=0)}
    while len(graphs) < 70:
        symbols = rng.choice(["->", "<-", "<->", "--", ";"], 6, p=[0.2, 0.2, 0.2, 0.1, 0.3])
        text = ";".join(f"{a} {s} {b}" for (a, b), s in zip(combinations(range(4), 2), symbols))
        if is_ancestral(graph := MixedGraph.from_string(text)) and is_maximal(graph):
            graphs.add(graph)
    stated = {graph: separations(graph) for graph in graphs}
    for smaller, larger in permutations(graphs, 2):
        assert (why_not_nested(smaller, larger) is None) == (stated[larger] <= stated[smaller])


@pytest.mark.parametrize(
    ("smaller", "larger", "message"),
    [
        ("a -> b; c; d", "a -> c -> b; d", "not nested: the smaller graph has a -> b"),
        ("a -> b <- c; d", "a -> b -> c -> d", "not nested: only the larger .* 'c' and 'a'"),
        ("a -> b -> c; d", "a -> b; c; d", "the other way"),
        (None, "a -> b; c; d", "the other way"),
        ("a -> b -> c; d", "a <- b <- c; d", "Markov equivalent"),
        (None, None, "Markov equivalent"),
    ],
)
def test_models_that_are_not_strictly_nested(smaller, larger, message):
    with pytest.raises(ValueError, match=message):
        likelihood_ratio_test(fit_f(smaller), fit_f(larger))


def test_a_graph_that_is_not_maximal():
    with pytest.warns(UserWarning, match="not maximal"):
        loose = fit_f("a <-> b <-> c <-> d; b -> d; c -> a")
    assert likelihood_ratio_test(loose, fit_f(loose.graph_.with_edges("a <-> d"))).df == 1
    assert likelihood_ratio_test(fit_f("a -> b; c; d"), loose).df == 4
    # It states no independence, and yet does not hold every model.
    with pytest.raises(ValueError, match="not nested"):
        likelihood_ratio_test(fit_f("a -- b -- d -- c -- a"), loose)


def test_columns_meet_by_name_or_by_position():
    frame = pd.DataFrame(helpers.rows()[:, :3], columns=list("abc"))
    smalls = [("a -> b; c", frame), ("0 -> 1; 2", frame), ("0 -> 1; 2", frame.to_numpy())]
    larges = [("a -> b -> c", frame), ("0 -> 1 -> 2", frame)]
    pairs = [*product(smalls, larges), (smalls[1], ("a -> b -> c", frame[list("cab")][::-1]))]
    expected = -300 * np.log(1 - frame["b"].corr(frame["c"]) ** 2)
    for pair in pairs:
        models = (AncestralGraphCovariance(graph).fit(X) for graph, X in pair)
        assert likelihood_ratio_test(*models).statistic == pytest.approx(expected)


def test_different_data_are_refused():
    X = helpers.rows() * 1e-8
    smaller, changed = AncestralGraphCovariance(ALL_KINDS).fit(X), X.copy()
    changed[0, 4] = 0
    for other, message in (
        (X[1:], "300 samples and the other 299"),
        (X[:, 1:], "9 columns and the other 8"),
        (X[:, ::-1], "covariances"),
        (changed, "covariances"),
        (X + 1e-8, "means"),
    ):
        with pytest.raises(ValueError, match=f"different data.*{message}"):
            likelihood_ratio_test(smaller, AncestralGraphCovariance().fit(other))
    with pytest.raises(ValueError, match="assume_centered"):
        likelihood_ratio_test(fit_f(), fit_f(None, assume_centered=True))
    renamed = AncestralGraphCovariance(feature_names=list("abce")).fit_covariance(helpers.F, 100)
    with pytest.raises(ValueError, match="only one of them has 'd', 'e'"):
        likelihood_ratio_test(fit_f(), renamed)


def test_a_larger_model_below_the_smaller_is_refused():
    S = np.eye(4) + 0.9 * np.eye(4)[[2, 3, 0, 1]]
    smaller = AncestralGraphCovariance("0 -> 1 <-> 2 <- 3").fit_covariance(S, 100)
    # From its diagonal start the plain method stays on a saddle.
    larger = AncestralGraphCovariance("0 -> 1 <-> 2 <- 3; 0 -> 3", solver="icf")
    with pytest.raises(ValueError, match="missed the global maximum"):
        likelihood_ratio_test(smaller, larger.fit_covariance(S, 100))
