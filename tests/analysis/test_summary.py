"""The summary, the baseline that it names, and the caveats of every table."""

import numpy as np
import pandas as pd
import pytest

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import is_ancestral
from skmag.inference import (
    bootstrap,
    fit_indices,
    modification_indices,
    parameter_table,
    path_effects,
    total_effects,
)
from tests.inference import helpers

S = pd.DataFrame(
    [[1, 0.8, 0.3, 0.25], [0.8, 1, 0.3, 0.25], [0.3, 0.3, 1, 0.3], [0.25, 0.25, 0.3, 1]],
    index=list("abmy"),
    columns=list("abmy"),
)


def fit_s(graph, **options):
    return AncestralGraphCovariance(graph, **options).fit_covariance(S, 300)


def test_summary_as_text_and_html():
    summary = helpers.fit_moth().summary()
    for text in (str(summary), summary._repr_html_()):
        for part in ("72 samples", "10.219 on 5 df, p = 0.069", "-0.471", "0.104", "moth, wind"):
            assert part in text


def test_summary_keeps_names_as_text():
    names = ["<b>x</b>", "a\nb", "&"]
    model = AncestralGraphCovariance(MixedGraph(names, directed=[names[1:]]), feature_names=names)
    summary = model.fit(helpers.rows()[:, :3]).summary()
    assert "<b>x" not in summary._repr_html_() and "&lt;b&gt;x" in summary._repr_html_()
    assert "a\nb" not in str(summary)


def test_summary_of_a_large_model_is_one_screen():
    graph = make_ancestral_graph(120, undirected_fraction=0.2, random_state=0)
    model = AncestralGraphCovariance(graph).fit(make_ancestral_data(graph, 300, random_state=0))
    lines = str(model.summary()).splitlines()
    assert len(lines) <= 36 and max(map(len, lines)) <= 100
    assert "Of 300 parameters, these are the first 20." in "".join(lines)
    assert repr(parameter_table(model)[:20]) in "\n".join(lines)


def test_summary_counts_the_incomplete_rows():
    X = helpers.rows()[:, :3].copy()
    X[:20, 0] = X[15:30, 1] = X[-1] = np.nan
    model = AncestralGraphCovariance(missing="em").fit(X, sample_weight=10)
    assert "2,990 samples, 300 of them incomplete" in str(model.summary())


def test_summary_says_what_independent_features_claim():
    summary = str(fit_s("a -> m -> y", extra_features="independent").summary())
    assert "claims that 'b' is independent of every other column" in " ".join(summary.split())


@pytest.mark.parametrize("edge", ["a <-> b", "a -- b"])
def test_the_baseline_keeps_the_covariances_of_the_predictors(edge):
    # As lavaan prints for sem("m ~ a + b; y ~ m"), and with "a ~~ b" written out.
    model = fit_s(f"a -> m <- b; m -> y; {edge}")
    for options, expected in (({}, [0.869, 0.672]), ({"baseline": "independence"}, [0.977, 0.93])):
        indices = fit_indices(model, **options)
        assert [indices["cfi"], indices["tli"]] == pytest.approx(expected, abs=5e-4)
    assert "0.869, 0.672 (baseline: keeps the covariances of 2 predictors)" in str(model.summary())
    with pytest.raises(ValueError, match='baseline must be "predictors" or "independence"'):
        fit_indices(model, baseline="null")


@pytest.mark.parametrize(
    "graph", ["a -> m <- b; m -> y", "a -- b -> m -> y", "a -> m <- b; a <-> b <-> y"]
)
def test_without_joined_predictors_the_baseline_is_independence(graph):
    model = fit_s(graph)
    assert fit_indices(model) == fit_indices(model, baseline="independence")
    assert "(baseline: independence)" in str(model.summary())


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("blank", [[], [3], [0, 1]])
def test_the_baseline_is_the_fit_of_the_predictors_edges(blank, centered):
    among = "0 <-> 1 <-> 2; 3; 4"
    graph = f"{among}; 0 -> 3; 1 -> 3; 2 -> 3 -> 4"
    X = make_ancestral_data(graph + "; 0 -> 4", 100, random_state=0) + 0.2
    for k, column in enumerate(blank):
        X[k::4, column] = np.nan
    options = {"missing": "em", "assume_centered": centered}
    model, baseline = (AncestralGraphCovariance(g, **options).fit(X) for g in (graph, among))
    ratio, of_baseline = model.deviance_ / model.df_, baseline.deviance_ / baseline.df_
    assert fit_indices(model)["tli"] == pytest.approx((of_baseline - ratio) / (of_baseline - 1))


def test_predictors_that_the_graph_keeps_apart_are_named():
    model = fit_s("a -> m <- b; m -> y")
    for table in (parameter_table(model), total_effects(model), path_effects(model, "a", "y")):
        assert (
            "'a' and 'b' are independent, but in the sample they correlate 0.80" in table.notes[0]
        )
    assert "Add a <-> b." in " ".join(str(model.summary()).split())


@pytest.mark.parametrize(
    ("rest", "edge"),
    [
        ("a <- y -> b", "a <-> b"),
        ("b -> y -> a", "b -> a"),
        ("a -- y", "a -- b"),
        ("b -- y -> a", "b -> a"),
    ],
)
def test_the_edge_to_add_is_allowed_and_ends_the_note(rest, edge):
    model = fit_s(f"a -> m <- b; {rest}")
    assert parameter_table(model).notes[0].endswith(f"Add {edge}.")
    assert is_ancestral(model.graph_.with_edges(edge))
    assert not parameter_table(fit_s(model.graph_.with_edges(edge))).notes


def test_mediators_whose_errors_correlate_are_named_by_the_standardized_bootstrap_too():
    X = make_ancestral_data("0 -> {1 2} -> 3; 1 <-> 2", 400, random_state=1)
    model = AncestralGraphCovariance("0 -> {1 2} -> 3").fit(X)
    (note,) = parameter_table(model).notes
    assert note.endswith("Add 1 <-> 2.")
    assert note in bootstrap(model, X, standardized=True, n_resamples=2).notes


def test_predictors_that_are_independent_get_no_note():
    X = np.random.default_rng(0).normal(size=(60, 21))
    graph = MixedGraph(directed=[(k, 20) for k in range(20)])
    assert not parameter_table(AncestralGraphCovariance(graph).fit(X)).notes


def test_modification_indices_have_the_caveats_of_a_search():
    search = AncestralGraphSearch().fit(make_ancestral_data("0 -> 1 -> 2", 200, random_state=0))
    notes = modification_indices(search).notes
    assert notes[-2:] == parameter_table(search).notes and "A search chose" in notes[-2]
