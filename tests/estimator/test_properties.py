"""Theorems about the fit, on seeded random graphs and data."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.linear_model import LinearRegression

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_graph
from tests.cases import REFERENCE, covariance_from, random_problem, real_data, reference_problem

each_seed = pytest.mark.parametrize("seed", range(6))
each_solver = pytest.mark.parametrize("solver", ["auto", "icf"])


def factors(model):
    return model.coef_, model.residual_covariance_, model.undirected_precision_


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(4))
@each_solver
def test_the_likelihood_never_falls_in_a_sweep(seed, solver, each_kernel):
    graph = make_ancestral_graph(10, mean_degree=4, bidirected_fraction=0.6, random_state=seed)
    if solver == "icf" and seed == 0:
        graph = nx.circulant_graph(10, [1, 3])
    model = AncestralGraphCovariance(graph, solver=solver, n_init=1, tol=1e-12)
    X = real_data("diabetes")
    path = [model.set_params(max_iter=sweeps).fit(X).log_likelihood_ for sweeps in range(1, 16)]
    assert np.diff(path).min() > -1e-8
    assert path[-1] > path[0] + 0.01


@each_seed
@each_solver
def test_the_gradient_vanishes(seed, solver, each_kernel):
    graph, X = random_problem(seed)
    model = AncestralGraphCovariance(graph, solver=solver, tol=1e-8).fit(X)
    S = np.cov(X.T, bias=True)

    def objective(which, i, j, step):
        moved = [matrix.copy() for matrix in factors(model)]
        moved[which][i, j] += step
        if which:
            moved[which][j, i] = moved[which][i, j]
        covariance = covariance_from(*moved)
        return np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, S))

    for which, matrix in enumerate(factors(model)):
        for i, j in zip(*matrix.nonzero()):
            slope = (objective(which, i, j, 1e-6) - objective(which, i, j, -1e-6)) / 2e-6
            assert abs(slope) < 1e-5


@each_seed
@each_solver
def test_zeros_are_exact_and_the_matrices_agree(seed, solver, each_kernel):
    graph, X = random_problem(seed)
    model = AncestralGraphCovariance(graph, solver=solver).fit(X)
    directed, bidirected, undirected = (
        nx.to_numpy_array(part, nodelist=range(9))
        for part in (graph.directed, graph.bidirected, graph.undirected)
    )
    free = np.isin(range(9), list(graph.undirected_part))
    assert_array_equal(model.coef_ != 0, directed.T)
    assert_array_equal(model.residual_covariance_ != 0, bidirected + np.diag(~free))
    assert_array_equal(model.undirected_precision_ != 0, undirected + np.diag(free))
    assert_allclose(model.covariance_, covariance_from(*factors(model)), atol=1e-10)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(9), atol=1e-10)
    assert_array_equal(model.covariance_, model.covariance_.T)
    assert_array_equal(model.precision_, model.precision_.T)


@each_seed
def test_a_dag_gives_its_regressions(seed, each_kernel):
    graph = make_ancestral_graph(9, bidirected_fraction=0, random_state=seed)
    X = random_problem(seed)[1]
    model = AncestralGraphCovariance(nx.DiGraph(graph.directed)).fit(X)
    for node in set(graph.nodes) - graph.undirected_part:
        parents = sorted(graph.parents(node))
        regression = LinearRegression().fit(X[:, parents], X[:, node])
        assert_allclose(model.coef_[node, parents], regression.coef_)
        residuals = X[:, node] - regression.predict(X[:, parents])
        assert model.residual_covariance_[node, node] == pytest.approx(residuals.var())
    assert model.n_iter_ == 1


@pytest.mark.parametrize("kind", [None, "undirected", "directed", "bidirected"])
@pytest.mark.parametrize("centered", [False, True])
def test_a_complete_graph_gives_the_empirical_covariance(kind, centered):
    X = random_problem(0, p=6)[1] + 1
    graph = kind and MixedGraph(**{kind: list(nx.complete_graph(6).edges)})
    model = AncestralGraphCovariance(graph, assume_centered=centered, tol=1e-10).fit(X)
    empirical = EmpiricalCovariance(assume_centered=centered).fit(X)
    for name in "location_", "covariance_", "precision_":
        assert_allclose(getattr(model, name), getattr(empirical, name), atol=1e-7)
    assert model.score(X[:7] * 2) == pytest.approx(empirical.score(X[:7] * 2))
    assert_allclose(model.mahalanobis(X), empirical.mahalanobis(X))
    assert model.error_norm(np.eye(6), "spectral") == pytest.approx(
        empirical.error_norm(np.eye(6), "spectral")
    )
    assert (model.df_, len(model.graph_.edges)) == (0, 15)
    assert model.deviance_ == pytest.approx(0, abs=1e-8)
    assert np.isnan(model.p_value_)


@each_seed
@pytest.mark.parametrize("stored", [True, False])
def test_units_shifts_and_column_order_change_nothing_else(seed, stored):
    graph, X = random_problem(seed)
    rng = np.random.default_rng(seed)
    scale, order = rng.permutation(np.logspace(-8, 8, 9)), rng.permutation(9)
    moved = (X[:, order] + rng.uniform(-1e3, 1e3, 9)) * scale
    model = AncestralGraphCovariance(graph).fit(X)
    relabelled = graph.relabel({old: new for new, old in enumerate(order)})
    other = AncestralGraphCovariance(relabelled, store_precision=stored).fit(moved)
    units, both = np.outer(scale, scale), np.ix_(order, order)
    assert other.deviance_ == pytest.approx(model.deviance_, abs=1e-8)
    assert_allclose(other.covariance_ / units, model.covariance_[both], atol=1e-5)
    assert_allclose(other.get_precision() * units, model.precision_[both], rtol=1e-5, atol=1e-5)
    assert_allclose(other.coef_ * scale / scale[:, None], model.coef_[both], atol=1e-5)
    assert other.score(moved) + np.log(scale).sum() == pytest.approx(model.score(X))
    assert (other.precision_ is not None) == stored


@pytest.mark.parametrize("n_init", [1, 3])
def test_the_maximum_reached_does_not_depend_on_the_order_of_columns(n_init):
    for case in REFERENCE[-12:]:
        graph, X = reference_problem(case)
        backward = graph.relabel(lambda node: 29 - node)
        deviances = [
            AncestralGraphCovariance(g, n_init=n_init).fit(data).deviance_
            for g, data in ((graph, X), (backward, X[:, ::-1]))
        ]
        assert deviances[0] == pytest.approx(deviances[1], abs=1e-4), case["id"]


def test_the_hash_seed_changes_nothing():
    program = (
        "from skmag import AncestralGraphCovariance as Model\n"
        "from tests.cases import random_problem\n"
        "graph, X = random_problem(1)\n"
        "for solver in 'auto', 'icf':\n"
        "    names = list('qwertyuio')\n"
        "    model = Model(graph.relabel(names.__getitem__), feature_names=names, solver=solver)\n"
        "    print(model.fit(X).covariance_.tobytes().hex())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(outputs) == 1


@each_seed
def test_scores_are_gaussian_densities(seed):
    graph, X = random_problem(seed)
    model = AncestralGraphCovariance(graph).fit(X[:40])
    densities = stats.multivariate_normal(X[:40].mean(axis=0), model.covariance_).logpdf(X)
    assert_allclose(model.score_samples(X), densities)
    assert model.score(X[40:]) == pytest.approx(densities[40:].mean())
    assert model.log_likelihood_ == pytest.approx(densities[:40].sum())
    k = 18 + len(graph.edges)
    assert model.aic(X) == pytest.approx(-2 * densities.sum() + 2 * k)
    assert model.bic(X) == pytest.approx(-2 * densities.sum() + np.log(60) * k)
    assert model.bic() == pytest.approx(model.bic(X[:40]))


def test_fit_covariance_is_fit():
    graph, X = random_problem(0)
    frame = pd.DataFrame(X + 5)
    model = AncestralGraphCovariance(graph).fit(frame)
    other = AncestralGraphCovariance(graph).fit_covariance(
        frame.cov(ddof=0), len(X), location=frame.mean()[::-1]
    )
    assert other.log_likelihood_ == pytest.approx(model.log_likelihood_)
    assert_allclose(other.score_samples(frame), model.score_samples(frame))


def test_samples_have_the_fitted_moments():
    graph, X = random_problem(0)
    model = AncestralGraphCovariance(graph).fit(X * np.logspace(-8, 8, 9) + 1)
    rows = model.sample(100_000, random_state=0)
    scale = np.sqrt(model.covariance_.diagonal())
    assert np.abs((rows.mean(axis=0) - model.location_) / scale).max() < 0.02
    assert np.abs((np.cov(rows.T) - model.covariance_) / np.outer(scale, scale)).max() < 0.02
    assert_array_equal(model.sample(2, random_state=1), model.sample(2, random_state=1))
