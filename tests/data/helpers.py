import json
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

from skmag.datasets import make_ancestral_data

HERE = Path(__file__).parent
GRAPH = "0 -- 1; 1 -> 2 -> 4; 2 <-> 3 <-> 4"
CYCLE = "0 -- 1 -- 2 -- 3 -- 4 -- 0"
LAVAAN = json.loads((HERE / "lavaan_answers.json").read_text())
NUMBERS = ("log_likelihood_", "deviance_", "df_", "p_value_", "shrinkage_", "n_samples_")


def rows(n=120, missing=0.0, seed=0):
    X = make_ancestral_data(GRAPH, n, random_state=seed) + np.arange(5)
    X[np.random.default_rng(seed).random(X.shape) < missing] = np.nan
    return X


def counts(n=120, seed=0):
    return np.random.default_rng(seed).integers(0, 4, n)


def lavaan_rows():
    return pd.read_csv(HERE / "incomplete.csv")


def assert_same_fit(model, expected, tol=1e-9):
    scale = np.sqrt(expected.covariance_.diagonal())
    units = np.outer(scale, scale)
    assert_allclose(model.covariance_ / units, expected.covariance_ / units, atol=tol, rtol=0)
    assert_allclose(model.location_ / scale, expected.location_ / scale, atol=tol, rtol=1e-15)
    for name in NUMBERS:
        assert_allclose(getattr(model, name), getattr(expected, name), tol, tol, err_msg=name)


def observed_densities(X, mean, covariance):
    """SciPy's log density of each row's observed entries."""
    densities = np.zeros(len(X))
    seen = ~np.isnan(X)
    for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
        alike = (seen == pattern).all(axis=1)
        marginal = stats.multivariate_normal(mean[pattern], covariance[pattern][:, pattern])
        densities[alike] = marginal.logpdf(X[alike][:, pattern])
    return densities
