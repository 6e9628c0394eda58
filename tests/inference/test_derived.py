"""regression_table, derived_parameters and wald_test. paper_answers.R has lavaan's side."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance
from skmag.inference import (
    bootstrap,
    derived_parameters,
    parameter_table,
    regression_table,
    wald_test,
)
from tests.analysis.test_sem import GRAPHS, TOLERANCE, data, fit
from tests.inference import helpers

ANSWERS = json.loads(Path(__file__).with_name("paper_answers.json").read_text())
CASES = [case for case in ANSWERS if case != "version"]
DEFINED = {
    "gap": lambda e: through(e, "m") - through(e, "k"),
    "share": lambda e: through(e, "m") / (through(e, "m") + through(e, "k")),
    "correlation": lambda e: e["k <-> m"] / np.sqrt(e["variance m"] * e["variance k"]),
    "predicted": lambda e: e["intercept y"] + 2 * e["y <- m"] + e["k", "->", "y"],
}
CLAIMS = [DEFINED["gap"], lambda e: e["x -> m"] - e["x -> k"], lambda e: e["intercept y"] - 6]


def through(e, mediator):
    return e[f"x -> {mediator}"] * e[f"{mediator} -> y"]


def model_of(case="complete ML"):
    return fit("errors", *case.split())


@pytest.mark.parametrize("case", CASES)
def test_regressions_are_lavaans(case):
    table, answer = regression_table(model_of(case)), ANSWERS[case]
    assert len(table) == len(answer["equations"])
    for row in table:
        *expected, standardized = answer["equations"][f"{row['target']} {row['source']}"]
        assert_allclose([row["estimate"], row["std_error"], row["ci_low"]], expected, **TOLERANCE)
        standardized = np.nan if row["source"] == "intercept" else standardized
        assert_allclose(row["standardized"], standardized, **TOLERANCE)
        assert_allclose(row["r_squared"], answer["r_squared"][row["target"]], **TOLERANCE)


@pytest.mark.parametrize("case", CASES)
def test_derived_parameters_and_wald_tests_are_lavaans(case):
    model, answer = model_of(case), ANSWERS[case]
    for kind in ("derived", "standardized"):
        functions = {name: DEFINED[name] for name in answer[kind]}
        table = derived_parameters(model, functions, standardized=kind == "standardized")
        ours = np.c_[table["estimate"], table["std_error"]]
        assert_allclose(ours, list(answer[kind].values()), **TOLERANCE)
    assert_allclose(wald_test(model, CLAIMS), answer["wald"], **TOLERANCE)


@pytest.mark.parametrize("standardized", [False, True])
def test_every_parameter_is_found_with_the_error_of_its_table(standardized):
    model = helpers.fit_all_kinds()
    table = parameter_table(model, standardized=standardized)
    functions = {edge: lambda e, edge=edge: e[edge] for edge in helpers.edges_of(table)}
    derived = derived_parameters(model, functions, standardized=standardized)
    assert derived.notes == table.notes
    for name in ("estimate", "std_error"):
        assert_allclose(derived[name], table[name], 1e-8, 1e-12)


@pytest.mark.parametrize("nu", [None, 5, "auto"])
@pytest.mark.parametrize("rows", ["complete", "predictors"])
@pytest.mark.parametrize("clusters", [None, np.arange(150) // 3], ids=["plain", "clustered"])
def test_every_kind_of_fit(nu, rows, clusters):
    errors = "expected" if clusters is None else "robust"
    model = AncestralGraphCovariance(GRAPHS["errors"], nu=nu, missing="em", standard_errors=errors)
    table = parameter_table(model.fit(data(rows), groups=clusters))
    functions = {edge: lambda e, edge=edge: e[edge] for edge in helpers.edges_of(table)}
    assert_allclose(derived_parameters(model, functions)["z"], table["z"], 1e-7)
    assert_allclose(wald_test(model, lambda e: e["x -> m"]).statistic, table["z"][0] ** 2, 1e-7)
    assert regression_table(model).notes == table.notes
    # The intercept for x less 3 is the prediction at x = 3, though their derivatives differ.
    predicted = derived_parameters(model, {"at 3": lambda e: e["intercept k"] + 3 * e["x -> k"]})
    shifted = regression_table(model.fit(data(rows) - [3, 0, 0, 0, 0], groups=clusters))
    assert_allclose(shifted[shifted["target"] == "k"]["z"][0], predicted["z"], 1e-4)


def test_more_claims_than_clusters_have_no_test():
    model = AncestralGraphCovariance(GRAPHS["errors"], standard_errors="robust")
    with pytest.warns(UserWarning, match="only 3 groups"):
        model.fit(data("complete"), groups=np.arange(150) % 3)
    with pytest.raises(ValueError, match=r"Test fewer at a time.*only 3 clusters"):
        wald_test(model, CLAIMS)
    assert "may be too low" in wald_test(model, CLAIMS[:2]).notes[-1]


def test_the_variance_of_a_lone_predictor():
    variance = helpers.rows()[:, 8].var()
    row = derived_parameters(helpers.fit_all_kinds(), {"v": lambda e: e["variance 8"]})[0]
    assert_allclose([row["estimate"], row["std_error"]], [variance, variance * np.sqrt(2 / 300)])


def test_nothing_depends_on_units_or_column_order():
    units = pd.Series({"y": 1e100, "k": 1e-30, "m": 1e-30, "w": 7, "x": 1e-80})
    scaled = AncestralGraphCovariance(GRAPHS["errors"]).fit((data("complete") * units)[units.index])
    for function in (regression_table, lambda model: derived_parameters(model, DEFINED)[:3]):
        assert_allclose(function(scaled)["z"], function(model_of())["z"], 1e-5)
    assert_allclose(wald_test(scaled, CLAIMS[:2]), wald_test(model_of(), CLAIMS[:2]), 1e-5)


def test_a_claim_that_follows_from_the_others_is_not_counted():
    a, b, c = (lambda e, edge=edge: e[edge] for edge in ("x -> m", "x -> k", "w -> m"))
    two = [lambda e: a(e) - b(e), lambda e: b(e) - c(e)]
    expected = wald_test(model_of(), two)
    assert expected.df == 2
    assert_allclose(wald_test(model_of(), [*two, lambda e: 1e6 * (a(e) - c(e))]), expected)
    with pytest.raises(ValueError, match="cannot all be zero"):
        wald_test(model_of(), [a, lambda e: a(e) - 1])


def test_equations_without_intercepts_or_without_arrows():
    centered = AncestralGraphCovariance(
        "a -> b; c; d", feature_names=list("abcd"), assume_centered=True
    )
    for model, reason in [
        (helpers.fit_f(), "a location"),
        (centered.fit(helpers.rows()[:, :4]), "zero"),
    ]:
        table = regression_table(model)
        assert "intercept" not in table["source"] and reason in table.notes[0]
        with pytest.raises(KeyError, match=reason):
            wald_test(model, lambda e: e["intercept b"])
    empty = regression_table(helpers.fit_f(None))
    assert len(empty) == 0 and "no directed edge" in str(empty)


def test_r_squared_behind_an_instrument_gets_a_note():
    assert "residual of 'y'" in regression_table(fit("instrument", "complete", "ML")).notes[0]
    assert regression_table(model_of()).notes == ()


@pytest.mark.parametrize("graph", ["{x w} -> m", "x o-> m <-o w"])
def test_all_carry_the_notes_of_the_parameter_table(graph):
    model = AncestralGraphCovariance(graph).fit(data("complete")[["x", "w", "m"]])
    notes, function = parameter_table(model).notes, lambda e: e["x -> m"]
    result = pickle.loads(pickle.dumps(wald_test(model, function)))
    assert "Add w <-> x" in repr(result)
    assert result.notes == regression_table(model).notes == notes
    assert derived_parameters(model, {"a": function}).notes == notes


@pytest.mark.parametrize("fault", ["Shrinkage", "did not converge"])
def test_without_a_maximum_there_are_no_errors_and_no_test(fault):
    model = helpers.unconverged()
    if fault == "Shrinkage":
        model = helpers.quiet_fit(helpers.ALL_KINDS, helpers.rows(), shrinkage=0.1)
    for table in (regression_table(model), derived_parameters(model, {"a": lambda e: e["0 -> 4"]})):
        assert fault in table.notes[-1] and np.isnan(table["std_error"]).all()
        assert (np.isnan(table["estimate"]) == (fault != "Shrinkage")).all()
    with pytest.raises(ValueError, match=fault):
        wald_test(model, lambda e: e["0 -> 4"])


def test_the_bootstrap_takes_these_tables():
    model = AncestralGraphCovariance(GRAPHS["errors"]).fit(data("complete"))
    for function in (regression_table, lambda m: derived_parameters(m, DEFINED)):
        table = bootstrap(model, data("complete"), statistic=function, n_resamples=3)
        assert_allclose(table["estimate"], function(model)["estimate"])
        assert "r_squared" not in table and (table["std_error"] > 0).all()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda e: e["m -> x"], "no estimate 'm -> x'. The nearest are 'x -> m'"),
        (lambda e: e["k -> yy"], "The nearest are 'k -> y'"),
        (lambda e: e["precision y"], "The nearest are 'variance y'"),
        (lambda e: e["x -> m -> y"], "multiply its edges"),
        (lambda e: e["m ~ x"], "Write an edge"),
        (lambda e: e[0], "Write an edge"),
        (lambda e: e["x -> m"] == e["x -> k"], "return their difference"),
        (lambda e: [e["x -> m"]], "returned a list"),
        (lambda e: e["x -> m"] * np.inf, "is inf"),
        ("x -> m", "functions must be"),
    ],
)
def test_bad_functions(function, message):
    with pytest.raises(ValueError, match=message):
        derived_parameters(model_of(), {"f": function})
    with pytest.raises(ValueError, match=message):
        wald_test(model_of(), [function])


def test_nothing_to_test():
    with pytest.raises(ValueError, match="functions must be a list"):
        wald_test(model_of(), [])
    with pytest.raises(ValueError, match="function 1 does not change"):
        wald_test(model_of(), [CLAIMS[0], lambda e: e["x -> m"] - e["x -> m"]])
    with pytest.raises(ValueError, match="a mapping from names"):
        derived_parameters(model_of(), CLAIMS)


def test_odd_names():
    names = ["variance", "a b", "intercept", "7"]
    model = AncestralGraphCovariance('variance -> "a b" -> intercept -> "7"', feature_names=names)
    model.fit_covariance(helpers.F, 100, location=np.zeros(4))
    functions = {
        "slopes": lambda e: e['variance -> "a b"'] * e["a b", "->", "intercept"],
        "variance": lambda e: e["variance intercept"],
        "listed": lambda e: sum(e[key] for key in e if "->" in key),
    }
    assert_allclose(derived_parameters(model, functions)["estimate"], [0.2, 0.84, 1.5])
