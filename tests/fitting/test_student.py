"""Student's t, against a general optimizer on SciPy's density, R's cov.trob and its equations."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data
from tests.cases import covariance_from

GRAPH = "0 -- 1; 1 -> 2 <-> 3 <- 0"


def t_rows(n, nu=4, seed=0, graph=GRAPH):
    X = make_ancestral_data(graph, n, random_state=seed)
    return 3 + X / np.sqrt(np.random.default_rng(seed).chisquare(nu, (n, 1)) / nu)


def holed(X, share=0.15):
    return np.where(np.random.default_rng(1).random(X.shape) < share, np.nan, X)


def log_densities(X, location, scatter, nu):
    result, observed = np.zeros(len(X)), ~np.isnan(X)
    for o in np.unique(observed[observed.any(axis=1)], axis=0):
        rows = (observed == o).all(axis=1)
        t = stats.multivariate_t(location[o], scatter[np.ix_(o, o)], df=nu)
        result[rows] = t.logpdf(X[rows][:, o])
    return result


def scatter_of(model):
    return model.get_covariance() * (1 - 2 / model.nu_)


@pytest.mark.parametrize(("nu", "with_nan"), [(5, False), ("auto", False), ("auto", True)])
def test_the_fit_is_the_maximum_that_a_general_optimizer_finds(nu, with_nan):
    X = t_rows(150)
    if with_nan:
        X[:30, 1], X[20:45, 2] = np.nan, np.nan

    def loss(x):
        coef, omega, lambda_ = np.zeros((3, 4, 4))
        coef[2, 1], coef[3, 0] = x[4:6]
        for matrix, (a, b, c) in (lambda_[:2, :2], x[6:9]), (omega[2:, 2:], x[9:12]):
            root = np.array([[np.exp(a), 0], [b, np.exp(c)]])
            matrix[:] = root @ root.T
        df = np.exp(x[12]) if nu == "auto" else nu
        return -log_densities(X, x[:4], covariance_from(coef, omega, lambda_), df).sum() / len(X)

    best = optimize.minimize(loss, np.r_[np.full(4, 3.0), np.zeros(8), 1.5], tol=1e-4)
    model = AncestralGraphCovariance(GRAPH, nu=nu, missing="em").fit(X)
    assert model.log_likelihood_ == pytest.approx(-len(X) * best.fun, abs=1e-3)
    assert model.nu_ == pytest.approx(np.exp(best.x[12]) if nu == "auto" else nu, rel=1e-2)
    expected = log_densities(X, model.location_, scatter_of(model), model.nu_)
    assert_allclose(model.score_samples(X), expected)
    assert model.aic() == pytest.approx(2 * (12 + (nu == "auto") - expected.sum()))
    free = AncestralGraphCovariance(nu=nu, missing="em").fit(X)
    assert model.deviance_ == pytest.approx(2 * (free.log_likelihood_ - expected.sum()), abs=1e-4)
    parameters = model.coef_, model.residual_covariance_, model.undirected_precision_
    assert_allclose(covariance_from(*parameters), model.covariance_, atol=1e-10)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(4), atol=1e-10)


def test_with_no_graph_it_is_the_cov_trob_of_mass():
    # MASS::cov.trob(stackloss, nu = 4, tol = 1e-12, maxit = 1000), on Brownlee's (1965) data.
    answer = json.loads((Path(__file__).parent / "cov_trob.json").read_text())
    model = AncestralGraphCovariance(nu=4, tol=1e-9).fit(answer["rows"])
    assert_allclose(model.location_, answer["center"], rtol=1e-7)
    assert_allclose(model.covariance_ / 2, answer["scatter"], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"shrinkage": "oas"}, {"missing": "em"}])
@pytest.mark.parametrize("seed", range(4))
def test_auto_gives_the_gaussian_back_on_gaussian_rows(seed, options):
    X = make_ancestral_data(GRAPH, 200, random_state=seed)
    X = holed(X) if "missing" in options else X
    auto, plain = (AncestralGraphCovariance(GRAPH, nu=x, **options).fit(X) for x in ("auto", None))
    assert auto.nu_ == plain.nu_ == np.inf
    assert_array_equal(auto.covariance_, plain.covariance_)
    assert auto.bic() == plain.bic()


def test_the_ends_of_the_range_of_nu():
    X = t_rows(300, nu=1)
    assert AncestralGraphCovariance(GRAPH, nu="auto").fit(X).nu_ == 2.5
    X = t_rows(300, nu=10)
    plain = AncestralGraphCovariance(GRAPH).fit(X)
    for nu in 1e9, np.inf:
        model = AncestralGraphCovariance(GRAPH, nu=nu).fit(X)
        assert_allclose(model.covariance_, plain.covariance_, atol=1e-5)
        assert model.score(X) == pytest.approx(plain.score(X))


@pytest.mark.parametrize("with_nan", [False, True])
def test_weights_are_counts_and_units_and_order_do_not_matter(with_nan):
    X, counts = t_rows(120), np.arange(120) % 3
    X = holed(X) if with_nan else X
    X[0] = 1e30
    options = {"nu": "auto", "missing": "em", "shrinkage": "oas", "tol": 1e-9}
    model = AncestralGraphCovariance(GRAPH, **options).fit(X, sample_weight=counts)
    units = np.array([1e-6, 1, 1e3, 1e8])
    other = AncestralGraphCovariance("3 -- 2; 2 -> 1 <-> 0 <- 3", **options)
    other.fit((np.repeat(X, counts, axis=0) * units)[::-1, ::-1])
    assert other.nu_ == pytest.approx(model.nu_, rel=1e-4)
    in_units = other.covariance_[::-1, ::-1] / np.outer(units, units)
    assert_allclose(in_units, model.covariance_, rtol=1e-4, atol=1e-9)


def test_with_shrinkage_it_is_the_shrunk_fit_of_its_own_weighted_rows():
    X = t_rows(40, graph="; ".join(f"{i} -> {i + 1}" for i in range(59)))
    model = AncestralGraphCovariance(nu=4, shrinkage=0.5, tol=1e-9).fit(X)
    distances = model.mahalanobis(X)
    scale = optimize.brentq(lambda s: np.mean(64 / (4 + distances / s)) - 1, 1e-3, 1e3)
    weights = 64 / (4 + distances / scale)
    weighted = AncestralGraphCovariance(shrinkage=0.5).fit(X, sample_weight=weights)
    assert_allclose(scatter_of(model), weighted.covariance_, atol=1e-6)


@pytest.mark.parametrize("shrinkage", [None, "cv"])
def test_sparse_fits_and_dask_agree_with_the_plain_route(shrinkage):
    array = pytest.importorskip("dask.array")
    X, weights = t_rows(90), np.arange(90) % 4
    options = {"nu": "auto", "shrinkage": shrinkage}
    plain = AncestralGraphCovariance(GRAPH, **options).fit(X, sample_weight=weights)
    lazy = array.from_array(X, chunks=((40, 0, 50), (4,)))
    for rows, store in (X, False), (lazy, True):
        model = AncestralGraphCovariance(GRAPH, store_covariance=store, **options)
        model = pickle.loads(pickle.dumps(model.fit(rows, sample_weight=weights)))
        assert model.nu_ == pytest.approx(plain.nu_, rel=1e-5)
        assert_allclose(model.get_covariance(), plain.covariance_, atol=1e-5)
        assert model.score(rows) == pytest.approx(plain.score(X))


def test_one_wild_cell_of_any_size_does_little_harm():
    X = t_rows(200)
    clean = AncestralGraphCovariance(GRAPH, nu=4).fit(X)
    X[0, 2] = 1e12
    model = AncestralGraphCovariance(GRAPH, nu=4).fit(X)
    assert_allclose(model.covariance_.diagonal(), clean.covariance_.diagonal(), rtol=0.1)


@pytest.mark.parametrize("with_nan", [False, True])
@pytest.mark.parametrize("kind", ["flag", "copy"])
def test_rows_that_the_t_would_shrink_onto_are_refused_and_the_remedy_works(kind, with_nan):
    X = t_rows(200)
    X[:, 3] = (np.arange(200) < 6) + (X[:, 0] if kind == "copy" else 0)
    X[10, 1] = np.nan if with_nan else 0
    model = AncestralGraphCovariance(GRAPH, nu=4, missing="em")
    with pytest.raises(ValueError, match=r"Student's t has no maximum.*3 that.*such columns"):
        model.fit(X)
    with pytest.warns(UserWarning, match=r"little more than reg_covar.*3 that.*such columns"):
        model.set_params(reg_covar=1e-4).fit(X)
    assert model.set_params(graph="0 -- 1 -> 2").fit(X[:, :3]).nu_ == 4
    assert model.set_params(graph=GRAPH, nu=None).fit(X).converged_


def test_repeated_rows_are_named_as_the_cause():
    X = t_rows(40)[np.r_[:40, [0] * 60]]
    with pytest.raises(ValueError, match="Drop the repeated rows"):
        AncestralGraphCovariance(GRAPH, nu=4).fit(X)
    assert AncestralGraphCovariance(GRAPH, nu=4).fit(np.unique(X, axis=0)).converged_


@pytest.mark.filterwarnings("error")
def test_a_t_that_shrinks_onto_one_of_few_rows_gives_up_and_the_remedy_works():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8, 2)) @ rng.normal(size=(2, 60)) + rng.normal(size=(8, 60))
    model = AncestralGraphCovariance(nu=3, shrinkage=0.2)
    # Rounding decides whether the steps stall on the way or arrive.
    advice = "(stalled|no maximum).*8 rows in 60 columns.*Set nu=18 or"
    with pytest.raises((ConvergenceWarning, ValueError), match=advice):
        model.fit(X)
    assert model.set_params(nu=18).fit(X).converged_


@pytest.mark.parametrize("nu", [4, "auto"])
def test_a_singular_sample_with_no_graph_stays_gaussian_and_says_so(nu):
    X, model = t_rows(3), AncestralGraphCovariance(nu=nu)
    with pytest.warns(UserWarning, match="is singular") as caught:
        model.fit(X)
    assert "the fit is Gaussian" in str(caught[-1].message)
    assert model.nu_ == np.inf
    assert_allclose(model.covariance_, np.cov(X.T, ddof=0))
    assert model.set_params(nu=4, shrinkage="oas").fit(X).nu_ == 4


def test_draws_follow_the_t():
    model = AncestralGraphCovariance(GRAPH, nu=5).fit(t_rows(100))
    draws = model.sample(4000, random_state=0)
    ratios = model.mahalanobis(draws) * 5 / 3 / 4
    assert stats.kstest(ratios, stats.f(4, 5).cdf).pvalue > 0.01
    assert_allclose(model.tail_probability(draws), stats.f(4, 5).sf(ratios))


def test_refusals_leave_the_model_as_it_was():
    X = t_rows(50)
    model = AncestralGraphCovariance(GRAPH, nu=4).fit(X)
    before = model.score(X)
    assert not hasattr(model, "partial_fit")
    for call in lambda: model.partial_fit(X), lambda: model.fit_covariance(np.eye(4), 50):
        with pytest.raises(ValueError, match=r"nu=4 .* needs all the rows"):
            call()
    for nu in 2, -1, np.nan, True, "4", [4]:
        with pytest.raises(ValueError, match="nu must be"):
            model.set_params(nu=nu).fit(X)
    with pytest.raises(ValueError, match="t has no maximum"):
        model.set_params(nu=4).fit(X[np.r_[:50, [0] * 80]])
    assert (model.nu_, model.score(X)) == (4, before)


def test_a_fit_that_is_cut_short_warns():
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        model = AncestralGraphCovariance(GRAPH, nu=4, max_iter=2).fit(t_rows(100))
    assert np.isnan(model.p_value_)


def test_auto_finds_the_tails_of_a_shrunk_fit_to_fewer_rows_than_columns():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 120)) + rng.standard_normal((40, 1))
    model = AncestralGraphCovariance(nu="auto", shrinkage=0.1)
    assert model.fit(X).nu_ == np.inf
    assert 6 < model.fit(X / np.sqrt(rng.chisquare(10, (40, 1)))).nu_ < 30
