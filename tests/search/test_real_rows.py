"""The search on rows with NaN, heavy tails or constant columns, against fits of its graphs."""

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


TAILS = np.sqrt(3 / np.random.default_rng(0).chisquare(3, (len(ROWS), 1)))


def test_heavy_tails_mislead_only_the_gaussian_search():
    assert searched(ROWS * TAILS).pag_ != mag_to_pag(TRUE)
    for X in ROWS * TAILS, HOLED * TAILS:
        search = searched(X, nu="auto", effort=0.1)
        assert search.pag_ == mag_to_pag(TRUE) and 2.6 < search.nu_ < 3.5
        assert search.path_["criterion"][-1] == pytest.approx(search.bic(), abs=0.01)
    assert "->" in search.edge_frequencies(X, n_resamples=1).columns


def test_gaussian_rows_get_the_gaussian_search_back():
    auto, plain = searched(ROWS, nu="auto"), searched(ROWS)
    assert auto.nu_ == np.inf and auto.path_.to_string() == plain.path_.to_string()


def test_the_rivals_under_a_t_are_judged_by_its_likelihood():
    X = (ROWS * TAILS)[:150]
    search = searched(X, nu=4, effort=0.1)
    table = search.alternatives()
    bics = [AncestralGraphCovariance(graph, nu=4).fit(X).bic() for graph in table["graph"]]
    assert len(table) > 2 and bics == pytest.approx(search.bic() + table["delta"], abs=0.01)
    with pytest.raises(ValueError, match="needs all the rows"):
        search.fit_covariance(np.eye(6), 100)


# With NaN the two shrink toward other variances: the completed ones, and the observed ones.
@pytest.mark.parametrize(
    ("X", "options"),
    [(ROWS, {"shrinkage": 0.2}), (ROWS, {"reg_covar": 0.3}), (HOLED, {"reg_covar": 0.3})],
)
def test_a_t_with_light_tails_has_the_penalized_criterion_of_the_gaussian(X, options):
    student, gaussian = (searched(X[:200], nu=nu, effort=0.01, **options) for nu in (1e6, None))
    assert student.pag_ == gaussian.pag_
    assert student.path_["criterion"][-1] == pytest.approx(gaussian.path_["criterion"][-1], abs=1)


@pytest.mark.parametrize("X", [ROWS, HOLED])
def test_reg_covar_admits_a_constant_column(X):
    X = np.c_[X, np.ones(len(X))]
    with pytest.raises(ValueError, match=r"constant in column 6.*set reg_covar"):
        searched(X)
    search = searched(X, reg_covar=1e-3, effort=0.1)
    assert set(search.pag_.edges) == set(mag_to_pag(TRUE).edges)
    assert search.covariance_[6, 6] == pytest.approx(1e-3)
    assert "learned with reg_covar" in str(search.edge_frequencies(X, n_resamples=1))


def test_reg_covar_is_a_search_of_the_matrix_with_that_added():
    S = np.cov(ROWS.T, bias=True) + 0.5 * np.eye(6)
    expected = AncestralGraphSearch(effort=0.1).fit_covariance(S, len(ROWS))
    search = searched(ROWS, reg_covar=0.5, effort=0.1)
    assert search.pag_ == expected.pag_
    assert search.path_["criterion"][-1] == pytest.approx(expected.path_["criterion"][-1])


def test_rows_with_no_value_change_nothing():
    padded = searched(np.r_[HOLED[:200], np.full((700, 6), np.nan)], effort=0.01)
    assert padded.path_.to_string() == searched(HOLED[:200], effort=0.01).path_.to_string()


def test_a_sum_in_single_precision_is_seen_to_be_collinear():
    Z = (np.random.default_rng(0).normal(size=(200, 3)) + 1000).astype("f4")
    Z[:, 2] = Z[:, 0] + Z[:, 1]
    with pytest.warns(UserWarning, match="singular"):
        assert np.abs(searched(Z).precision_).max() < 100


def test_a_column_that_varies_by_cancellation_alone_is_named():
    X = np.c_[ROWS[:100], np.diff(np.log(50 * 1.0002 ** np.arange(101)))]
    with pytest.warns(UserWarning, match="column 6"):
        searched(X, effort=0.01)
