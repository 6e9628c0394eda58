import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import datasets

from skmag import AncestralGraphCovariance, MixedGraph
from skmag._analysis import _estimates, _information
from skmag.datasets import make_ancestral_data
from skmag.inference import fit_indices, parameter_table, total_effects
from tests.inference import helpers
from tests.inference.helpers import ALL_KINDS, LAVAAN, edges_of, jacobian, lavaan_row, matrices

REFERENCE = json.loads((Path(__file__).parents[1] / "reference_fits.json").read_text())


def test_known_answers():
    table = parameter_table(helpers.fit_f())[:3]
    assert edges_of(table) == [("a", "->", "b"), ("d", "->", "c"), ("b", "<->", "c")]
    assert_allclose(table["estimate"], [0.425468, 0.594801, 0.263493], atol=2e-6)
    assert_allclose(table["std_error"], [0.080441, 0.074036, 0.074364], atol=1e-6)
    indices = fit_indices(helpers.fit_f(assume_centered=True))
    assert_allclose([indices["deviance"], indices["bic"]], [9.530278, 1079.233573], atol=1e-6)
    four = [indices[name] for name in ("rmsea", "cfi", "tli", "srmr")]
    assert_allclose(four, [0.148, 0.929, 0.858, 0.130], atol=5e-4)


def test_reference_fits_agree_with_lavaan_at_the_same_maximum():
    names = {case["data"] for case in REFERENCE}
    correlation = {name: np.corrcoef(getattr(datasets, f"load_{name}")().data.T) for name in names}
    compared = 0
    for case in (case for case in REFERENCE if "lavaan" in case):
        measures = dict(case["lavaan"]["measures"])
        chisq = measures.pop("chisq")
        graph = MixedGraph(range(case["p"]), **case["graph"])
        # Where lavaan stopped at a lower maximum, a single plain start may stop there too.
        solver = "icf" if chisq > case["best_deviance"] + 1e-2 else "auto"
        model = AncestralGraphCovariance(graph, solver=solver, tol=1e-8)
        model.fit_covariance(correlation[case["data"]], case["n"])
        if abs(model.deviance_ - chisq) > 1e-2:
            continue
        compared += 1
        # lavaan was given every covariance, which leaves its baseline no edge.
        indices, table = fit_indices(model, baseline="independence"), parameter_table(model)
        assert {name: indices[name] for name in measures} == pytest.approx(measures, abs=1e-5)
        assert len(table) == len(case["lavaan"]["parameters"])
        for theirs in case["lavaan"]["parameters"]:
            ours = lavaan_row(table, int(theirs["lhs"][1:]), theirs["op"], int(theirs["rhs"][1:]))
            assert ours["estimate"] == pytest.approx(theirs["est"], abs=1e-2 * theirs["se"])
            assert ours["std_error"] == pytest.approx(theirs["se"], rel=1e-3), case["id"]
    assert compared == 30


def test_lavaan_in_units_and_standardized():
    model = helpers.fit_lavaan()
    columns = ["estimate", "std_error", "p_value", "ci_low", "ci_high"]
    for key, standardized in (("parameters", False), ("standardized", True)):
        table = parameter_table(model, standardized=standardized)
        effects = total_effects(model, standardized=standardized)
        for lhs, op, rhs, *theirs in LAVAAN[key]:
            if op == ":=":
                [ours] = (row for row in effects if f"{row['source']}_{row['target']}" == lhs)
            else:
                ours = lavaan_row(table, lhs, op, rhs)
            if ours.get("kind") == "precision" and not standardized:
                # lavaan gives the variance, which has the same relative error.
                assert_allclose(
                    [1 / ours["estimate"], ours["z"]], [theirs[0], theirs[0] / theirs[1]]
                )
            else:
                assert_allclose([ours[c] for c in columns[: len(theirs)]], theirs, 1e-4, 1e-6)


def test_indices_agree_with_lavaan():
    ours = fit_indices(helpers.fit_lavaan())
    names = "deviance p_value rmsea rmsea_ci_low rmsea_ci_high cfi tli srmr"
    assert_allclose(
        [ours[k] for k in names.split()], list(LAVAAN["measures"].values()), 1e-5, 1e-12
    )


def test_indices_of_a_close_fit_and_of_a_huge_sample():
    close = fit_indices(helpers.fit_moth("wind -> moth"))
    assert (close["rmsea"], close["rmsea_ci_low"], close["cfi"]) == (0, 0, 1) and close["tli"] > 1
    widths = []
    for n in (1e7, 1e11):
        huge = fit_indices(helpers.fit_f().fit_covariance(helpers.F, n))
        widths.append((huge["rmsea_ci_high"] - huge["rmsea_ci_low"]) * n**0.5)
    assert_allclose(widths, 2 * stats.norm.ppf(0.95) / 3**0.5, rtol=1e-4)


def test_lambda_agrees_with_a_numerical_hessian():
    model = helpers.fit_all_kinds()
    table = parameter_table(model)
    edges, values = edges_of(table), table["estimate"]
    in_lambda = np.isin(table["kind"], ["--", "precision"])
    sample = np.cov(helpers.rows().T, bias=True)

    def log_likelihood(part):
        moved = values.copy()
        moved[in_lambda] = part
        return helpers.log_likelihood(matrices(edges, moved)[0], sample, 300)

    hessian = jacobian(lambda v: jacobian(log_likelihood, v, 1e-4), values[in_lambda], 1e-4)
    expected = np.sqrt(np.linalg.inv(-hessian).diagonal())
    assert_allclose(table["std_error"][in_lambda], expected, rtol=1e-4)


@pytest.mark.parametrize(
    "graph", [ALL_KINDS, ALL_KINDS.with_edges("4 <-> 7; 6 -> 5"), None], ids=["mag", "bap", "none"]
)
def test_all_errors_agree_with_the_numerical_delta_method(graph):
    model = AncestralGraphCovariance(graph, require_ancestral=False).fit(helpers.rows())
    table = parameter_table(model)
    edges, values = edges_of(table), table["estimate"]
    assert_allclose(matrices(edges, values)[0], model.covariance_, atol=1e-9)
    covariance = np.linalg.inv(helpers.numerical_information(edges, values, 300))
    paths = total_effects(model)
    at = paths["target"].astype(int), paths["source"].astype(int)

    def standardized(values):
        sigma, _, symmetric = matrices(edges, values)
        sd, root = np.sqrt(sigma.diagonal()), np.sqrt(symmetric.diagonal())
        factors = [
            {
                "->": sd[a] / sd[b],
                "<->": 1 / root[a] / root[b],
                "--": -1 / root[a] / root[b],
                "variance": sd[a] ** -2,
                "precision": sd[a] ** 2,
            }[kind]
            for a, kind, b in edges
        ]
        return values * factors

    def effects(values, power=0):
        sigma, coef, _ = matrices(edges, values)
        sd = np.sqrt(sigma.diagonal())
        return (np.linalg.inv(np.eye(9) - coef) * (sd / sd[:, None]) ** power)[at]

    for ours, function in (
        (table, lambda v: v),
        (parameter_table(model, standardized=True), standardized),
        (paths, effects),
        (total_effects(model, standardized=True), lambda v: effects(v, 1)),
    ):
        slopes = jacobian(function, values)
        assert_allclose(ours["estimate"], function(values), atol=1e-9)
        assert_allclose(
            ours["std_error"], np.sqrt(np.diag(slopes @ covariance @ slopes.T)), 1e-6, 1e-9
        )
    assert len(paths) == (0 if graph is None else 9 if graph == ALL_KINDS else 13)


def test_one_whole_covariance_serves_as_well_as_blocks(monkeypatch):
    model = helpers.fit_all_kinds()
    calls = [(f, flag) for f in (parameter_table, total_effects) for flag in (False, True)]
    expected = [f(model, standardized=flag)["std_error"] for f, flag in calls]

    def whole(fit):
        matrix = np.linalg.inv(_information.InformationWith(fit, fit.parameters)(fit.parameters))
        return [(np.arange(len(matrix)), 4 * matrix / fit.n)]

    monkeypatch.setattr(_information, "parameter_covariance", whole)
    for (f, flag), errors in zip(calls, expected):
        assert_allclose(f(model, standardized=flag)["std_error"], 2 * errors, atol=1e-12)


def test_intervals_cover_and_p_values_are_uniform():
    n, repeats = 1000, 600
    X, truth = make_ancestral_data(ALL_KINDS, n * repeats, return_covariance=True, random_state=1)
    model = AncestralGraphCovariance(ALL_KINDS)

    def tables():
        return parameter_table(model), total_effects(model, standardized=True)

    model.fit_covariance(truth, n)
    true = np.concatenate([table["estimate"] for table in tables()])
    covered, p_values = [], []
    for sample in np.split(X, repeats):
        p_values.append(model.fit(sample).p_value_)
        low, high = np.hstack([(table["ci_low"], table["ci_high"]) for table in tables()])
        covered.append((low < true) & (true < high))
    rates = np.mean(covered, axis=0)
    assert np.abs(rates - 0.95).max() < 3.5 * (0.95 * 0.05 / repeats) ** 0.5
    assert abs(rates.mean() - 0.95) < 0.007
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_confidence_level():
    row = parameter_table(helpers.fit_f(), confidence_level=0.5)[0]
    assert row["ci_high"] - row["estimate"] == pytest.approx(0.67448975 * row["std_error"])
    for options in ({"confidence_level": 95}, {"confidence_level": 1}, {"standardized": "yes"}):
        for function in (parameter_table, total_effects):
            with pytest.raises(ValueError, match=next(iter(options))):
                function(helpers.fit_f(), **options)


def test_a_singular_information_blanks_only_what_depends_on_it():
    X = make_ancestral_data("0 -> 1; 2 -> 3; 4", 200, random_state=0)
    X[:, 4] = X[:, 3] + 7e-4 * X[:, 4]
    model = helpers.quiet_fit("0 -> 1; 2 -> 3 <-> 4; 2 -> 4", X, tol=1e-3)
    for standardized in (False, True):
        for function in (parameter_table, total_effects):
            table = function(model, standardized=standardized)
            assert list(np.isnan(table["std_error"])) == [t in (3, 4) for t in table["target"]]
            assert "singular at 3, 4" in table.notes[-1]


def test_a_block_too_large_to_invert_is_named(monkeypatch):
    monkeypatch.setattr(_information, "_MAX_BLOCK", 4)
    table = parameter_table(helpers.fit_f())
    assert np.isnan(table["std_error"]).all() and "'b', 'c' has 5 parameters" in table.notes[0]


def test_no_graph_needs_no_information_matrix(monkeypatch):
    monkeypatch.delattr(_estimates, "covariance_and_notes")
    table = parameter_table(AncestralGraphCovariance().fit_covariance(np.eye(200), 400))
    assert_allclose(table["std_error"], np.repeat([0.05, 0.05 * 2**0.5], [19_900, 200]))
