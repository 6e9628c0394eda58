"""The graph objects of other packages, followed through to a fit and into storage."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphSearch,
    MixedGraph,
)
from skmag.datasets import make_ancestral_data
from skmag.graph import latent_projection
from skmag.inference import compare_graphs, total_effects
from skmag.io import format_graph
from tests.graph.test_networkx import PDAG, marked

G = MixedGraph.from_string
EXPECTED = G("a -> b <-> c <- d")
X = pd.DataFrame(
    np.asarray(make_ancestral_data("0 -> 1 <-> 2 <- 3", 200, random_state=0)), columns=list("abcd")
)


def instrument():
    source = nx.DiGraph(["ab", "bc", "ub", "uc"])
    source.add_node("u", roles={"latents"})
    return source


def test_a_mag_as_pgmpy_holds_it_is_fitted_with_its_marks():
    model = AncestralGraphCovariance(marked("a->b", "b>>c", "d->c")).fit(X)
    assert model.graph_ == EXPECTED
    assert model.deviance_ == AncestralGraphCovariance(EXPECTED).fit(X).deviance_


@pytest.mark.filterwarnings("ignore:.*deprecated")
def test_our_own_dot_through_pydot():
    pydot = pytest.importorskip("pydot")
    pytest.importorskip("networkx", "3.5", reason="Older releases cannot read pydot 4.")
    (drawing,) = pydot.graph_from_dot_data(format_graph(EXPECTED, "dot"))
    assert AncestralGraphCovariance(nx.nx_pydot.from_pydot(drawing)).fit(X).graph_ == EXPECTED
    with pytest.raises(ValueError, match=r"parse_graph\(graph.to_string\(\)\)"):
        AncestralGraphCovariance(drawing).fit(X)


def test_the_remedy_for_a_confounded_arrow_gives_the_effect():
    rows = X[list("abc")]
    with pytest.warns(UserWarning, match="confounding: b -> c.*require_ancestral=False"):
        AncestralGraphCovariance(instrument()).fit(rows)
    model = AncestralGraphCovariance(instrument(), require_ancestral=False)
    assert model.fit(rows).coef_[2, 1] == pytest.approx(X.a.cov(X.c) / X.a.cov(X.b), abs=1e-4)
    bow = G("a -> b -> c; b <-> c")
    assert list(compare_graphs([instrument()], rows, estimator=model)["graph"]) == [bow]
    for named in ((), "u"):
        assert latent_projection(instrument(), named, ancestral=False) == bow
    assert latent_projection(instrument(), "a") == G("b -> c")


def test_a_fit_keeps_what_a_cpdag_leaves_open():
    model = AncestralGraphCovariance(PDAG(["ac", "bc", "ad", "da"])).fit(X)
    assert model.df_ == 3
    assert not total_effects(model)["identified"][0]
    with pytest.raises(ValueError, match="as in a CPDAG"):
        AncestralGraphCovariance(nx.DiGraph(["ac", "bc", "ad", "da"])).fit(X)


@pytest.mark.parametrize("key", ["name", "label"])
def test_numbered_nodes_that_carry_names_go_by_name(key):
    source = nx.DiGraph([(0, 1), (2, 3)])
    nx.set_node_attributes(source, dict(enumerate("dcab")), key)
    model = AncestralGraphCovariance(source)
    assert model.fit(X).graph_ == G("d -> c; a -> b")
    assert list(compare_graphs([source], X)["graph"]) == [model.graph_]
    for other in (X.to_numpy(), X.add_prefix("x")):
        assert model.fit(other).graph_ == G("0 -> 1; 2 -> 3")


@pytest.mark.parametrize(
    "make",
    [
        AncestralGraphCovariance,
        lambda view: AncestralGraphEnvelope(view, random_state=0),
        lambda view: AncestralGraphEnsemble([view]),
        lambda view: AncestralGraphSearch(required_edges=view, random_state=0),
    ],
)
def test_a_model_of_a_view_can_be_pickled(make):
    view = nx.DiGraph(["ab", "dc", "ce"]).subgraph("abcd")
    model = make(view).fit(X)
    loaded = pickle.loads(pickle.dumps(model))
    assert np.array_equal(loaded.covariance_, model.covariance_)
    assert loaded.fit(X).covariance_ == pytest.approx(model.covariance_)
    assert any(value is view or value == [view] for value in model.get_params().values())


def test_skops_stores_a_model_with_several_maxima():
    skops = pytest.importorskip("skops.io")
    # The likelihood of these rows has two maxima.
    rows = np.array(
        [
            [188, 22, -46, 77, -103, 74, 83, 101],
            [234, -5, 6, 182, -193, 278, 62, -68],
            [497, -326, 266, -3, 93, 558, -224, 75],
            [55, -216, 116, -30, 131, 195, -311, -239],
        ]
    ).T
    model = AncestralGraphCovariance("0 -> 1 <-> 2 <- 3", assume_centered=True).fit(rows)
    stored = skops.dumps(model)
    loaded = skops.loads(stored, trusted=skops.get_untrusted_types(data=stored))
    assert list(loaded.local_maxima_) == list(model.local_maxima_) == [frozenset({1, 2})]
    assert str(loaded.summary()) == str(model.summary())


def test_the_code_advised_for_a_sem_of_pgmpy_gives_its_graph():
    parts = {"graph": nx.DiGraph(["ab", "dc"]), "err_graph": nx.Graph(["bc"])}
    sem = type("SEMGraph", (), {"__module__": "pgmpy.models.SEM", **parts})()
    with pytest.raises(ValueError, match="Pass MixedGraph") as error:
        format_graph(sem, "skmag")
    code = str(error.value).partition("Pass ")[2].partition(", if")[0]
    found = eval(code, {"MixedGraph": MixedGraph, "graph": sem})
    assert found == MixedGraph.from_string("a -> b <-> c <- d")
