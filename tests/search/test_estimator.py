"""The search as an estimator: its results, their invariance, and hard data."""

import itertools
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)
from threadpoolctl import threadpool_info

from skmag import AncestralGraphCovariance, AncestralGraphSearch, MixedGraph
from skmag._utils import _progress
from skmag.datasets import make_ancestral_data
from skmag.graph import is_markov_equivalent, is_maximal, mag_to_pag
from skmag.inference import local_tests, parameter_table
from skmag.search import _schedule

TRUE = MixedGraph.from_string("a -> b <-> c <- d")
FRAME = pd.DataFrame(make_ancestral_data(TRUE, 1000, random_state=0) + 3, columns=TRUE.nodes)
WINE = load_wine().data[:, :9]


def quick(**options):
    return AncestralGraphSearch(effort=0.05, **options)


@pytest.mark.filterwarnings("ignore:The covariance of .* is singular")
@parametrize_with_checks([AncestralGraphSearch(effort=0.005, max_degree=3)])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_name_check():
    check_dataframe_column_names_consistency("search", AncestralGraphSearch(effort=0.005))


def test_results_are_those_of_a_default_fit_of_the_graph():
    search, model = AncestralGraphSearch().fit(FRAME), AncestralGraphCovariance(TRUE).fit(FRAME)
    assert search.graph_ == search.best_estimator_.graph_ == TRUE
    assert search.pag_ == mag_to_pag(TRUE) and not search.timed_out_
    assert search.best_estimator_.get_params() == model.get_params()
    for copy in search, pickle.loads(pickle.dumps(search)):
        for name in "covariance_", "precision_", "location_", "log_likelihood_":
            assert_allclose(getattr(copy, name), getattr(model, name))
        assert copy.score(FRAME[:9]) == pytest.approx(model.score(FRAME[:9]))
    assert len(parameter_table(search)) == 7
    assert str(search.summary()).startswith(str(search.best_estimator_.summary()))
    assert not hasattr(search.fit(FRAME.to_numpy()), "feature_names_in_")


def test_estimates_say_which_directions_are_arbitrary():
    search = quick().fit(FRAME)
    for report in search.summary(), parameter_table(search):
        assert "leaves open a o-> b; d o-> c" in " ".join(str(report).split())
    assert "leaves open" not in str(quick(undirected=True).fit(FRAME).summary())


def test_reports_say_that_a_search_chose_the_graph():
    search, shrunk = quick().fit(FRAME), quick(shrinkage=0.1).fit(FRAME)
    for table in parameter_table(search), local_tests(search):
        assert any("search chose this graph" in note for note in table.notes)
    assert not local_tests(AncestralGraphCovariance(search.graph_).fit(FRAME)).notes
    for table in parameter_table(shrunk), shrunk.edge_frequencies(FRAME, n_resamples=2):
        assert any("learned with shrinkage" in note for note in table.notes)


def test_collinear_columns_are_named():
    with pytest.warns(UserWarning, match="collinear columns 'b'(,| and) 'copy'"):
        quick().fit(FRAME.assign(copy=FRAME["b"]))


def test_the_path_replays_to_the_graph():
    search, graph = quick(penalty=1).fit(WINE), MixedGraph(range(9))
    for step in search.path_:
        graph = graph.without_edges(step["removed"]).with_edges(step["added"])
        assert len(graph.edges) == step["n_edges"] and is_maximal(graph)
        bic = AncestralGraphCovariance(graph).fit(WINE).bic()
        assert step["criterion"] == pytest.approx(bic, abs=0.01)
    assert graph == search.graph_ and len(search.path_) > 2
    assert np.diff(search.path_["criterion"]).max() < 2e-3


def test_pipeline_and_cross_validation():
    pipeline = make_pipeline(StandardScaler(), quick(tiers=[["a", "d"], ["b", "c"]]))
    assert pipeline.set_output(transform="pandas").fit(FRAME)[-1].graph_ == TRUE
    expected = cross_val_score(AncestralGraphCovariance(TRUE), FRAME, cv=2)
    assert_allclose(cross_val_score(quick(penalty=2), FRAME, cv=2), expected)


@pytest.mark.parametrize("undirected", [False, True])
def test_units_and_column_order_change_nothing(undirected):
    expected = quick(undirected=undirected).fit(WINE)
    order = np.random.default_rng(0).permutation(9)
    moved = quick(undirected=undirected).fit((WINE * np.logspace(-6, 6, 9))[:, order])
    assert moved.graph_.relabel(dict(enumerate(order))) == expected.graph_
    assert_array_equal(moved.path_["move"], expected.path_["move"])
    assert_allclose(moved.alternatives()["delta"], expected.alternatives()["delta"], atol=1e-3)


@pytest.mark.parametrize("n_searches", [1, 3])
def test_searches_on_threads_give_back_the_blas_threads(n_searches):
    def count(_):
        return quick().fit(FRAME).n_features_in_

    def in_use():
        return [pool["num_threads"] for pool in threadpool_info()]

    before = in_use()
    with joblib.parallel_config("threading"):
        joblib.Parallel(n_searches)(map(joblib.delayed(count), range(n_searches)))
    assert in_use() == before


def test_names_break_the_ties_that_the_data_leave():
    assert quick().fit(FRAME[["a", "b"]]).graph_ == quick().fit(FRAME[["b", "a"]]).graph_


def test_a_covariance_and_weights_stand_for_their_rows():
    counts = np.random.default_rng(0).integers(3, size=len(WINE))
    rows = WINE.repeat(counts, axis=0)
    expected = quick().fit(rows)
    covariance = np.cov(rows.T, bias=True)
    for search in (
        quick().fit(WINE, sample_weight=counts),
        quick().fit_covariance(covariance, len(rows), location=rows.mean(axis=0)),
    ):
        assert search.graph_ == expected.graph_
        assert search.score(WINE) == pytest.approx(expected.score(WINE))


def test_assume_centered_and_feature_names():
    search = quick(penalty=1, assume_centered=True, feature_names=list("abcd"))
    search.fit(FRAME.to_numpy())
    assert not search.location_.any() and search.graph_.nodes == tuple("abcd")
    assert not is_markov_equivalent(search.graph_, TRUE)
    assert search.path_["criterion"][-1] == pytest.approx(search.bic())


@pytest.mark.parametrize("shrinkage", [0.3, "oas", "ledoit-wolf"])
def test_shrinkage_counts_as_uncorrelated_rows(shrinkage):
    X = WINE[::22]
    search = quick(penalty=1, shrinkage=shrinkage).fit(X)
    model = AncestralGraphCovariance(search.graph_, shrinkage=shrinkage).fit(X)
    assert search.shrinkage_ == model.shrinkage_ > 0 and search.graph_.edges
    assert_array_equal(search.covariance_, model.covariance_)
    fitted = model.covariance_ / np.outer(X.std(axis=0), X.std(axis=0))
    misfit = np.linalg.slogdet(fitted)[1] + np.trace(np.linalg.inv(fitted)) - 9
    rows = len(X) * model.shrinkage_ / (1 - model.shrinkage_)
    assert search.path_["criterion"][-1] == pytest.approx(model.bic() + rows * misfit, abs=2e-3)


def test_full_shrinkage_leaves_no_edge():
    search = quick(penalty=1, shrinkage=1).fit(FRAME)
    assert not search.graph_.edges
    assert search.path_["criterion"][-1] == pytest.approx(search.bic())


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize(
    "X", [WINE[:6], np.c_[WINE[:, :4], WINE[:, 0], WINE[:, 1] - WINE[:, 2]]], ids=["wide", "sums"]
)
def test_a_singular_sample_warns_and_gets_a_regular_fit(X, undirected):
    with pytest.warns(UserWarning, match="singular.*shrinkage"):
        search = AncestralGraphSearch(undirected=undirected).fit(X)
    assert search.graph_.edges and is_maximal(search.graph_) and search.best_estimator_.converged_
    assert np.linalg.eigvalsh(search.covariance_).min() > 0


@pytest.mark.filterwarnings("ignore:The covariance of .* is singular")
def test_a_required_edge_between_collinear_columns_is_refused():
    with pytest.raises(ValueError, match=r"cannot start from required_edges.*'e'.* collinear"):
        quick(required_edges="a -> e").fit(FRAME.assign(e=2 * FRAME["a"]))


def test_nearly_collinear_columns_are_joined():
    noise = np.random.default_rng(0).normal(size=len(FRAME))
    graph = quick().fit(FRAME.assign(e=FRAME["a"] + 1e-4 * noise)).graph_
    assert any({a, b} == {"a", "e"} for a, _, b in graph.edges)


@pytest.mark.parametrize(
    ("X", "weights"), [(np.cov(WINE.T), None), (FRAME, np.full(len(FRAME), 0.003))]
)
def test_a_warning_of_the_input_comes_once_and_from_the_callers_line(X, weights):
    with pytest.warns(UserWarning) as caught:
        quick().fit(X, sample_weight=weights)
    assert len({str(warning.message) for warning in caught}) == len(caught)
    assert {warning.filename for warning in caught} == {__file__}


def test_a_search_stored_without_the_newer_attributes_gets_them():
    search = quick(penalty=2).fit(FRAME)
    del search.penalty_, search.missing, search._parameters["missing"]
    old = pickle.loads(pickle.dumps(search))
    assert (old.penalty_, old.get_params()["missing"]) == (2, "error")
    assert len(old.edge_frequencies(FRAME, n_resamples=1)) >= 3
    assert not hasattr(pickle.loads(pickle.dumps(quick())), "penalty_")


def test_one_column():
    assert quick().fit(WINE[:, :1]).covariance_[0, 0] == pytest.approx(WINE[:, 0].var())


def test_the_time_budget_returns_the_best_so_far(monkeypatch):
    scores = []
    for seconds in 0.5, 100, 400:
        # Each look at this clock takes a second.
        monkeypatch.setattr(_schedule, "time", itertools.count().__next__)
        with pytest.warns(ConvergenceWarning, match="max_time"):
            search = AncestralGraphSearch(max_time=seconds, required_edges="0 <-> 1").fit(WINE)
        assert search.timed_out_ and (0, "<->", 1) in search.graph_.edges
        assert is_maximal(search.graph_) and "max_time" in str(search.path_)
        scores.append(search.path_["criterion"][-1])
    assert scores[0] > scores[1] >= scores[2]
    monkeypatch.setattr(_schedule, "time", itertools.count(step=1e9).__next__)
    assert not quick().fit(FRAME).timed_out_


def test_progress_shows_only_if_asked_and_long(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    quick(verbose=False).fit(FRAME)
    assert capsys.readouterr() == ("", "")
    quick().fit(FRAME)
    assert "Rounds" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("penalty", 0),
        ("penalty", np.nan),
        ("penalty", "bic"),
        ("missing", "drop"),
        ("effort", "high"),
        ("effort", 1e308),
        ("max_time", -1),
        ("max_degree", 1.5),
        ("max_district_size", 0),
        ("undirected", "yes"),
        ("shrinkage", 2),
        ("n_jobs", 0),
        ("random_state", -1),
        ("verbose", None),
        ("nu", 2),
        ("reg_covar", -1),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        AncestralGraphSearch(**{name: value}).fit(FRAME)


@pytest.mark.filterwarnings("ignore:The sample size is")
def test_a_failed_fit_changes_nothing():
    search = quick()
    with pytest.raises(ValueError, match="NaN in column 'b'"):
        search.fit(FRAME.assign(b=np.nan))
    with pytest.raises(NotFittedError):
        search.score(FRAME)
    before = dict(vars(search.fit(FRAME)))
    with pytest.raises(ValueError, match="Weights are counts"):
        search.fit(WINE, sample_weight=np.full(len(WINE), 0.5 / len(WINE)))
    assert all(value is before[name] for name, value in vars(search).items())
