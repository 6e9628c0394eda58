"""Against lavaan's sem(), on models typed as its users type them in sem_answers.R."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.inference import (
    fit_indices,
    likelihood_ratio_test,
    modification_indices,
    parameter_table,
    path_effects,
)
from tests.inference.helpers import edges_of, lavaan_row

ANSWERS = json.loads(Path(__file__).with_name("sem_answers.json").read_text())
PREDICTORS = "x -> m <- w; x <-> w; "
GRAPHS = {
    "simple": "x -> m -> y; x -> y",
    "mediation": PREDICTORS + "m -> y <- x",
    "serial": PREDICTORS + "m -> k <- x; k -> y <- m",
    "errors": PREDICTORS + "x -> k -> y <- m; m <-> k",
    "instrument": PREDICTORS + "m -> y; m <-> y",
    "bows": PREDICTORS + "m -> k -> y; m <-> k <-> y",
    "chain": PREDICTORS + "m -> k -> y",
}
MEASURES = {
    "chisq": "deviance",
    "chisq.scaled": "scaled_deviance",
    "pvalue.scaled": "scaled_p_value",
    "chisq.scaling.factor": "scaling_factor",
}
ROWS = ["complete", "incomplete", "predictors"]
# Ten times closer than the three decimals that lavaan prints.
TOLERANCE = {"rtol": 1e-4, "atol": 1e-4}


@cache
def data(rows):
    frame = pd.read_csv(Path(__file__).with_name("sem_rows.csv"))
    i = frame.index + 1
    if rows != "complete":
        frame.loc[i % 7 == 0, "m"] = frame.loc[i % 5 == 0, "k"] = np.nan
        frame.loc[(frame.x > 0.5) & (i % 2 == 0), "y"] = np.nan
    if rows == "predictors":
        frame.loc[i % 4 == 1, "w"] = frame.loc[i % 18 == 1, "x"] = np.nan
    return frame


@cache
def fit(name, rows, estimator):
    graph = MixedGraph.from_string(GRAPHS[name])
    model = AncestralGraphCovariance(
        graph,
        missing="em",
        require_ancestral=name not in ("instrument", "bows"),
        standard_errors="robust" if estimator == "MLR" else "expected",
    )
    return model.fit(data(rows)[sorted(graph.nodes)])


def effects(model, **options):
    table = path_effects(model, "x", "y", **options)
    return {row["path"].replace(" -> ", "_"): row for row in table}


@pytest.mark.parametrize("case", [case for case in ANSWERS if case != "version"])
def test_estimates_errors_effects_and_indices(case):
    model, answer = fit(*case.split()), ANSWERS[case]
    table, defined = parameter_table(model), effects(model)
    for name, expected in answer["estimates"].items():
        words = name.split()
        if words[1] == "~1":
            intercept = model.intercept_[model.feature_names_in_ == words[0]]
            assert_allclose(intercept, expected[0], err_msg=name, **TOLERANCE)
            continue
        row = defined[words[0]] if words[1] == ":=" else lavaan_row(table, *words)
        assert_allclose([row["estimate"], row["std_error"]], expected, err_msg=name, **TOLERANCE)
    indices = fit_indices(model)
    # With no missing edge lavaan prints a perfect fit, where we give no indices.
    for name in answer["measures"] if model.df_ else ("chisq", "df"):
        ours = indices[MEASURES.get(name, name)]
        assert_allclose(ours, answer["measures"][name], err_msg=name, **TOLERANCE)


@pytest.mark.parametrize("estimator", ["ML", "MLR"])
@pytest.mark.parametrize("rows", ROWS)
def test_likelihood_ratio_is_that_of_anova(rows, estimator):
    result = likelihood_ratio_test(fit("chain", rows, estimator), fit("serial", rows, estimator))
    assert_allclose(result[:2], ANSWERS[f"serial {rows} {estimator}"]["against_chain"], **TOLERANCE)


@pytest.mark.parametrize("estimator", ["ML", "MLR"])
def test_standardized_effects(estimator):
    ours = effects(fit("serial", "predictors", estimator), standardized=True)
    for name, expected in ANSWERS[f"serial predictors {estimator}"]["standardized"].items():
        assert_allclose([ours[name]["estimate"], ours[name]["std_error"]], expected, **TOLERANCE)


def test_modification_indices_with_bows():
    table = modification_indices(fit("bows", "complete", "ML"))
    for name, expected in ANSWERS["bows complete ML"]["modifications"].items():
        target, _, source = name.split()
        row = table[edges_of(table).index((source, "->", target))]
        assert_allclose([row["statistic"], row["expected_change"]], expected, **TOLERANCE)
