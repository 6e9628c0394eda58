"""What holds for all the functions of a fitted model, and for its summary."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skmag import AncestralGraphCovariance
from skmag.inference import (
    bootstrap,
    fit_indices,
    likelihood_ratio_test,
    local_tests,
    modification_indices,
    parameter_table,
    path_effects,
    total_effects,
)
from tests.inference import helpers
from tests.inference.helpers import ALL_KINDS

TABLES = [parameter_table, total_effects, modification_indices, local_tests]
TESTS_OF_FIT = {"p_value", "rmsea", "rmsea_ci_low", "rmsea_ci_high", "cfi", "tli"}


def missing_indices(model):
    return {name for name, value in fit_indices(model).items() if np.isnan(value)}


def test_nothing_depends_on_units_or_column_order():
    plain, units = helpers.fit_all_kinds(), np.logspace(-8, 8, 9)[[3, 8, 0, 5, 1, 7, 2, 6, 4]]
    frame = pd.DataFrame(helpers.rows() * units)[[5, 2, 8, 0, 7, 1, 3, 6, 4]]
    scaled = AncestralGraphCovariance(ALL_KINDS, tol=1e-10).fit(frame)
    in_units = {"estimate", "std_error", "ci_low", "ci_high", "expected_change"}
    pairs = [(function(plain), function(scaled), in_units) for function in TABLES]
    for function, more in (
        (parameter_table, lambda X: {}),
        (total_effects, lambda X: {}),
        (bootstrap, lambda X: {"X": X, "n_resamples": 5}),
    ):
        first = function(plain, standardized=True, **more(helpers.rows()))
        pairs.append((first, function(scaled, standardized=True, **more(frame)), set()))
    for first, second, skipped in pairs:
        for name in set(first.columns) - skipped:
            if first[name].dtype == object:
                assert first[name].tolist() == second[name].tolist()
            else:
                assert_allclose(first[name], second[name], 1e-5, 1e-12)
    for name in {*TESTS_OF_FIT, "srmr"}:
        assert fit_indices(scaled)[name] == pytest.approx(fit_indices(plain)[name])


def test_searches_pipelines_pickles_and_later_parameters():
    X = helpers.rows()
    model = AncestralGraphCovariance(ALL_KINDS).fit(X)
    holders = [
        GridSearchCV(AncestralGraphCovariance(), {"graph": [ALL_KINDS]}, cv=2).fit(X),
        FrozenEstimator(model),
        make_pipeline(AncestralGraphCovariance(ALL_KINDS)).fit(X),
        pickle.loads(pickle.dumps(model)).set_params(graph="x", shrinkage=1, assume_centered=True),
    ]
    functions = [
        *TABLES,
        fit_indices,
        lambda m: path_effects(m, 0, 7),
        lambda m: bootstrap(m, X, n_resamples=2),
        lambda m: likelihood_ratio_test(m, AncestralGraphCovariance().fit(X)),
    ]
    for function in functions:
        assert {repr(function(holder)) for holder in holders} == {repr(function(model))}
        with pytest.raises(NotFittedError):
            function(AncestralGraphCovariance())
        with pytest.raises(TypeError, match="MixedGraph in place of a model"):
            function(ALL_KINDS)
    with pytest.raises(NotFittedError):
        AncestralGraphCovariance().summary()


@pytest.mark.parametrize("fault", ["Shrinkage", "did not converge", "no likelihood"])
def test_without_a_maximum_there_are_no_errors_and_no_tests(fault):
    X = helpers.rows()[: 5 if fault == "no likelihood" else None]
    if fault == "Shrinkage":
        model, missing = AncestralGraphCovariance(ALL_KINDS, shrinkage=0.1).fit(X), TESTS_OF_FIT
    else:
        model = helpers.quiet_fit(None, X) if len(X) == 5 else helpers.unconverged()
        missing = {*TESTS_OF_FIT, "deviance", "aic", "bic", "srmr"}
    assert missing_indices(model) == missing
    for function in (parameter_table, total_effects)[: 1 if len(X) == 5 else 2]:
        for table in (function(model), function(model, standardized=True)):
            assert fault in table.notes[-1]
            assert np.isnan([table[name] for name in table.columns[-5:]]).all()
            assert (np.isnan(table["estimate"]) == (fault != "Shrinkage")).all()
    for function in (
        modification_indices,
        lambda m: bootstrap(m, X),
        lambda m: likelihood_ratio_test(m, helpers.fit_all_kinds()),
        lambda m: likelihood_ratio_test(helpers.fit_all_kinds(), m),
    ):
        with pytest.raises(ValueError, match=fault):
            function(model)
    assert fault in str(model.summary()) and "RMSEA" not in str(model.summary())


def test_local_tests_do_not_need_the_estimates():
    assert repr(local_tests(helpers.unconverged())) == repr(local_tests(helpers.fit_all_kinds()))


@pytest.mark.parametrize(
    ("graph", "n", "reason"), [(None, 300, "df 0"), (ALL_KINDS, 9, "no saturated model")]
)
def test_without_a_saturated_rival_only_the_test_of_fit_is_lost(graph, n, reason):
    model = AncestralGraphCovariance(graph).fit(helpers.rows()[:n])
    assert missing_indices(model) == TESTS_OF_FIT | ({"deviance"} if graph else set())
    assert np.isfinite(parameter_table(model)["std_error"]).all()
    assert len(local_tests(model)) == model.df_ <= len(modification_indices(model))
    assert reason in str(model.summary()) and "p =" not in str(model.summary())


def test_one_column():
    model = AncestralGraphCovariance("0").fit([[1], [2], [4]])
    assert [len(function(model)) for function in TABLES] == [1, 0, 0, 0]
    assert "nothing to test" in str(model.summary())


def test_the_likelihood_ratio_needs_the_same_missing_cells():
    X = helpers.rows()[:, :3].copy()
    X[::3, 1] = np.nan
    model = AncestralGraphCovariance("0 -> 1 -> 2", missing="em").fit(X)
    saturated = AncestralGraphCovariance(missing="em").fit(X)
    assert likelihood_ratio_test(model, saturated).statistic == pytest.approx(model.deviance_)
    X[1, 1] = np.nan
    with pytest.raises(ValueError, match="different data"):
        likelihood_ratio_test(model, saturated.fit(X))
