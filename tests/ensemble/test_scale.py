"""Wide tables: the quality of the fit, its shortcuts, its memory, and its workers."""

import pickle
import tracemalloc

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.covariance import OAS
from sklearn.decomposition import FactorAnalysis
from sklearn.utils import estimator_html_repr

from skmag import AncestralGraphEnsemble
from skmag._ensemble import _estimator, _folds
from skmag._ensemble._shrinkage import N_STEPS, Shrinker, shrinkage_grid
from skmag._utils import _memory, _progress


def factor_rows(n, p, noise=1.0):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + noise * rng.normal(size=(n, p))


@pytest.mark.parametrize("noise", [1, 0.01])
def test_keeps_up_with_the_true_factor_model(noise):
    rows = factor_rows(1040, 60, noise)
    ours = AncestralGraphEnsemble(n_resamples=8).fit(rows[:40]).score(rows[40:])
    assert ours > FactorAnalysis(3, svd_method="lapack").fit(rows[:40]).score(rows[40:])


def test_beats_factors_and_shrinkage_on_a_chain_with_a_factor():
    rng = np.random.default_rng(0)
    covariance = 0.7 ** np.abs(np.subtract.outer(range(60), range(60))) + 0.5
    rows = stats.multivariate_normal(cov=covariance, seed=rng).rvs(1040)
    peers = (m.fit(rows[:40]).score(rows[40:]) for m in (OAS(), FactorAnalysis(3)))
    assert AncestralGraphEnsemble(n_resamples=8).fit(rows[:40]).score(rows[40:]) > max(peers) + 8


@pytest.mark.parametrize("nu", [None, "auto"])
def test_exactly_collinear_columns_leave_a_true_inverse(nu):
    model = AncestralGraphEnsemble(n_resamples=2, nu=nu).fit(factor_rows(20, 80, noise=0))
    assert_allclose(model.covariance_ @ model.precision_, np.eye(80), atol=1e-3)


def test_a_factor_model_with_no_factor_is_the_empty_graph():
    rows = np.random.default_rng(0).standard_normal((300, 30))
    model = AncestralGraphEnsemble(n_resamples=8).fit(rows)
    sizes = np.array([len(graph.edges) for graph in model.graphs_])
    assert model.weights_[sizes == 0].sum() > model.weights_[sizes == 435].sum()


def test_half_the_folds_serve_a_wide_table(monkeypatch):
    rows = factor_rows(540, 200)
    halved = AncestralGraphEnsemble(n_resamples=2).fit(rows[:40]).score(rows[40:])
    monkeypatch.setattr(_folds, "WIDE", 201)
    whole = AncestralGraphEnsemble(n_resamples=2).fit(rows[:40]).score(rows[40:])
    assert whole - 0.002 * 200 < halved != whole


def test_few_rows_give_the_same_matrices_as_their_correlation():
    root = stats.zscore(factor_rows(12, 40)) / np.sqrt(12) * 0.9
    correlation = root.T @ root
    np.fill_diagonal(correlation, 1)
    shrinker = Shrinker(correlation, 12, root)
    assert shrinker.rank > 1
    for step in range(N_STEPS):
        shrunk = shrinker.step(np.zeros(40), np.ones(40), shrinkage_grid(12), step)
        inverse, log_det = shrunk.low_rank.inverse_and_log_det()
        assert_allclose(inverse @ shrunk.matrix, np.eye(40), atol=1e-10)
        assert log_det == pytest.approx(np.linalg.slogdet(shrunk.matrix)[1])


def test_learned_graphs_are_built_only_when_read(monkeypatch):
    built, build = [], _estimator.learned_graph
    monkeypatch.setattr(_estimator, "learned_graph", lambda *x: built.append(1) or build(*x))
    model = AncestralGraphEnsemble(n_resamples=2)
    assert not hasattr(model, "graphs_")
    estimator_html_repr(model.fit(factor_rows(20, 6)))
    stored = pickle.dumps(model)
    assert not built and b"_ensemble._members" not in stored
    assert type(model.graphs_) is list and model.graphs_ is model.graphs_
    assert len(built) == len(model.weights_)
    assert pickle.loads(stored).graphs_ == model.graphs_
    assert len(model.fit(factor_rows(20, 4)).graphs_[0].nodes) == 4
    assert len(model.set_params(graphs=[None]).fit(factor_rows(20, 4)).graphs_) == 1


@pytest.mark.parametrize("graphs", [None, ["0 <-> 1 <-> 2", None]])
def test_workers_give_the_very_same_result(graphs):
    rows = factor_rows(25, 70)
    model = AncestralGraphEnsemble(graphs, n_resamples=6, nu=5, extra_features="independent", cv=3)
    alone = model.fit(rows).covariance_
    with joblib.parallel_config("threading"):
        assert_array_equal(model.set_params(n_jobs=3).fit(rows).covariance_, alone)


@pytest.mark.parametrize(("n", "p", "nu"), [(30, 300, None), (200, 200, 5), (5000, 20, 5)])
def test_the_memory_check_knows_the_peak(n, p, nu, monkeypatch):
    rows, needs = factor_rows(n, p), []
    monkeypatch.setattr(_estimator, "check_memory", lambda n_floats, *_: needs.append(n_floats))
    tracemalloc.start()
    AncestralGraphEnsemble(n_resamples=2, nu=nu, cv=2).fit(rows)
    peak = tracemalloc.get_traced_memory()[1] / 8
    tracemalloc.stop()
    assert peak < needs[0] < 2 * peak


def test_too_wide_a_table_is_refused_before_any_matrix_is_made(monkeypatch):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 6e9)
    monkeypatch.setattr(_estimator, "reduced", None)
    with pytest.raises(ValueError, match=r"ensemble of 10,000 columns .* GB.*Use fewer columns"):
        AncestralGraphEnsemble().fit(np.eye(5, 10_000))
    with pytest.raises(MemoryError, match="fewer n_jobs"):
        AncestralGraphEnsemble(n_jobs=4).fit(np.eye(5, 7_000))
    AncestralGraphEnsemble()._check_memory(5, 7_000)


@pytest.mark.parametrize("verbose", [True, False])
def test_each_stage_shows_its_progress(verbose, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    AncestralGraphEnsemble(n_resamples=2, verbose=verbose).fit(factor_rows(20, 4))
    shown = capsys.readouterr().err
    assert [stage in shown for stage in ("Folds", "Graphs", "Mixtures")] == [verbose] * 3
