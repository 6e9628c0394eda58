import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.exceptions import NotFittedError

from skmag import AncestralGraphCovariance
from tests.data.helpers import GRAPH, assert_same_fit, counts, rows


@pytest.mark.parametrize("mean", [0, 1e8])
@pytest.mark.parametrize("cuts", [[60], [1, 2, 3, 4, 119], range(1, 120)])
@pytest.mark.parametrize("shrinkage", [None, "oas", "ledoit-wolf"])
def test_batches_in_any_split_equal_one_fit(shrinkage, cuts, mean):
    X, w = rows() + mean, counts()
    model = AncestralGraphCovariance(GRAPH, shrinkage=shrinkage, n_init=1)
    for batch, weights in zip(np.split(X, cuts), np.split(w, cuts)):
        model.partial_fit(batch, sample_weight=weights)
    assert_same_fit(model, clone(model).fit(X, sample_weight=w))


def test_a_mean_of_1e8_costs_no_digits():
    X = rows() + 1e8
    model = AncestralGraphCovariance()
    for batch in np.split(X, 12):
        model.partial_fit(batch)
    assert_allclose(model.covariance_, np.cov((X - 1e8).T, bias=True), atol=1e-13, rtol=0)


@pytest.mark.parametrize("mean", [0, 1e8])
@pytest.mark.parametrize("cuts", [[2, 80], [30, 60, 90], [60, 61]])
def test_batches_with_and_without_gaps(cuts, mean):
    X = rows(missing=0.2) + mean
    X[:30], X[90:] = rows()[:30] + mean, rows()[90:] + mean
    X[60] = np.nan
    model = AncestralGraphCovariance(GRAPH, missing="em", shrinkage="oas", tol=1e-9)
    for batch in np.split(X, cuts):
        model.partial_fit(batch)
    assert_same_fit(model, clone(model).fit(X), 1e-7)


def test_it_goes_on_from_fit_and_fit_starts_afresh():
    X = rows()
    whole = AncestralGraphCovariance(GRAPH).fit(X)
    assert_same_fit(clone(whole).fit(X[:50]).partial_fit(X[50:]), whole)
    assert_same_fit(clone(whole).partial_fit(X[:2] + 9).fit(X[:50]).partial_fit(X[50:]), whole)


def test_it_goes_on_from_a_covariance_matrix_only_with_its_mean():
    X, model = rows(), AncestralGraphCovariance(GRAPH)
    S = np.cov(X[:50].T, bias=True)
    with pytest.raises(ValueError, match="mean is unknown"):
        model.fit_covariance(S, 50).partial_fit(X[50:])
    model.fit_covariance(S, 50, location=X[:50].mean(axis=0)).partial_fit(X[50:])
    assert_same_fit(model, clone(model).fit(X))
    model.set_params(assume_centered=True).fit_covariance(X[:50].T @ X[:50] / 50, 50)
    assert_same_fit(model.partial_fit(X[50:]), clone(model).fit(X))


@pytest.mark.parametrize("first", [2, 60])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_it_goes_on_after_pickling(first, missing):
    X = rows(missing=missing)
    model = AncestralGraphCovariance(GRAPH, missing="em", tol=1e-9).partial_fit(X[:first])
    model = pickle.loads(pickle.dumps(model)).partial_fit(X[first:])
    assert_same_fit(model, clone(model).fit(X), 1e-7)


@pytest.mark.parametrize(
    ("first", "value", "reason"),
    [
        (1, None, "from 1 sample"),
        (3, None, "too few"),
        (50, 7.0, "constant in column 3"),
        (50, np.nan, "No value is observed in column 3"),
    ],
)
def test_early_batches_are_kept_and_the_model_says_why_it_waits(first, value, reason):
    X = rows()
    if value is not None:
        X[:first, 3] = value
    model = AncestralGraphCovariance(GRAPH, missing="em", tol=1e-9).partial_fit(X[:first])
    assert model.n_samples_ == first and not hasattr(model, "covariance_")
    for use in (lambda: model.score(X), model.aic, model.sample, lambda: model.impute(X)):
        with pytest.raises(NotFittedError, match=rf"keeping {first} sample.*{reason}"):
            use()
    assert_same_fit(model.partial_fit(X[first:]), clone(model).fit(X), 1e-7)


def test_incomplete_rows_that_take_the_maximum_away_are_kept_too():
    X = rows()
    X[:, 3] = np.nan
    X[:2, 3] = 0, 1
    model = AncestralGraphCovariance("0; 1; 2; 3; 4", missing="em").fit(X[:60])
    with pytest.warns(UserWarning, match="The batch is kept"):
        model.set_params(graph="0 -> 3; 1; 2; 4").partial_fit(X[60:])
    assert model.n_samples_ == 120 and not hasattr(model, "covariance_")
    assert model.partial_fit(rows(seed=1)).n_samples_ == 240 and model.converged_


@pytest.mark.parametrize("first", [2, 60])
def test_a_rejected_batch_changes_nothing(first):
    X = pd.DataFrame(rows(), columns=list("abcde"))
    model = AncestralGraphCovariance("a -> b <-> c <- d; e").partial_fit(X[:first])
    before = pickle.dumps(model)
    for batch, weights, message in [
        (X.assign(c=np.nan), None, "NaN in column 'c'"),
        (X.assign(c=np.inf), None, "infinity"),
        (X.assign(c=1e200), None, "too large"),
        (X.assign(c="x"), None, "text"),
        (X[list("bacde")], None, "same order"),
        (X[list("abcd")], None, "feature names"),
        (X, -np.ones(120), "negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.partial_fit(batch, sample_weight=weights)
        assert pickle.dumps(model) == before
    assert_same_fit(model.partial_fit(X[first:]), clone(model).fit(X))
    assert list(model.feature_names_in_) == list("abcde")


def test_a_wrong_graph_is_refused_at_the_first_row():
    model = AncestralGraphCovariance("0 -> 9")
    with pytest.raises(ValueError, match="do not match"):
        model.partial_fit(rows(1))
    assert not hasattr(model, "n_samples_")


@pytest.mark.parametrize(
    ("options", "dtype"),
    [({}, "f4"), ({}, "i2"), ({"shrinkage": "ledoit-wolf"}, "f8"), ({"missing": "em"}, "f8")],
)
def test_a_memory_mapped_array_is_read_in_chunks(tmp_path, options, dtype):
    small = (100 * rows(1000, missing=0.1 * ("missing" in options))).astype(dtype)
    np.save(tmp_path / "rows.npy", np.tile(small, (600, 1)))
    X = np.load(tmp_path / "rows.npy", mmap_mode="r")
    model = AncestralGraphCovariance(GRAPH, **options)
    tracemalloc.start()
    model.fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.size * 8 / 2
    assert_same_fit(model, clone(model).fit(small, sample_weight=600), 1e-6)
