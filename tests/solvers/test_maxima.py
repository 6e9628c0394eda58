"""Saddles, several maxima and restarts."""

import numpy as np
import pytest

from skmag import AncestralGraphCovariance
from skmag._solvers import _restarts
from skmag.datasets import make_ancestral_data, make_ancestral_graph
from tests.cases import REFERENCE, G, fit_matrix, reference_problem

SADDLE = np.eye(4) + 0.9 * (np.eye(4, k=2) + np.eye(4, k=-2))
MISSED_BY_GGM = [case for case in REFERENCE if case["best_deviance"] < case["deviance"] - 0.01]


@pytest.mark.parametrize("options", [{"n_init": 1}, *({"random_state": s} for s in range(10))])
def test_the_saddle_is_left(options):
    model = fit_matrix(G, SADDLE, **options)
    assert model.deviance_ == pytest.approx(283.630454, abs=1e-6)
    slopes = model.coef_[[1, 2], [0, 3]]
    assert slopes * np.sign(slopes[0]) == pytest.approx(0.787401, abs=1e-5)


def test_both_of_two_equally_high_maxima_are_reported(each_kernel):
    model = fit_matrix(G, SADDLE)
    assert model.local_maxima_[frozenset("bc")] == pytest.approx([model.log_likelihood_] * 2)


def test_plain_icf_stops_on_the_saddle_as_ggm_does():
    assert fit_matrix(G, SADDLE, solver="icf").deviance_ == pytest.approx(332.146241, abs=1e-6)


@pytest.mark.parametrize("case", MISSED_BY_GGM, ids=lambda case: case["id"])
def test_other_seeds_find_the_best_maximum_and_report_the_others(case):
    graph, X = reference_problem(case)
    model = AncestralGraphCovariance(graph, random_state=1).fit(X)
    assert model.deviance_ == pytest.approx(case["best_deviance"], abs=0.01)
    assert model.local_maxima_
    for district, heights in model.local_maxima_.items():
        assert district in graph.districts()
        assert heights[0] == model.log_likelihood_
        assert (np.diff(heights) <= 0).all()


def test_ggms_maximum_is_among_those_reported():
    case = next(case for case in REFERENCE if case["id"] == "diabetes-bidirected-1")
    graph, X = reference_problem(case)
    (heights,) = AncestralGraphCovariance(graph).fit(X).local_maxima_.values()
    gap = case["deviance"] - case["best_deviance"]
    assert 2 * (heights[0] - heights) == pytest.approx([0, gap], abs=0.01)


@pytest.fixture
def starts(monkeypatch):
    """The random starts that were drawn."""
    drawn, draw = [], _restarts.random_starts

    def recorded(*arguments):
        for start in draw(*arguments):
            drawn.append(start)
            yield start

    monkeypatch.setattr(_restarts, "random_starts", recorded)
    return drawn


@pytest.mark.parametrize("n_init", [1, 2, 7])
def test_an_integer_is_that_many_starts(n_init, starts):
    fit_matrix(G, n_init=n_init)
    assert len(starts) == n_init - 1


@pytest.mark.parametrize("seed", range(10))
def test_a_true_model_is_not_restarted(seed, starts):
    graph = make_ancestral_graph(30, bidirected_fraction=0.5, random_state=seed)
    AncestralGraphCovariance(graph).fit(make_ancestral_data(graph, 150, random_state=seed))
    assert not starts


def test_a_true_model_on_very_few_rows_is_restarted(starts):
    AncestralGraphCovariance("0 -> 1 <-> 2 <- 3").fit(make_ancestral_data(G, 7, random_state=0))
    assert starts
