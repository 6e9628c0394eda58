"""The kernels of the undirected fit against plain linear algebra, on each set of loops."""

import _thread
import subprocess
import sys
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import skmag
from skmag import AncestralGraphCovariance
from skmag._solvers import _kernel, _nodewise
from skmag._solvers._kernel import _twin

needs_extension = pytest.mark.skipif(_kernel.compiled is None, reason="the extension is not built")


@pytest.fixture(params=["widest", "portable"])
def compiled(request):
    if _kernel.compiled is None:
        pytest.skip("the extension is not built")
    _kernel.compiled.use_portable_loops(request.param == "portable")
    yield _kernel.compiled
    _kernel.compiled.use_portable_loops(False)


def correlated_rows(p):
    rng = np.random.default_rng(p)
    return rng.standard_normal((2 * p + 9, p)) + rng.standard_normal((2 * p + 9, 1))


def correlation(p):
    return np.ascontiguousarray(np.corrcoef(correlated_rows(p).T).reshape(p, p))


def entries(graph):
    edges, nodes = np.array(graph.edges), np.arange(len(graph))
    return np.append(nodes, edges.max(axis=1)), np.append(nodes, edges.min(axis=1))


def assert_is_the_maximum(model, graph, X):
    free = nx.to_numpy_array(graph, nodelist=range(len(graph))) + np.eye(len(graph)) > 0
    assert model.converged_
    assert not model.precision_[~free].any()
    assert_allclose(np.linalg.inv(model.precision_)[free], np.cov(X.T, bias=True)[free], atol=1e-5)
    assert_allclose(model.covariance_ @ model.precision_, np.eye(len(graph)), atol=1e-7)


@pytest.mark.parametrize("p", [1, 2, 7, 30, 270])
@pytest.mark.parametrize("shape", ["dense", "band", "ring", "scattered"])
def test_the_inverse_that_skips_zeros(compiled, p, shape):
    rng = np.random.default_rng(p)
    apart = np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    kept = {
        "dense": apart > 0,
        "band": apart < 4,
        "ring": np.isin(apart, [1, p - 1]),
        "scattered": rng.random((p, p)) < 0.1,
    }[shape]
    matrix = np.tril(rng.standard_normal((p, p)) * kept)
    matrix += matrix.T
    least = np.linalg.eigvalsh(matrix)[0]
    definite, indefinite = (matrix + (margin - least) * np.eye(p) for margin in (0.1, -1e-6))
    inverse = definite.copy()
    assert compiled.invert_in_place(inverse) == pytest.approx(np.linalg.slogdet(definite)[1])
    assert_allclose(inverse @ definite, np.eye(p), atol=1e-11)
    assert (inverse == inverse.T).all()
    assert compiled.invert_in_place(indefinite) == np.inf


@pytest.mark.parametrize("p", [1, 3, 4, 13, 50, 101])
def test_the_factor_of_a_small_sample(compiled, p):
    assert_allclose(
        compiled.regular_factor(correlation(p)), np.linalg.cholesky(correlation(p)), atol=1e-12
    )
    X = correlated_rows(p + 2)
    for noise, singular in (0, True), (1e-7, True), (1e-5, False):
        X[:, 0] = X[:, 1] + X[:, -1] + noise * np.random.default_rng(0).standard_normal(len(X))
        factor = compiled.regular_factor(np.ascontiguousarray(np.corrcoef(X.T)))
        assert (factor is None) == singular


@pytest.mark.parametrize(
    ("p", "density"), [(5, 0.6), (6, 0.5), (7, 0.9), (16, 0.3), (33, 0.7), (110, 0.93)]
)
def test_all_four_kinds_of_sweep_take_the_same_steps(compiled, p, density):
    S, (rows, columns) = correlation(p), entries(nx.gnp_random_graph(p, density, seed=p))
    variables = np.random.default_rng(0).permutation(p)
    K, order = np.linalg.inv(S[np.ix_(variables, variables)]), np.arange(p)
    by_neighbours = [k.Completion(S, variables, rows, columns, order, 0) for k in (_twin, compiled)]
    by_the_rest = [k.InverseCompletion(K.copy(), rows, columns) for k in (_twin, compiled)]
    for relaxation in 1.0, 1.4:
        for twin, own in by_neighbours, by_the_rest:
            assert own.sweep(relaxation) == pytest.approx(twin.sweep(relaxation), rel=1e-7)
            assert_allclose(own.precision(), twin.precision(), atol=1e-10)
        inverse = np.linalg.inv(by_neighbours[0].W)
        assert_allclose(by_the_rest[1].precision(), inverse[rows, columns], atol=1e-10)


@pytest.mark.parametrize(("p", "density"), [(14, 0.8), (41, 0.5)])
@pytest.mark.parametrize("noise", [1, 0.02])
def test_kept_factors_take_the_steps_of_fresh_ones(compiled, monkeypatch, p, density, noise):
    rng = np.random.default_rng(p)
    X = rng.standard_normal((2 * p, 3)) @ rng.random((3, p))
    S = np.ascontiguousarray(np.corrcoef((X + noise * rng.standard_normal(X.shape)).T))
    rows, columns = entries(nx.gnp_random_graph(p, density, seed=p))
    arguments = S, np.arange(p), rows, columns, np.arange(p), 0
    own, twin = compiled.Completion(*arguments), _twin.Completion(*arguments)
    monkeypatch.setattr(_twin._undirected, "_MAX_KEPT", 0)
    fresh, gaps = _twin.Completion(*arguments), []
    for _ in range(25):
        for completion in own, twin, fresh:
            completion.sweep(1.2)
        size = np.abs(fresh.precision()).max()
        assert_allclose(own.precision(), twin.precision(), atol=1e-9 * size)
        gaps.append(np.abs(own.precision() - fresh.precision()).max() / size)
    # The gap shows that factors were reused, and that it makes no difference in the end.
    assert 1e-7 < max(gaps) < 1e-2
    assert gaps[-1] < 1e-9


def test_both_kernels_take_a_grid_by_the_colours_of_a_chessboard(each_kernel):
    graph, X = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)), correlated_rows(36)
    rows, columns = entries(graph)
    by_rows = np.append(np.arange(36), 36 + rows[36:].argsort())
    colours = _kernel.kernel().greedy_colours(36, rows[by_rows], columns[by_rows])
    assert (colours.reshape(6, 6) == np.add.outer(range(6), range(6)) % 2).all()
    assert_is_the_maximum(AncestralGraphCovariance(graph).fit(X), graph, X)


@pytest.mark.parametrize("density", [0.1, 0.5, 0.7, 0.97])
def test_the_maximum_at_each_density_and_in_any_order(compiled, density):
    graph, X = nx.gnp_random_graph(61, density, seed=0), correlated_rows(61)
    model = AncestralGraphCovariance(graph).fit(X)
    assert_is_the_maximum(model, graph, X)
    order = np.random.default_rng(0).permutation(61)
    moved = AncestralGraphCovariance(graph, feature_names=order.tolist()).fit(X[:, order])
    assert_allclose(moved.covariance_, model.covariance_[np.ix_(order, order)], atol=1e-10)


def test_nearly_equal_non_neighbours_in_a_dense_graph_need_no_newton_step(each_kernel, monkeypatch):
    # inv(S) has entries near 1e10, whose rounding would stay in a sweep on the non-neighbours.
    monkeypatch.setattr(_nodewise, "MAX_PARAMETERS", 0)
    graph, X = nx.complete_multipartite_graph(*[3] * 6), correlated_rows(18)
    X[:, 0] = X[:, 1] + 1e-5 * X[:, 0]
    model = AncestralGraphCovariance(graph, tol=1e-10, max_iter=100).fit(X)
    assert_is_the_maximum(model, graph, X)


def test_a_smooth_field_gets_longer_steps(monkeypatch):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12))
    covariance = np.linalg.inv(nx.laplacian_matrix(graph).toarray() + 0.01 * np.eye(144))
    model = AncestralGraphCovariance(graph)
    assert_allclose(model.fit_covariance(covariance, 500).covariance_, covariance, atol=1e-9)
    X = np.random.default_rng(0).standard_normal((200, 144)) @ np.linalg.cholesky(covariance).T
    n_iter = model.fit(X).n_iter_
    monkeypatch.setattr(_nodewise, "_MAX_RELAXATION", _nodewise._RELAXATION)
    assert n_iter < 0.75 * model.fit(X).n_iter_


@needs_extension
@pytest.mark.parametrize("kind", ["Completion", "InverseCompletion"])
def test_ctrl_c_gets_inside_a_sweep(kind):
    S, (rows, columns) = correlation(300), entries(nx.gnp_random_graph(300, 0.5, seed=0))
    arguments = (S, np.arange(300), rows, columns, np.arange(300), 0)
    if kind == "InverseCompletion":
        arguments = (np.linalg.inv(S), rows, columns)
    sweep = getattr(_kernel.compiled, kind)(*arguments).sweep
    with pytest.raises(KeyboardInterrupt) as caught:
        threading.Timer(0.05, _thread.interrupt_main).start()
        # No bytecode runs between these sweeps, so only the kernel can notice the signal.
        list(map(sweep, [1.0] * 1000))
    assert ".pxi" in str(caught.traceback[-1].path)


@needs_extension
def test_an_extension_built_against_another_blas_gives_the_twin():
    program = """
from scipy.linalg import cython_blas
cython_blas.__pyx_capi__["ddot"] = cython_blas.__pyx_capi__["sdot"]
import skmag
print(skmag.AncestralGraphCovariance("0 -> 1").fit([[0, 1], [1, 3], [2, 2], [3, 6]]).coef_[1, 0])
"""
    # The others load first, as some of them would fail on the changed signature too.
    program = "import sklearn.covariance, sklearn.model_selection, scipy.stats" + program
    result = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        cwd=Path(skmag.__file__).parents[1],
    )
    assert result.returncode == 0, result.stderr
    assert float(result.stdout) == pytest.approx(1.4)
    assert "wrong signature" in result.stderr
    assert result.stderr.count("NumPy twin") == 1
