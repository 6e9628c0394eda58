"""Every estimator and every function of inference reads frames and labels by the same rule."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold

from skmag import AncestralGraphCovariance, AncestralGraphEnsemble, AncestralGraphEnvelope
from skmag.inference import bootstrap, compare_graphs, parameter_table
from skmag.search import AncestralGraphSearch
from tests.cases import ABCD, F, G

X = pd.DataFrame(np.random.default_rng(0).multivariate_normal([9, 0, 0, 0], F, 60), columns=ABCD)
X.index = [f"case {i}" for i in range(60)]
COUNTS = pd.Series(np.arange(60) % 4, X.index)
MODEL = AncestralGraphCovariance(G).fit(X, sample_weight=COUNTS)


def fitted(estimator, **options):
    return lambda rows, w: estimator(**options).fit(rows, sample_weight=w).covariance_


def second_batch(rows, w):
    return AncestralGraphCovariance(G).fit(X).partial_fit(rows, sample_weight=w).covariance_


def robust_errors(rows, w):
    model = AncestralGraphCovariance(G, standard_errors="robust").fit(rows, sample_weight=w)
    return parameter_table(model)["std_error"]


def edge_frequencies(rows, w):
    search = AncestralGraphSearch(undirected=True).fit(X, sample_weight=COUNTS)
    return search.edge_frequencies(rows, n_resamples=2, sample_weight=w)["frequency"]


ENTRIES = {
    "fit": fitted(AncestralGraphCovariance, graph=G),
    "sparse": lambda rows, w: (
        AncestralGraphCovariance(G, store_covariance=False).fit(rows, sample_weight=w).location_
    ),
    "partial_fit": second_batch,
    "score": lambda rows, w: MODEL.score(rows, sample_weight=w),
    "robust errors": robust_errors,
    "search": fitted(AncestralGraphSearch, undirected=True),
    "edge_frequencies": edge_frequencies,
    "ensemble": fitted(AncestralGraphEnsemble, graphs=[G, "a -> b -> c -> d"]),
    "envelope": fitted(AncestralGraphEnvelope, graph=G),
    "bootstrap": lambda rows, w: bootstrap(MODEL, rows, n_resamples=3, sample_weight=w)["ci_low"],
    "compare_graphs": lambda rows, w: compare_graphs([G], rows, cv=2, sample_weight=w)["cv_score"],
}


@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
def test_one_rule_for_frames_and_weights(entry):
    expected = entry(X, COUNTS.to_numpy())
    assert_allclose(entry(X, COUNTS[::-1]), expected)
    assert_allclose(entry(pa.table(X), pa.array(COUNTS)), expected)
    assert_allclose(entry(pl.from_pandas(X), pl.from_pandas(COUNTS)), expected)
    with pytest.raises(ValueError, match="index of sample_weight"):
        entry(X, COUNTS.rename({"case 0": "another"}))
    with pytest.raises(ValueError, match="dates in column 'b'"):
        entry(pa.table(X.assign(b=X.b.astype(str))), COUNTS.to_numpy())


def test_groups_are_matched_by_their_index():
    groups = pd.Series(np.arange(60) // 7, X.index)
    scores = [
        compare_graphs([G], X, cv=GroupKFold(3), groups=given)["cv_score"]
        for given in (groups.to_numpy(), groups.sample(frac=1, random_state=0))
    ]
    assert_allclose(*scores)


def test_a_matrix_to_compare_with_is_matched_by_label():
    S = X.cov()
    assert_allclose(MODEL.error_norm(S.loc[list("dcab"), list("bdac")]), MODEL.error_norm(S.values))
    with pytest.raises(ValueError, match=r"comp_cov.*lacks 'a'"):
        MODEL.error_norm(X.rename(columns={"a": "z"}).cov())


@pytest.mark.parametrize("method", ["score_samples", "mahalanobis", "impute"])
def test_rows_are_scored_where_a_filter_has_emptied_a_partition(method):
    dd = pytest.importorskip("dask.dataframe")
    model = AncestralGraphCovariance(G, feature_names=ABCD).fit(X.values)
    call, rows = getattr(model, method), X.sort_values("a").reset_index(drop=True)
    lazy = dd.from_pandas(rows, 6)
    kept, expected = lazy[lazy.a > 9], call(rows[rows.a > 9])
    assert_allclose(kept.map_partitions(call).compute(), expected)
    axis = () if method == "impute" else 1
    assert_allclose(kept.values.map_blocks(call, dtype=float, drop_axis=axis).compute(), expected)
    with pytest.raises(ValueError, match="0 sample"):
        model.score(X[:0])


def test_a_later_batch_brings_its_precision():
    rows = (np.random.default_rng(0).normal(size=(200, 4)) + 3000).astype(np.float32)
    frame = pd.DataFrame(rows - rows.mean(axis=1, keepdims=True), columns=ABCD).astype({"a": float})
    model = AncestralGraphCovariance("a -> b -> c -> d").partial_fit(frame[:1].astype(float))
    assert np.isnan(model.partial_fit(frame[1:]).deviance_)
