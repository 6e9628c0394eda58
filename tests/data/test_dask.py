import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import clone

import skmag
from skmag import AncestralGraphCovariance
from skmag.inference import bootstrap, compare_graphs
from tests.data.helpers import CYCLE, GRAPH, assert_same_fit, counts, rows

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

NAMED = "a -- b -> c -> e; c <-> d <-> e"


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


def frame(X):
    return pd.DataFrame(X, columns=list("abcde"))


def test_two_workers_give_the_answer_of_memory(client):
    X, w = rows(1000) + 1e8, counts(1000)
    model = AncestralGraphCovariance(GRAPH, shrinkage="ledoit-wolf").fit(X, sample_weight=w)
    named = AncestralGraphCovariance(NAMED).fit(frame(X))
    array, table = da.from_array(X, (90, 2)), dd.from_pandas(frame(X), 5)
    with client.as_current(), dask.config.set(scheduler=client):
        with distributed.get_task_stream(client) as stream:
            assert_same_fit(clone(model).fit(array, sample_weight=w), model)
            assert_same_fit(clone(named).fit(table), named)
            assert_allclose(model.score(array, sample_weight=w), model.score(X, sample_weight=w))
            assert_allclose(named.score(table), named.score(frame(X)))
        with pytest.raises(ValueError, match="NaN in column 2"):
            model.fit(da.from_array(np.where(np.arange(5) == 2, np.nan, X), (500, 5)))
    assert len({task["worker"] for task in stream.data}) == 2


def test_compare_graphs_and_bootstrap_run_on_the_cluster(client):
    X, graphs = rows(), [GRAPH, CYCLE, "0 -> 1; 2; 3; 4"]
    model = AncestralGraphCovariance(GRAPH).fit(X)
    for run, column in [
        (partial(compare_graphs, graphs, X, cv=3), "cv_score"),
        (partial(bootstrap, model, X, n_resamples=6), "std_error"),
    ]:
        with (
            client.as_current(),
            joblib.parallel_config("dask", client=client),
            distributed.get_task_stream(client) as stream,
        ):
            remote = run(n_jobs=2)
        assert stream.data
        assert_allclose(remote[column], run()[column])


@pytest.mark.parametrize("kind", ["array", "frame"])
def test_each_partition_is_read_once_and_no_task_returns_more_rows(kind):
    from dask.callbacks import Callback

    table, reads, sizes = np.column_stack([rows(2000), counts(2000)]), [], []

    def read(i):
        reads.append(i)
        part = table[100 * i : 100 * i + 100]
        return part if kind == "array" else pd.DataFrame(part, columns=list("abcdew"))

    if kind == "array":
        both = da.vstack(
            [da.from_delayed(dask.delayed(read)(i), (100, 6), float) for i in range(20)]
        )
        X, w, model = both[:, :5], both[:, 5], AncestralGraphCovariance(GRAPH)
    else:
        meta = pd.DataFrame(table[:0], columns=list("abcdew"))
        both = dd.from_delayed([dask.delayed(read)(i) for i in range(20)], meta)
        X, w, model = both[list("abcde")], both["w"], AncestralGraphCovariance(NAMED)
    for method in (model.fit, model.score):
        reads.clear()
        with Callback(posttask=lambda key, result, *_: sizes.append(getattr(result, "size", 0))):
            method(X, sample_weight=w)
        assert sorted(reads) == list(range(20))
    assert max(sizes) == 600
    assert_same_fit(model, AncestralGraphCovariance(GRAPH).fit(table[:, :5], None, table[:, 5]))


def test_empty_partitions_and_unknown_lengths():
    X = rows()
    kept = np.arange(120) >= 50
    expected = AncestralGraphCovariance(GRAPH).fit(X[kept])
    array = da.from_array(X, (20, 3))[da.from_array(kept, 20)]
    assert_same_fit(clone(expected).fit(array), expected)
    assert_allclose(expected.bic(array), expected.bic())
    assert_same_fit(
        clone(expected).fit(da.from_array(X, 20), None, da.from_array(kept, 7)), expected
    )
    table = dd.from_pandas(frame(X).assign(kept=kept), 6).query("kept").drop(columns="kept")
    assert_same_fit(AncestralGraphCovariance(NAMED).fit(table), expected)


def test_partial_fit_and_scores_of_incomplete_rows():
    X, gaps = rows(), rows(missing=0.3)
    model = AncestralGraphCovariance(GRAPH, missing="em").partial_fit(X[:2])
    assert_same_fit(model.partial_fit(da.from_array(X[2:], 25)), clone(model).fit(X))
    assert_allclose(model.score(da.from_array(gaps, 25)), model.score(gaps))


def test_compare_graphs_takes_a_dask_array():
    graphs, estimator = [GRAPH, CYCLE], AncestralGraphCovariance(shrinkage="ledoit-wolf")
    tables = [
        compare_graphs(graphs, X, estimator=estimator) for X in (rows(), da.from_array(rows(), 50))
    ]
    assert_allclose(tables[0]["bic"], tables[1]["bic"])


def test_refusals():
    array, table = da.from_array(rows(), 40), dd.from_pandas(frame(rows()), 3)
    model = AncestralGraphCovariance(missing="em").fit(rows())
    named = AncestralGraphCovariance().fit(frame(rows()))
    for call, message in [
        (lambda: model.fit(da.from_array(rows(missing=0.1), 40)), "cannot fit Dask input"),
        (lambda: model.fit(array[:, 0]), "1 dimension"),
        (lambda: model.fit(array[:0]), "no row"),
        (lambda: model.fit(array, sample_weight=np.zeros(120)), "no row"),
        (lambda: model.score(array, sample_weight=0), "no row"),
        (lambda: model.fit(array, sample_weight=np.ones(7)), "one weight a row"),
        (lambda: model.fit(array, sample_weight=da.ones(119, chunks=40)), "one weight a row"),
        (lambda: model.fit(array, sample_weight=-da.ones(120)), "In partition .*negative"),
        (lambda: model.fit(table, sample_weight=np.ones(120)), "column of the same frame"),
        (lambda: model.fit(table, sample_weight=da.ones(120)), "has 1 partition"),
        (lambda: model.fit(table.assign(c="x")), "text.*column 'c'"),
        (lambda: model.score(array[:, :4]), "X has 4 features"),
        (lambda: named.score(table[list("bacde")]), "same order"),
        (lambda: model.score_samples(array), "map_blocks"),
        (lambda: model.impute(table), "map_partitions"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_other_input_never_imports_dask(monkeypatch):
    for path in Path(skmag.__file__).parent.rglob("*.py"):
        assert not re.search(r"^(import|from) (dask|distributed)", path.read_text("utf-8"), re.M)
    monkeypatch.setitem(sys.modules, "dask", None)
    X = rows(missing=0.1)
    assert AncestralGraphCovariance(missing="em").fit(X).partial_fit(X).score(X) < 0


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    """Eight files of unlike lengths, with many more columns than the graph."""
    folder = tmp_path_factory.mktemp("parquet")
    table = frame(rows(400)).assign(w=counts(400), **{f"x{j}": 0.5 for j in range(12)})
    for i, part in enumerate(np.split(np.arange(400), [10, 60, 100, 180, 200, 290, 330])):
        table.iloc[part].reset_index(drop=True).to_parquet(folder / f"{i}.parquet")
    return dd.read_parquet(folder), table


@pytest.mark.parametrize("filtered", [False, True])
def test_rows_and_weights_that_dask_fuses_differently(parquet, filtered):
    lazy, table = (both[both.a > 0.5] if filtered else both for both in parquet)
    columns, model = list("abcde"), AncestralGraphCovariance(NAMED, feature_names=list("abcde"))
    expected = clone(model).fit(table[columns], sample_weight=table.w)
    for X in lazy[columns], lazy[columns].values:
        for w in lazy.w, lazy.w.values:
            assert_same_fit(model.fit(X, sample_weight=w), expected)


@pytest.mark.parametrize("weighted", [False, True])
def test_only_the_chosen_columns_of_a_file_are_read(parquet, weighted):
    from dask.callbacks import Callback

    lazy, seen = parquet[0], set()
    with Callback(posttask=lambda key, result, *_: seen.update(getattr(result, "columns", ()))):
        model = AncestralGraphCovariance(NAMED)
        model.fit(lazy[list("abcde")], sample_weight=lazy.w if weighted else None)
    assert seen <= set("abcdew")
    assert model.n_samples_ == (parquet[1].w.sum() if weighted else 400)


def test_arrays_under_query_planning():
    # The setting counts only if it is made before dask.array is imported.
    program = """
import dask
dask.config.set({"array.query-planning": True, "scheduler": "synchronous"})
import dask.array as da, dask.dataframe as dd, pandas as pd
from numpy.testing import assert_allclose
from skmag import AncestralGraphCovariance as M
from tests.data.helpers import GRAPH, assert_same_fit, counts, rows
X, w = rows(200), counts(200)
array, table = da.from_array(X, (70, 2)) + 0, dd.from_pandas(pd.DataFrame(X), 3)
model = M(GRAPH).fit(X, sample_weight=w)
assert_same_fit(M(GRAPH).fit(array), M(GRAPH).fit(X))
for weights in w, da.from_array(w, 45), dd.from_pandas(pd.Series(w), 4):
    assert_same_fit(M(GRAPH).fit(array, sample_weight=weights), model)
assert_same_fit(M(GRAPH).fit(table, sample_weight=da.from_array(w, 70)), model)
assert_allclose(model.score(array), model.score(X))
"""
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    if "No module named 'dask_expr'" in run.stderr:
        pytest.skip("This Dask cannot import its own arrays under query planning.")
    assert run.returncode == 0, run.stderr
