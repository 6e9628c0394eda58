from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.graph import implied_independencies, is_ancestral
from skmag.graph._ancestral import structural_fault
from skmag.inference import fit_indices, local_tests, modification_indices, parameter_table
from tests.inference import helpers
from tests.inference.helpers import ALL_KINDS, LAVAAN, edges_of, lavaan_row


def is_bow_free(graph):
    return structural_fault(graph) is None


def test_the_first_modification_of_the_moth_graph_joins_wind_and_moth():
    assert edges_of(modification_indices(helpers.fit_moth()))[0] == ("wind", "->", "moth")


def test_modification_indices_agree_with_lavaan():
    table = modification_indices(helpers.fit_lavaan())
    pairs = [(lavaan_row(table, *row[:3]), row[3:]) for row in LAVAAN["modifications"]]
    ours, theirs = zip(*(([r["statistic"], r["expected_change"]], t) for r, t in pairs if r))
    assert len(ours) == len(table) > 10
    assert_allclose(ours, theirs, 1e-4, 1e-5)


def test_modification_indices_are_the_numerical_score_tests():
    model = helpers.fit_all_kinds()
    fitted, table = parameter_table(model), modification_indices(model)
    sample, values = np.cov(helpers.rows().T, bias=True), np.append(fitted["estimate"], 0)
    assert set(table["kind"]) == {"->", "<->", "--"}
    for edge, row in zip(edges_of(table), table):
        edges, at = [*edges_of(fitted), edge], values.copy()
        if edge[1:] in (("->", 8), ("<->", 8)):
            # An arrowhead takes node 8 out of the undirected part.
            k = edges.index((8, "precision", 8))
            edges[k], at[k] = (8, "variance", 8), 1 / at[k]
        last = np.eye(len(at))[-1]
        up, down = (
            helpers.log_likelihood(helpers.matrices(edges, at + h * last)[0], sample, 300)
            for h in (1e-5, -1e-5)
        )
        score = (up - down) / 2e-5
        change = np.linalg.inv(helpers.numerical_information(edges, at, 300))[-1, -1] * score
        assert_allclose([row["expected_change"], row["statistic"]], [change, change * score], 1e-4)
    assert_allclose(table["p_value"], stats.chi2.sf(table["statistic"], 1))
    assert (np.diff(table["statistic"]) <= 0).all()


@pytest.mark.parametrize("seed", range(7))
def test_the_candidates_are_all_edges_that_keep_the_graph_ancestral(seed):
    graph = make_ancestral_graph(8, undirected_fraction=0.3, mean_degree=2.3, random_state=seed)
    graph, allowed = (
        (graph, is_ancestral) if seed else (ALL_KINDS.with_edges("4 <-> 7"), is_bow_free)
    )
    X = make_ancestral_data(graph, 100, random_state=seed)
    table = modification_indices(helpers.quiet_fit(graph, X, require_ancestral=False))
    joined = {frozenset(edge[::2]) for edge in graph.edges}
    assert sorted(edges_of(table)) == sorted(
        (a, kind, b)
        for a, b in permutations(graph.nodes, 2)
        for kind in (["->", "<->", "--"] if a < b else ["->"])
        if {a, b} not in joined and allowed(graph.with_edges(f"{a} {kind} {b}"))
    )


def test_equivalent_edges_tie_and_nodes_narrow_the_list():
    model = helpers.fit_f("a; b; c; d")
    table = modification_indices(model)
    assert edges_of(table)[:4] == [
        ("c", "->", "d"),
        ("d", "->", "c"),
        ("c", "<->", "d"),
        ("c", "--", "d"),
    ]
    assert set(table["statistic"][:4]) == {table["statistic"][0]}
    assert table["statistic"][0] == pytest.approx(100 * 0.6**2)
    narrowed = modification_indices(model, nodes="a")
    assert edges_of(narrowed) == [edge for edge in edges_of(table) if "a" in edge]
    with pytest.raises(ValueError, match="'e' is not a node"):
        modification_indices(model, nodes=["e"])


@pytest.mark.parametrize("centered", [False, True])
def test_local_tests_are_the_t_tests_of_regressions(centered):
    X = helpers.rows()[:40]
    table = local_tests(AncestralGraphCovariance(ALL_KINDS, assume_centered=centered).fit(X))
    claims = {(row["source"], row["target"], frozenset(row["given"])) for row in table}
    assert claims == set(implied_independencies(ALL_KINDS))
    running = 0
    for place, row in enumerate(table):
        design = np.c_[X[:, [row["source"], *row["given"]]], np.ones((40, 1 - centered))]
        slopes, [squares], rank, _ = np.linalg.lstsq(design, X[:, row["target"]], rcond=None)
        t = slopes[0] / np.sqrt(squares / (40 - rank) * np.linalg.inv(design.T @ design)[0, 0])
        p_value = 2 * stats.t.sf(abs(t), 40 - rank)
        running = min(1, max(running, (len(table) - place) * p_value))
        assert_allclose([row["t"], row["p_value"], row["p_holm"]], [t, p_value, running])
    assert (np.diff(table["p_value"]) >= 0).all()


def test_holm_on_the_moths():
    worst = local_tests(helpers.fit_moth())[0]
    assert (worst["source"], worst["target"], worst["given"]) == ("moth", "wind", ("cloud",))
    assert worst["p_holm"] == pytest.approx(5 * worst["p_value"])


def test_local_tests_say_what_they_leave_out():
    X = np.random.default_rng(0).normal(size=(50, 4))
    table = local_tests(helpers.quiet_fit("0 <-> 1 <-> 2 <-> 3; 1 -> 3; 2 -> 0", X))
    assert not len(table) and "not maximal" in table.notes[0]
    table = local_tests(AncestralGraphCovariance("0 -> 1 -> 2; 3").fit(X[:3]))
    assert list(np.isnan(table["p_holm"])) == [False] * 3 + [True]
    assert table[-1]["given"] == (1,) and "1 row(s) have no test" in table.notes[0]


@pytest.mark.filterwarnings("error")
def test_a_constant_column_has_no_srmr_and_no_local_test():
    rows = np.random.default_rng(0).standard_normal((30, 3)) * [1, 1, 0] + 0.1
    model = AncestralGraphCovariance("0 -> 2 -> 1", reg_covar=1e-3).fit(rows)
    assert np.isnan(fit_indices(model)["srmr"])
    assert "SRMR" not in str(model.summary())
    assert np.isnan(local_tests(model)["p_value"]).tolist() == [True]
