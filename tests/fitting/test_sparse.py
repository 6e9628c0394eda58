"""store_covariance=False, against the dense fit, R's answers and the likelihood equations."""

import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.exceptions import ConvergenceWarning

from skmag import AncestralGraphCovariance, MixedGraph, inference
from skmag._fitting import _maximize
from skmag._fitting._plan import Plan
from skmag._solvers import _blocks, _sparse_gaussian
from skmag._utils import _memory
from tests.cases import ABCD, REFERENCE, F, G, random_problem, reference_problem

MATRICES = "precision_", "coef_", "residual_covariance_", "undirected_precision_"
OPTIONS = [{}, {"shrinkage": 0.2}, {"reg_covar": 0.3, "assume_centered": True}]


def lean(graph, **options):
    return AncestralGraphCovariance(graph, store_covariance=False, **options)


def assert_agree(model, dense, X, atol=1e-6):
    scale = np.sqrt(dense.covariance_.diagonal())
    units = np.outer(scale, scale)
    assert_allclose(model.get_covariance() / units, dense.covariance_ / units, atol=atol)
    assert_allclose(model.location_ / scale, dense.location_ / scale, atol=1e-12)
    for name in ("log_likelihood_", "df_", "n_samples_", "converged_"):
        assert getattr(model, name) == pytest.approx(getattr(dense, name), rel=atol)
    assert_allclose(model.mahalanobis(X), dense.mahalanobis(X), rtol=10 * atol)
    assert model.bic(X) == pytest.approx(dense.bic(X), rel=atol)


@pytest.fixture
def small_is_large(monkeypatch):
    """Send blocks of over 20 nodes to the solvers of large blocks."""
    for module in _blocks, _maximize, _sparse_gaussian:
        monkeypatch.setattr(module, "MAX_DENSE_NODES", 20)


def grid(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


LARGE = {
    "grid": MixedGraph(undirected=grid(7)),
    "triangles": MixedGraph(undirected=nx.circulant_graph(48, [1, 2])),
    "chordal": MixedGraph(undirected=nx.power(nx.path_graph(40), 2)),
    "district": MixedGraph(
        bidirected=nx.cycle_graph(32),
        directed=[(32, i) for i in range(20)] + [(33 + i % 6, i) for i in range(10, 32)],
    ),
}


def rows_for(graph, n):
    noise = np.random.default_rng(0).standard_normal((n, len(graph.nodes)))
    return (noise + 0.5 * np.roll(noise, 1, axis=1) + 0.1) * np.linspace(0.5, 3, noise.shape[1])


@pytest.mark.filterwarnings("ignore:The graph is not maximal")
@pytest.mark.parametrize("case", REFERENCE[::5])
def test_the_reference_fits(case):
    graph, X = reference_problem(case)
    model, dense = lean(graph).fit(X), AncestralGraphCovariance(graph).fit(X)
    assert_agree(model, dense, X)
    saturated = -len(X) / 2 * np.linalg.slogdet(2 * np.pi * np.e * np.cov(X.T, bias=True))[1]
    assert 2 * (saturated - model.log_likelihood_) == pytest.approx(case["best_deviance"], abs=1e-3)
    assert model.local_maxima_.keys() == dense.local_maxima_.keys()


@pytest.mark.parametrize("seed", range(9))
def test_random_graphs_with_weights_and_penalties(seed):
    (graph, X), options = random_problem(seed), OPTIONS[seed % 3]
    weights = np.arange(len(X)) % 4 / 2
    model = lean(graph, **options).fit(X, sample_weight=weights)
    dense = AncestralGraphCovariance(graph, **options).fit(X, sample_weight=weights)
    assert_agree(model, dense, X)
    for name in MATRICES:
        assert isinstance(getattr(model, name), sparse.csr_array)
        assert_allclose(getattr(model, name).toarray(), getattr(dense, name), atol=1e-6)
    assert_allclose(model.intercept_, dense.intercept_, atol=1e-6)
    assert np.isnan([model.deviance_, model.p_value_]).all()


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("name", LARGE)
def test_large_blocks_in_batches(name, options, small_is_large):
    graph = LARGE[name]
    X = rows_for(graph, 30 if options or name != "district" else 200)
    model = lean(graph, tol=1e-8, **options)
    assert any(shape.is_large for shape, _ in Plan(graph, None, X.shape[1], "", True).blocks.groups)
    for batch in np.split(X, [1, 12]):
        model.partial_fit(batch)
    dense = AncestralGraphCovariance(graph, tol=1e-8, n_init=1, **options).fit(X)
    assert_agree(model, dense, X)
    assert (model.precision_ is None) == (name == "district")
    assert_allclose(model.get_precision().toarray(), dense.precision_, atol=1e-6)


@pytest.mark.parametrize("name", ["grid", "district"])
def test_cv_on_large_blocks_with_a_column_that_one_fold_lacks(name, small_is_large):
    X = rows_for(LARGE[name], 30)
    X[:, 3] = np.arange(30) == 7
    model = lean(LARGE[name], shrinkage="cv").fit(X)
    dense = AncestralGraphCovariance(LARGE[name], shrinkage="cv", n_init=1).fit(X)
    assert model.shrinkage_ == pytest.approx(dense.shrinkage_, abs=2e-3)


@pytest.mark.parametrize("name", ["grid", "district"])
def test_the_twin_fits_large_blocks(name, each_kernel, small_is_large):
    graph, options = LARGE[name], {"shrinkage": 0.5, "n_init": 1}
    X = rows_for(graph, 25)
    assert_agree(
        lean(graph, **options).fit(X), AncestralGraphCovariance(graph, **options).fit(X), X, 1e-5
    )


def test_a_grid_with_strong_correlations_solves_the_likelihood_equations():
    lattice, rng = grid(24), np.random.default_rng(0)
    X = rng.standard_normal((50, 576)) + 5 * rng.standard_normal((50, 1))
    model = lean(MixedGraph(undirected=lattice)).fit(X)
    pattern = nx.to_numpy_array(lattice) + np.eye(576) > 0
    precision = model.precision_.toarray()
    assert ((precision != 0) == pattern).all()
    assert_allclose(np.linalg.inv(precision)[pattern], np.cov(X.T, bias=True)[pattern], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "n", "message"),
    [("district", 20, "too few to fit"), ("triangles", 3, "too few to fit"), ("grid", 3, "cycles")],
)
def test_a_large_block_with_no_maximum(name, n, message, small_is_large):
    with pytest.raises(ValueError, match=f"no maximum.*{message}"):
        lean(LARGE[name]).fit(rows_for(LARGE[name], n))


@pytest.mark.parametrize("name", ["grid", "district"])
def test_a_large_block_that_has_not_converged_warns(name, small_is_large):
    with pytest.warns(ConvergenceWarning, match="max_iter=3"):
        assert not lean(LARGE[name], max_iter=3).fit(rows_for(LARGE[name], 200)).converged_


def test_collinear_and_missing_values_are_named():
    X = pd.DataFrame(np.random.default_rng(0).standard_normal((20, 4)), columns=ABCD)
    with pytest.raises(
        ValueError, match="regression of column 'd': columns 'd', 'c' are collinear"
    ):
        lean("a -> b; c -> d").fit(X.assign(d=2 * X.c))
    for method in lean(G).fit, lean(G).fit(X).score:
        with pytest.raises(ValueError, match="NaN in column 'b'"):
            method(X.assign(b=np.nan))
    gappy = X.assign(b=X.b.where(X.index > 2))
    with pytest.raises(ValueError, match='set missing="em" and store_covariance=True'):
        lean(G).fit(gappy)
    assert lean(G).set_params(missing="em", store_covariance=True).fit(gappy).converged_


def test_scores_and_draws_follow_the_fitted_gaussian():
    graph, X = random_problem(1)
    model = pickle.loads(pickle.dumps(lean(graph).fit(X)))
    covariance = model.get_covariance()
    density = stats.multivariate_normal(model.location_, covariance)
    assert_allclose(model.score_samples(X), density.logpdf(X))
    draws = model.sample(20_000, random_state=0) - model.location_
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws.T)
    assert_allclose(white @ white.T / 20_000, np.eye(9), atol=0.04)
    assert pickle.loads(pickle.dumps(model)).score(X) == model.score(X)


def test_dask_and_a_given_matrix():
    array = pytest.importorskip("dask.array")
    graph, X = random_problem(2)
    dense, lazy = AncestralGraphCovariance(graph).fit(X), array.from_array(X + 1e6, chunks=(7, 4))
    model = lean(graph).fit(lazy)
    assert_allclose(model.get_covariance(), dense.covariance_, atol=1e-6)
    assert model.score(lazy) == pytest.approx(dense.score(X))
    given = lean(graph).fit_covariance(np.cov(X[:40].T, bias=True), 40, location=X[:40].mean(0))
    assert_agree(given.partial_fit(X[40:]), dense, X)


@pytest.mark.parametrize("store", [True, False])
def test_get_covariance_takes_names_positions_and_masks(store):
    model = AncestralGraphCovariance(G, feature_names=ABCD, store_covariance=store)
    whole = model.fit_covariance(F, 100).get_covariance()
    for columns in ["b", "d"], np.array([1, 3]), [False, True, False, True], slice(1, 4, 2):
        assert_allclose(model.get_covariance(columns), whole[1::2, 1::2])
    assert_allclose(model.get_covariance(["d", "c"]), whole[:1:-1, :1:-1])
    assert_allclose(model.get_covariance("b"), whole[1:2, 1:2])
    assert whole[0, 3] == 0
    for columns, message in (["e"], "no column 'e'"), ([4], "0 to 3"), ({"a"}, "a list"):
        with pytest.raises(ValueError, match=message):
            model.get_covariance(columns)


def test_what_needs_the_dense_matrix_says_so():
    graph, X = random_problem(0)
    model = AncestralGraphCovariance(graph).fit(X)
    assert isinstance(model.coef_, np.ndarray)
    model.set_params(store_covariance=False).fit(X)
    assert not hasattr(model, "covariance_")
    for refused in (
        lambda: model.covariance_,
        lambda: model.error_norm(np.eye(9)),
        lambda: inference.bootstrap(model, X),
        lambda: lean(None).fit(X),
        lambda: lean(graph, missing="em").fit(X),
        lambda: lean(graph, shrinkage="oas").fit(X),
        lambda: lean(graph, standard_errors="robust").fit(X),
        lambda: model.set_params(graph=random_problem(1)[0]).partial_fit(X),
        lambda: model.set_params(graph=graph, store_covariance=True).partial_fit(X),
    ):
        with pytest.raises(ValueError, match="store_covariance=False"):
            refused()
    assert isinstance(model.fit(X).coef_, np.ndarray)


def test_what_would_not_fit_in_memory_is_refused_and_the_sparse_fit_is_small(monkeypatch):
    p = 4000
    graph = MixedGraph(directed=[(i // 2, i) for i in range(1, p)])
    X = np.random.default_rng(0).standard_normal((10, p))
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1e8)
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match=r"4,000 columns needs about 0.5 GB.*store_cov"):
            AncestralGraphCovariance(graph).fit(X)
        model = lean(graph).fit(X)
        model.score(model.sample(2)), model.get_covariance([0, p - 1])
        with pytest.raises(MemoryError, match="Ask for fewer"):
            model.get_covariance()
        assert tracemalloc.get_traced_memory()[1] < 8 * p * p / 10
    finally:
        tracemalloc.stop()


def test_a_dense_fit_makes_its_parameter_matrices_when_they_are_read():
    graph, X = random_problem(0)
    model = AncestralGraphCovariance(graph).fit(X)
    assert "coef_" not in vars(model)
    first = model.coef_
    assert model.coef_ is first
    assert_allclose(model.fit(X * np.arange(1, 10)).coef_ * np.arange(1, 10), first * np.c_[1:10])
    assert not hasattr(AncestralGraphCovariance(graph), "coef_")


def test_compare_graphs_takes_a_sparse_estimator():
    graphs, X = ["0 -> 1 <-> 2", "0 -- 1; 2"], random_problem(0)[1][:, :3]
    found = inference.compare_graphs(graphs, X, estimator=lean(None), cv=3)
    dense = inference.compare_graphs(graphs, X, cv=3)
    for column in "bic", "df", "cv_score":
        assert_allclose(found[column], dense[column])
