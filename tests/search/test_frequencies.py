"""The frequencies of edges over bootstrap resamples."""

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from skmag import PAG, AncestralGraphSearch
from skmag.datasets import make_ancestral_data
from skmag.search._frequencies import frequency_table

FRAME = pd.DataFrame(
    make_ancestral_data("a -> b <- c", 400, weight_range=(0.8, 0.9), random_state=0),
    columns=list("abc"),
)
KINDS = ["->", "<-", "<->", "o->", "<-o", "o-o"]


def fitted(X=FRAME, sample_weight=None, **options):
    return AncestralGraphSearch(effort=0.01, **options).fit(X, sample_weight=sample_weight)


def test_counts_follow_the_direction_of_each_row():
    texts = ["b o-> a; c", "a -> b; c o-> b", "a <-> b; b -> c", "b o-> a; c"]
    results = [PAG.from_string(text) for text in texts]
    table = frequency_table(
        PAG(["a", "b", "c"], [("b", "o->", "a"), ("c", "->", "a")]), results, False, ()
    )
    assert [list(row.values()) for row in table] == [
        ["b", "o->", "a", 1, 0, 0.25, 0.25, 0.5, 0, 0],
        ["b", "", "c", 0.5, 0.25, 0, 0, 0, 0.25, 0],
        ["c", "->", "a", 0, 0, 0, 0, 0, 0, 0],
    ]


def test_strong_edges_always_come_back_with_any_workers():
    search = fitted()
    table = search.edge_frequencies(FRAME, n_resamples=8)
    assert [list(row.values())[:4] for row in table[:2]] == [[end, "o->", "b", 1] for end in "ac"]
    assert_allclose(sum(table[kind] for kind in KINDS), table["frequency"])
    # The parameters of the fit hold, whatever has been set since.
    search.set_params(n_jobs=2, max_degree=0)
    with joblib.parallel_config("threading"):
        assert search.edge_frequencies(FRAME, n_resamples=8).to_string() == table.to_string()


def test_an_edge_that_barely_pays_comes_back_half_the_time():
    n = 200
    columns = np.linalg.qr(np.c_[np.ones(n), np.random.default_rng(0).normal(size=(n, 2))])[0]
    r = np.sqrt(1 - n ** (-1 / n))
    X = columns[:, 1:] @ [[1, r], [0, np.sqrt(1 - r**2)]]
    table = fitted(X, undirected=True).edge_frequencies(X, n_resamples=40)
    assert table.columns == ("source", "kind", "target", "frequency")
    assert 0.3 < table["frequency"][0] < 0.7


def test_weights_are_resampled_as_counts():
    rows, weights = FRAME[:30], np.full(30, 1000)
    table = fitted(rows, weights).edge_frequencies(rows, n_resamples=3, sample_weight=weights)
    assert table["frequency"].tolist() == [1, 1, 1]


def test_resamples_with_a_constant_column_are_left_out_with_a_warning():
    X = FRAME[:40].assign(c=np.arange(40) == 0)
    with pytest.warns(UserWarning, match="of 12 resamples could not be searched.*constant"):
        table = fitted(X).edge_frequencies(X, n_resamples=12)
    assert table["frequency"][0] == 1 and len(table.notes) == 2


def test_resamples_with_too_few_distinct_rows_are_not_counted():
    with pytest.raises(ValueError, match=r"no fair count.*singular"):
        fitted(FRAME[:4]).edge_frequencies(FRAME[:4], n_resamples=9)


def test_refusals():
    with pytest.raises(NotFittedError):
        AncestralGraphSearch().edge_frequencies(FRAME)
    search = fitted()
    with pytest.raises(ValueError, match="Pass the rows that the search was fitted to"):
        search.edge_frequencies(FRAME[1:])
    with pytest.raises(ValueError, match="n_resamples must be"):
        search.edge_frequencies(FRAME, n_resamples=0)
