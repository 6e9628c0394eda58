"""Against lavaan and ggm, on the models of diagnostics_answers.R, and against closed forms."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skmag import AncestralGraphCovariance
from skmag._analysis import _sandwich, _saturated
from skmag._analysis._estimates import r_squared
from skmag._analysis._information import joint_covariance
from skmag._analysis._parameters import StandardizedModel
from skmag.graph import is_m_separator
from skmag.inference import (
    _modification,
    fit_indices,
    local_tests,
    modification_indices,
    parameter_table,
)
from tests.analysis.test_sandwich import numerical_sandwich
from tests.analysis.test_sem import GRAPHS, TOLERANCE, data
from tests.inference import helpers
from tests.inference.helpers import edges_of, lavaan_row

ANSWERS = json.loads(Path(__file__).with_name("diagnostics_answers.json").read_text())
CASES = [case for case in ANSWERS if " " in case]
ROW = np.arange(1, 151)
SCHOOL = (ROW * ROW + ROW // 4) % 40
MEASURES = {
    "chisq.scaled": "scaled_deviance",
    "rmsea.robust": "robust_rmsea",
    "cfi.robust": "robust_cfi",
    "tli.robust": "robust_tli",
}


@cache
def fit(case):
    name, rows, errors = case.split()
    kind = "expected" if errors == "ML" else "robust"
    model = AncestralGraphCovariance(GRAPHS[name], missing="em", standard_errors=kind, tol=1e-8)
    return model.fit(data(rows), groups=SCHOOL if errors == "clustered" else None)


@pytest.mark.parametrize("case", CASES)
def test_modification_indices_and_r_squared(case):
    model, answer = fit(case), ANSWERS[case]
    table = modification_indices(model)
    pairs = [(lavaan_row(table, *k.split()), v) for k, v in answer["modifications"].items()]
    ours, theirs = zip(*(([r["statistic"], r["expected_change"]], v) for r, v in pairs if r))
    assert len(ours) >= 3
    assert_allclose(ours, theirs, **TOLERANCE)
    shares = dict(zip(model.feature_names_in_, r_squared(StandardizedModel(model))))
    assert {k: v for k, v in shares.items() if v >= 0} == pytest.approx(answer["r_squared"], 1e-4)


@pytest.mark.parametrize("case", [case for case in CASES if not case.endswith("ML")])
def test_robust_indices(case):
    for baseline in ["independence"] if "predictors" in case else ["independence", "predictors"]:
        indices = fit_indices(fit(case), baseline=baseline)
        for name, expected in ANSWERS[case][baseline].items():
            assert_allclose(indices[MEASURES[name]], expected, err_msg=baseline, **TOLERANCE)


@pytest.mark.parametrize("case", [case for case in CASES if case.endswith("clustered")])
def test_clustered_errors(case):
    model, estimates = fit(case), ANSWERS[case]["estimates"]
    table = parameter_table(model)
    for name, expected in estimates.items():
        if "~1" not in name:
            row = lavaan_row(table, *name.split())
            assert_allclose([row["estimate"], row["std_error"]], expected, **TOLERANCE)
    standardized = StandardizedModel(model)
    of_means = np.sqrt(joint_covariance(standardized)[0].diagonal()[-5:]) * standardized.scale
    assert_allclose(of_means[:2], [estimates["x ~1"][1], estimates["w ~1"][1]], **TOLERANCE)


def test_shipley_test_is_that_of_ggm():
    model = AncestralGraphCovariance("x -> w; {x w} -> m -> k -> y <- x").fit(data("complete"))
    table, answer = local_tests(model, basis="shipley"), ANSWERS["shipley"]
    assert -2 * np.log(table["p_value"]).sum() == pytest.approx(answer["ctest"], 1e-5)
    assert table.notes[0].startswith(f"Fisher's C = {answer['ctest']:.3f} on {answer['df']} df")
    assert float(table.notes[0].split()[-1][:-1]) == pytest.approx(answer["pvalue"], 5e-3)


def test_fishers_c_survives_p_values_that_underflow():
    model = AncestralGraphCovariance("0; 1").fit_covariance([[1, 0.6], [0.6, 1]], 10_000)
    table = local_tests(model, basis="shipley")
    # The tail of the t, integrated on a scale that does not underflow.
    t, step = table["t"][0], 1e-5
    densities = stats.t.logpdf(t + step * (np.arange(100_000) + 0.5), 9998)
    expected = -2 * (np.logaddexp.reduce(densities) + np.log(2 * step))
    assert table["p_value"][0] == 0
    assert float(table.notes[0].split()[3]) == pytest.approx(expected, abs=2e-3)


def test_shipleys_basis_separates_in_a_mixed_graph():
    graph = helpers.ALL_KINDS
    model = helpers.fit_all_kinds()
    table, minimal = local_tests(model, basis="shipley"), local_tests(model)
    assert len(table) == len(minimal) and "takes the tests to be independent" in table.notes[1]
    assert all(is_m_separator(graph, row["source"], row["target"], row["given"]) for row in table)
    given = {(row["source"], row["target"]): row["given"] for row in table}
    assert given[1, 5] == (0, 2, 4, 8)
    # The parents 3 and 5 would open the path 0 <-> 5 <- 1 -> 3 <-> 4.
    graph = "1 -> 3 -> 0; 1 -> 5 -> {2 4}; 0 <-> 5; 3 <-> 4"
    other = local_tests(AncestralGraphCovariance(graph).fit(helpers.rows()[:, :6]), "shipley")
    assert all(is_m_separator(graph, row["source"], row["target"], row["given"]) for row in other)
    with pytest.raises(ValueError, match='basis must be "minimal" or "shipley"'):
        local_tests(model, basis="union")


def chain_rows(missing=False):
    X = data("incomplete" if missing else "complete")[["x", "m", "y"]].to_numpy()
    return X / np.nanstd(X, axis=0)


def chain(**options):
    return AncestralGraphCovariance("0 -> 1 -> 2", missing="em", tol=1e-9, **options)


@pytest.mark.parametrize("groups", [None, SCHOOL])
def test_the_robust_score_test_is_that_of_the_product_of_two_residuals(groups):
    X = chain_rows()
    first, second = (X[:, k] - np.polyval(np.polyfit(X[:, 1], X[:, k], 1), X[:, 1]) for k in (0, 2))
    products = first * second
    sums = np.bincount(ROW if groups is None else groups, products - products.mean())
    expected = products.sum() ** 2 / (sums @ sums) * (1 if groups is None else 39 / 40)
    table = modification_indices(chain(standard_errors="robust").fit(X, groups=groups))
    row = table[edges_of(table).index((0, "->", 2))]
    assert_allclose(
        [row["robust_statistic"], row["p_value"]], [expected, stats.chi2.sf(expected, 1)]
    )


@pytest.mark.parametrize("errors", ["expected", "robust"])
def test_local_tests_with_nan_agree_with_numerical_derivatives(errors):
    X = chain_rows(missing=True)
    saturated = AncestralGraphCovariance(missing="em", tol=1e-9).fit(X)
    bread, meat = numerical_sandwich(saturated, X)
    covariance = (bread @ meat @ bread if errors == "robust" else bread)[:6, :6]

    def partial(values):  # of 0 -- 1, 0 -- 2, 1 -- 2 and the diagonal
        return -values[1] / np.sqrt(values[3] * values[5])

    at = parameter_table(saturated)["estimate"]
    r, slopes = partial(at), helpers.jacobian(partial, at)
    df = (1 - r**2) ** 2 / (slopes @ covariance @ slopes) - 3
    t = r * np.sqrt(df / (1 - r**2))
    (row,) = local_tests(chain(standard_errors=errors).fit(X))
    figures = [row[name] for name in ("partial_correlation", "t", "p_value")]
    assert_allclose(figures, [r, t, 2 * stats.t.sf(abs(t), df)], rtol=1e-4)


def test_a_pair_that_no_row_observes_has_no_test():
    X = helpers.rows()[:, [0, 4, 5, 7]].copy()
    X[::2, 0] = X[1::2, 3] = np.nan
    model = AncestralGraphCovariance("0 -> 1 -> 2 -> 3", missing="em", standard_errors="robust")
    table = local_tests(model.fit(X))
    assert list(np.isnan(table["t"])) == [False, False, True] and table["target"][-1] == 3
    assert np.isfinite(modification_indices(model)["robust_statistic"][0])
    assert np.isnan(fit_indices(model)["robust_cfi"]) and "no robust indices" in str(
        model.summary()
    )


@pytest.mark.parametrize("groups", [None, SCHOOL])
@pytest.mark.parametrize("centered", [False, True])
def test_many_columns_keep_the_scaled_test_and_lose_the_local_ones(monkeypatch, groups, centered):
    model = chain(standard_errors="robust", assume_centered=centered)
    before = fit_indices(model.fit(chain_rows(), sample_weight=ROW % 3, groups=groups))
    monkeypatch.setattr(_sandwich, "MAX_ROBUST_COLUMNS", 2)
    assert fit_indices(
        model.fit(chain_rows(), sample_weight=ROW % 3, groups=groups)
    ) == pytest.approx(before)
    table = modification_indices(model)
    assert_allclose(table["robust_statistic"], table["statistic"] / before["scaling_factor"])
    assert "rough" in table.notes[-1]
    with pytest.raises(ValueError, match="at most 50 columns"):
        local_tests(model)


def test_too_many_columns_with_nan_are_refused(monkeypatch):
    model = chain().fit(chain_rows(missing=True))
    for module, function in ((_saturated, local_tests), (_modification, modification_indices)):
        monkeypatch.setattr(module, "MAX_OBSERVED", 5)
        with pytest.raises(ValueError, match=r"variances and covariances.*Fit fewer columns"):
            function(model)
