"""The tables of a fit with store_covariance=False, against those of the dense fit."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance, MixedGraph, inference
from skmag._analysis import _sparse_errors
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from skmag.inference import parameter_table
from tests.inference import helpers


def both(graph, X, **options):
    return [
        AncestralGraphCovariance(graph, store_covariance=dense, tol=1e-9, **options).fit(X)
        for dense in (False, True)
    ]


def many_blocks():
    graph = make_ancestral_graph(150, undirected_fraction=0.2, mean_degree=2.5, random_state=1)
    X = make_ancestral_data(graph, 400, random_state=0)
    return graph, X * np.logspace(-6, 6, 150)


CASES = {
    "a parent descends from its district": lambda: both(helpers.ALL_KINDS, helpers.rows()),
    "many blocks": lambda: both(*many_blocks()),
    "bow": lambda: both("0 -> 1 -> 2; 1 <-> 2", helpers.rows()[:, :3], require_ancestral=False),
    "joined predictors": lambda: both(
        "{0 1} -> 2", helpers.rows()[:, :3] + 1, assume_centered=True
    ),
    "few rows": lambda: both("0 -> 1; 2 -> 3; 4", helpers.rows()[:4, :5]),
    "shrunk": lambda: both(helpers.ALL_KINDS, helpers.rows(), shrinkage=0.1),
}


@pytest.mark.parametrize("case", CASES)
def test_the_table_is_that_of_the_dense_fit(case):
    sparse, dense = CASES[case]()
    ours, theirs = parameter_table(sparse), parameter_table(dense)
    assert helpers.edges_of(ours) == helpers.edges_of(theirs) and ours.notes == theirs.notes
    for name in ("estimate", "std_error"):
        assert_allclose(ours[name], theirs[name], rtol=1e-5)
    ours, theirs = (parameter_table(each, standardized=True) for each in (sparse, dense))
    assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-5)
    assert np.isnan(ours["std_error"]).all()
    assert ("Shrinkage" if case == "shrunk" else "store_covariance=False") in ours.notes[-1]


@pytest.mark.parametrize("case", list(CASES)[:2])
def test_the_summary_names_what_it_leaves_out(case):
    sparse, dense = (str(each.summary()) for each in CASES[case]())
    shared = [
        line for line in dense.splitlines() if not line.startswith(("Dev", "RMSEA", "CFI", "SRMR"))
    ]
    assert set(shared) <= set(sparse.splitlines()) and "R²" in sparse
    assert "The deviance, RMSEA, CFI, TLI and SRMR need the whole covariance matrix" in sparse


def test_a_large_block_alone_loses_its_errors(monkeypatch):
    monkeypatch.setattr(_sparse_errors, "_MAX_BLOCK", 7)
    table = parameter_table(both("0 -- 1 -- 2 -- 3 -- 0; 3 -> 4", helpers.rows()[:, :5])[0])
    assert (np.isnan(table["std_error"]) == (table["target"] != 4)).all()
    assert "no standard errors at 0, 1, 2, 3." in table.notes[-1]


def test_no_square_matrix_is_formed():
    p = 1500
    graph = MixedGraph(range(p), directed=[(k, k + 1) for k in range(p - 1)])
    X = np.random.default_rng(0).normal(size=(30, p))
    model = AncestralGraphCovariance(graph, store_covariance=False).fit(X)
    tracemalloc.start()
    table, _ = parameter_table(model), model.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * p * p / 4 and np.isfinite(table["std_error"]).all()


def test_the_other_analyses_refuse_by_name():
    model = both("0 -> 1 -> 2", helpers.rows()[:, :3])[0]
    for name in ("fit_indices", "local_tests", "modification_indices", "total_effects"):
        with pytest.raises(ValueError, match="store_covariance=False"):
            getattr(inference, name)(model)
