"""What the search finds, against enumeration and against the graph behind the data."""

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import is_markov_equivalent, is_maximal, mag_to_pag
from tests.search.exhaustive import (
    constraints_that_it_meets,
    criterion,
    four_columns,
    mag_classes,
    obeys,
    optimum,
    undirected_classes,
)


def test_the_enumeration_is_whole():
    assert (len(mag_classes()), sum(map(len, mag_classes()))) == (248, 2492)


# In the last four the optimum has an edge that barely pays, which pruning tends to drop.
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 48, 64, 65, 147])
def test_four_variables_reach_the_optimum(seed):
    X = four_columns(seed)
    search = AncestralGraphSearch(penalty=1).fit(X)
    assert search.bic() == pytest.approx(optimum(mag_classes(), X), abs=2e-3)
    assert is_maximal(search.graph_)


@pytest.mark.parametrize("penalty", [0.2, 5])
def test_the_penalty_multiplies_the_price_of_a_parameter(penalty):
    X = four_columns(7)
    search = AncestralGraphSearch(penalty=penalty).fit(X)
    best = optimum(mag_classes(), X, penalty)
    assert criterion(search.graph_, X, penalty) == pytest.approx(best, abs=2e-3)
    assert search.path_["criterion"][-1] == pytest.approx(best, abs=2e-3)


# In the last four the constraints bar every path of small steps to the optimum.
@pytest.mark.parametrize("seed", [*range(10), 215, 412, 485, 533])
def test_four_variables_reach_the_optimum_under_constraints(seed):
    rng, X = np.random.default_rng(seed), four_columns(seed)
    graphs = mag_classes()[rng.integers(248)]
    constraints = constraints_that_it_meets(graphs[rng.integers(len(graphs))], rng)
    search = AncestralGraphSearch(penalty=1, **constraints).fit(X)
    assert obeys(search.graph_, **constraints) and is_maximal(search.graph_)
    assert search.bic() == pytest.approx(optimum(mag_classes(), X, **constraints), abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_four_variables_reach_the_undirected_optimum(seed):
    X = four_columns(seed)
    constraints = [
        {},
        {"max_degree": 2},
        {"required_edges": [(0, "--", 1)], "forbidden_edges": [(2, "--", 1)]},
    ][seed % 3]
    search = AncestralGraphSearch(penalty=1, undirected=True, **constraints).fit(X)
    assert {kind for _, kind, _ in search.graph_.edges} == {"--"}
    assert obeys(search.graph_, **constraints)
    assert search.bic() == pytest.approx(optimum(undirected_classes(), X, **constraints), abs=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        "0 -> 1 <-> 2 <- 3",
        "0 <-> 1 <-> 2 <-> 3 <-> 4 <-> 0",
        "0 -- 1 -- 2 -- 3 -- 4 -- 0",
        # Only a discriminating path tells that 2 is a collider.
        "0 -> 1 <-> 2 <-> 3; 1 -> 3",
        # A dense graph with an inducing path.
        "0 <-> 1 <-> 2 <-> 3 <-> 0; 1 -> 3; 2 -> 0; 4 -> 1",
    ],
)
def test_an_exact_covariance_gives_back_its_class(text):
    graph = MixedGraph.from_string(text)
    _, covariance = make_ancestral_data(graph, 1, return_covariance=True, random_state=0)
    search = AncestralGraphSearch(undirected="--" in text)
    search.fit_covariance(covariance, 10**6)
    assert is_markov_equivalent(search.graph_, graph)
    assert search.pag_ == mag_to_pag(graph)
    # No bidirected edge is there that the class could do without.
    assert len(search.graph_.bidirected.edges) == str(search.pag_).count("<->")


@pytest.mark.parametrize("seed", range(2))
def test_ten_variables_do_as_well_as_the_true_graph(seed):
    graph = make_ancestral_graph(10, random_state=seed)
    X = make_ancestral_data(graph, 5000, random_state=seed)
    search = AncestralGraphSearch(penalty=1).fit(X)
    assert search.bic() < AncestralGraphCovariance(graph).fit(X).bic() + 2e-3


def test_every_seed_finds_one_class_of_a_real_table():
    X = load_diabetes().data[:, :6]
    assert len({AncestralGraphSearch(random_state=seed).fit(X).pag_ for seed in range(4)}) == 1


def test_classes_that_only_a_discriminating_path_tells_apart_are_both_met():
    X = load_breast_cancer().data[:, :10][:, np.random.default_rng(10_000).permutation(10)[:5]]
    search = AncestralGraphSearch().fit(X)
    # The least BIC of all 24,259 classes, by benchmarks/search_optimum.py.
    assert search.bic() == pytest.approx(3454.0355, abs=1e-3)
    assert search.alternatives()["delta"][1] == pytest.approx(0.006, abs=1e-3)


WIDE = make_ancestral_data(make_ancestral_graph(24, random_state=3), 400, random_state=0)
GAPPY = np.where(np.random.default_rng(0).random((178, 6)) < 0.1, np.nan, load_wine().data[:, :6])


@pytest.mark.parametrize(
    ("X", "options"),
    [
        (load_diabetes().data, {}),
        (load_diabetes().data, {"undirected": True}),
        (WIDE, {}),
        (GAPPY, {"missing": "em"}),
    ],
)
def test_a_higher_effort_continues_the_run_of_a_lower_one(X, options):
    before = []
    for effort in 0.01, 0.06, 0.15:
        path = AncestralGraphSearch(effort=effort, **options).fit(X).path_
        steps = [step for step in path if step["move"] != "equivalent"]
        assert steps[: len(before)] == before
        before = steps


def test_windows_keep_the_constraints_and_gain_on_the_descent():
    graph = make_ancestral_graph(44, bidirected_fraction=0.4, random_state=1)
    X = make_ancestral_data(graph, 3000, random_state=0)
    constraints = {"required_edges": list(graph.edges[::10]), "max_degree": 8}
    short, long = (AncestralGraphSearch(effort=e, **constraints).fit(X) for e in (0.01, 0.06))
    assert obeys(long.graph_, **constraints) and is_maximal(long.graph_)
    assert long.path_["criterion"][-1] < short.path_["criterion"][-1] - 10


def test_a_hidden_cause_is_found_among_forty_variables():
    dag = make_ancestral_graph(40, mean_degree=2, bidirected_fraction=0, random_state=0)
    graph = dag.with_edges("40 -> 41 <-> 42 <- 43; 41 -> 0; 42 -> 1")
    graph = MixedGraph._from_edges(range(44), graph.edges)
    _, covariance = make_ancestral_data(graph, 1, return_covariance=True, random_state=0)
    assert AncestralGraphSearch().fit_covariance(covariance, 10**5).pag_ == mag_to_pag(graph)


def test_symmetric_data_do_not_end_on_a_saddle():
    covariance = np.eye(4) + 0.9 * (np.eye(4, k=2) + np.eye(4, k=-2))
    search = AncestralGraphSearch(effort=0.2).fit_covariance(covariance, 100)
    assert is_markov_equivalent(search.graph_, MixedGraph.from_string("0 -> 2; 1 -> 3"))
