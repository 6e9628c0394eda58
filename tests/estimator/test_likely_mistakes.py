"""Input that can be fitted, yet would give a wrong number in silence."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skmag import PAG, AncestralGraphCovariance
from skmag._table import format_number
from skmag.datasets import load_moth
from skmag.inference import bootstrap, compare_graphs, parameter_table, total_effects
from tests.cases import ABCD, F, G, fit_matrix

X = pd.DataFrame(np.random.default_rng(0).multivariate_normal([9, 0, 0, 0], F, 200), columns=ABCD)


@pytest.mark.parametrize("rows", [X, X[:3]])
def test_weights_that_sum_to_one(rows):
    weights = np.full(len(rows), 1 / len(rows))
    with pytest.warns(UserWarning, match="sample size is 1,.*not to 1"):
        AncestralGraphCovariance("a -> b; c; d").fit(rows, sample_weight=weights)
    with pytest.warns(UserWarning, match="sample size is 1,"):
        compare_graphs(["a -> b; c; d"], rows, sample_weight=weights)


def test_a_regular_matrix_needs_more_rows_than_columns():
    with pytest.warns(UserWarning, match="sample size is 4, too small"):
        fit_matrix(G, n=4)
    assert fit_matrix(G, n=5).n_samples_ == 5
    assert fit_matrix(G, n=4, assume_centered=True).n_samples_ == 4


def test_a_covariance_matrix_given_as_rows():
    with pytest.warns(UserWarning, match="use fit_covariance"):
        AncestralGraphCovariance("a -> b; c; d").fit(X.cov())


@pytest.mark.parametrize("method", ["score", "mahalanobis", "bic", "impute"])
def test_rows_far_from_a_mean_that_was_never_given(method):
    with pytest.warns(UserWarning, match="far from zero in column 'a'. Pass location="):
        getattr(fit_matrix(G), method)(X)
    getattr(fit_matrix(G), method)(X - X.mean())
    getattr(fit_matrix(G, assume_centered=True), method)(X)


@pytest.mark.parametrize("convert", [str, PAG.from_string])
def test_tables_say_which_marks_of_a_pag_were_chosen(convert):
    model = AncestralGraphCovariance(convert("a o-> b <-> c <-o d")).fit(X)
    for table in parameter_table(model), bootstrap(model, X, n_resamples=50):
        assert "leaves open a o-> b; d o-> c." in table.notes[-1]
    assert "may differ among the graphs of the class" in total_effects(model).notes[-1]
    assert "leaves open" in str(model.summary())
    assert not parameter_table(AncestralGraphCovariance(G).fit(X)).notes


def test_a_pag_keeps_its_order_after_an_equal_one_was_fitted():
    for text in "a o-> b <-> c <-o d", "d o-> c <-> b <-o a":
        pag = PAG.from_string(text)
        model = AncestralGraphCovariance(pag).fit(X)
        assert model.graph_.nodes == pag.nodes
        assert f"leaves open {text[:7]};" in parameter_table(model).notes[-1]


def test_a_comparison_says_why_an_unobserved_edge_has_no_test():
    gappy = X.assign(a=X.a.where(X.index < 100), d=X.d.where(X.index >= 100))
    graphs = {"sound": G, "unseen": G + "; a <-> d"}
    table = compare_graphs(graphs, gappy, estimator=AncestralGraphCovariance(missing="em"))
    assert table.notes[-1].endswith("no test of: 'unseen'.")


def test_small_numbers_keep_their_digits():
    assert [format_number(x) for x in (-0.001194, 0.0125, 1.2e-4)] == [
        "-0.00119",
        "0.013",
        "1.20e-04",
    ]


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: AncestralGraphCovariance("b ~ a; c ~ d").fit(X), "parse_graph"),
        (lambda: AncestralGraphCovariance("graphs/mine.txt").fit(X), "read_graph"),
        (lambda: AncestralGraphCovariance().fit(load_moth()), "fit_covariance"),
        (lambda: AncestralGraphCovariance().fit(pl.LazyFrame({"a": [1, 2]})), "collect"),
        (lambda: AncestralGraphCovariance().fit(X, sample_weight="a"), "the column itself"),
        (lambda: compare_graphs(X, [G]), "graphs come first"),
    ],
)
def test_the_wrong_kind_of_argument_gets_its_remedy(call, remedy):
    with pytest.raises(ValueError, match=remedy):
        call()
