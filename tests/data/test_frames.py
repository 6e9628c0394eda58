"""Every library's frames are read alike, and whatever has labels is matched by them."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance

GRAPH = "a -> b -> c"
X = pd.DataFrame(np.random.default_rng(0).normal(5, 2, (40, 3)).round(2), columns=list("abc"))
GAPPY = X.assign(b=X.b.where(X.index % 7 > 0))
LIBRARIES = {
    "pandas": lambda frame: frame,
    "pandas on Arrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "Arrow": pa.table,
    "a batch of Arrow": pa.RecordBatch.from_pandas,
    "polars": pl.from_pandas,
}
each_library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


def fit(rows, **options):
    return AncestralGraphCovariance(GRAPH, missing="em").fit(rows, **options)


@each_library
def test_decimals_truth_values_and_nulls_are_numbers(convert):
    decimals = [None if np.isnan(x) else Decimal(f"{x:.2f}") for x in GAPPY.b]
    frame = GAPPY.assign(a=X.a > 5, b=decimals, c=(100 * X.c).round().astype("Int64"))
    expected = fit(GAPPY.assign(a=1.0 * (X.a > 5), c=100 * X.c))
    assert_allclose(fit(convert(frame)).covariance_, expected.covariance_)


@each_library
@pytest.mark.parametrize(
    "column",
    [
        [None, *(datetime.date(2020, 1, 1 + i % 28) for i in range(39))],
        [str(i) for i in range(40)],
        pd.Categorical(list("xy") * 20),
        pd.to_timedelta(np.arange(40), "s"),
        [[1.0, 2.0]] * 40,
    ],
    ids=["dates", "digits", "categories", "durations", "lists"],
)
def test_what_is_no_number_is_refused(convert, column):
    with pytest.raises(ValueError, match="dates in column 'b'"):
        fit(convert(X.assign(b=column)))


@each_library
def test_a_column_of_nothing_but_nulls_is_missing(convert):
    model = fit(X)
    row = pd.DataFrame({"a": [4.0], "b": [None], "c": [6.0]})
    assert_allclose(model.impute(convert(row)), model.impute(row.astype(float)))
    assert np.isfinite(model.impute(convert(row))).all()


@pytest.mark.parametrize("name", [None, "id"])
def test_the_index_that_pandas_stores_is_no_column(name):
    table = pa.table(X.set_axis(pd.Index(np.arange(40) ** 2, name=name)))
    assert table.num_columns == 4
    for frame in [table] + [pl.from_arrow(table)] * (name is None):
        model = AncestralGraphCovariance().fit(frame)
        assert_allclose(model.covariance_, X.cov(ddof=0))
        assert_allclose(model.score(frame), model.score(X))


@pytest.mark.parametrize("gap", [pd.NA, None])
def test_missing_values_among_objects(gap):
    cells = np.where(GAPPY.isna(), gap, GAPPY.to_numpy(dtype=object))
    model = AncestralGraphCovariance(GRAPH, feature_names=list("abc"), missing="em")
    for rows in cells, cells.tolist(), pd.DataFrame(cells, columns=list("abc")):
        assert_allclose(model.fit(rows).covariance_, fit(GAPPY).covariance_)


def test_a_structured_array_is_a_frame():
    assert_allclose(fit(X[list("cab")].to_records(index=False)).location_, X[list("cab")].mean())


def with_location(location, matrix=None):
    matrix = X.cov() if matrix is None else matrix
    return AncestralGraphCovariance().fit_covariance(matrix, 40, location=location).location_


def test_a_location_is_matched_by_label():
    means = {"c": 3, "a": 1, "b": 2}
    row = pd.DataFrame([means])
    for location in means, pd.Series(means), row, pl.DataFrame(row), pd.Series([1, 2, 3]):
        assert with_location(location).tolist() == [1, 2, 3]
    assert with_location(pd.Series({2: 3, 0: 1, 1: 2}), np.eye(3)).tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match=r"location.*lacks 'a'.*is 'A' meant for 'a'"):
        with_location(pd.Series({"c": 3, "b": 2, "A": 1}))
    with pytest.raises(ValueError, match="lacks 'c'"):
        with_location(pd.Series([1, 2, 3], list("aab")))


def test_the_rows_of_a_matrix_are_matched_with_its_columns():
    S, model = X.cov(), AncestralGraphCovariance()
    numbered = pd.DataFrame(S.to_numpy(), columns=list("012")).loc[[2, 0, 1]]
    for matrix in S.loc[list("cab")], S.reset_index(drop=True), numbered:
        assert_allclose(model.fit_covariance(matrix, 40).covariance_, S)
    with pytest.raises(ValueError, match=r"rows of the covariance.*lacks 'c'"):
        model.fit_covariance(S.rename(index={"c": "z"}), 40)


def test_weights_are_matched_by_their_index():
    weights = pd.Series(np.arange(40) % 5)
    expected = fit(X, sample_weight=weights.to_numpy()).covariance_
    shuffled = X.sample(frac=1, random_state=0)
    assert_allclose(fit(shuffled, sample_weight=weights).covariance_, expected)
    assert_allclose(fit(X, sample_weight=weights.sort_values()).covariance_, expected)
    assert_allclose(fit(X.set_axis(X.index + 100), sample_weight=weights).covariance_, expected)
    with pytest.raises(ValueError, match=r"index of sample_weight.*to_numpy"):
        fit(X, sample_weight=weights.set_axis(X.index + 1))


class LabelledArray:
    """What we use of xarray's DataArray."""

    def __init__(self, data):
        self.data, self.ndim = data, data.ndim
        self.coords = self.indexes = dict(enumerate(data.axes))

    def __array__(self, dtype=None, copy=None):
        return self.data.to_numpy(dtype)

    def to_pandas(self):
        return self.data


def test_the_arrays_of_xarray_are_matched_by_label():
    assert_allclose(with_location(LabelledArray(X.mean()[::-1])), X.mean())
    weights = pd.Series(np.arange(40))
    model = fit(X, sample_weight=LabelledArray(weights[::-1]))
    assert_allclose(model.location_, np.average(X, 0, weights))
    backward = LabelledArray(X.cov().iloc[::-1, ::-1])
    assert_allclose(model.error_norm(backward), model.error_norm(X.cov()))
    with pytest.raises(ValueError, match="columns are 'c', 'b', 'a'"):
        AncestralGraphCovariance(feature_names=list("abc")).fit_covariance(backward, 40)


def test_a_vocabulary_gives_the_positions_of_its_names():
    model = AncestralGraphCovariance(GRAPH, feature_names={"b": 1, "a": 0, "c": 2})
    assert_allclose(model.fit(X.to_numpy()).covariance_, fit(X).covariance_)
