"""What counts as zero depends on the precision that the numbers came in."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer

from skmag import AncestralGraphCovariance

CYCLE = "0 -- 1 -- 2 -- 3 -- 4 -- 5 -- 6 -- 7 -- 0"
NORMAL = np.random.default_rng(0).standard_normal((500, 64))


def referenced(offset=100, p=8, dtype=np.float32):
    """Rows less their own mean, as with an average reference in EEG: the rank is p - 1."""
    X = (NORMAL[:, :p] + offset).astype(dtype)
    return X - X.mean(axis=1, keepdims=True)


def mixed(X):
    frame = pd.DataFrame(X).rename(columns=str)
    return frame.astype({"0": np.float64})


SINGULAR = {
    "average reference": referenced(),
    "in other units": referenced() * np.float32(1e-6),
    "a larger offset": referenced(3000),
    "more channels": referenced(100, 64),
    "half precision": referenced(0, 8, np.float16),
    "shares": np.exp(referenced()) / np.exp(referenced()).sum(axis=1, keepdims=True),
    "far from zero": referenced() + np.float32(1e4),
    "double precision far from zero": referenced(0, 8, np.float64) + 1e12,
    "pandas": mixed(referenced()),
    "nullable": mixed(referenced()).astype({"1": "Float32"}),
    "Arrow": pa.Table.from_pandas(mixed(referenced())),
    "polars": pl.from_pandas(mixed(referenced())),
    "masked": np.ma.masked_invalid(referenced()),
}


@pytest.mark.parametrize("X", SINGULAR.values(), ids=SINGULAR)
def test_rounding_is_not_taken_for_information(X):
    with pytest.warns(UserWarning, match="singular"):
        model = AncestralGraphCovariance().fit(X)
    assert model.score(X) == -np.inf
    free = AncestralGraphCovariance("0 -> 1", extra_features="independent", shrinkage=0.1)
    if isinstance(X, np.ndarray):
        assert np.isnan(free.fit(X).deviance_)


def test_a_graph_that_avoids_the_collinearity_is_fitted_as_in_double_precision():
    single = AncestralGraphCovariance(CYCLE).fit(referenced())
    double = AncestralGraphCovariance(CYCLE).fit(referenced(dtype=np.float64))
    assert np.isnan([single.deviance_, double.deviance_]).all()
    assert_allclose(single.covariance_, double.covariance_, atol=1e-5)


def test_the_collinear_columns_are_named_and_no_others():
    X = (NORMAL[:, :5] + 1e4).astype(np.float32)
    X[:, 4] = X[:, 1] + X[:, 3]
    with pytest.raises(ValueError, match="columns 4, 1, 3 are collinear, to the precision"):
        AncestralGraphCovariance("0 -> 4; 1 -> 4; 2 -> 4; 3 -> 4").fit(X)


def test_batches_and_partitions_keep_their_precision():
    dask_array = pytest.importorskip("dask.array")
    dask_frame = pytest.importorskip("dask.dataframe")
    X = referenced(3000)
    streamed = AncestralGraphCovariance(CYCLE)
    for batch in np.split(X, [1, 100]):
        streamed.partial_fit(batch)
    assert np.isnan(streamed.deviance_)
    assert np.isnan(streamed.partial_fit(X[:5].astype(np.float64)).deviance_)
    for lazy in dask_array.from_array(X, 100), dask_frame.from_pandas(mixed(X), 3):
        assert np.isnan(AncestralGraphCovariance(CYCLE).fit(lazy).deviance_)


@pytest.mark.parametrize("missing", ["error", "em"])
def test_a_column_that_only_rounding_moves_is_constant(missing):
    shares = SINGULAR["shares"]
    X = np.column_stack([shares[:, :2], shares.sum(axis=1)])
    assert X[:, 2].std() > 0
    X[0, 0] = np.nan if missing == "em" else 0
    with pytest.raises(ValueError, match="constant in column 2"):
        AncestralGraphCovariance(missing=missing).fit(X)
    model = AncestralGraphCovariance(missing=missing, reg_covar=1e-3).fit(X)
    assert_allclose(model.covariance_[2, 2], 1e-3, rtol=1e-2)


HONEST = {
    "real data": load_breast_cancer().data,
    "far from zero": NORMAL[:, :8] + 0.5 * NORMAL[:, 8:9] + 1e6,
    "nearly equal": NORMAL[:, :1] + 1e-4 * NORMAL[:, 1:3],
    "tiny": NORMAL[:, :8] * 1e-30,
    "counts": np.rint(3e3 * NORMAL[:, :1] + NORMAL[:, 1:4]),
    "twelve bits": np.rint(300 * NORMAL[:, :1] + 3 * NORMAL[:, 1:]) / 2048,
    "one row more than columns": NORMAL[:65],
}


@pytest.mark.parametrize("X", HONEST.values(), ids=HONEST)
def test_honest_single_precision_raises_no_alarm(X):
    X = X.astype(np.float32)
    single, double = (AncestralGraphCovariance().fit(rows) for rows in (X, X.astype(np.float64)))
    assert_allclose(single.log_likelihood_, double.log_likelihood_, rtol=1e-9)


STORES = {
    "float32": lambda S: S.astype(np.float32),
    "float32, loaded as float64": lambda S: S.astype(np.float32).astype(np.float64),
    "float16": lambda S: S.astype(np.float16),
    "float32 as text": lambda S: S.astype(np.float32).astype(str).astype(np.float64),
    "six digits": lambda S: np.char.mod("%.6g", S).astype(np.float64),
}


@pytest.mark.parametrize("store", STORES.values(), ids=STORES)
def test_a_singular_matrix_stays_one_in_storage(store):
    S = np.cov(NORMAL[:10, :30], rowvar=False)
    exact = AncestralGraphCovariance(shrinkage=0.2).fit_covariance(S, 10)
    model = AncestralGraphCovariance(shrinkage=0.2).fit_covariance(store(S), 10)
    assert_allclose(model.covariance_, exact.covariance_, atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_make_a_singular_matrix_regular(seed):
    S = np.cov(referenced(dtype=np.float64)[seed:], rowvar=False).astype(np.float32)
    assert np.isnan(AncestralGraphCovariance(CYCLE).fit_covariance(S, 500).deviance_)


def test_an_error_beyond_the_precision_is_refused():
    S = np.corrcoef(NORMAL[:10, :30], rowvar=False)
    for wrong in S - 1e-7 * np.eye(30), (S - 1e-3 * np.eye(30)).astype(np.float32), S.round(2):
        with pytest.raises(ValueError, match="not positive semidefinite"):
            AncestralGraphCovariance(shrinkage=0.2).fit_covariance(wrong, 10)


def test_a_matrix_with_a_constant_needs_reg_covar():
    S = np.diag([1.0, 0.0])
    with pytest.raises(ValueError, match=r"constant in column 1.*reg_covar"):
        AncestralGraphCovariance().fit_covariance(S, 10)
    model = AncestralGraphCovariance(reg_covar=0.5).fit_covariance(S, 10)
    assert_allclose(model.covariance_, np.diag([1.5, 0.5]))


@pytest.mark.parametrize("offset", [100, 3000])
def test_rounding_is_no_information_to_em_either(offset):
    single, double = referenced(offset), referenced(offset, dtype=np.float64)
    for X in single, double:
        X[::9, 2] = X[::7, 5] = np.nan
        with pytest.raises(ValueError, match=r"no maximum.*collinear"):
            AncestralGraphCovariance(missing="em").fit(X)
        assert np.isnan(AncestralGraphCovariance(CYCLE, missing="em").fit(X).deviance_)


@pytest.mark.parametrize("kind", ["far from zero", "counts", "twelve bits"])
def test_honest_single_precision_raises_no_alarm_in_em(kind):
    X = HONEST[kind][:, :6].astype(np.float32)
    X[::9, 0] = np.nan
    single, double = (AncestralGraphCovariance(missing="em").fit(x) for x in (X, X.astype(float)))
    assert_allclose(single.log_likelihood_, double.log_likelihood_, rtol=1e-9)
