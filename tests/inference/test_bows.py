"""Reading a fit whose graph has a bow. tests/analysis/test_sem.py has lavaan's figures for two."""

import numpy as np
import pytest

from skmag import AncestralGraphCovariance
from skmag.inference import (
    likelihood_ratio_test,
    local_tests,
    modification_indices,
    path_effects,
    total_effects,
)
from tests.inference import helpers

INSTRUMENT = "a -> b -> c; b <-> c"


def fit(graph):
    model = AncestralGraphCovariance(graph, feature_names=list("abcd"), require_ancestral=False)
    return model.fit_covariance(helpers.F, 100)


def test_a_just_identified_instrument():
    model = AncestralGraphCovariance(INSTRUMENT, feature_names=list("abc"), require_ancestral=False)
    model.fit_covariance([[1, 1, 0.5], [1, 3, 2.5], [0.5, 2.5, 3.75]], 1000)
    # The slope is cov(a, c) / cov(a, b), and its residual has the variance 2.
    for row in (path_effects(model, "b", "c")[0], total_effects(model)[-1]):
        assert [row["estimate"], row["std_error"]] == pytest.approx([0.5, 0.002**0.5], rel=1e-5)
    assert "just identified" in str(model.summary())
    assert len(local_tests(model)) == 0 and "has a bow" in local_tests(model).notes[0]
    changes = modification_indices(model)
    assert np.isnan(changes["statistic"]).all() and "not be identified" in changes.notes[0]


def test_local_tests_leave_out_the_pair_that_a_bow_connects():
    table = local_tests(fit(INSTRUMENT + "; c -> d"))
    assert sorted(zip(table["source"], table["target"])) == [("a", "d"), ("b", "d")]


@pytest.mark.parametrize(
    ("smaller", "larger", "df"),
    [
        ("a -> b -> c -> d", INSTRUMENT + "; c -> d", 1),
        (INSTRUMENT + "; c -> d", None, 2),
        (INSTRUMENT + "; c -> d", "a -- b -- c -- a; b -- d -- c", 1),
        ("a -- b; c -- d", INSTRUMENT + "; {a b c} -> d", 4),
    ],
)
def test_nested_models(smaller, larger, df):
    smaller, larger = fit(smaller), fit(larger)
    expected = smaller.deviance_ - larger.deviance_, df
    assert likelihood_ratio_test(smaller, larger)[:2] == pytest.approx(expected)
    with pytest.raises(ValueError, match="the other way"):
        likelihood_ratio_test(larger, smaller)


def test_a_bow_does_not_lie_within_its_skeleton():
    with pytest.raises(ValueError, match="not nested"):
        likelihood_ratio_test(fit(INSTRUMENT + "; d"), fit("a -> b -> c; {a b c} -> d"))
