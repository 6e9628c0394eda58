"""Conditionals, cell scores, tail probabilities and partial correlations, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphSearch,
)
from skmag._solvers import _sparse_gaussian
from skmag.datasets import make_ancestral_data

GRAPH = "0 -- 1; 1 -> 2 <-> 3 <-> 4 <- 0; 4 -> 5"
X = make_ancestral_data(GRAPH, 100, random_state=0) * [1e-3, 1, 10, 1, 1e4, 1] + 5
HOLED = np.where(np.random.default_rng(0).random((12, 6)) < 0.35, np.nan, X[:12])
HOLED[0], HOLED[1], HOLED[2, 1:] = X[0], np.nan, np.nan
MODELS = {
    "dense": AncestralGraphCovariance(GRAPH),
    "t": AncestralGraphCovariance(GRAPH, nu=5, store_precision=False),
    "sparse": AncestralGraphCovariance(GRAPH, store_covariance=False),
    "sparse t, large district": AncestralGraphCovariance(GRAPH, nu=5, store_covariance=False),
    "ensemble": AncestralGraphEnsemble(n_resamples=4),
    "envelope": AncestralGraphEnvelope(GRAPH),
    "search": AncestralGraphSearch(effort=0.01),
}


@pytest.fixture(params=MODELS)
def model(request, monkeypatch):
    if "large" in request.param:
        monkeypatch.setattr(_sparse_gaussian, "MAX_DENSE_NODES", 2)
    model = MODELS[request.param]
    return model if hasattr(model, "nu_") else model.fit(X)


def closed_form(model, row, column):
    """Return the distribution of one cell given the row's other cells that are not NaN."""
    nu, given = model.nu_, ~np.isnan(row) & (np.arange(len(row)) != column)
    scatter, deviations = model.get_covariance() * (1 - 2 / nu), (row - model.location_)[given]
    inverse = np.linalg.inv(scatter[np.ix_(given, given)])
    slopes = scatter[column, given] @ inverse
    mean = model.location_[column] + slopes @ deviations
    variance = scatter[column, column] - slopes @ scatter[given, column]
    if nu == np.inf:
        return stats.norm(mean, variance**0.5)
    df = nu + given.sum()
    return stats.t(df, mean, (variance * (nu + deviations @ inverse @ deviations) / df) ** 0.5)


def test_conditionals_and_imputations(model):
    hidden = HOLED.copy()
    hidden[:, [4, 2]] = np.nan
    found, imputed = model.conditional(HOLED, [4, 2]), model.impute(hidden)
    for i, row in enumerate(hidden):
        for k, column in enumerate([4, 2]):
            expected = closed_form(model, row, column)
            assert found.ppf(0.9)[i, k] == pytest.approx(expected.ppf(0.9))
            assert found.mean()[i, k] == pytest.approx(expected.mean())
            assert imputed[i, column] == pytest.approx(expected.mean())


def test_cell_scores(model):
    scores = model.cell_scores(HOLED)
    assert (np.isnan(scores) == np.isnan(HOLED)).all()
    for i, j in np.argwhere(~np.isnan(HOLED))[::2]:
        expected = stats.norm.ppf(closed_form(model, HOLED[i], j).cdf(HOLED[i, j]))
        assert scores[i, j] == pytest.approx(expected, abs=1e-7)
    wild = X[:1] + 1e50 * np.eye(6)[3]
    assert np.isfinite(model.cell_scores(wild)).all()
    assert model.cell_scores(wild)[0, 3] > 10


def test_tail_probabilities_and_partial_correlations(model):
    covariance, nu = model.get_covariance(), model.nu_
    for row, found in zip(HOLED, model.tail_probability(HOLED)):
        o = ~np.isnan(row)
        deviations, k = (row - model.location_)[o], max(o.sum(), 1)
        distance = deviations @ np.linalg.solve(covariance[np.ix_(o, o)], deviations)
        radial = stats.chi2(k) if nu == np.inf else stats.f(k, nu, scale=k * (nu - 2) / nu)
        assert found == pytest.approx(radial.sf(distance))
    partial, rest = model.get_partial_correlation(), [0, 1, 4, 5]
    pair = covariance[2:4, 2:4] - covariance[2:4, rest] @ np.linalg.solve(
        covariance[np.ix_(rest, rest)], covariance[rest, 2:4]
    )
    assert partial[2, 3] == pytest.approx(pair[0, 1] / np.sqrt(pair[0, 0] * pair[1, 1]))
    assert_allclose(partial.diagonal(), 1)


@pytest.mark.parametrize("model", ["t", "sparse"], indirect=True)
def test_drawn_cells_follow_their_conditional(model):
    draws = model._distribution().impute(np.tile(HOLED[2], (3000, 1)), np.random.default_rng(0))
    assert (draws[:, 0] == HOLED[2, 0]).all()
    assert stats.kstest(draws[:, 4], closed_form(model, HOLED[2], 4).cdf).pvalue > 0.01


def test_names_and_refusals():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    model = AncestralGraphCovariance().fit(frame)
    assert model.conditional(frame.assign(c=np.inf), "c").mean().shape == (100, 1)
    assert model.cell_scores(frame[:0]).shape == (0, 6)
    for columns, message in (["z"], "no column 'z'"), ([], "empty"), (["a"], "infinity in .* 'c'"):
        with pytest.raises(ValueError, match=message):
            model.conditional(frame.assign(c=np.inf), columns)
    with pytest.warns(UserWarning, match="singular"):
        model.fit(X[:4])
    for method in model.cell_scores, model.tail_probability, lambda x: model.conditional(x, [0]):
        with pytest.raises(ValueError, match="singular"):
            method(X)
