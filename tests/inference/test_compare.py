import networkx as nx
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_backend
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance, LedoitWolf
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmag import AncestralGraphCovariance, AncestralGraphEnvelope, MixedGraph
from skmag._solvers import _groups
from skmag.datasets import load_moth
from skmag.inference import compare_graphs
from tests.inference import helpers
from tests.inference.helpers import ALL_KINDS

GRAPHS = [ALL_KINDS.with_edges("1 -> 5"), None, ALL_KINDS, ALL_KINDS.without_edges("4 <-> 6")]
FIGURES = ["log_likelihood", "deviance", "df", "p_value", "aic", "bic"]


def figures(model):
    tests = model.deviance_, model.df_, model.p_value_
    return [model.log_likelihood_, *tests, model.aic(), model.bic()]


def assert_as_separate_fits(table, graphs, X, estimator, cv, **weights):
    for row in table:
        model = clone(estimator).set_params(graph=graphs[row["name"]]).fit(X, **weights)
        assert_allclose([row[name] for name in FIGURES], figures(model), 1e-9, 1e-8)
    search = GridSearchCV(estimator, {"graph": graphs}, cv=cv).fit(X, **weights)
    assert_allclose(table["cv_score"], search.cv_results_["mean_test_score"][table["name"]], 1e-10)
    assert_allclose(table["cv_std"], search.cv_results_["std_test_score"][table["name"]], 1e-7)
    assert table[0]["name"] == search.best_index_


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"assume_centered": True, "shrinkage": 0.2},
        {"shrinkage": "oas"},
        {"shrinkage": "ledoit-wolf"},
        {"solver": "icf", "tol": 1e-2},
        {"missing": "em"},
    ],
    ids=str,
)
def test_the_figures_are_those_of_separate_fits_and_of_grid_search(options):
    X, estimator = helpers.rows() + 0.3, AncestralGraphCovariance(**options)
    table = compare_graphs(GRAPHS, X, estimator=estimator, cv=3)
    assert_as_separate_fits(table, GRAPHS, X, estimator, 3)
    assert not hasattr(estimator, "graph_")


def test_weights_a_frame_in_odd_units_and_extra_features():
    X = pd.DataFrame((helpers.rows()[:, :4] + 1e3) * [1e-8, 1, 1e8, 5], columns=list("abcd"))
    graphs, cv = ["a -> b <-> c", "0 -- 1", "d o-o a"], ShuffleSplit(2, random_state=0)
    weights = np.random.default_rng(0).integers(0, 4, len(X))
    with config_context(enable_metadata_routing=True):
        estimator = AncestralGraphCovariance(extra_features="independent")
        estimator.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        table = compare_graphs(graphs, X, estimator=estimator, cv=cv, sample_weight=weights)
        assert_as_separate_fits(table, graphs, X, estimator, cv, sample_weight=weights)


def test_incomplete_rows_are_fitted_one_graph_at_a_time():
    X = helpers.rows()[:100, :3].copy()
    X[::5, 0] = X[1::7, 2] = np.nan
    graphs, estimator = (
        ["0 -> 1 <-> 2", "0 -- 1 -- 2", None],
        AncestralGraphCovariance(missing="em"),
    )
    table = compare_graphs(graphs, X, estimator=estimator, cv=2)
    assert_as_separate_fits(table, graphs, X, estimator, 2)


def test_groups():
    X, groups = helpers.rows(), np.arange(300) % 7
    grouped = compare_graphs(GRAPHS, X, cv=GroupKFold(3), groups=groups)
    listed = compare_graphs(GRAPHS, X, cv=GroupKFold(3).split(X, groups=groups))
    assert_array_equal(grouped["cv_score"], listed["cv_score"])


def test_columns_and_ranking():
    table = compare_graphs(dict(zip("wxyz", GRAPHS)), helpers.rows())
    last = "delta_bic", "converged", "equivalence_class", "error"
    assert table.columns == ("name", "graph", *FIGURES, *last)
    assert (table[0]["name"], table[0]["graph"]) == ("y", ALL_KINDS)
    assert_array_equal(table["delta_bic"], np.sort(table["bic"]) - table["bic"].min())
    assert table["converged"].all() and table.notes == ("Ranked by BIC, lowest first.",)


def test_a_covariance_matrix_alone():
    moth = load_moth()
    graphs = [moth.graph, moth.graph.with_edges("wind -> moth")]
    named = AncestralGraphCovariance(feature_names=moth.feature_names)
    for table in (
        compare_graphs(graphs, moth),
        compare_graphs(graphs, moth.covariance, n_samples=72, estimator=named),
    ):
        assert_allclose(table["deviance"], [2.005468, 10.219063], atol=1e-6)


def test_equivalent_graphs_share_a_class_and_keep_their_order():
    graphs = {
        "chain": "a -> b -> c; d",
        "by position": "0 <- 1 <- 2; 3",
        "networkx": nx.Graph({"a": ["b"], "b": ["c"], "d": []}),
        "collider": "a -> b <- c; d",
        "bidirected": "a <-> b <-> c; d",
        "none": None,
        "complete": "a -> b -> c -> d; a -> c; a -> d; b -> d",
        "not maximal": "a <-> b <-> c <-> d; b -> d; c -> a",
        "not ancestral": "a -> b -> c; a <-> c; d",
    }
    estimator = AncestralGraphCovariance(feature_names=list("abcd"), require_ancestral=False)
    table = compare_graphs(graphs, helpers.F, n_samples=100, estimator=estimator)
    classes = [table["name"][table["equivalence_class"] == k].tolist() for k in range(3)]
    names = list(graphs)
    assert sorted(classes) == sorted([names[:3], names[3:5], names[5:7]])
    assert set(table["name"][table["equivalence_class"] == -1]) == {"not maximal", "not ancestral"}


def test_a_shared_block_is_fitted_once_a_fold(monkeypatch):
    fitted, fit = [], _groups.fit_block
    monkeypatch.setattr(_groups, "fit_block", lambda *args: fitted.append(args[0]) or fit(*args))
    compare_graphs([ALL_KINDS, *GRAPHS, ALL_KINDS], helpers.rows(), cv=4)
    assert sum(block.undirected and len(block.nodes) == 4 for block in fitted) == 1 + 4


def test_a_graph_that_cannot_be_fitted_gets_the_reason():
    X = helpers.rows()[:, :3].copy()
    X[:, 2] = X[:, 0]
    graphs = ["0 -> 1 -> 2 -> 0", "0 -> 2; 1", "0 -> 1 -> 2", "0 -> x", "0 ->", 7, None]
    table = compare_graphs(graphs, X, cv=2)
    assert table["name"].tolist() == [2, 0, 1, 3, 4, 5, 6]
    reasons = ["cycle", "columns 2, 0 are collinear", "do not match", "->", "not int", "singular"]
    for row, reason in zip(table[1:], reasons):
        assert reason in row["error"] and not row["converged"]
        assert np.isnan([row[name] for name in (*FIGURES, "delta_bic", "cv_score")]).all()
    best = table[0]
    assert best["error"] == "" and best["delta_bic"] == 0 and np.isnan(best["deviance"])


def test_a_failure_in_one_fold_loses_only_the_held_out_score():
    graphs = ["0 -> 2 <- 1", "0 -> 1; 2"]
    with pytest.warns(UserWarning, match="in some fold.*: 0. The first: .*too few"):
        table = compare_graphs(graphs, helpers.rows()[:6, :3], cv=2)
    assert table["name"].tolist() == [1, 0] and np.isfinite(table["bic"]).all()
    assert np.isnan(table["cv_score"]).tolist() == [False, True]


def test_a_fit_that_did_not_converge_warns_and_has_no_figures():
    graphs = {"stuck": ALL_KINDS, "empty": MixedGraph(range(9))}
    with pytest.warns(ConvergenceWarning, match="'stuck'"):
        table = compare_graphs(
            graphs, helpers.rows(), estimator=AncestralGraphCovariance(max_iter=1)
        )
    assert table["converged"].tolist() == [True, False] and table["error"].tolist() == ["", ""]
    assert np.isnan([table[1][name] for name in FIGURES if name != "df"]).all()


def test_the_result_does_not_depend_on_n_jobs():
    serial = compare_graphs(GRAPHS, helpers.rows(), cv=2)
    for backend in ("threading", "loky"):
        with parallel_backend(backend):
            parallel = compare_graphs(GRAPHS, helpers.rows(), cv=2, n_jobs=2)
        assert repr(parallel) == repr(serial)
        for name in (*FIGURES, "cv_score"):
            assert_allclose(parallel[name], serial[name], 1e-12, 1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graphs": "0 -> 1"}, "list of graphs"),
        ({"graphs": ALL_KINDS}, "list of graphs"),
        ({"graphs": nx.path_graph(9)}, "list of graphs"),
        ({"graphs": []}, "empty"),
        ({"X": np.full((5, 9), np.nan)}, "NaN"),
        ({"X": np.eye(9)}, "n_samples="),
        ({"X": np.eye(9), "n_samples": 50, "cv": 5}, "cv needs rows"),
        ({"estimator": KFold()}, "estimator must be"),
        ({"estimator": AncestralGraphCovariance(tol=-1)}, "tol"),
        ({"groups": np.arange(300)}, "without cv"),
        ({"cv": []}, "no split"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"sample_weight": [1, 2]}, "sample_weight"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare_graphs(**{"graphs": GRAPHS, "X": helpers.rows()} | arguments)


def test_estimators_are_fitted_in_each_fold_beside_the_graphs():
    X = pd.DataFrame(helpers.rows()[:90, :3] * [1e-5, 1, 1e5], columns=list("abc"))
    entries = {
        "chain": "a -> b -> c",
        "same chain": AncestralGraphCovariance("a -> b -> c"),
        "free": None,
        "empirical": EmpiricalCovariance(),
        "shrunk": LedoitWolf(),
        "envelope": AncestralGraphEnvelope(),
        "scaled": make_pipeline(StandardScaler(), LedoitWolf()),
    }
    with pytest.warns(UserWarning, match="'scaled'.*transform X beforehand"):
        table = compare_graphs(entries, X, cv=3)
    rows = {row["name"]: row for row in table}
    for column in "cv_score", "bic", "df":
        assert rows["same chain"][column] == pytest.approx(rows["chain"][column])
    # Its own score, by a pseudo-inverse, is wrong on columns of such unlike scale.
    assert rows["empirical"]["cv_score"] == pytest.approx(rows["free"]["cv_score"])
    assert rows["envelope"]["cv_score"] == pytest.approx(rows["free"]["cv_score"], abs=1)
    best = entries[table["name"][0]]
    best = best if hasattr(best, "fit") else AncestralGraphCovariance(best)
    gaps = cross_val_score(best, X, cv=3) - cross_val_score(LedoitWolf(), X, cv=3)
    assert rows["shrunk"]["delta_cv"] == pytest.approx(gaps.mean())
    assert rows["shrunk"]["delta_cv_se"] == pytest.approx(stats.sem(gaps))
    assert not hasattr(entries["shrunk"], "covariance_")
    assert "transform X beforehand" in rows["scaled"]["error"]
    with pytest.raises(ValueError, match=r"'same chain' is an estimator.*cv=5"):
        compare_graphs(entries, X)


def test_estimators_get_the_weights_the_groups_and_the_nan():
    X, groups, weights = helpers.rows()[:90, :3].copy(), np.arange(90) % 9, np.arange(90) % 2 + 1
    X[::7, 1] = np.nan
    model = AncestralGraphCovariance(missing="em", shrinkage="cv")
    table = compare_graphs([model], X, cv=3, groups=groups, sample_weight=weights)
    expected = [
        model.fit(X[a], sample_weight=weights[a], groups=groups[a]).score(X[b], None, weights[b])
        for a, b in GroupKFold(3).split(X, groups=groups)
    ]
    assert table["cv_score"][0] == pytest.approx(np.mean(expected))


def test_the_criteria_of_a_t_count_its_degrees_of_freedom():
    X = np.random.default_rng(0).standard_t(3, (200, 3))
    model = AncestralGraphCovariance("0 -> 1; 2", nu="auto")
    assert compare_graphs([model.graph], X, estimator=model)["bic"][0] == model.fit(X).bic()


def test_the_notes_follow_each_estimators_own_options():
    entries = {
        "robust": AncestralGraphCovariance("0 -> 1; 2", standard_errors="robust"),
        "shrunk": AncestralGraphCovariance("0 -> 1; 2", shrinkage=0.1),
        "sparse": AncestralGraphCovariance("0 -> 1; 2", store_covariance=False),
    }
    _, robust, shrunk = compare_graphs(entries, helpers.rows()[:90, :3], cv=2).notes
    assert robust.endswith("(robust) test for: 'robust'.")
    assert shrunk.endswith("are rough, for: 'shrunk'.")
