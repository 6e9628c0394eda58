"""How sure a search is: its rivals against enumeration, and the stability of its effects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skmag import AncestralGraphCovariance, AncestralGraphEnsemble, AncestralGraphSearch
from skmag._data._resample import resample
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import mag_to_pag
from skmag.inference import compare_graphs, total_effects
from tests.search.exhaustive import criterion, four_columns, mag_classes, obeys

Y = pd.DataFrame(
    make_ancestral_data("0 -> 2 <- 1; 2 -> 3", 120, weight_range=(0.45, 0.6), random_state=0),
    columns=list("abcd"),
)


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_the_alternatives_are_the_next_best_of_all_classes(seed):
    X = four_columns(seed)
    search = AncestralGraphSearch().fit(X)
    table = search.alternatives()
    assert table.columns == ("pag", "graph", "delta")
    assert (table[0]["pag"], table[0]["graph"]) == (search.pag_, search.graph_)
    assert len(set(table["pag"])) == len(table) > 1
    assert [mag_to_pag(graph) for graph in table["graph"]] == list(table["pag"])
    ranked = np.sort([criterion(graphs[0], X) for graphs in mag_classes()])
    close = ranked[ranked < ranked[0] + 4][:10]
    assert_allclose(table["delta"][: len(close)], close - close[0], atol=0.01)


@pytest.mark.parametrize("options", [{}, {"undirected": True}, {"max_degree": 3}])
def test_the_rivals_of_a_wider_table_have_their_own_criteria(options):
    X = make_ancestral_data(make_ancestral_graph(20, random_state=0), 200, random_state=0)
    table = AncestralGraphSearch(penalty=1, effort=0.06, **options).fit(X).alternatives()
    criteria = np.array([criterion(graph, X) for graph in table["graph"]])
    assert len(set(table["pag"])) == len(table) > 3 and (np.diff(table["delta"]) >= 0).all()
    assert_allclose(table["delta"], criteria - criteria[0], atol=0.01)
    assert all(obeys(graph, max_degree=options.get("max_degree", 99)) for graph in table["graph"])


def test_the_graphs_go_straight_into_a_comparison_and_an_ensemble():
    search = pickle.loads(pickle.dumps(AncestralGraphSearch().fit(Y)))
    table = search.alternatives()
    assert_allclose(
        np.sort(compare_graphs(table["graph"], Y)["bic"]), search.bic() + table["delta"]
    )
    assert np.isfinite(AncestralGraphEnsemble(table["graph"]).fit(Y).score(Y))


def test_the_summary_names_the_marks_of_a_close_rival():
    def said(r, n):
        S = [[1, 0.5, r], [0.5, 1, 0.45], [r, 0.45, 1]]
        return " ".join(str(AncestralGraphSearch().fit_covariance(S, n).summary()).split())

    assert "It has 0 o-o 1; 1 o-o 2 in place of 0 o-> 1; 2 o-> 1." in said(0.12, 100)
    assert "It also has 0 o-o 2." in said(0.38, 100)
    assert "It lacks 2 o-o 0." in said(0.41, 100)
    assert "rival" not in said(0.225, 1000)


def test_a_search_with_no_rivals_kept_says_so():
    with pytest.raises(NotFittedError):
        AncestralGraphSearch().alternatives()
    search = AncestralGraphSearch().fit(Y)
    del search._rivals
    assert len(search.alternatives()) == 1 and "Fit it again" in str(search.alternatives())
    assert "rival" not in str(search.summary())


@pytest.mark.parametrize("groups", [None, np.arange(120) // 4])
def test_stability_counts_the_searches_that_identify_an_effect_with_its_sign(groups):
    search = AncestralGraphSearch(effort=0.1).fit(Y)
    table, counts = total_effects(search, Y, 8, groups=groups, random_state=3), 0
    effects = list(zip(table["source"], table["target"], table["estimate"] > 0))
    for number in range(8):
        rng = np.random.default_rng([3, number])
        rows, weights = resample(np.arange(120), np.ones(120), rng, groups)
        other = total_effects(
            AncestralGraphSearch(effort=0.1).fit(Y.iloc[rows.repeat(weights.astype(int))])
        )
        found = {(x["source"], x["target"], x["estimate"] > 0) for x in other if x["identified"]}
        counts += np.array([effect in found for effect in effects])
    assert_array_equal(table["stability"], counts / 8)
    assert 0 < table["stability"].max() < 1
    assert_array_equal(table["estimate"], total_effects(search)["estimate"])


def test_without_the_rows_the_effects_say_how_to_check():
    search = AncestralGraphSearch(effort=0.1).fit(Y)
    assert "total_effects(search, X)" in total_effects(search).notes[-1]
    assert "one graph that the search" not in str(total_effects(make_pipeline(search), Y, 1))
    with pytest.raises(ValueError, match="Pass the AncestralGraphSearch itself"):
        total_effects(AncestralGraphCovariance(search.graph_).fit(Y), Y)
    with pytest.raises(ValueError, match="Pass the rows that the search was fitted to"):
        total_effects(search, Y[1:])
    with pytest.raises(ValueError, match="Pass X too"):
        total_effects(search, groups=np.arange(120))
    with pytest.raises(ValueError, match="n_resamples must be"):
        total_effects(search, Y, 0)
    empty = AncestralGraphSearch(undirected=True, effort=0.1).fit(Y)
    assert len(total_effects(empty, Y, 1)["stability"]) == 0


def test_the_groups_of_a_fit_are_resampled_whole():
    # Each row comes five times, so single rows would overstate what the sample knows.
    X, groups = Y[:40].loc[np.arange(40).repeat(5)].to_numpy(), np.arange(200) // 5
    with pytest.warns(UserWarning, match="groups has no effect on the graph"):
        search = AncestralGraphSearch(effort=0.1).fit(X, groups=groups)
    plain = AncestralGraphSearch(effort=0.1).fit(X)
    table = search.edge_frequencies(X, n_resamples=6)
    assert "of whole groups" in table.notes[0]
    assert str(table) == str(plain.edge_frequencies(X, n_resamples=6, groups=groups))
    assert str(table[:]["frequency"]) != str(plain.edge_frequencies(X, n_resamples=6)["frequency"])
    with pytest.raises(ValueError, match="Pass the same groups here"):
        search.edge_frequencies(X[::-1], n_resamples=1)
    assert len(search.edge_frequencies(X[::-1], n_resamples=1, groups=groups[::-1]))
    assert search.get_metadata_routing().fit.requests["groups"] is False
    assert "whole groups" not in str(search.fit(X).edge_frequencies(X, n_resamples=1))
