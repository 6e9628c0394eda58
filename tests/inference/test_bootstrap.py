import numpy as np
import pandas as pd
import pytest
from joblib import parallel_backend
from numpy.testing import assert_allclose, assert_array_equal

from skmag import AncestralGraphCovariance
from skmag.inference import bootstrap, parameter_table
from tests.inference import helpers


def test_errors_are_the_sandwich_where_the_gaussian_ones_are_wrong():
    x, noise = np.random.default_rng(0).normal(size=(2, 600))
    X = np.c_[x, x + x * noise]
    model = AncestralGraphCovariance("0 -> 1").fit(X)
    x, y = (X - X.mean(axis=0)).T
    slope = x @ y / (x @ x)
    sandwich = np.linalg.norm(x * (y - slope * x)) / (x @ x)
    row = bootstrap(model, X, n_resamples=500)[0]
    assert row["estimate"] == pytest.approx(slope)
    assert row["std_error"] == pytest.approx(sandwich, rel=0.1)
    assert_allclose([slope - row["ci_low"], row["ci_high"] - slope], 1.96 * sandwich, rtol=0.2)
    assert parameter_table(model)[0]["std_error"] < 0.7 * sandwich


@pytest.mark.parametrize("standardized", [False, True])
def test_on_gaussian_rows_it_agrees_with_the_information(standardized):
    model = helpers.fit_all_kinds()
    ours = bootstrap(model, helpers.rows(), n_resamples=150, standardized=standardized)
    theory = parameter_table(model, standardized=standardized)
    assert helpers.edges_of(ours) == helpers.edges_of(theory)
    assert_array_equal(ours["estimate"], theory["estimate"])
    assert_allclose(ours["std_error"], theory["std_error"], rtol=0.3)


def test_weights_are_counts():
    X, weights = helpers.rows()[:, :2], np.full(300, 9)
    model = AncestralGraphCovariance("0 -> 1").fit(X, sample_weight=weights)
    ours = bootstrap(model, X, sample_weight=weights, n_resamples=150)
    assert_allclose(ours["std_error"], parameter_table(model)["std_error"], rtol=0.25)
    with pytest.raises(ValueError, match="same sample_weight"):
        bootstrap(model, X)


def test_only_the_seed_matters():
    X = helpers.rows()
    model = AncestralGraphCovariance(helpers.ALL_KINDS).fit(X)
    expected = bootstrap(model, X, n_resamples=8)["ci_low"]
    model.set_params(graph="0", shrinkage=0.5, assume_centered=True, feature_names=["x"])
    for backend in ("threading", "loky"):
        with parallel_backend(backend):
            assert_allclose(bootstrap(model, X, n_resamples=8, n_jobs=2)["ci_low"], expected, 1e-10)
    assert (bootstrap(model, X, n_resamples=8, random_state=1)["ci_low"] != expected).all()


def test_resamples_that_cannot_be_fitted():
    X = helpers.rows()[:30, :4].copy()
    X[:, 1:] = np.eye(30, 3)
    model = AncestralGraphCovariance("0 -> 1").fit(X[:, :2])
    with pytest.warns(UserWarning, match=r"\d+ of 50 resamples could not.*constant in column 1"):
        table = bootstrap(model, X[:, :2], n_resamples=50)
    assert np.isfinite(table["ci_low"]).all() and "too narrow" in table.notes[-1]
    with pytest.raises(ValueError, match="no fair interval"):
        bootstrap(AncestralGraphCovariance("0; 1; 2; 3").fit(X), X, n_resamples=50)


def test_other_data_and_bad_options_are_refused():
    X = pd.DataFrame(helpers.rows()[:, :2], columns=["a", "b"])
    model = AncestralGraphCovariance("0 -> 1").fit(X)
    assert helpers.edges_of(bootstrap(model, X[::-1], n_resamples=2))[0] == (0, "->", 1)
    for other in (X[1:], X * 2, X + 1):
        with pytest.raises(ValueError, match="Pass the data that the model was fitted to"):
            bootstrap(model, other)
    with pytest.raises(ValueError, match="same order"):
        bootstrap(model, X[["b", "a"]])
    for options in ({"n_resamples": 1}, {"confidence_level": 95}, {"n_jobs": 1.5}):
        with pytest.raises(ValueError, match=next(iter(options))):
            bootstrap(model, X, **options)


def test_incomplete_rows_are_resampled_with_their_gaps():
    X = helpers.rows()[:, :2].copy()
    X[30:, 1] = np.nan
    model = AncestralGraphCovariance("0; 1", missing="em").fit(X)
    table = bootstrap(model, X, n_resamples=20)
    relative = table["std_error"] / table["estimate"]
    assert relative[1] > 2 * relative[0]
