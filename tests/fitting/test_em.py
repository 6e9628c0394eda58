import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import get_tags

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from tests.data.helpers import (
    CYCLE,
    GRAPH,
    LAVAAN,
    assert_same_fit,
    lavaan_rows,
    observed_densities,
    rows,
)


def em(graph=GRAPH, **options):
    return AncestralGraphCovariance(graph, missing="em", **options)


@pytest.mark.parametrize("solver", ["auto", "icf"])
@pytest.mark.parametrize("graph", LAVAAN)
def test_agrees_with_lavaan(graph, solver):
    model, answer = em(graph, solver=solver).fit(lavaan_rows()), LAVAAN[graph]
    assert_allclose(model.location_, answer["mean"], atol=1e-4)
    assert_allclose(model.covariance_.ravel(), answer["covariance"], rtol=3e-5, atol=1e-5)
    found = model.log_likelihood_, model.deviance_, model.df_, model.aic(), model.bic()
    assert_allclose(found, [answer[k] for k in ("logl", "chisq", "df", "aic", "bic")], atol=1e-6)
    assert model.p_value_ == pytest.approx(answer["pvalue"], abs=1e-7)
    assert model.n_samples_ == 59
    assert model.bic(lavaan_rows()) == pytest.approx(model.bic())


def test_no_graph_is_the_saturated_model_of_lavaan():
    model = em(None).fit(lavaan_rows())
    graph, answer = next(iter(LAVAAN.items()))
    assert model.log_likelihood_ == pytest.approx(answer["unrestricted.logl"], abs=1e-6)
    assert model.deviance_ == 0
    saturated = em(graph).fit(lavaan_rows())._fitted.sample_covariance
    assert_allclose(saturated, model.covariance_, atol=1e-4)


@pytest.mark.parametrize(("n", "seen"), [(200, 80), (100_000, 12)])
def test_a_monotone_pattern_has_a_closed_form_however_slow_plain_em_is(n, seen):
    X = make_ancestral_data("0 -> 1", n, random_state=0)
    X[seen:, 1] = np.nan
    (slope, intercept), (squares,), *_ = np.polyfit(*X[:seen].T, 1, full=True)
    model = em("0 -> 1").fit(X)
    assert_allclose(model.coef_[1, 0], slope, rtol=1e-4)
    assert_allclose(model.residual_covariance_[1, 1], squares / seen, rtol=1e-4)
    assert_allclose(model.location_[1], intercept + slope * X[:, 0].mean(), atol=1e-4)


@pytest.mark.parametrize("assume_centered", [False, True])
@pytest.mark.parametrize("shrinkage", [0, 0.2])
def test_no_nearby_model_of_a_cycle_is_better(shrinkage, assume_centered):
    X = rows(missing=0.4)
    model = em(CYCLE, shrinkage=shrinkage, assume_centered=assume_centered).fit(X)
    variances = np.nanmean(X**2, axis=0) if assume_centered else np.nanvar(X, axis=0)

    def objective(mean, K):
        penalty = (np.linalg.slogdet(K)[1] - K.diagonal() @ variances) / 2 * model.n_samples_
        likelihood = observed_densities(X, mean, np.linalg.inv(K)).sum()
        return (1 - shrinkage) * likelihood + shrinkage * penalty

    K, rng = model.precision_, np.random.default_rng(0)
    best = objective(model.location_, K)
    for _ in range(3):
        noise = 1e-4 * rng.standard_normal((6, 5))
        shift, tilt = noise[0] * (not assume_centered), K * (noise[1:] + noise[1:].T)
        assert objective(model.location_ + shift, K + tilt) < best
        assert objective(model.location_ - shift, K - tilt) < best
    assert model.location_.any() != assume_centered
    assert model.log_likelihood_ == pytest.approx(model.score_samples(X).sum())


def test_every_step_is_uphill_and_stopping_early_warns():
    X, likelihoods = rows(missing=0.5), []
    for max_iter in range(1, 16):
        with pytest.warns(ConvergenceWarning, match=f"EM did not.*max_iter={max_iter} steps"):
            model = em(max_iter=max_iter).fit(X)
        assert not model.converged_ and model.n_iter_ == max_iter and np.isnan(model.p_value_)
        likelihoods.append(model.log_likelihood_)
    assert (np.diff(likelihoods) > 0).all()


def test_an_unconverged_saturated_model_gives_no_deviance():
    with pytest.warns(ConvergenceWarning, match="saturated model"):
        model = em("0; 1; 2; 3; 4", max_iter=3).fit(rows(missing=0.3))
    assert model.converged_ and np.isnan([model.deviance_, model.p_value_]).all()


# Both maxima as SciPy's BFGS finds them on `observed_densities`, from slopes of 0.8 and -0.8.
@pytest.mark.parametrize(
    ("seed", "expected"), [(0, [-980.385, -986.269]), (1, [-985.374, -993.788])]
)
def test_finds_the_better_of_two_maxima(seed, expected):
    covariance = np.eye(4) + 0.9 * (np.eye(4, k=2) + np.eye(4, k=-2))
    rng = np.random.default_rng(seed)
    X = rng.multivariate_normal(np.zeros(4), covariance, 200, method="cholesky")
    X[rng.random(X.shape) < 0.1] = np.nan
    model = em("0 -> 1 <-> 2 <- 3").fit(X)
    (maxima,) = model.local_maxima_.values()
    assert_allclose(maxima, expected, atol=1e-3)
    assert maxima[0] == model.log_likelihood_


def test_units_means_and_column_order_do_not_matter():
    X, units, order = rows(missing=0.3), np.array([1e-6, 1, 1e6, 3, 1]), [3, 0, 4, 2, 1]
    model = em().fit(X)
    moved = em(feature_names=order).fit(((X + 1e8) * units)[:, order])
    restored = moved.covariance_ / np.outer(units[order], units[order])
    assert_allclose(restored, model.covariance_[order][:, order], atol=1e-5)
    assert moved.deviance_ == pytest.approx(model.deviance_, abs=1e-5)


def test_a_large_district_with_a_pattern_for_each_row():
    graph = MixedGraph(bidirected=[(i, (i + 1) % 50) for i in range(50)])
    X, truth = make_ancestral_data(graph, 400, return_covariance=True, random_state=0)
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    model = em(graph).fit(X)
    gain = model.log_likelihood_ - observed_densities(X, np.zeros(50), truth).sum()
    assert 100 < 2 * gain < 200  # chi-squared on 150 parameters


def test_wide_incomplete_rows():
    X = make_ancestral_data(make_ancestral_graph(30, random_state=0), 20, random_state=0)
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    model = em(MixedGraph(undirected=[(i, (i + 1) % 30) for i in range(30)])).fit(X)
    assert model.converged_ and np.isnan(model.deviance_)
    assert model.log_likelihood_ == pytest.approx(20 * model.score(X))
    with pytest.raises(ValueError, match=r"no maximum.*shrinkage"):
        em(None).fit(X)
    assert em(None, shrinkage="ledoit-wolf").fit(X).converged_


def test_rows_that_count_for_nothing_leave_the_plain_fit():
    X = np.vstack([rows(), np.full(5, np.nan), [1, np.nan, 1, 1, 1]])
    model = em().fit(X, sample_weight=np.arange(122) < 121)
    assert_same_fit(model, AncestralGraphCovariance(GRAPH).fit(rows()))
    assert model._fitted.incomplete is None


def test_pairs_that_are_never_observed_together():
    X = rows()
    X[:60, 0] = X[60:, 3] = np.nan
    model = em().fit(X)
    assert model.df_ == 4 and 0 < model.p_value_ < 1
    with pytest.warns(UserWarning, match="No row observes columns 0, 3 together"):
        free = em(None).fit(X)
    assert model.deviance_ == pytest.approx(2 * (free.log_likelihood_ - model.log_likelihood_))
    with pytest.warns(UserWarning, match="No row observes columns 0, 3 together"):
        assert np.isnan(em(GRAPH + "; 0 -> 3").fit(X).p_value_)
    assert em(None, shrinkage=0.1).fit(X).converged_


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "No value is observed in column 'd'"),
        ([3.0], "constant in column 'd'"),
        ([1.0, np.inf], "infinity in column 'd'"),
        ([1e200, -1e200, 0], "column 'd' are too large"),
        ([1.0, 2.0], r"no maximum.*'d'"),
    ],
)
def test_a_faulty_column_is_named_and_the_model_stays(values, message):
    X = lavaan_rows()
    model = em(next(iter(LAVAAN))).fit(X)
    before = model.covariance_
    complete = X.dropna().index
    X["d"] = np.nan
    X.loc[complete[: len(values)], "d"] = values
    with pytest.raises(ValueError, match=message):
        model.fit(X)
    assert model.covariance_ is before


def test_nothing_but_nan():
    with pytest.raises(ValueError, match="No value is observed in columns 0, 1"):
        em(None).fit(np.full((3, 2), np.nan))


def test_every_kind_of_missing_value():
    frame = lavaan_rows()
    X = frame.to_numpy()
    expected = em(None).fit(X)
    masked = np.ma.masked_array(np.nan_to_num(X), np.isnan(X))
    nullable = frame.astype("Float64")
    for same in (nullable, nullable.astype(object), pl.from_numpy(X).fill_nan(None), masked):
        assert_same_fit(em(None).fit(same), expected)
    assert_array_equal(X, lavaan_rows())


def test_the_default_refuses_nan_and_names_the_option():
    model = AncestralGraphCovariance(GRAPH).fit(rows())
    for method in (model.fit, model.partial_fit, model.score, model.mahalanobis):
        with pytest.raises(ValueError, match=r'NaN in col.*missing="em"'):
            method(rows(missing=0.1))
    assert get_tags(em()).input_tags.allow_nan and not get_tags(model).input_tags.allow_nan
    with pytest.raises(ValueError, match="missing must be 'error' or 'em'"):
        model.set_params(missing="ml").fit(rows())


@pytest.mark.parametrize("store_precision", [True, False])
def test_scores_and_imputations_are_those_of_the_observed_entries(store_precision):
    model, X = em(store_precision=store_precision).fit(rows()), rows(300, missing=0.5, seed=1)
    mean, covariance, before = model.location_, model.covariance_, X.copy()
    densities = observed_densities(X, mean, covariance)
    assert_allclose(model.score_samples(X), densities, atol=1e-10)
    assert model.score(X) == pytest.approx(densities[~np.isnan(X).all(axis=1)].mean())
    for row, filled, distance in zip(X, model.impute(X), model.mahalanobis(X)):
        seen = ~np.isnan(row)
        solved = np.linalg.solve(covariance[seen][:, seen], (row - mean)[seen])
        assert_allclose(filled, mean + covariance[:, seen] @ solved, atol=1e-10)
        assert_array_equal(filled[seen], row[seen])
        assert distance == pytest.approx(solved @ (row - mean)[seen])
    assert np.isnan(X).all(axis=1).any()
    assert_array_equal(X, before)


def test_scores_and_fits_across_chunks():
    X = rows(missing=0.3)
    model, many = em().fit(X), np.tile(X, (500, 1))
    assert_allclose(model.impute(many), np.tile(model.impute(X), (500, 1)))
    assert model.score(many) == pytest.approx(model.score(X))
    large = em().fit(many)
    assert_allclose(large.covariance_, model.covariance_, atol=1e-6)
    assert len(large._fitted.incomplete.values) <= 31 * 6


def test_impute_needs_no_option_but_a_regular_model_and_finite_rows():
    model = AncestralGraphCovariance(GRAPH).fit(rows())
    assert_allclose(model.impute(np.full((1, 5), np.nan))[0], model.location_)
    with pytest.raises(ValueError, match="infinity in column 0"):
        model.impute([[np.inf, np.nan, 0, 0, 0]])
    with pytest.warns(UserWarning, match="singular"):
        model = em(None).fit(rows(3))
    with pytest.raises(ValueError, match=r"singular.*shrinkage"):
        model.impute(rows(missing=0.1))
