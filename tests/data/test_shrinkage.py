import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import OAS, LedoitWolf, ShrunkCovariance
from sklearn.model_selection import GridSearchCV

from skmag import AncestralGraphCovariance
from skmag.search import AncestralGraphSearch
from tests.data.helpers import GRAPH, counts, rows

PEERS = [("ledoit-wolf", LedoitWolf()), ("oas", OAS()), (0.3, ShrunkCovariance(shrinkage=0.3))]


@pytest.mark.parametrize("shape", [(40, 6), (8, 30), (2000, 110)])
@pytest.mark.parametrize("assume_centered", [False, True])
@pytest.mark.parametrize(("shrinkage", "peer"), PEERS)
def test_equals_scikit_learn_on_standardized_columns(shrinkage, peer, assume_centered, shape):
    rng = np.random.default_rng(0)
    X = rng.exponential(size=shape) + rng.standard_normal((shape[0], 1))
    scale = np.sqrt((X**2).mean(axis=0)) if assume_centered else X.std(axis=0)
    peer.set_params(assume_centered=assume_centered).fit(X / scale)
    model = AncestralGraphCovariance(shrinkage=shrinkage, assume_centered=assume_centered).fit(X)
    assert 0 < model.shrinkage_ < 1
    assert model.shrinkage_ == pytest.approx(getattr(peer, "shrinkage_", shrinkage), rel=1e-9)
    assert_allclose(model.covariance_, peer.covariance_ * np.outer(scale, scale))
    assert model.log_likelihood_ == pytest.approx(len(X) * model.score(X))


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("shrinkage", ["ledoit-wolf", "oas", 0.3])
def test_is_free_of_units_and_gives_no_p_value(shrinkage, missing):
    X, units = rows(missing=missing), np.array([1e-120, 1, 1e-3, 7, 1e120])
    options = {"shrinkage": shrinkage, "missing": "em"}
    model, scaled = (AncestralGraphCovariance(GRAPH, **options).fit(x) for x in (X, X * units))
    assert scaled.shrinkage_ == pytest.approx(model.shrinkage_)
    assert_allclose(scaled.covariance_ / np.outer(units, units), model.covariance_, atol=1e-6)
    assert np.isnan(model.p_value_)


def test_the_graph_is_fitted_to_the_shrunk_matrix():
    X = rows()
    S = np.cov(X.T, bias=True)
    expected = AncestralGraphCovariance(GRAPH).fit_covariance(0.7 * S + 0.3 * S * np.eye(5), 120)
    model = AncestralGraphCovariance(GRAPH, shrinkage=0.3).fit(X)
    assert_allclose(model.covariance_, expected.covariance_, atol=1e-9)
    assert model.log_likelihood_ == pytest.approx(120 * model.score(X))


def test_it_rescues_too_few_rows_and_can_be_tuned():
    X = rows(6)
    with pytest.raises(ValueError, match=r"district of columns 2, 3, 4.*shrinkage"):
        AncestralGraphCovariance(GRAPH).fit(X[:4])
    grid = {"shrinkage": [0.001, 0.5]}
    search = GridSearchCV(AncestralGraphCovariance(GRAPH), grid, cv=3).fit(X)
    assert search.best_estimator_.shrinkage_ == 0.5


def test_the_search_shrinks_weighted_rows_as_scikit_learn_does_repeated_ones():
    search = AncestralGraphSearch(shrinkage="ledoit-wolf").fit(rows(), sample_weight=counts())
    X = rows().repeat(counts(), axis=0)
    assert search.shrinkage_ == pytest.approx(LedoitWolf().fit(X / X.std(axis=0)).shrinkage_)


def test_ledoit_wolf_refuses_what_lacks_fourth_moments():
    model = AncestralGraphCovariance(GRAPH).fit(rows()).set_params(shrinkage="ledoit-wolf")
    with pytest.raises(ValueError, match="needs fourth moments"):
        model.fit_covariance(np.eye(5), 10)
    with pytest.raises(ValueError, match="needs fourth moments"):
        model.partial_fit(rows())
    with pytest.raises(ValueError, match="all the rows at once"):
        model.set_params(missing="em").partial_fit(rows(missing=0.1))
    assert model.n_samples_ == 120


@pytest.mark.parametrize("value", ["ledoit_wolf", 1.5, True, np.nan, [0.1]])
def test_bad_values(value):
    with pytest.raises(ValueError, match=r"shrinkage must be.*ledoit-wolf"):
        AncestralGraphCovariance(shrinkage=value).fit(rows())
