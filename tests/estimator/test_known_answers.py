"""Published figures, closed forms, and the frozen answers of R's ggm."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import PAG, AncestralGraphCovariance, MixedGraph
from skmag.datasets import load_moth
from skmag.graph import to_maximal
from tests.cases import REFERENCE, F, G, correlations, fit_matrix, reference_problem

each_solver = pytest.mark.parametrize("solver", ["auto", "icf"])
each_reference = pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["id"])


def six_digits(expected):
    return pytest.approx(expected, abs=1e-6)


@each_solver
def test_the_papers_moths(solver, each_kernel):
    moth = load_moth()
    wind, rain, cloud, high, catch = range(5)
    model = fit_matrix(moth.graph, moth.covariance, 72, moth.feature_names, solver=solver)
    assert (model.deviance_, model.df_, model.p_value_) == six_digits((10.219063, 5, 0.069261))
    assert model.coef_[[cloud, catch], [rain, cloud]] == six_digits([-0.471242, -0.378216])
    omega, lambda_ = model.residual_covariance_, model.undirected_precision_
    assert omega.diagonal() == six_digits([0, 0, 0.779102, 0.999741, 0.863168])
    assert omega[high, [cloud, catch]] == six_digits([-0.016173, 0.227072])
    assert lambda_[wind] == six_digits([1.002506, -0.050125, 0, 0, 0])

    larger = moth.graph.with_edges("wind -> moth")
    model = fit_matrix(larger, moth.covariance, 72, moth.feature_names, solver=solver)
    assert (model.deviance_, model.df_, model.p_value_) == six_digits((2.005468, 4, 0.734753))


@pytest.mark.parametrize("p", [10, 20, 50, 100])
def test_the_papers_mean_number_of_sweeps(p):
    ring = nx.cycle_graph(p)
    root = np.linalg.cholesky(np.eye(p) + 0.3 * nx.to_numpy_array(ring))
    model = AncestralGraphCovariance(MixedGraph(bidirected=ring), solver="icf")
    rng = np.random.default_rng(p)
    sweeps = [model.fit(rng.standard_normal((p + 30, p)) @ root.T).n_iter_ for _ in range(100)]
    assert 7.0 <= np.mean(sweeps) <= 7.6


@each_solver
def test_a_bidirected_edge_between_two_regressions(solver, each_kernel):
    model = fit_matrix(G, solver=solver, assume_centered=True)
    assert (model.deviance_, model.df_) == six_digits((9.530278, 3))
    assert model.coef_[[1, 2], [0, 3]] == six_digits([0.425468, 0.594801])
    assert model.residual_covariance_[1, 2] == six_digits(0.263493)
    assert (model.log_likelihood_, model.bic()) == six_digits((-523.498691, 1079.233573))
    assert model.aic() == six_digits(2 * 523.498691 + 2 * 7)
    assert fit_matrix(G).bic() == six_digits(1079.233573 + 4 * np.log(100))


@pytest.mark.parametrize(
    "graph",
    [
        "a <-> b <-> c <- d",
        "a -> b <-> c <-> d",
        "a <-> b <-> c <-> d",
        "a o-> b <-> c <-o d",
        PAG.from_string("a o-> b <-> c <-o d"),
    ],
)
def test_equivalent_graphs_fit_alike(graph):
    model = fit_matrix(graph)
    assert model.deviance_ == six_digits(9.530278)
    assert type(model.graph_) is MixedGraph


def test_another_order_of_columns():
    order = np.ix_([1, 0, 2, 3], [1, 0, 2, 3])
    model = fit_matrix(G, F[order], names=list("bacd"))
    assert_allclose(model.covariance_, fit_matrix(G).covariance_[order], atol=1e-12)
    assert model.coef_[0, 1] == six_digits(0.425468)


@pytest.mark.parametrize("scale", [[1e-4] * 4, [1e6] * 4, [1e-5, 1, 1, 1e5]])
def test_other_units(scale):
    units = np.outer(scale, scale)
    model, plain = fit_matrix(G, F * units), fit_matrix(G)
    assert model.deviance_ == six_digits(9.530278)
    assert_allclose(model.covariance_ / units, plain.covariance_, atol=1e-12)
    assert_allclose(model.precision_ * units, plain.precision_, atol=1e-12)


@each_solver
def test_an_undirected_cycle(solver, each_kernel):
    model = fit_matrix("a -- b -- c -- d -- a", solver=solver)
    assert model.covariance_[[0, 1], [2, 3]] == six_digits([0.235828, 0.265131])
    assert (model.deviance_, model.df_) == six_digits((6.079618, 2))


def test_a_bidirected_chain(each_kernel):
    model = fit_matrix("a <-> b <-> c", 0.8 + 0.2 * np.eye(3), names=list("abc"))
    assert model.covariance_[1] == six_digits([4 / 9, 0.683951, 4 / 9])


def test_three_rows_fit_a_chain_and_no_more(each_kernel):
    X = np.array([[1, 2, 4], [2, 1, 5], [0, 3, 1], [2, 2, 7]]).T
    model = AncestralGraphCovariance("a -> b -> c -> d", feature_names=list("abcd")).fit(X)
    assert_allclose(model.coef_.diagonal(-1), [8 / 7, -4 / 13, -5 / 14])
    assert np.isnan([model.deviance_, model.p_value_]).all()
    with pytest.raises(ValueError, match=r"no maximum in the regression of column 'd'.*too few"):
        model.set_params(graph="a -> b -> c -> d; a -> d").fit(X)


def test_a_graph_that_is_not_maximal_is_fitted_as_drawn():
    graph = MixedGraph.from_string("a <-> b <-> c <-> d; b -> d; c -> a")
    with pytest.warns(UserWarning, match="not maximal: 'a' and 'd'"):
        model = fit_matrix(graph)
    assert (model.df_, model.graph_, model.residual_covariance_[0, 3]) == (1, graph, 0)
    assert model.deviance_ == six_digits(0.057451)  # ggm's
    assert_allclose(fit_matrix(to_maximal(graph)).covariance_, F, atol=1e-5)


def test_a_bow_free_graph_gives_the_instrumental_variable_estimate(each_kernel):
    # With as many parameters as moments, the slope of c on b is cov(c, e) / cov(b, e) for the
    # residual e of b on a, which is the partial regression coefficient.
    graph, S = "a -> b -> c; a <-> c", F[:3, :3]
    model = fit_matrix(graph, S, names=list("abc"), require_ancestral=False)
    assert_allclose(model.covariance_, S, atol=1e-6)
    assert model.coef_[2, 1] == six_digits((0.4 - 0.3 * 0.5) / (1 - 0.5**2))


@each_reference
def test_plain_icf_agrees_with_ggm(case):
    graph, X = reference_problem(case)
    model = AncestralGraphCovariance(graph, solver="icf", tol=1e-9).fit(X)
    assert (model.deviance_, model.df_) == pytest.approx((case["deviance"], case["df"]), abs=1e-4)
    standardized = model.covariance_ / np.outer(X.std(axis=0), X.std(axis=0))
    assert_allclose(standardized, case["standardized_covariance"], rtol=1e-5, atol=1e-5)


@each_reference
def test_the_default_reaches_the_best_known_maximum(case):
    graph, X = reference_problem(case)
    model = AncestralGraphCovariance(graph).fit(X)
    assert model.converged_
    assert model.deviance_ == pytest.approx(case["best_deviance"], abs=0.01)
    assert model.deviance_ < case["deviance"] + 0.01
    ratio = np.linalg.solve(model.covariance_, np.cov(X.T, bias=True))
    recomputed = len(X) * (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - case["p"])
    assert model.deviance_ == pytest.approx(recomputed, abs=1e-4)
    assert np.linalg.eigvalsh(correlations(model.covariance_))[0] > 0


def test_the_pseudo_inverse_leaves_out_the_rounding_of_single_precision():
    X = np.random.default_rng(0).standard_normal((500, 8)) + 100
    with pytest.warns(UserWarning, match="singular"):
        single, double = (
            AncestralGraphCovariance().fit(rows - rows.mean(axis=1, keepdims=True))
            for rows in (X.astype(np.float32), X)
        )
    assert_allclose(single.precision_, double.precision_, atol=1e-3)
