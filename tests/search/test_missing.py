"""The search on rows with NaN, against the estimator's own fits by EM."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag.datasets import make_ancestral_data
from skmag.graph import mag_to_pag

TRUE = MixedGraph.from_string("0 -> 1 <-> 2 <- 3; 2 -> 4 -> 5")
ROWS = make_ancestral_data(TRUE, 1500, weight_range=(0.5, 0.9), random_state=0)
# At random, but not completely: 4 is seen only where 2 is low.
HOLED = np.where(
    np.random.default_rng(0).random(ROWS.shape) < [0.3, 0, 0, 0.1, 0, 0.6], np.nan, ROWS
)
HOLED[ROWS[:, 2] > 0.3, 4] = np.nan


def searched(X=HOLED, **options):
    return AncestralGraphSearch(missing="em", **{"effort": 0.5} | options).fit(X)


def test_the_class_is_found_and_fitted_by_em():
    search = searched()
    assert search.pag_ == mag_to_pag(TRUE)
    model = AncestralGraphCovariance(search.graph_, missing="em").fit(HOLED)
    assert_array_equal(search.covariance_, model.covariance_)
    assert search.score(HOLED) == model.score(HOLED)
    assert len(search.edge_frequencies(HOLED, n_resamples=1)) >= 5


@pytest.mark.parametrize(
    "options", [{}, {"undirected": True}, {"assume_centered": True, "required_edges": "5 -> 0"}]
)
def test_the_criterion_is_that_of_the_observed_entries(options):
    search = searched(penalty=1, **options)
    assert search.path_["criterion"][-1] == pytest.approx(search.bic(), abs=0.01)
    assert np.diff(search.path_["criterion"]).max() < 1e-6


def test_a_rarely_observed_column_gets_no_chance_edges():
    rng = np.random.default_rng(0)
    X = np.c_[ROWS, rng.normal(size=(len(ROWS), 3))]
    X[40:, 6:] = np.nan
    assert set(searched(X).pag_.edges) == set(mag_to_pag(TRUE).edges)


def test_complete_rows_are_searched_as_ever():
    assert (
        searched(ROWS).path_.to_string()
        == AncestralGraphSearch(effort=0.5).fit(ROWS).path_.to_string()
    )


def test_units_and_column_order_change_nothing():
    moved = searched((HOLED * np.logspace(-4, 4, 6))[:, ::-1], shrinkage="oas")
    assert moved.pag_.relabel({i: 5 - i for i in range(6)}) == searched(shrinkage="oas").pag_
