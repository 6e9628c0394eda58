"""Robust errors, beyond the models that lavaan can fit in test_sem.py."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance
from skmag._analysis import _sandwich
from skmag.inference import (
    bootstrap,
    compare_graphs,
    fit_indices,
    likelihood_ratio_test,
    parameter_table,
)
from tests.inference import helpers

GRAPH = "0 -- 1 -> 2 <-> 3"


def robust(graph=GRAPH, **options):
    return AncestralGraphCovariance(graph, standard_errors="robust", missing="em", **options)


def rows(incomplete=False):
    rng = np.random.default_rng(0)
    X = rng.standard_t(5, (80, 4)) @ (np.eye(4) + 0.3) + 0.3
    if incomplete:
        X[rng.random(X.shape) < 0.15] = X[0] = np.nan
    return X


def figures(model):
    errors = parameter_table(model, standardized=True)["std_error"]
    return [*errors, fit_indices(model)["scaled_deviance"]]


def numerical_sandwich(model, X):
    """Return inv(A) and B by differences of each row's log density."""
    table = parameter_table(model)
    edges, q = helpers.edges_of(table), len(table)

    def densities(values):
        covariance = helpers.matrices(edges, values[:q])[0]
        deviations, seen = np.nan_to_num(X - (values[q:] if len(values) > q else 0)), ~np.isnan(X)
        parts = np.where(seen[:, None] & seen[:, :, None], covariance, np.eye(X.shape[1]))
        solved = np.linalg.solve(parts, deviations[:, :, None])[:, :, 0]
        return -(np.linalg.slogdet(parts)[1] + (solved * deviations).sum(axis=1)) / 2

    at = np.r_[table["estimate"], [] if model.assume_centered else model.location_]
    scores = helpers.jacobian(densities, at)
    hessian = helpers.jacobian(lambda v: helpers.jacobian(densities, v).sum(axis=0), at, 1e-4)
    return np.linalg.inv(-hessian), scores.T @ scores


@pytest.mark.parametrize(("incomplete", "centered"), [(False, True), (True, True), (True, False)])
def test_errors_and_scaling_agree_with_numerical_derivatives(incomplete, centered):
    X, traces = rows(incomplete)[:, :3], []
    for graph in (None, "0 -- 1 -> 2"):
        model = robust(graph, assume_centered=centered, tol=1e-9).fit(X)
        bread, meat = numerical_sandwich(model, X)
        errors = parameter_table(model)["std_error"]
        assert_allclose(errors, np.sqrt(np.diag(bread @ meat @ bread))[: len(errors)], rtol=1e-4)
        traces.append(np.vdot(bread, meat))
    assert fit_indices(model)["scaling_factor"] == pytest.approx(traces[0] - traces[1], rel=1e-3)


def test_robust_intervals_cover_where_the_usual_ones_do_not():
    rng, graph = np.random.default_rng(0), "0 -> 1; 2 -> 3; 4 -> 5; 6 -> 7"
    covered = {"expected": [], "robust": []}
    for _ in range(200):
        x = rng.normal(size=(1000, 4))
        y = 0.5 * x + rng.standard_t(5, x.shape) * np.sqrt(0.2 + x**2)
        for kind, hits in covered.items():
            model = AncestralGraphCovariance(graph, standard_errors=kind)
            slopes = parameter_table(model.fit(np.dstack([x, y]).reshape(-1, 8)))[:4]
            hits.append((slopes["ci_low"] < 0.5) & (slopes["ci_high"] > 0.5))
    assert np.mean(covered["robust"]) == pytest.approx(0.95, abs=0.015)
    assert np.mean(covered["expected"]) < 0.85


@pytest.mark.parametrize("incomplete", [False, True])
def test_weights_are_counts_and_units_and_order_do_not_matter(incomplete):
    X, counts = rows(incomplete), np.arange(80) % 4
    frame = pd.DataFrame(X * [1e-6, 1, 1e7, 3] + [0, 1e4, 0, 0])[[2, 0, 3, 1]]
    weighted = robust().fit(frame, sample_weight=counts)
    assert_allclose(figures(weighted), figures(robust().fit(X.repeat(counts, axis=0))), rtol=1e-4)


def test_dask_gives_the_figures_of_rows_in_memory():
    da = pytest.importorskip("dask.array")
    X, counts = rows(), np.arange(80) // 30
    model = robust().fit(da.from_array(X, chunks=(25, 2)), sample_weight=counts)
    assert_allclose(figures(model), figures(robust().fit(X, sample_weight=counts)), rtol=1e-6)


def test_pairs_that_no_row_observes_together_are_no_parameters_of_the_saturated_model():
    X = np.random.default_rng(0).normal(size=(4000, 4)) @ np.triu(np.ones((4, 4)))
    X[::2, 0] = X[1::2, 3] = np.nan
    indices = fit_indices(robust("0 -> 1 -> 2 -> 3").fit(X))
    assert indices["df"] == 2 and indices["scaling_factor"] == pytest.approx(1, abs=0.1)


def test_a_pickle_keeps_the_errors_and_no_rows():
    model = robust().fit(rows())
    stored = pickle.dumps(model)
    assert figures(pickle.loads(stored).set_params(standard_errors="expected")) == figures(model)
    assert len(pickle.dumps(robust().fit(np.tile(rows(), (50, 1))))) < len(stored) + 20


def test_reports_say_that_they_are_robust():
    X, model = rows(), robust().fit(rows())
    indices, summary = fit_indices(model), str(model.summary())
    assert f"{indices['scaled_deviance']:.3f} on 3 df" in summary and "Huber-White" in summary
    result = likelihood_ratio_test(model, robust(None).fit(X))
    assert result.statistic == pytest.approx(indices["scaled_deviance"])
    table = compare_graphs([GRAPH], X, estimator=robust(), cv=2)
    assert table["p_value"][0] == pytest.approx(indices["scaled_p_value"], rel=1e-6, abs=0)
    assert "scaled" in table.notes[-1]
    assert "robust" not in str(bootstrap(model, X, statistic=parameter_table, n_resamples=2))
    assert "scaled_deviance" not in fit_indices(model.set_params(standard_errors="expected").fit(X))


def test_what_cannot_be_robust_is_refused_by_name():
    X, model = rows(), robust().fit(rows())
    for call, name in (
        (lambda: robust().fit_covariance(np.cov(X.T), 80), "covariance matrix"),
        (lambda: compare_graphs([GRAPH], np.cov(X.T), n_samples=80, estimator=robust()), "matrix"),
        (lambda: model.partial_fit(X), "partial_fit"),
        (lambda: robust(shrinkage="oas").fit(X), "shrinkage"),
        (lambda: robust(reg_covar=0.1).fit(X), "reg_covar"),
        (lambda: likelihood_ratio_test(model, AncestralGraphCovariance().fit(X)), "Only one"),
    ):
        with pytest.raises(ValueError, match='standard_errors="robust"') as error:
            call()
        assert name in str(error.value)
    with pytest.raises(ValueError, match="standard_errors must be 'expected' or 'robust'"):
        model.set_params(standard_errors="MLR").fit(X)


def test_past_the_limit(monkeypatch):
    monkeypatch.setattr(_sandwich, "MAX_OBSERVED", 8)
    model = robust().fit(rows(incomplete=True))
    before = str(model.summary())
    assert "There is no scaled test" in before and "Scaled" not in before
    with pytest.raises(ValueError, match="at most 8 parameters, but the model has 10"):
        model.set_params(graph=None).fit(rows())
    assert str(model.summary()) == before


def test_without_a_maximum_or_a_saturated_model_there_is_no_scaled_test():
    stuck = helpers.quiet_fit(
        helpers.ALL_KINDS, helpers.rows(), max_iter=1, standard_errors="robust"
    )
    assert np.isnan(figures(stuck)).all()
    *errors, statistic = figures(robust("0 -> 1; 2 -> 3").fit(rows()[:4]))
    assert np.isfinite(errors).all() and np.isnan(statistic)
