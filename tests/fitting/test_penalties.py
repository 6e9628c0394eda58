"""shrinkage="cv" and reg_covar."""

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.datasets import load_digits
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, PredefinedSplit

from skmag import AncestralGraphCovariance, AncestralGraphSearch
from skmag.inference import bootstrap, compare_graphs, likelihood_ratio_test, parameter_table
from tests.cases import REFERENCE, reference_problem
from tests.data.helpers import CYCLE, GRAPH, assert_same_fit, counts, observed_densities, rows


def cv(graph=GRAPH, **options):
    return AncestralGraphCovariance(graph, shrinkage="cv", **options)


@pytest.mark.parametrize("graph", [GRAPH, CYCLE, None])
def test_cv_finds_the_amount_of_a_fine_grid_search(graph):
    X = rows(30)
    amounts = special.expit(np.arange(-5, 1, 0.2))
    folds = PredefinedSplit(np.arange(30) % 5)
    grid = GridSearchCV(AncestralGraphCovariance(graph), {"shrinkage": amounts}, cv=folds).fit(X)
    # The folds train on four fifths of the rows.
    expected = special.logit(grid.best_params_["shrinkage"]) + np.log(0.8)
    assert special.logit(cv(graph).fit(X).shrinkage_) == pytest.approx(expected, abs=0.25)


def test_cv_shrinks_less_as_rows_grow_and_wholly_for_noise():
    few, many = (cv().fit(rows(n)).shrinkage_ for n in (20, 5000))
    assert many < 0.005 < 0.02 < few
    assert cv(None).fit(np.random.default_rng(0).standard_normal((20, 30))).shrinkage_ > 0.8
    assert cv("0; 1; 2; 3; 4").fit(rows()).shrinkage_ == 0


def test_cv_is_free_of_units_and_column_order():
    X = pd.DataFrame(rows(30))
    moved = (X * [1e-6, 1, 3e7, 2, 5] + 9)[[3, 0, 4, 1, 2]]
    assert cv().fit(moved).shrinkage_ == pytest.approx(cv().fit(X).shrinkage_, rel=1e-5)


@pytest.mark.parametrize("weights", [None, counts(43)])
def test_cv_gives_one_fit_for_batches_partitions_and_an_array(weights):
    X, batched = rows(43), cv()
    whole = cv().fit(X, sample_weight=weights)
    for part in np.split(np.arange(43), [1, 2, 9, 31]):
        batched.partial_fit(X[part], sample_weight=None if weights is None else weights[part])
    assert_same_fit(batched, whole, 1e-6)
    reads = []
    lazy = da.from_array(X, (4, 5)).map_blocks(lambda x: reads.append(len(x)) or x, meta=X[:0])
    assert_same_fit(cv().fit(lazy, sample_weight=weights), whole, 1e-6)
    assert sum(reads) == 43


def test_cv_bears_a_column_that_varies_in_one_row():
    X = rows(30)
    X[:, 0] = np.arange(30) == 7
    assert 0 < cv().fit(X).shrinkage_ <= 1


def test_cv_is_refused_without_rows_to_fold():
    with pytest.raises(ValueError, match=r'needs rows to hold out.*"oas" or a number'):
        cv().fit_covariance(np.eye(5), 100)
    with pytest.raises(ValueError, match="under another shrinkage"):
        AncestralGraphCovariance(GRAPH).fit(rows()).set_params(shrinkage="cv").partial_fit(rows())
    with pytest.raises(ValueError, match="at least 3 rows"):
        cv().fit(rows(2))
    with pytest.raises(ValueError, match="one given graph"):
        AncestralGraphSearch(shrinkage="cv").fit(rows())


@pytest.mark.parametrize("options", [{"shrinkage": "cv"}, {"reg_covar": 0.5}], ids=str)
def test_compare_graphs_gives_the_figures_of_separate_fits(options):
    X, model = rows(40), AncestralGraphCovariance(**options)
    table = compare_graphs([GRAPH, CYCLE, None], X, estimator=model, cv=3)
    grid = GridSearchCV(model, {"graph": [GRAPH, CYCLE, None]}, cv=3).fit(X)
    assert_allclose(table["cv_score"], grid.cv_results_["mean_test_score"][table["name"]])
    assert table[0]["bic"] == pytest.approx(grid.best_estimator_.bic())
    assert np.isnan(table["p_value"]).all()


def test_cv_is_no_worse_than_oas_on_the_pixel_grid():
    rng = np.random.default_rng(0)
    X = load_digits().data + rng.uniform(-0.5, 0.5, (1797, 64))
    grid = nx.relabel_nodes(nx.grid_2d_graph(8, 8), lambda pixel: 8 * pixel[0] + pixel[1])
    gains = []
    for order in (rng.permutation(len(X)) for _ in range(6)):
        oas = AncestralGraphCovariance(grid, shrinkage="oas")
        scores = [model.fit(X[order[:60]]).score(X[order[60:]]) for model in (cv(grid), oas)]
        gains.append(scores[0] - scores[1])
    assert np.median(gains) > 0


def test_reg_covar_is_that_of_a_gaussian_mixture():
    X = np.column_stack([rows(), np.full(120, 7.0)])
    model = AncestralGraphCovariance(reg_covar=0.3).fit(X)
    mixture = GaussianMixture(reg_covar=0.3).fit(X)
    assert_allclose(model.covariance_, mixture.covariances_[0], atol=1e-12)
    assert model.log_likelihood_ == pytest.approx(120 * mixture.score(X))
    assert np.isnan(model.deviance_)


@pytest.mark.parametrize("shrinkage", [None, 0.2])
def test_reg_covar_fits_the_graph_to_the_padded_matrix(shrinkage):
    X = rows()
    model = AncestralGraphCovariance(GRAPH, shrinkage=shrinkage, reg_covar=0.3).fit(X)
    padded = np.cov(X.T, ddof=0) + 0.3 * np.eye(5)
    plain = AncestralGraphCovariance(GRAPH, shrinkage=shrinkage).fit_covariance(padded, 120)
    assert_allclose(model.covariance_, plain.covariance_, atol=1e-6)
    assert model.log_likelihood_ == pytest.approx(120 * model.score(X))
    saturated = AncestralGraphCovariance().fit(X).log_likelihood_
    assert model.deviance_ == pytest.approx(2 * (saturated - model.log_likelihood_))


@pytest.mark.parametrize("shrinkage", [None, "oas", "ledoit-wolf"])
def test_reg_covar_under_em_meets_the_complete_fit(shrinkage):
    X = rows()
    X[:, 0] = 2
    model = AncestralGraphCovariance(GRAPH, shrinkage=shrinkage, reg_covar=0.3, missing="em")
    complete = model.fit(X).covariance_
    holed = np.vstack([X, [2, 1, np.nan, 3, 4]])
    model.fit(holed, sample_weight=np.r_[np.ones(120), 1e-9])
    assert_allclose(model.covariance_, complete, atol=1e-5)
    model.fit(holed)
    densities = observed_densities(holed, model.location_, model.covariance_)
    assert model.log_likelihood_ == pytest.approx(densities.sum())


def test_the_error_on_a_constant_column_leads_to_a_fit():
    X = pd.DataFrame(rows(), columns=list("abcde")).assign(c=1.5)
    with pytest.raises(ValueError, match=r"constant in column 'c'.*set reg_covar"):
        AncestralGraphCovariance().fit(X)
    assert AncestralGraphCovariance(reg_covar=0.1).fit(X).covariance_[2, 2] == pytest.approx(0.1)


def test_reg_covar_leaves_no_test_or_standard_error():
    X = rows()
    model = AncestralGraphCovariance(GRAPH, reg_covar=0.1).fit(X).set_params(reg_covar=0)
    assert np.isnan(model.p_value_)
    assert np.isnan(parameter_table(model)["std_error"]).all()
    assert "reg_covar=0.1 biases" in str(model.summary())
    with pytest.raises(ValueError, match="reg_covar"):
        likelihood_ratio_test(model, AncestralGraphCovariance().fit(X))
    with pytest.raises(ValueError, match="reg_covar"):
        bootstrap(model, X)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1", None, True])
def test_reg_covar_must_be_a_number(value):
    with pytest.raises(ValueError, match="reg_covar must be"):
        AncestralGraphCovariance(reg_covar=value).fit(rows())


def test_local_maxima_under_shrinkage_are_log_likelihoods():
    case = next(case for case in REFERENCE if case["id"] == "diabetes-bidirected-1")
    graph, X = reference_problem(case)
    model = AncestralGraphCovariance(graph, shrinkage=0.01).fit(X)
    (maxima,) = model.local_maxima_.values()
    assert maxima[0] == model.log_likelihood_
    assert maxima[1] == pytest.approx(7958.99, abs=0.01)


def test_cv_with_nan_chooses_what_a_grid_search_over_the_same_folds_finds_best():
    X = np.random.default_rng(0).standard_normal((60, 14))
    X += np.roll(X, 1, axis=1)
    X[np.random.default_rng(1).random(X.shape) < 0.15] = np.nan
    chosen = AncestralGraphCovariance(shrinkage="cv", missing="em").fit(X).shrinkage_
    folds = PredefinedSplit(np.arange(60) % 5)
    odds = chosen / (1 - chosen) * 5 / 4 * np.array([0.5, 1, 2])
    model = AncestralGraphCovariance(missing="em", tol=1e-3)
    search = GridSearchCV(model, {"shrinkage": odds / (1 + odds)}, cv=folds, refit=False).fit(X)
    assert search.best_index_ == 1


def test_cv_holds_out_whole_groups():
    X = np.random.default_rng(0).standard_normal((15, 10))
    copies, groups = np.repeat(X, 5, axis=0), np.repeat(np.arange(15), 5)
    model = AncestralGraphCovariance(shrinkage="cv")
    assert model.fit(copies).shrinkage_ < 0.01
    assert model.fit(copies, groups=groups).shrinkage_ == pytest.approx(model.fit(X).shrinkage_)
