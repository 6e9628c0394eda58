import numpy as np
import pandas as pd
import pytest
from joblib import parallel_backend
from numpy.testing import assert_allclose, assert_array_equal

from skmag import AncestralGraphCovariance
from skmag.inference import bootstrap, parameter_table, path_effects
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
    model.set_params(max_iter=1, tol=0.5, solver="icf", n_init=7, reg_covar=1.0)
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


def test_rows_that_are_all_missing_may_be_among_them():
    X = helpers.rows()[:, :2].copy()
    X[0] = np.nan
    model = AncestralGraphCovariance("0 -> 1", missing="em").fit(X)
    assert np.isfinite(bootstrap(model, X, n_resamples=3)["std_error"]).all()


@pytest.fixture(scope="module")
def chain():
    X = pd.DataFrame(helpers.rows()[:, [0, 4, 5]], columns=["x", "m", "y"])
    return AncestralGraphCovariance("x -> m -> y").fit(X), X


def test_a_statistic_gets_the_resamples_of_the_parameters(chain):
    slopes = []

    def effects(model):
        slopes.append(model.coef_[[1, 2], [0, 1]])
        return path_effects(model, "x", "y")

    table = bootstrap(*chain, statistic=effects, n_resamples=30, confidence_level=0.8)
    assert table.columns == ("path", "estimate", "std_error", "ci_low", "ci_high")
    assert table["path"].tolist() == ["x -> m -> y", "direct", "indirect", "total"]
    original, *products = np.prod(slopes, axis=1)
    expected = [original, np.std(products, ddof=1), *np.quantile(products, [0.1, 0.9])]
    assert_allclose(list(table[2].values())[1:], expected)
    assert list(table[1].values())[1:] == [0, 0, 0, 0]
    plain = bootstrap(*chain, n_resamples=30)["std_error"][:2]
    assert_allclose(plain, np.std(slopes[1:], axis=0, ddof=1))


@pytest.mark.parametrize("container", [dict, pd.DataFrame])
def test_any_table_of_estimates_will_do(chain, container):
    def intercepts(model):
        columns = {"at": [0.5, 1.5], "mean": model.location_[1:], "estimate": model.intercept_[1:]}
        return container(columns)

    table = bootstrap(*chain, statistic=intercepts, n_resamples=3)
    assert table.columns == ("at", "estimate", "std_error", "ci_low", "ci_high")
    assert_array_equal(table["estimate"], chain[0].intercept_[1:])


def test_a_statistic_may_use_the_names_of_the_frame_and_keeps_its_index(chain):
    def intercepts(model):
        return pd.DataFrame({"estimate": model.intercept_}, index=model.feature_names_in_)

    table = bootstrap(*chain, statistic=intercepts, n_resamples=3)
    assert table["index"].tolist() == ["x", "m", "y"]


@pytest.mark.parametrize("library", [None, "polars"])
def test_a_single_estimate_and_a_polars_frame(chain, library):
    container = dict if library is None else pytest.importorskip(library).DataFrame

    def slope(model):
        return container({"name": "slope", "estimate": model.coef_[1, 0]})

    (row,) = bootstrap(*chain, statistic=slope, n_resamples=5)
    assert row["name"] == "slope"
    assert row["std_error"] == pytest.approx(bootstrap(*chain, n_resamples=5)["std_error"][0])


def test_the_notes_of_a_table_survive_pandas(chain):
    def effects(model):
        return path_effects(model, "x", "y", standardized=True).to_pandas()

    assert bootstrap(*chain, statistic=effects, n_resamples=2).notes[0] == "Standardized."


def test_a_statistic_with_no_value_in_some_resamples(chain):
    def sometimes(model):
        return {"estimate": [np.nan, np.nan if model.coef_[1, 0] > limit else 1.0]}

    limit = chain[0].coef_[1, 0] + parameter_table(chain[0])["std_error"][0]
    with pytest.warns(UserWarning, match="too narrow.*not finite"):
        table = bootstrap(*chain, statistic=sometimes, n_resamples=30)
    assert_array_equal(table["ci_low"], [np.nan, 1])


def test_bad_statistics_are_refused(chain):
    def reordered(model):
        return parameter_table(model)[:: 1 if model is chain[0] else -1]

    for options, message in (
        ({"statistic": parameter_table(chain[0])}, "must be a function of a model"),
        ({"statistic": lambda model: 0.5}, 'column "estimate"'),
        ({"statistic": reordered}, "same rows in the same order"),
        ({"statistic": parameter_table, "standardized": True}, "within the function"),
    ):
        with pytest.raises(ValueError, match=message):
            bootstrap(*chain, n_resamples=2, **options)
