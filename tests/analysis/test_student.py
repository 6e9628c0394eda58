"""Errors and tests of a Student's t, against derivatives of SciPy's density and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmag import AncestralGraphCovariance
from skmag._analysis import _second_pass
from skmag._analysis._information import joint_covariance
from skmag._analysis._parameters import StandardizedModel
from skmag.datasets import make_ancestral_data
from skmag.inference import (
    bootstrap,
    fit_indices,
    likelihood_ratio_test,
    local_tests,
    modification_indices,
    parameter_table,
)
from tests.inference import helpers

GRAPH = "0 -- 1 -> 2 <-> 3"


def rows(n=200, missing=False, graph=GRAPH):
    rng = np.random.default_rng(0)
    X = make_ancestral_data(graph, n, random_state=0)
    X = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(rng.chisquare(5, (n, 1)) / 5)
    if missing:
        X[X[:, 0] > 0.5, 2] = X[::5, 3] = X[1] = np.nan
    return X


def student(graph=GRAPH, nu="auto", **options):
    return AncestralGraphCovariance(graph, nu=nu, missing="em", **{"tol": 1e-9} | options)


def log_densities(X, covariance, location, nu):
    result, seen = np.zeros(len(X)), ~np.isnan(X)
    for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
        scatter, alike = (
            covariance[pattern][:, pattern] * (1 - 2 / nu),
            (seen == pattern).all(axis=1),
        )
        result[alike] = stats.multivariate_t.logpdf(
            X[alike][:, pattern], location[pattern], scatter, nu
        )
    return result


def numerical_derivatives(model, X):
    """Return each row's scores and the observed information, with nu last if it was estimated."""
    table, p = parameter_table(model), X.shape[1]
    edges, q = helpers.edges_of(table), len(table)

    def densities(values):
        nu = values[-1] if model.nu == "auto" else model.nu
        location = np.zeros(p) if model.assume_centered else values[q : q + p]
        return log_densities(X, helpers.matrices(edges, values[:q])[0], location, nu)

    means = [] if model.assume_centered else model.location_
    at = np.r_[table["estimate"], means, [model.nu_] if model.nu == "auto" else []]
    hessian = helpers.jacobian(lambda v: helpers.jacobian(densities, v).sum(axis=0), at, 1e-4)
    return helpers.jacobian(densities, at), -hessian


def covariance_in_units(model):
    fit = StandardizedModel(model)
    units = np.r_[fit.parameters.units(fit.scale), fit.scale]
    return joint_covariance(fit)[0] * np.outer(units, units)


@pytest.mark.parametrize(
    ("nu", "missing", "centered"), [("auto", True, False), (4, False, True)], ids=["auto", "given"]
)
def test_observed_robust_and_clustered_errors_agree_with_numerical_derivatives(
    nu, missing, centered
):
    X, groups, graph = rows(missing=missing)[:, :3], np.arange(200) % 40, "0 -- 1 -> 2"
    model = student(graph, nu, assume_centered=centered).fit(X)
    scores, information = numerical_derivatives(model, X)
    bread, sums = np.linalg.inv(information), np.eye(40)[groups].T @ scores
    size = 5 if centered else 8
    if missing:
        assert_allclose(covariance_in_units(model), bread[:8, :8], rtol=1e-3, atol=1e-6)
    model.set_params(standard_errors="robust")
    for given, meat in ((None, scores.T @ scores), (groups, sums.T @ sums * 40 / 39)):
        ours = covariance_in_units(model.fit(X, groups=given))[:size, :size]
        assert_allclose(ours, (bread @ meat @ bread)[:size, :size], rtol=1e-3, atol=1e-6)


def expected_information(edges, values, nu, p):
    """Return that of one row on the parameters, the means and nu, by quadrature.

    A score is a quadratic in the row's direction, so a rule that is exact to the fourth degree
    on the circle serves for two columns.
    """
    assert p == 2
    root = np.linalg.cholesky(helpers.matrices(edges, values)[0] * (1 - 2 / nu))
    angles = np.arange(8) * np.pi / 4
    circle = np.c_[np.cos(angles), np.sin(angles)] @ root.T

    def products(quantile):
        X = circle * np.sqrt(2 * stats.f.ppf(quantile, 2, nu))

        def densities(at):
            return log_densities(X, helpers.matrices(edges, at[:-3])[0], at[-3:-1], at[-1])

        scores = helpers.jacobian(densities, np.r_[values, 0, 0, nu])
        return scores.T @ scores / 8

    # The substitution tames the logarithm in the score of nu.
    points, weights = np.polynomial.legendre.leggauss(16)
    return sum(
        w * (1 - x) ** 3 / 4 * products(1 - (1 - x) ** 4 / 16) for x, w in zip(points, weights)
    )


@pytest.mark.parametrize(("graph", "nu"), [("0 -> 1", "auto"), ("0 -- 1", "auto"), ("0 <-> 1", 4)])
def test_expected_errors_agree_with_quadrature(graph, nu):
    model = student(graph, nu).fit(rows()[:, :2])
    table, size = parameter_table(model), 6 if nu == "auto" else 5
    information = expected_information(helpers.edges_of(table), table["estimate"], model.nu_, 2)
    expected = np.linalg.inv(200 * information[:size, :size])[:5, :5]
    assert_allclose(covariance_in_units(model), expected, rtol=2e-3, atol=1e-7)
    assert_allclose(table["std_error"], np.sqrt(expected.diagonal()[:3]), rtol=1e-3)
    assert "Student's t" in table.notes[0]


def test_the_two_routes_of_the_modification_indices_agree_and_foretell_the_likelihood_ratio():
    X = rows(2000, graph=GRAPH)
    X[:, 3] += 0.05 * X[:, 0]
    model = student().fit(X)
    table, robust = (
        modification_indices(student(standard_errors=kind).fit(X))
        for kind in ("expected", "robust")
    )
    for name in ("statistic", "expected_change"):
        assert_allclose(table[name], robust[name], rtol=1e-5)
    assert_allclose(robust["robust_statistic"][0], table["statistic"][0], rtol=0.15)
    for data in (X, np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)):
        best = modification_indices(model.fit(data))[0]
        larger = student(model.graph_.with_edges("{source} {kind} {target}".format(**best))).fit(
            data
        )
        assert best["statistic"] == pytest.approx(likelihood_ratio_test(model, larger)[0], rel=0.1)


@pytest.mark.parametrize(
    ("among", "nu", "missing"),
    [("0 <-> 1; 4", 4, False), ("0 -- 1 -- 4", "auto", False), ("0 <-> 1; 4", "auto", True)],
)
def test_the_baselines_are_ts(among, nu, missing):
    graph = among + "; {0 1 4} -> 2 -> 3"
    X = rows(graph=graph + "; 0 -> 3", missing=missing)
    model = student(graph, nu, tol=1e-6).fit(X)
    for name, edges in (("predictors", among + "; 2; 3"), ("independence", "0; 1; 2; 3; 4")):
        baseline = student(edges, nu).fit(X)
        cfi = 1 - (model.deviance_ - model.df_) / (baseline.deviance_ - baseline.df_)
        assert cfi < 0.99 and fit_indices(model, baseline=name)["cfi"] == pytest.approx(
            cfi, abs=1e-4
        )


def test_intervals_cover_and_tests_hold_their_level_with_four_degrees_of_freedom():
    rng, covered, rejected = np.random.default_rng(0), [], []
    mixing = np.linalg.inv([[1, 0, 0], [-0.5, 1, 0], [0, -0.5, 1]]).T
    for _ in range(150):
        X = rng.normal(size=(300, 3)) @ mixing / np.sqrt(rng.chisquare(4, (300, 1)) / 2)
        model = AncestralGraphCovariance("0 -> 1 -> 2", nu=4, tol=1e-3).fit(X)
        table, truth = parameter_table(model), [0.5, 0.5, 1, 1, 1]
        covered.append((table["ci_low"] < truth) & (table["ci_high"] > truth))
        rejected.append([model.p_value_, local_tests(model)["p_value"][0]])
    assert 0.93 < np.mean(covered) < 0.97
    assert (
        min(stats.kstest(p_values, "uniform").pvalue for p_values in np.transpose(rejected)) > 0.01
    )


def figures(model):
    tests = [local_tests(model)["t"], modification_indices(model)["p_value"]]
    indices = [value for name, value in fit_indices(model).items() if name not in ("aic", "bic")]
    return np.concatenate([parameter_table(model, standardized=True)["std_error"], *tests, indices])


@pytest.mark.parametrize("errors", ["expected", "robust"])
@pytest.mark.parametrize("missing", [False, True])
def test_weights_are_counts_and_units_do_not_matter_and_a_pickle_keeps_all(errors, missing):
    X, counts = rows(missing=missing), np.arange(200) % 3
    weighted = student(standard_errors=errors).fit(
        X * [1e-5, 1, 1e6, 3] + [0, 100, 0, 0], sample_weight=counts
    )
    repeated = student(standard_errors=errors).fit(X.repeat(counts, axis=0))
    ours = figures(pickle.loads(pickle.dumps(weighted)))
    assert np.isfinite(ours).all()
    assert_allclose(ours, figures(repeated), rtol=1e-3, atol=1e-6)


def test_dask_and_sparse_fits_give_the_same_errors():
    X = rows()
    dense, sparse = (
        parameter_table(AncestralGraphCovariance(GRAPH, nu="auto", store_covariance=x).fit(X))
        for x in (True, False)
    )
    assert_allclose(sparse["std_error"], dense["std_error"], rtol=1e-5)
    blocks = pytest.importorskip("dask.array").from_array(X, chunks=(120, 4))
    model = student(standard_errors="robust", tol=1e-4)
    assert_allclose(figures(model.fit(blocks)), figures(model.fit(X)), rtol=1e-4)


def test_the_bootstrap_refits_the_t():
    X = rows()[:, :2]
    model = student("0 -> 1", tol=1e-3).fit(X)
    table = bootstrap(model, X, statistic=lambda m: {"estimate": m.nu_}, n_resamples=10)
    assert 2.5 < table["ci_low"][0] < table["ci_high"][0] < 30


def test_the_likelihood_ratio_needs_one_distribution():
    with pytest.raises(ValueError, match="nu=4 and the other with nu=None"):
        likelihood_ratio_test(student(nu=4).fit(rows()), student(None, None).fit(rows()))
    # Two columns that are nearly equal share their far rows, which looks like a t to no edge.
    X = (
        np.random.default_rng(0).normal(size=(200, 1))
        + np.random.default_rng(1).normal(size=(200, 2)) / 10
    )
    with pytest.raises(ValueError, match="chose the Gaussian for one") as error:
        likelihood_ratio_test(student("0; 1").fit(X), student("0 -> 1").fit(X))
    nu = float(str(error.value).split("nu=")[-1][:-1])
    assert likelihood_ratio_test(student("0; 1", nu).fit(X), student("0 -> 1", nu).fit(X)).df == 1
    # With nu, the larger model has as many parameters as a saturated Gaussian.
    smaller, larger = (student(g).fit(rows()[:, :3]) for g in ("0 -- 2; 1", "0 -- 1 -- 2"))
    with pytest.raises(ValueError, match="not nested"):
        likelihood_ratio_test(smaller, larger)


def test_a_large_t_with_nan_has_errors_if_they_are_robust(monkeypatch):
    monkeypatch.setattr(_second_pass, "MAX_OBSERVED_OF_T", 5)
    model = student().fit(rows(missing=True))
    assert 'Refit with standard_errors="robust"' in parameter_table(model).notes[0]
    with pytest.raises(ValueError, match='standard_errors="robust"'):
        local_tests(model)
    assert np.isfinite(
        figures(model.set_params(standard_errors="robust").fit(rows(missing=True)))
    ).all()


def test_the_summary_points_heavy_tails_to_the_t():
    X = rows(1000)
    assert 'try nu="auto"' in " ".join(str(student(nu=None).fit(X).summary()).split())
    summary = str(student().fit(X).summary())
    assert "Student's t with nu = " in summary and "heavy tails" not in summary
    for n in (15, 40, 300):
        for seed in range(10):
            X = make_ancestral_data(GRAPH, n, random_state=seed)
            assert "heavy tails" not in str(student(nu=None, tol=1e-6).fit(X).summary())
    assert "Gaussian (estimated)" in str(student().fit(X).summary())
