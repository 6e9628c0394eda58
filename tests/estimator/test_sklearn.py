"""The estimator inside scikit-learn, and the inputs that come with that."""

import pickle

import joblib
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.datasets import make_ancestral_data
from tests.cases import ABCD, G

X = make_ancestral_data(G, 600, random_state=0)[:, np.argsort(MixedGraph.from_string(G).nodes)]
FRAME = pd.DataFrame(X, columns=ABCD)
BY_POSITION = "0 -> 1 <-> 2 <- 3"
EXPECTED = AncestralGraphCovariance(BY_POSITION).fit(X)


@pytest.mark.filterwarnings("ignore:The covariance of .* is singular")
@parametrize_with_checks(
    [AncestralGraphCovariance(), AncestralGraphCovariance("0 <-> 1", extra_features="independent")]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_name_check():
    check_dataframe_column_names_consistency("model", AncestralGraphCovariance())


@pytest.mark.parametrize("convert", [str, MixedGraph.from_string])
def test_grid_search_finds_the_true_graph(convert):
    graphs = [convert(text) for text in ("a; b; c; d", "a -> b -> c -> d", G, "a -- b; c -- d")]
    searches = [
        GridSearchCV(AncestralGraphCovariance(), {"graph": graphs}, n_jobs=n_jobs).fit(FRAME)
        for n_jobs in (1, 2)
    ]
    assert searches[1].best_params_["graph"] == convert(G)
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in searches), rtol=1e-12)
    assert list(pd.DataFrame(searches[1].cv_results_)["param_graph"]) == graphs


def test_pipeline_by_names_and_by_feature_names():
    expected = EXPECTED.score(X) + np.log(X.std(axis=0)).sum()
    keeps_names = make_pipeline(StandardScaler(), AncestralGraphCovariance(G))
    keeps_names.set_output(transform="pandas")
    given_names = make_pipeline(StandardScaler(), AncestralGraphCovariance(G, feature_names=ABCD))
    for pipeline in keeps_names, given_names:
        assert pipeline.fit(FRAME).score(FRAME) == pytest.approx(expected)


def test_cross_val_score_with_no_constraint_is_empirical_covariances():
    ours = cross_val_score(AncestralGraphCovariance(), X, cv=KFold(3))
    assert_allclose(ours, cross_val_score(EmpiricalCovariance(), X, cv=KFold(3)))


@pytest.mark.parametrize("graph", [G, None])
def test_clone_and_pickle(graph):
    model = AncestralGraphCovariance(graph).fit(FRAME)
    restored = pickle.loads(pickle.dumps(model))
    assert restored.graph_ == model.graph_
    assert (restored.score(FRAME), restored.bic()) == (model.score(FRAME), model.bic())
    assert not hasattr(clone(model), "covariance_")
    assert clone(model).fit(FRAME).deviance_ == model.deviance_


@pytest.mark.parametrize("graph", [MixedGraph.from_string(BY_POSITION), nx.path_graph(4)])
def test_a_fit_changes_neither_parameters_nor_data(graph):
    model, rows = AncestralGraphCovariance(graph), X.copy()
    before = joblib.hash(model.get_params())
    model.fit(rows).score(rows)
    assert joblib.hash(model.get_params()) == before
    assert_array_equal(rows, X)


@pytest.mark.parametrize(
    ("classifier", "solver"),
    [(LinearDiscriminantAnalysis, "lsqr"), (QuadraticDiscriminantAnalysis, "eigen")],
)
def test_as_the_covariance_estimator_of_a_classifier(classifier, solver):
    if "covariance_estimator" not in classifier().get_params():
        pytest.skip("this scikit-learn's QDA takes no covariance_estimator")
    flowers, species = load_iris(return_X_y=True)
    graph = "0 -> 2 -> 3; 0 <-> 1"
    options = {"solver": solver, "store_covariance": True}
    fitted = classifier(covariance_estimator=AncestralGraphCovariance(graph), **options)
    fitted.fit(flowers, species)
    each = [AncestralGraphCovariance(graph).fit(flowers[species == k]) for k in range(3)]
    covariances = np.array([model.covariance_ for model in each])
    assert_allclose(fitted.covariance_, covariances.mean(0) if solver == "lsqr" else covariances)
    assert fitted.score(flowers, species) > 0.9


@pytest.mark.parametrize(
    ("graph", "data", "order"),
    [
        (G, FRAME[list("cadb")], [2, 0, 3, 1]),
        (G, pl.DataFrame(FRAME.to_dict("list"))[list("cadb")], [2, 0, 3, 1]),
        (G, FRAME.astype("Float64"), range(4)),
        (G, FRAME.astype(object), range(4)),
        (BY_POSITION, FRAME, range(4)),
        (BY_POSITION, pd.DataFrame(X)[[2, 0, 3, 1]], [2, 0, 3, 1]),
        ("3 -> 2 <-> 1 <- 0", np.asfortranarray(X), range(4)),
        (BY_POSITION, X.tolist(), range(4)),
    ],
)
def test_nodes_meet_columns(graph, data, order):
    model = AncestralGraphCovariance(graph).fit(data)
    assert_allclose(model.coef_, EXPECTED.coef_[np.ix_(order, order)], atol=1e-9)
    assert model.score(data) == pytest.approx(EXPECTED.score(X))


@pytest.mark.parametrize("dtype", [np.float32, np.int64, np.uint8])
def test_other_dtypes_are_fitted_in_double_precision(dtype):
    rows = (10 * X + 128).astype(dtype)
    model = AncestralGraphCovariance(BY_POSITION).fit(rows)
    double = AncestralGraphCovariance(BY_POSITION).fit(rows.astype(float))
    assert_array_equal(model.covariance_, double.covariance_)
    assert_array_equal(model.score_samples(rows), double.score_samples(rows.astype(float)))


def test_extra_features_are_independent():
    model = AncestralGraphCovariance("a -> b", extra_features="independent").fit(FRAME)
    assert model.graph_ == MixedGraph.from_string("a -> b; c; d")
    assert_allclose(model.covariance_[2], [0, 0, X[:, 2].var(), 0])


def test_a_refit_on_an_array_forgets_the_names():
    model = AncestralGraphCovariance(BY_POSITION).fit(FRAME)
    assert list(model.feature_names_in_) == ABCD
    assert not hasattr(model.fit(X), "feature_names_in_")
