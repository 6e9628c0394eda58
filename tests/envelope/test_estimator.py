"""The envelope, against brute force, closed forms and EllipticEnvelope's interface."""

import pickle
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.covariance import EllipticEnvelope
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from skmag import AncestralGraphCovariance, AncestralGraphEnvelope
from skmag._envelope._trimming import quantile
from skmag._utils._dense import in_units_of
from skmag.datasets import make_ancestral_data

TRUTH = "0 -> 1 <-> 2 <- 3"
CLEAN = make_ancestral_data(TRUTH, 20_000, random_state=0)
EXPECTED = AncestralGraphCovariance(TRUTH).fit(CLEAN).covariance_
X = CLEAN[:60] + 12 * (np.arange(60) < 6)[:, None]
MODEL = AncestralGraphEnvelope(TRUTH).fit(X)


def error(covariance):
    return np.abs(in_units_of(covariance - EXPECTED, np.sqrt(EXPECTED.diagonal()))).max()


@pytest.mark.parametrize(("graph", "fraction"), [(TRUTH, None), (None, 1.0)])
def test_consistent_on_gaussian_rows(graph, fraction):
    model = AncestralGraphEnvelope(graph, support_fraction=fraction).fit(CLEAN)
    assert error(model.covariance_) < 0.025
    assert error(model.correct_covariance(CLEAN)) < 0.06
    assert model.support_.mean() == pytest.approx(0.975, abs=0.005)


@pytest.mark.parametrize("share", [0.15, 0.4])
@pytest.mark.parametrize(("spread", "shift"), [(20, 0), (1, 10)])
def test_wild_rows_do_no_harm(share, spread, shift):
    rows, n_wild = CLEAN[:4000].copy(), int(share * 4000)
    rows[:n_wild] = np.random.default_rng(0).normal(shift, spread, (n_wild, 4))
    model = AncestralGraphEnvelope(TRUTH).fit(rows)
    assert error(model.covariance_) < 0.1
    assert model.covariance_[0, 3] == 0


def test_finds_one_of_the_best_of_all_subsets():
    rows, graph = X[4:14, :3], "0 -> 1; 2"
    fits = {
        subset: AncestralGraphCovariance(graph).fit(rows[list(subset)])
        for subset in combinations(range(10), 7)
    }
    ranked = sorted(fits, key=lambda subset: -fits[subset].log_likelihood_)
    model = AncestralGraphEnvelope(graph).fit(rows)
    found = tuple(np.flatnonzero(model.raw_support_))
    # Concentration steps climb to a local maximum, which need not be the first of the 120.
    assert found in ranked[:3]
    assert_allclose(model.raw_covariance_, fits[found].covariance_)
    assert_allclose(model.raw_location_, fits[found].location_)


def test_a_sparse_graph_needs_fewer_rows_than_columns():
    rows = np.random.default_rng(0).standard_normal((30, 50)).cumsum(axis=1)
    # These break the chain, though no single value stands out.
    rows[:3] = np.random.default_rng(1).permuted(rows[:3], axis=1)
    labels = AncestralGraphEnvelope(nx.path_graph(50)).fit_predict(rows)
    assert np.flatnonzero(labels == -1).tolist() == [0, 1, 2]
    with pytest.warns(UserWarning, match='singular, so the fit goes on with shrinkage="oas"'):
        assert AncestralGraphEnvelope().fit(rows).shrinkage_ > 0


def test_has_the_interface_of_elliptic_envelope():
    theirs = {name for name in dir(EllipticEnvelope().fit(X)) if not name.startswith("_")}
    assert theirs - set(dir(MODEL)) <= {"store_precision"}
    assert_allclose(MODEL.score_samples(X), -MODEL.dist_)
    assert MODEL.offset_ == pytest.approx(np.percentile(-MODEL.dist_, 10))
    assert MODEL.score(X, np.where(np.arange(60) < 6, -1, 1)) == 1
    assert_array_equal(MODEL.reweight_covariance(X)[1], MODEL.covariance_)
    with pytest.raises(ValueError, match="training rows"):
        MODEL.reweight_covariance(X[::-1])


def test_free_of_units_and_of_order():
    frame = pd.DataFrame((X + 50) * [1e-9, -3, 1e9, 7], columns=list("abcd"))
    model = AncestralGraphEnvelope("a -> b <-> c <- d").fit(frame[list("cadb")][::-1])
    assert_allclose(model.dist_[::-1], MODEL.dist_, rtol=1e-5)


@pytest.mark.parametrize("shrinkage", [None, "ledoit-wolf"])
def test_weights_are_counts(shrinkage):
    counts, model = np.arange(60) % 4, AncestralGraphEnvelope(TRUTH, shrinkage=shrinkage)
    weighted = model.fit(X, sample_weight=counts).decision_function(X)
    assert not model.support_[counts == 0].any()
    assert_allclose(model.fit(X.repeat(counts, axis=0)).decision_function(X), weighted, atol=1e-5)


@pytest.mark.parametrize("level", [0, 0.1, 0.5, 1])
def test_quantile_of_counts(level):
    counts = np.arange(60) % 4 + 1
    expected = np.quantile(X[:, 0].repeat(counts), level)
    assert quantile(X[:, 0], counts, level) == pytest.approx(expected)


@pytest.mark.parametrize(
    "options", [{"shrinkage": "cv"}, {"reg_covar": 0.5}, {"assume_centered": True}]
)
def test_options_find_the_same_outliers(options):
    model = AncestralGraphEnvelope(TRUTH, **options).fit(X)
    assert_array_equal(model.predict(X), MODEL.predict(X))
    assert not np.allclose(model.covariance_, MODEL.covariance_, rtol=1e-4)


@pytest.mark.parametrize("shrinkage", [None, "cv", "ledoit-wolf"])
def test_a_mostly_constant_column_keeps_its_variance(shrinkage):
    flag = np.arange(60) % 4 == 0
    model = AncestralGraphEnvelope(TRUTH + "; 4", shrinkage=shrinkage)
    with pytest.warns(
        UserWarning, match="At least 32 of the 60 samples have one value in column 4"
    ):
        model.fit(np.column_stack([X, flag]))
    assert model.raw_covariance_[4, 4] == pytest.approx(flag.var())
    assert_array_equal(model.predict(np.column_stack([X, flag])), MODEL.predict(X))


def test_a_fit_that_does_not_converge_warns_once():
    with pytest.warns(ConvergenceWarning) as caught:
        AncestralGraphEnvelope("0 <-> 1 <-> 2 <-> 3 <-> 0", max_iter=1).fit(X)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        ({"support_fraction": 0}, X, "support_fraction must"),
        ({"contamination": 0.6}, X, "contamination must"),
        ({"shrinkage": "much"}, X, "shrinkage must"),
        ({"graph": "0 -> 1"}, X, "Columns with no node"),
        ({"support_fraction": 0.02}, X, "2 most central of 60.*larger support_fraction"),
        ({}, X * [1, 0, 1, 1], "constant in column 1.*reg_covar"),
        ({}, np.where(X > 3, np.inf, X), "infinity in column"),
    ],
)
def test_a_failed_fit_changes_nothing(options, rows, message):
    model = pickle.loads(pickle.dumps(MODEL)).set_params(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(rows)
    assert_array_equal(model.decision_function(X), MODEL.decision_function(X))


@pytest.mark.filterwarnings("ignore:The covariance of .* is singular", "ignore:At least .* value")
@pytest.mark.parametrize("graph", [None, "0 <-> 1"])
def test_scikit_learn_checks(graph):
    model = AncestralGraphEnvelope(graph, extra_features="independent")
    results = check_estimator(model, on_skip=None)
    passed = [result["check_name"] for result in results if result["status"] == "passed"]
    assert len(passed) > 40 and "check_outliers_train" in passed


@pytest.mark.parametrize("share", [0.2, 0.49])
@pytest.mark.parametrize("reg_covar", [1e-6, 1e-2])
def test_a_flag_does_not_make_outliers_of_its_rarer_value(share, reg_covar):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(300, 3)), rng.permutation(300) < 300 * share])
    X[:6, :3] += 8
    model = AncestralGraphEnvelope(contamination=0.02, reg_covar=reg_covar)
    assert np.flatnonzero(model.fit_predict(X) < 0).tolist() == list(range(6))


@pytest.mark.parametrize("graph", [None, "0 -> 1 <-> 2 <- 3; 4 -- 0"])
def test_rows_with_nan_are_judged_by_their_observed_entries(graph):
    clean = make_ancestral_data("0 -> 1 <-> 2 <- 3; 4 -- 0", 600, random_state=0)
    rng, units = np.random.default_rng(0), np.array([1e-4, 1, 1e5, 1, 1])
    X = np.where(rng.random(clean.shape) < 0.2, np.nan, clean)
    X[:60] += 10 * clean.std(axis=0)
    X[-1] = np.nan
    model = AncestralGraphEnvelope(graph, missing="em").fit(X)
    assert model.n_samples_ == 599
    assert np.flatnonzero(model.predict(X) < 0).tolist() == list(range(60))
    errors = in_units_of(model.covariance_ - np.cov(clean[60:].T), clean.std(axis=0))
    assert np.abs(errors).max() < 0.15
    # Rows with few entries are as often far out as complete ones.
    draws = model.sample(4000, random_state=0)
    draws[2000:, 2:] = np.nan
    far = (model.score_samples(draws) < -stats.chi2(5).isf(0.1)).reshape(2, -1).mean(axis=1)
    assert_allclose(far, 0.1, atol=0.02)
    other = AncestralGraphEnvelope(graph, missing="em").fit(X * units)
    assert (other.support_ == model.support_).all()


def test_it_routes_metadata():
    X, y = make_ancestral_data("0 -> 1", 60, random_state=0), np.ones(60)
    with config_context(enable_metadata_routing=True):
        model = AncestralGraphEnvelope().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=False)
        scores = cross_val_score(model, X, y, cv=2, params={"sample_weight": y})
    assert_allclose(scores, cross_val_score(model, X, y, cv=2))
    assert model.fit(X).score(X=X, y=y) == pytest.approx(0.9)


@pytest.mark.parametrize("start", [0, 400, 800])
def test_a_rarely_observed_column_keeps_its_variance_in_any_units(start):
    rows = CLEAN[start : start + 400].copy()
    rows[30:, 2] = np.nan
    model = AncestralGraphEnvelope(TRUTH, missing="em").fit(rows)
    plain = AncestralGraphCovariance(TRUTH, missing="em").fit(rows)
    assert model.raw_support_[:30].sum() > 15
    assert model.precision_[2, 2] == pytest.approx(plain.precision_[2, 2], rel=0.5)
    rescaled = AncestralGraphEnvelope(TRUTH, missing="em").fit(rows * 1e6)
    assert_array_equal(rescaled.raw_support_, model.raw_support_)


def test_a_column_with_too_few_values_to_trim_is_named_and_dropping_it_works():
    X = np.random.default_rng(0).standard_normal((200, 3))
    X[20:, 2], X[-5:, 0] = np.nan, np.nan
    model = AncestralGraphEnvelope(missing="em")
    with pytest.warns(UserWarning, match="Fewer than 30 values are observed in column 2"):
        model.fit(X)
    assert_allclose(model.fit(X[:, :2]).covariance_, np.eye(2), atol=0.3)
