import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.model_selection import KFold

from skmag import AncestralGraphCovariance, AncestralGraphEnsemble
from skmag._ensemble._incomplete import IncompleteRows
from skmag._ensemble._rows import ScaledRows
from skmag._ensemble._shrinkage import Shrunk
from skmag.datasets import make_ancestral_data

SHAPE = 0.7 ** np.abs(np.subtract.outer(range(5), range(5)))


def fit(X, graphs=None, sample_weight=None, groups=None, **options):
    model = AncestralGraphEnsemble(graphs, missing="em", verbose=False, **options)
    return model.fit(X, sample_weight=sample_weight, groups=groups)


def with_holes(X, share=0.2):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


@pytest.fixture(scope="module")
def wine():
    return with_holes(load_wine().data[::5, :6])


def test_held_out_rows_are_judged_by_the_density_of_their_observed_cells(each_kernel):
    X = with_holes(np.random.default_rng(1).standard_normal((30, 5)), 0.5)
    X = X[~np.isnan(X).all(axis=1)]
    counts, location = np.arange(1.0, len(X) + 1), np.arange(5.0)
    rows = IncompleteRows.of(ScaledRows(X, counts, False, np.zeros(5), np.ones(len(X))))
    shrunk = Shrunk(location, np.ones(5), SHAPE, None)
    log_det, distances = rows.measure(shrunk, np.linalg.inv(SHAPE), np.linalg.slogdet(SHAPE)[1])
    densities = [
        stats.multivariate_normal(location[seen], SHAPE[np.ix_(seen, seen)]).logpdf(row[seen])
        for row, seen in zip(X, ~np.isnan(X))
    ]
    deviance = log_det + counts @ (distances + rows.n_observed * np.log(2 * np.pi))
    assert deviance == pytest.approx(-2 * counts @ densities)


def test_many_rows_give_the_truth_where_one_column_decides_what_is_missing():
    X = stats.multivariate_normal(np.ones(5), SHAPE, seed=0).rvs(20_000)
    X[X[:, 0] > 1, 1:3] = np.nan
    model = fit(X)
    assert np.nanmean(X[:, 1]) < 0.5
    assert_allclose(model.location_, 1, atol=0.04)
    assert_allclose(model.covariance_, SHAPE, atol=0.06)


def test_filled_cells_do_not_vouch_for_their_model():
    # EM with little shrinkage finds strong relations here, and fills cells that bear them out.
    X = np.random.default_rng(0).standard_normal((1040, 20))
    model = fit(with_holes(X[:40], 0.4))
    assert model.score(X[40:]) > stats.norm.logpdf(X[40:]).sum(axis=1).mean() - 1.5


def test_it_predicts_real_rows_better_than_one_shrinkage():
    X = np.log1p(load_breast_cancer().data[:, :15])
    train = with_holes(X[::10])
    rival = AncestralGraphCovariance(missing="em", shrinkage="oas").fit(train)
    assert fit(train).score(X[1::10]) > rival.score(X[1::10]) + 1


@pytest.mark.parametrize("nu", [None, 6])
def test_a_column_with_fewer_values_than_there_are_columns_is_recovered(nu):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 1)) + 0.05 * rng.standard_normal((60, 16))
    holed = X.copy()
    holed[10:, 0] = np.nan
    model = fit(holed, nu=nu)
    assert np.std(model.impute(holed)[10:, 0] - X[10:, 0]) < 0.1
    assert 0.025 < model.precision_[0, 0] ** -0.5 < 0.15


def test_two_flags_that_agree_by_chance_leave_room_for_a_row_where_they_differ():
    X = np.random.default_rng(0).standard_normal((60, 5))
    X[:, :2] = 0
    holed = with_holes(X)
    holed[:2, :2] = 1
    assert fit(holed).mahalanobis([[1, 0, 0, 0, 0]])[0] < 200


def test_the_tails_of_a_t_are_found():
    X = stats.multivariate_t(shape=SHAPE, df=5, seed=0).rvs(1500)
    model = fit(with_holes(X), nu="auto")
    assert model.nu_ == pytest.approx(5, abs=1)
    assert_allclose(model.covariance_ * (1 - 2 / model.nu_), SHAPE, atol=0.12)


def test_the_true_graph_gets_the_weight():
    X = with_holes(make_ancestral_data("0 -> 1 <- 2", 500, random_state=0))
    assert fit(X, ["0 -> 1 -> 2", "0 -> 1 <- 2"]).weights_[1] > 0.99


def test_complete_rows_give_the_usual_fit():
    X = load_wine().data[::5, :6]
    assert_array_equal(fit(X).covariance_, AncestralGraphEnsemble().fit(X).covariance_)


def test_weights_are_copies_and_rows_with_no_value_are_nothing(wine):
    counts = np.arange(len(wine)) % 3
    copies = np.repeat(wine, counts, axis=0)
    copies[::2] = np.where(np.isnan(copies[::2]), -np.nan, copies[::2])
    copies = np.random.default_rng(0).permutation(np.vstack([copies, np.full((50, 6), np.nan)]))
    weighted, copied = fit(wine, sample_weight=counts), fit(copies)
    assert_allclose(copied.covariance_, weighted.covariance_, rtol=1e-6)
    assert copied.n_samples_ == counts.sum()


@pytest.mark.parametrize("nu", [None, 4])
def test_units_order_and_workers_do_not_matter(wine, nu):
    units = 10.0 ** np.arange(-9, 9, 3)
    model, other = fit(wine, nu=nu), fit((wine * units)[::-1, ::-1], nu=nu, n_jobs=2)
    assert_allclose(other.covariance_[::-1, ::-1] / np.outer(units, units), model.covariance_, 1e-6)
    assert_allclose(other.location_[::-1] / units, model.location_)


@pytest.mark.parametrize("options", [{"groups": np.arange(36) // 9}, {"cv": KFold(4)}])
def test_a_fold_may_see_no_value_of_a_column_or_no_spread(wine, options):
    X = wine.copy()
    X[9:, 0] = np.nan
    X[9:, 1] = X[9:, 1] * 0 + 2
    ratios = fit(X, **options).covariance_.diagonal() / np.nanvar(X, axis=0)
    assert ratios.min() > 0.3 and ratios.max() < 10


def test_a_known_mean_and_a_ridge():
    X = with_holes(np.random.default_rng(0).standard_normal((400, 3)) * [1, 1, 0] + [0, 2, 0])
    model = fit(X, assume_centered=True, reg_covar=0.5)
    assert not model.location_.any()
    assert_allclose(model.covariance_.diagonal(), [1.5, 5.5, 0.5], rtol=0.3)


def test_what_cannot_be_fitted_is_named(wine):
    with pytest.raises(ValueError, match=r'NaN in columns .* missing="em"'):
        AncestralGraphEnsemble().fit(wine)
    with pytest.raises(ValueError, match="No value is observed in column 5"):
        fit(wine * [1, 1, 1, 1, 1, np.nan])
    with pytest.raises(ValueError, match="constant in column 5"):
        fit(wine * [1, 1, 1, 1, 1, 0])
