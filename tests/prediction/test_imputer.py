import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import LedoitWolf
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.impute import KNNImputer, SimpleImputer

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphImputer,
    AncestralGraphSearch,
)
from skmag.datasets import make_ancestral_data

GRAPH = "0 -> 1 <-> 2 <- 3"


def with_holes(X, share=0.2, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


@pytest.fixture(scope="module")
def holed():
    return with_holes(make_ancestral_data(GRAPH, 80, random_state=0) + 5)


def conditional_mean(model, row):
    seen, S = ~np.isnan(row), model.covariance_
    pull = np.linalg.solve(S[np.ix_(seen, seen)], (row - model.location_)[seen])
    return model.location_ + S[:, seen] @ pull


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        AncestralGraphCovariance(GRAPH),
        AncestralGraphCovariance(GRAPH, nu=5),
        AncestralGraphEnsemble([GRAPH, None], nu="auto"),
        AncestralGraphEnvelope(GRAPH),
        AncestralGraphSearch(effort=0.1),
    ],
    ids=str,
)
def test_cells_get_their_conditional_means_and_the_rest_are_unchanged(estimator, holed):
    given = holed.copy()
    imputer = AncestralGraphImputer(estimator).fit(given)
    filled, seen = imputer.transform(given), ~np.isnan(holed)
    assert_allclose(filled, [conditional_mean(imputer.estimator_, row) for row in holed])
    assert_array_equal(filled[seen], holed[seen])
    assert_array_equal(given, holed)
    assert estimator is None or estimator.missing == "error"
    assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(holed), filled)


def test_it_beats_nearest_neighbours_on_real_rows():
    X = load_breast_cancer().data[::8, :15]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    ours, theirs = (
        np.linalg.norm(imputer.fit_transform(with_holes(X)) - X)
        for imputer in (AncestralGraphImputer(), KNNImputer())
    )
    assert ours < theirs


def test_constant_collinear_and_binary_columns_and_few_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((14, 2)) @ rng.standard_normal((2, 16))
    X[:, 0], X[:, 1], X[:, 2] = 0.1, X[:, 3] > 0, X[:, 4]
    holed = with_holes(X, 0.15)
    filled = AncestralGraphImputer().fit_transform(holed)
    assert (filled[:, 0] == 0.1).all()
    assert np.linalg.norm(filled - X) < 0.25 * np.linalg.norm(
        SimpleImputer().fit_transform(holed) - X
    )


@pytest.mark.filterwarnings("ignore:Skipping features", "ignore:No value was observed")
@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize("indicate", [False, True])
def test_indicators_and_empty_columns_are_those_of_simple_imputer(keep, indicate):
    train = pd.DataFrame({"a": [1, np.nan, 1], "empty": np.nan, "b": [2.0, 2, 2]})
    new = pd.DataFrame({"a": [np.nan, 3], "empty": [4, np.nan], "b": [5, np.nan]}, index=[7, 9])
    ours, theirs = (
        kind(add_indicator=indicate, keep_empty_features=keep).set_output(transform="pandas")
        for kind in (AncestralGraphImputer, SimpleImputer)
    )
    pd.testing.assert_frame_equal(ours.fit(train).transform(new), theirs.fit(train).transform(new))


def test_a_dropped_column_is_named_and_the_remedy_keeps_it(holed):
    X = pd.DataFrame(holed).add_prefix("v").assign(v1=np.nan)
    imputer = AncestralGraphImputer(AncestralGraphCovariance())
    with pytest.warns(UserWarning, match="'v1'.*keep_empty_features=True"):
        assert imputer.fit_transform(X).shape == (80, 3)
    assert not imputer.set_params(keep_empty_features=True).fit_transform(X)[:, 1].any()


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize("kind", [AncestralGraphCovariance, lambda g: AncestralGraphEnsemble([g])])
def test_a_constant_column_leaves_the_graph_without_shifting_the_others(holed, as_frame, kind):
    X = np.column_stack([with_holes(np.full(80, 3.0)), holed])
    if as_frame:
        X = pd.DataFrame(X, columns=list("kabcd"))
    filled = AncestralGraphImputer(kind("0 -> 1 -> 2 <-> 3 <- 4")).fit_transform(X)
    assert_allclose(filled[:, 1:], AncestralGraphImputer(kind(GRAPH)).fit_transform(holed), 1e-5)
    assert (filled[:, 0] == 3).all()


def test_units_and_order_do_not_matter():
    X = with_holes(load_wine().data[::4, :7])
    filled, units = AncestralGraphImputer().fit_transform(X), 10.0 ** np.arange(-9, 12, 3)
    other = AncestralGraphImputer().fit_transform(((X + 100) * units)[::-1, ::-1])
    assert_allclose(other[::-1, ::-1] / units - 100, filled, rtol=1e-6)


def test_the_estimator_sees_the_precision_of_each_column():
    Z = (np.random.default_rng(0).normal(size=(200, 3)) + 1000).astype("f4")
    Z[:, 2] = Z[:, 0] + Z[:, 1]
    frame = pd.DataFrame(Z, columns=list("abc")).assign(constant=1.0)
    for X, graph in (Z, "0 -> 2 <- 1"), (frame, "a -> c <- b; constant"):
        with pytest.raises(ValueError, match="precision that they came in"):
            AncestralGraphImputer(AncestralGraphCovariance(graph)).fit(X)


def test_a_table_of_truth_values_is_taken_as_numbers():
    imputer = AncestralGraphImputer(AncestralGraphCovariance(), add_indicator=True)
    imputer.fit(np.array([[1, 1], [1, 0], [0, 0], [0, 0]], dtype=bool))
    assert_allclose(imputer.transform([[1, np.nan]]), [[1, 0.5]])


def test_nulls_of_polars_are_filled(holed):
    frame = pl.DataFrame(holed, schema=list("abcd")).fill_nan(None)
    imputer = AncestralGraphImputer(AncestralGraphCovariance("a -> b <-> c <- d"))
    filled = imputer.set_output(transform="polars").fit_transform(frame)
    assert filled.columns == list("abcd")
    assert_allclose(
        filled, AncestralGraphImputer(AncestralGraphCovariance(GRAPH)).fit_transform(holed)
    )


@pytest.mark.parametrize("nu", [None, 12])
def test_draws_have_the_joint_conditional_distribution(holed, nu):
    imputer = AncestralGraphImputer(AncestralGraphCovariance(nu=nu), sample_posterior=True)
    model, row = imputer.fit(holed).estimator_, np.array([9, np.nan, np.nan, 5])
    draws = imputer.transform(np.tile(row, (20_000, 1)))
    S, seen = model.covariance_, ~np.isnan(row)
    inverse, deviation = np.linalg.inv(S[np.ix_(seen, seen)]), (row - model.location_)[seen]
    spread = S - S[:, seen] @ inverse @ S[seen]
    if nu:
        spread *= (nu - 2 + deviation @ inverse @ deviation) / nu
    assert_allclose(draws.mean(axis=0), conditional_mean(model, row), atol=0.05)
    assert_allclose(np.cov(draws.T), spread, atol=0.04 * spread.max())


def test_draws_follow_the_seed_and_differ_between_batches(holed):
    imputer = AncestralGraphImputer(AncestralGraphCovariance("0; 1; 2; 3"), sample_posterior=True)
    first = imputer.fit_transform(holed)
    assert_array_equal(imputer.fit_transform(holed), first)
    assert_allclose(imputer.fit_transform(holed * 1000), first * 1000, rtol=1e-6)
    one, other = (imputer.transform([[x, np.nan, 0, 0]])[0, 1] for x in (1000, 2000))
    assert one != other
    assert not np.allclose(imputer.set_params(random_state=1).fit_transform(holed), first)


def test_imputations_vary_as_rubins_rules_need():
    # With 40 of 200 values observed, the mean of the completed column has the posterior variance
    # s² (1/40 - 1/200). Draws from one fixed fit would give a fifth of that.
    x = np.r_[np.random.default_rng(0).standard_normal(40), np.full(160, np.nan)][:, None]
    imputer = AncestralGraphImputer(AncestralGraphCovariance(), sample_posterior=True)
    means = [imputer.set_params(random_state=i).fit_transform(x).mean() for i in range(100)]
    assert np.var(means) == pytest.approx(np.nanvar(x) * (1 / 40 - 1 / 200), rel=0.35)


@pytest.mark.parametrize(
    ("parameters", "X", "message"),
    [
        ({}, [[0, np.inf], [1, 2]], "infinity in column 1"),
        ({}, pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), "text.*'b'"),
        ({}, [[0, 1e200], [1, -1e200]], "too large"),
        ({"estimator": LedoitWolf()}, None, "estimator must be"),
        ({"estimator": "0 -> 1"}, None, r"AncestralGraphCovariance\(graph\)"),
        ({"estimator": AncestralGraphCovariance("0 -> 9")}, None, "Nodes with no column: 9"),
        ({"estimator": AncestralGraphEnsemble(nu=1)}, None, "nu must be"),
        ({"add_indicator": "yes"}, None, "add_indicator must be"),
        ({"random_state": -1}, None, "random_state must be"),
    ],
)
def test_bad_input_leaves_the_fit_as_it_was(holed, parameters, X, message):
    imputer = AncestralGraphImputer(AncestralGraphCovariance()).fit(holed)
    before = imputer.transform(holed)
    with pytest.raises(ValueError, match=message):
        imputer.set_params(**parameters).fit(holed if X is None else X)
    assert_array_equal(imputer.transform(holed), before)


def test_new_rows_must_have_the_columns_of_the_fit(holed):
    frame = pd.DataFrame(holed, columns=[3, 1, 2, 0])
    imputer = AncestralGraphImputer(AncestralGraphCovariance()).fit(frame)
    with pytest.raises(ValueError, match="same order"):
        imputer.transform(frame[[0, 1, 2, 3]])
    with pytest.raises(ValueError, match="infinity"):
        imputer.transform(frame.fillna(np.inf))


@pytest.mark.filterwarnings("error")
def test_groups_that_only_the_draws_use_get_no_warning():
    X, groups = with_holes(make_ancestral_data(GRAPH, 60, random_state=0)), np.arange(60) // 6
    imputer = AncestralGraphImputer(AncestralGraphCovariance(GRAPH), sample_posterior=True)
    by_group = imputer.fit(X, groups=groups).estimator_.location_
    assert not np.allclose(by_group, imputer.fit(X).estimator_.location_)
