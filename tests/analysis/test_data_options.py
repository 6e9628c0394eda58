import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score

from skmag import AncestralGraphCovariance, inference
from tests.data.helpers import CYCLE, GRAPH, LAVAAN, counts, lavaan_rows, rows


def em(graph=GRAPH, **options):
    return AncestralGraphCovariance(graph, missing="em", **options)


@pytest.mark.parametrize("graph", LAVAAN)
def test_standard_errors_agree_with_lavaan(graph):
    table = inference.parameter_table(em(graph).fit(lavaan_rows()))
    known, compared = LAVAAN[graph]["parameters"], 0
    columns = (table[name] for name in ("source", "kind", "target", "estimate", "std_error"))
    for a, kind, b, estimate, error in zip(*columns):
        # lavaan has covariances where the undirected part has precisions.
        if "--" in graph and kind in ("--", "precision"):
            continue
        if kind == "precision":
            estimate, error = 1 / estimate, error / estimate**2
        name = f"{b} ~ {a}" if kind == "->" else f"{a} ~~ {b}"
        assert_allclose([estimate, error], known.get(name) or known[f"{b} ~~ {a}"], rtol=1e-4)
        compared += 1
    assert compared == len(known) - 3 * ("--" in graph)


@pytest.mark.parametrize("graph", LAVAAN)
def test_fit_indices_agree_with_lavaan(graph):
    indices, answer = inference.fit_indices(em(graph).fit(lavaan_rows())), LAVAAN[graph]
    for name in ("rmsea", "cfi", "tli"):
        assert indices[name] == pytest.approx(answer[name], abs=1e-6)
    assert indices["srmr"] == pytest.approx(answer["srmr_bentler_nomean"], abs=1e-5)


@pytest.mark.parametrize(("graph", "centered"), [(CYCLE, False), (GRAPH, True), (None, True)])
def test_standard_errors_invert_the_numerical_hessian(graph, centered):
    X, w = rows(150, missing=0.3) - np.arange(5), counts(150)
    model = em(graph, assume_centered=centered, tol=1e-9).fit(X, sample_weight=w)
    table = inference.parameter_table(model)
    seen = ~np.isnan(X)

    def log_likelihood(theta):
        B, omega, lambda_ = np.zeros((3, 5, 5))
        for a, kind, b, value in zip(table["source"], table["kind"], table["target"], theta):
            if kind == "->":
                B[b, a] = value
            else:
                (omega if kind in ("<->", "variance") else lambda_)[[a, b], [b, a]] = value
        effects = np.linalg.inv(np.eye(5) - B)
        covariance = effects @ (omega + np.linalg.pinv(lambda_)) @ effects.T
        # Each gap becomes an independent zero, which adds only a constant.
        padded = np.where(seen[:, :, None] & seen[:, None], covariance, np.eye(5))
        d = np.nan_to_num(X - (0 if centered else theta[-5:]))
        squares = (d * np.linalg.solve(padded, d[..., None])[..., 0]).sum(axis=1)
        return -w @ (np.linalg.slogdet(padded)[1] + squares) / 2

    theta = np.r_[table["estimate"], [] if centered else model.location_]
    steps, hessian = 1e-4 * np.eye(len(theta)), np.zeros((len(theta), len(theta)))
    for i, j in itertools.combinations_with_replacement(range(len(theta)), 2):
        corners = itertools.product((1, -1), repeat=2)
        total = sum(a * b * log_likelihood(theta + a * steps[i] + b * steps[j]) for a, b in corners)
        hessian[i, j] = hessian[j, i] = total / 4e-8
    errors = np.sqrt(np.linalg.inv(-hessian).diagonal())[: len(table)]
    assert_allclose(table["std_error"], errors, rtol=1e-4)


def test_standard_errors_are_free_of_units_and_reach_total_effects():
    X, units = rows(missing=0.2), np.array([1e-6, 1, 1e6, 3, 1])
    models = em().fit(X), em().fit((X + 1e6) * units)
    first, second = (inference.parameter_table(m, standardized=True) for m in models)
    assert_allclose(first["std_error"], second["std_error"], atol=1e-6)
    table, effects = inference.parameter_table(models[0]), inference.total_effects(models[0])
    arrows = {
        tuple(row[k] for k in ("source", "target")): row for row in map(table.__getitem__, (0, 1))
    }
    direct = effects[(effects["source"] == 1) & (effects["target"] == 2)]
    assert_allclose(direct["std_error"], arrows[1, 2]["std_error"])


def test_likelihood_ratio_is_that_of_lavaan():
    graph = next(iter(LAVAAN))
    result = inference.likelihood_ratio_test(
        em(graph).fit(lavaan_rows()), em(None).fit(lavaan_rows())
    )
    assert_allclose(result, [LAVAAN[graph][name] for name in ("chisq", "df", "pvalue")], atol=1e-6)


def test_the_tables_say_what_they_assume_of_missing_values():
    model = em().fit(rows(missing=0.2))
    assert "completely at random" in inference.modification_indices(model).notes[0]
    assert "observed information" in str(model.summary())


def test_pairs_never_observed_together_count_for_nothing():
    X = rows()
    X[:60, 0] = X[60:, 3] = np.nan
    model, baseline = em().fit(X), em("0; 1; 2; 3; 4").fit(X)
    assert baseline.df_ == 9
    ratios = model.deviance_ / model.df_, baseline.deviance_ / baseline.df_
    assert_allclose(inference.fit_indices(model)["tli"], (ratios[1] - ratios[0]) / (ratios[1] - 1))
    assert np.isfinite(inference.parameter_table(model)["std_error"]).all()
    with pytest.warns(UserWarning, match="No row observes"):
        loose = em(GRAPH + "; 0 -> 3").fit(X)
    assert np.isnan(inference.parameter_table(loose)["std_error"]).all()
    assert "no row observes together" in " ".join(str(loose.summary()).split())
    with pytest.raises(ValueError, match="no row observes together"):
        inference.likelihood_ratio_test(model, loose)
    with pytest.raises(ValueError, match="no row observes together"):
        inference.bootstrap(loose, X)


def test_no_saturated_maximum_leaves_standard_errors_but_no_indices():
    X = rows()
    X[4:, 3] = np.nan
    model = em("0 -- 1 -> 2 -> 4 -> 3").fit(X)
    indices = inference.fit_indices(model)
    assert np.isnan([indices[name] for name in ("deviance", "p_value", "cfi", "srmr")]).all()
    assert np.isfinite(inference.parameter_table(model)["std_error"]).all()
    assert "no maximum of the saturated model" in str(model.summary())


@pytest.mark.parametrize("gaps", ["none", "scattered", "whole rows"])
def test_compare_graphs_equals_separate_fits_with_ledoit_wolf(gaps):
    X = rows(missing=0.2 * (gaps == "scattered"))
    if gaps == "whole rows":
        X[::10] = np.nan
    graphs, options = [GRAPH, CYCLE, None], {"shrinkage": "ledoit-wolf"}
    table = inference.compare_graphs(graphs, X, estimator=em(**options), cv=2)
    for name, bic, score in zip(table["name"], table["bic"], table["cv_score"]):
        model = em(graphs[name], **options)
        assert bic == pytest.approx(model.fit(X).bic())
        assert score == pytest.approx(cross_val_score(model, X, cv=2).mean())
