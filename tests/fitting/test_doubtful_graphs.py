"""Graphs that are accepted, though one fit does not tell the whole story."""

import numpy as np
import pytest

from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data
from skmag.inference import compare_graphs

INSTRUMENT = "0 -> 1 -> 2; 1 <-> 2"
# Its parameters solve a quadratic, so each covariance of the model has two sets of them.
TWO_SOLUTIONS = "0 -> 2 <- 1; 0 -> 3 -> 4; 0 <-> 2; 0 <-> 3; 0 <-> 4"


def with_bows(graph, **options):
    return AncestralGraphCovariance(graph, require_ancestral=False, **options)


def test_a_pag_that_spans_several_classes_warns():
    X = make_ancestral_data("0 -> 1 <-> 2 <-> 3; 1 -> 3", 2000, random_state=0)
    pag = "0 o-> 1 <-> 2 o-> 3; 1 -> 3"
    with pytest.warns(UserWarning, match=r"several equivalence classes.*2 <-> 3"):
        AncestralGraphCovariance(pag).fit(X)
    with pytest.warns(UserWarning, match="'loose': The circles of this PAG span several"):
        compare_graphs({"loose": pag, "complete": "0 o-> 1 <-> 2 <-> 3; 1 -> 3"}, X)


def test_an_instrument_with_no_effect_warns():
    with pytest.warns(UserWarning, match="district of 1, 2 fit equally well"):
        with_bows(INSTRUMENT).fit_covariance([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]], 100)


@pytest.mark.parametrize("n_missing", [0, 5])
def test_two_solutions_warn(n_missing):
    X = make_ancestral_data(TWO_SOLUTIONS, 2000, random_state=0)
    X[:n_missing, 0] = np.nan
    with pytest.warns(UserWarning, match="fit equally well"):
        with_bows(TWO_SOLUTIONS, missing="em").fit(X)


def test_an_instrument_that_is_never_seen_with_the_outcome_warns():
    X = make_ancestral_data(INSTRUMENT, 200, random_state=0)
    X[:100, 0] = X[100:, 2] = np.nan
    with pytest.warns(UserWarning, match="No row observes columns 0, 2 together"):
        model = with_bows(INSTRUMENT, missing="em").fit(X)
    assert model.df_ == 0
