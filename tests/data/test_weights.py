import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmag import AncestralGraphCovariance
from tests.data.helpers import GRAPH, assert_same_fit, counts, rows


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("assume_centered", [False, True])
@pytest.mark.parametrize("shrinkage", [None, 0.2, "oas", "ledoit-wolf"])
def test_integer_weights_equal_repeated_rows(shrinkage, assume_centered, missing):
    X, w = rows(missing=missing), counts()
    options = {"shrinkage": shrinkage, "assume_centered": assume_centered, "missing": "em"}
    weighted = AncestralGraphCovariance(GRAPH, tol=1e-9, **options).fit(X, sample_weight=w)
    repeated = AncestralGraphCovariance(GRAPH, tol=1e-9, **options).fit(X.repeat(w, axis=0))
    assert_same_fit(weighted, repeated, 1e-7)
    assert weighted.bic() == pytest.approx(repeated.bic())
    assert weighted.score(X, sample_weight=w) == pytest.approx(weighted.score(X.repeat(w, axis=0)))


@pytest.mark.parametrize("shrinkage", [None, "ledoit-wolf"])
def test_weights_across_chunks_some_of_which_weigh_nothing(shrinkage):
    X, w = rows(60_000), counts(60_000)
    w[:30_000], X[:30_000] = 0, 1e100
    model = AncestralGraphCovariance(GRAPH, shrinkage=shrinkage)
    assert_same_fit(sklearn.clone(model).fit(X, sample_weight=w), model.fit(X.repeat(w, 0)), 1e-7)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(3), "one weight a row"),
        (np.r_[1, -1, np.ones(118)], "negative at row 1"),
        (np.zeros(120), "Every sample_weight is zero"),
        (np.full(120, np.nan), "sample_weight contains NaN"),
        (np.full(120, 1e308), "sum of sample_weight"),
    ],
)
def test_bad_weights(weights, message):
    model = AncestralGraphCovariance(GRAPH).fit(rows())
    for method in (model.fit, model.score):
        with pytest.raises(ValueError, match=message):
            method(rows(), sample_weight=weights)


def test_weights_are_routed_through_a_search_and_a_pipeline():
    X, w = rows(), counts().astype(float)
    with sklearn.config_context(enable_metadata_routing=True):
        model = AncestralGraphCovariance(GRAPH)
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        model.set_partial_fit_request(sample_weight=True)
        search = GridSearchCV(model, {"shrinkage": [0.0, 0.5]}, cv=2).fit(X, sample_weight=w)
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(scaler, model).fit(X, sample_weight=w)
        piped = pipeline.score(X, sample_weight=w)

    plain = AncestralGraphCovariance(GRAPH)
    scores = [
        plain.fit(X[train], sample_weight=w[train]).score(X[test], sample_weight=w[test])
        for train, test in KFold(2).split(X)
    ]
    assert_allclose(search.cv_results_["mean_test_score"][0], np.mean(scores))
    assert search.best_estimator_.n_samples_ == w.sum()
    repeated = scaler.transform(X).repeat(counts(), axis=0)
    assert_allclose(piped, plain.fit(repeated).score(repeated))
