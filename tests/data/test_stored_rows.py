"""A stored model gives away no complete row."""

import pickle

import numpy as np
import pytest

from skmag import AncestralGraphCovariance

GRAPH = "0 -> 1 <-> 2 <- 3"
X = np.random.default_rng(0).normal(size=(60, 4)) + 5


def holds_a_row(model, rows):
    stored = pickle.dumps(model)
    return any(value.tobytes() in stored for value in rows.ravel())


@pytest.mark.parametrize("options", [{}, {"standard_errors": "robust"}, {"shrinkage": "cv"}])
@pytest.mark.parametrize("weights", [None, np.arange(60)])
def test_complete_rows(options, weights):
    model = AncestralGraphCovariance(GRAPH, **options).fit(X, sample_weight=weights)
    assert not holds_a_row(model, X)


def test_rows_that_came_one_by_one():
    model = AncestralGraphCovariance(GRAPH)
    for row in X[:12]:
        model.partial_fit([row])
    assert not holds_a_row(model, X)


@pytest.mark.parametrize("n_complete", [4, 20])
def test_complete_rows_among_incomplete_ones(n_complete):
    rows, others = X.copy(), np.arange(n_complete, 60)
    rows[others, others % 4] = np.nan
    model = AncestralGraphCovariance(GRAPH, missing="em", standard_errors="robust").fit(rows)
    assert not holds_a_row(model, X)
    kept = model._fitted.incomplete
    assert not np.isclose(kept.values + kept.origin, X[:n_complete, None]).all(axis=2).any()
