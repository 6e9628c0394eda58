"""Nothing passes from one model, or one call, to another."""

import numpy as np
import pandas as pd
import pytest

from skmag import AncestralGraphCovariance
from skmag._solvers import _kernel
from skmag.inference import compare_graphs, parameter_table
from tests.data.helpers import GRAPH, rows


def test_equal_names_of_another_type_do_not_come_from_a_cache():
    X = rows()[:, :2]
    for columns in [0.0, 1.0], [0, 1], [0.0, 1.0]:
        model = AncestralGraphCovariance("0 -> 1").fit(pd.DataFrame(X, columns=columns))
        assert repr(parameter_table(model)[0]["target"]) == repr(columns[1])


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_mean_that_was_never_given_stays_unknown(missing):
    model = AncestralGraphCovariance(GRAPH, assume_centered=True, missing="em")
    model.fit_covariance(np.eye(5), 100).partial_fit(rows(missing=missing))
    with pytest.raises(ValueError, match="mean is unknown"):
        model.set_params(assume_centered=False).partial_fit(rows())
    assert model.set_params(assume_centered=True).partial_fit(rows()).n_samples_ == 340


@pytest.mark.parametrize("data", [{"X": rows()}, {"X": np.eye(5), "n_samples": 50}])
def test_compare_graphs_lets_the_warning_of_a_missing_kernel_through(data, monkeypatch):
    monkeypatch.setattr(_kernel, "_active", None)
    with pytest.warns(UserWarning, match="NumPy twin"):
        compare_graphs([GRAPH], **data)
