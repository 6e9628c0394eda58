from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import PAG, AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data
from skmag.inference import _paths, path_effects, total_effects
from tests.inference import helpers

FIGURES = ["estimate", "std_error"]


def test_the_paths_are_those_of_networkx_with_their_products():
    arrows = [pair for pair in combinations(range(7), 2) if sum(pair) % 4]
    graph = MixedGraph(range(7), directed=arrows)
    model = AncestralGraphCovariance(graph).fit(make_ancestral_data(graph, 50, random_state=0))
    paths = sorted(nx.all_simple_paths(nx.DiGraph(arrows), 0, 6), key=lambda p: (len(p), p))
    products = [np.prod([model.coef_[b, a] for a, b in pairwise(path)]) for path in paths]
    table = path_effects(model, 0, 6)
    assert table["path"][:-3].tolist() == [" -> ".join(map(str, path)) for path in paths]
    assert_allclose(table["estimate"], [*products, products[0], sum(products[1:]), sum(products)])


@pytest.mark.parametrize("standardized", [False, True])
def test_the_total_is_that_of_total_effects(standardized):
    for model in (helpers.fit_all_kinds(), helpers.fit_lavaan()):
        for row in total_effects(model, standardized=standardized):
            total = path_effects(model, row["source"], row["target"], standardized=standardized)[-1]
            assert_allclose([total[name] for name in FIGURES], [row[name] for name in FIGURES])


def test_a_zero_coefficient_leaves_the_error_of_its_product():
    S = [[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]]
    row = path_effects(AncestralGraphCovariance("0 -> 1 -> 2").fit_covariance(S, 100), 0, 2)[0]
    assert [row[name] for name in FIGURES] == pytest.approx([0, 0.05])


def test_too_many_paths_leave_the_sums():
    graph = MixedGraph(directed=combinations(range(40), 2))
    X = np.random.default_rng(0).normal(size=(100, 40))
    table = path_effects(AncestralGraphCovariance(graph).fit(X), 0, 39)
    assert table["path"].tolist() == ["direct", "indirect", "total"]
    assert "more than 1,000 paths" in table.notes[0]
    assert table[-1]["estimate"] == pytest.approx(np.polyfit(X[:, 0], X[:, 39], 1)[0])


def test_no_path_and_no_such_node():
    model = helpers.fit_f()
    table = path_effects(model, "b", "a")
    assert table["estimate"].tolist() == table["std_error"].tolist() == [0, 0, 0]
    assert table.notes == ("No directed path leads from 'b' to 'a'.",)
    with pytest.raises(ValueError, match="both 'a'"):
        path_effects(model, "a", "a")
    with pytest.raises(ValueError, match="'A'"):
        path_effects(model, "A", "b")


def test_without_a_maximum_there_are_no_errors():
    shrunk = path_effects(helpers.fit_f(shrinkage=0.2), "a", "b")
    assert shrunk["estimate"][0] > 0 and np.isnan(shrunk["std_error"]).all()
    assert np.isnan(path_effects(helpers.unconverged(), 0, 7)["estimate"]).all()


@pytest.mark.parametrize("graph", ["a o-> b -> c -> d", PAG.from_string("a -> b -> c -> d")])
def test_a_pag_says_whether_it_identifies_the_total(graph):
    model = AncestralGraphCovariance(graph, feature_names=list("dcba"))
    model.fit_covariance(helpers.F, 100)
    assert "Do not read these effects as causal" in path_effects(model, "a", "d").notes[-1]
    assert "identifies the total effect" in path_effects(model, "b", "d").notes[-1]
    assert "identifies" not in str(path_effects(model, "d", "b"))


@pytest.mark.parametrize(("n_mediators", "n_rows"), [(3, 6), (4, 3)])
def test_the_limit_on_paths_is_inclusive(monkeypatch, n_mediators, n_rows):
    monkeypatch.setattr(_paths, "_MAX_PATHS", 3)
    mediators = " ".join(map(str, range(2, 2 + n_mediators)))
    model = AncestralGraphCovariance(f"0 -> {{{mediators}}} -> 1")
    assert len(path_effects(model.fit(helpers.rows()[:, : 2 + n_mediators]), 0, 1)) == n_rows
