"""The ensemble: what it learns, what it is free of, and what it refuses."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.covariance import OAS, LedoitWolf
from sklearn.datasets import load_iris, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from skmag import AncestralGraphCovariance, AncestralGraphEnsemble, MixedGraph
from skmag._ensemble import _folds
from skmag._solvers._kernel import kernel
from skmag._utils._dense import in_units_of
from skmag.datasets import make_ancestral_data

TRUTH = "0 -> 1 <-> 2 <- 3"
X = make_ancestral_data(TRUTH, 400, random_state=0)
WINE = np.random.default_rng(0).permutation(load_wine().data)
FEW = WINE[:20, :6]
MODEL = AncestralGraphEnsemble().fit(FEW)


def test_kernel_averages_maximum_likelihood_fits(each_kernel):
    S = np.corrcoef(X.T)
    parents = np.array(
        [[[-1, -1], [0, 3], [3, 1], [-1, -1]], [[1, -1], [2, -1], [-1, -1], [0, 2]]], np.intc
    )
    graphs = "0 -> 1 <- 3 -> 2 <- 1", "2 -> 1 -> 0 -> 3 <- 2"
    fits = [AncestralGraphCovariance(g).fit_covariance(S, 400).covariance_ for g in graphs]
    precision, log_det = kernel().average_precisions(S, parents)
    assert_allclose(precision, np.linalg.inv(fits).mean(axis=0), atol=1e-12)
    assert log_det == pytest.approx(np.linalg.slogdet(fits)[1].mean())
    assert kernel().log_det(S.copy()) == pytest.approx(np.linalg.slogdet(S)[1])
    with pytest.raises(np.linalg.LinAlgError):
        kernel().average_precisions(np.ones((4, 4)), parents)


def test_beats_linear_shrinkage_on_few_rows():
    Z = StandardScaler().fit(WINE[:26]).transform(WINE)
    ours, *peers = (
        m.fit(Z[:26]).score(Z[26:]) for m in (AncestralGraphEnsemble(), OAS(), LedoitWolf())
    )
    assert ours > max(peers)


@pytest.mark.parametrize("degrees", [np.inf, 5])
def test_approaches_the_sample_covariance_on_many_rows(degrees):
    shape = 0.99 * np.ones((3, 3)) + 0.01 * np.eye(3)
    rows = stats.multivariate_t(shape=shape, df=degrees, seed=0).rvs(5000)
    model = AncestralGraphEnsemble(n_resamples=4).fit(rows)
    assert_allclose(np.linalg.eigvals(model.precision_ @ np.cov(rows.T)), 1, atol=0.05)


def test_many_rows_are_not_shrunk_past_a_tiny_eigenvalue():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((6, 6)))[0]
    rows = rng.standard_normal((20_000, 6)) * [1, 1, 1, 1, 1, 1e-3] @ axes
    model = AncestralGraphEnsemble(n_resamples=2).fit(rows)
    assert model.score(rows) > AncestralGraphCovariance().fit(rows).score(rows) - 0.02


def test_scores_are_those_of_its_gaussian():
    expected = stats.multivariate_normal(MODEL.location_, MODEL.covariance_).logpdf(WINE[20:, :6])
    assert_allclose(pickle.loads(pickle.dumps(MODEL)).score_samples(WINE[20:, :6]), expected)
    assert_allclose(MODEL.precision_ @ MODEL.covariance_, np.eye(6), atol=1e-10)


def test_edge_frequencies_sum_the_weights_of_the_graphs():
    expected = np.zeros((6, 6))
    for graph, weight in zip(MODEL.graphs_, MODEL.weights_, strict=True):
        for a, _, b in graph.edges:
            expected[[a, b], [b, a]] += weight
    assert_allclose(MODEL.edge_frequencies_, expected)
    assert MODEL.weights_.sum() == pytest.approx(1)


def test_edge_frequencies_find_a_chain():
    steps = np.abs(np.subtract.outer(range(15), range(15)))
    rows = np.random.default_rng(0).multivariate_normal(np.zeros(15), 0.6**steps, 200)
    frequencies = AncestralGraphEnsemble().fit(rows).edge_frequencies_
    assert frequencies[steps == 1].min() > 0.9 > 0.3 > frequencies[steps > 2].mean()


@pytest.mark.parametrize("rows", [FEW, FEW[:, :2], load_iris().data[::6].round()])
def test_free_of_units_and_of_column_order(rows):
    p = rows.shape[1]
    units, order = np.array([1e-9, -3, 1e9, 7, -0.1, 1])[:p], np.roll(np.arange(p), 1)
    plain = AncestralGraphEnsemble().fit(rows)
    other = AncestralGraphEnsemble().fit(((rows + 50) * units)[:, order])
    back = np.ix_(np.argsort(order), np.argsort(order))
    assert_allclose(in_units_of(other.covariance_[back], units), plain.covariance_, rtol=1e-8)
    assert_allclose(other.edge_frequencies_[back], plain.edge_frequencies_)


def test_only_the_seed_changes_the_result():
    with joblib.parallel_config("threading"):
        shuffled = AncestralGraphEnsemble(n_jobs=2).fit(FEW[::-1])
    assert_allclose(shuffled.covariance_, MODEL.covariance_, rtol=1e-10)
    reseeded = AncestralGraphEnsemble(random_state=1).fit(FEW)
    assert not np.allclose(reseeded.covariance_, MODEL.covariance_)


def test_weights_are_counts():
    counts = np.arange(20) % 7
    weighted = AncestralGraphEnsemble().fit(FEW, sample_weight=counts)
    repeated = AncestralGraphEnsemble().fit(FEW.repeat(counts, axis=0))
    assert_allclose(weighted.covariance_, repeated.covariance_, rtol=1e-9)


def test_a_table_of_large_counts_is_many_rows():
    cells, counts = [[0, 0], [0, 1], [1, 0], [1, 1]], [4e5, 1e5, 1e5, 4e5]
    model = AncestralGraphEnsemble().fit(cells, sample_weight=counts)
    assert_allclose(model.covariance_, [[0.25, 0.15], [0.15, 0.25]], atol=2e-3)


def test_weights_that_sum_to_one_warn():
    with pytest.warns(UserWarning, match="not to 1"):
        AncestralGraphEnsemble().fit(FEW, sample_weight=np.full(20, 0.05))


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (WINE[:2], {}),
        (WINE[:3], {}),
        (WINE[:9, :1], {}),
        (WINE[:1], {"assume_centered": True}),
        (WINE[:30, [0, 0, 1, 1]], {}),
        (np.eye(12)[:, :5], {}),
        (np.ones((4, 3)), {"reg_covar": 2.0}),
        (WINE[:3, :4], {"graphs": ["0 -- 1 -- 2 -- 3 -- 0", None]}),
    ],
)
def test_positive_definite_for_any_rows(rows, options):
    model = AncestralGraphEnsemble(**options).fit(rows)
    scale = np.sqrt(model.covariance_.diagonal())
    assert np.linalg.eigvalsh(in_units_of(model.covariance_, scale))[0] > 1e-5
    assert np.isfinite(model.score(rows))


def test_reg_covar_is_the_variance_of_a_constant_column():
    rows = np.column_stack([X, np.ones(400)])
    with pytest.raises(ValueError, match=r"constant in column 4.*reg_covar"):
        AncestralGraphEnsemble().fit(rows)
    for graphs in None, [None]:
        model = AncestralGraphEnsemble(graphs, reg_covar=3).fit(rows)
        assert_allclose(model.covariance_.diagonal(), rows.var(axis=0) + 3, rtol=0.01)


def test_given_graphs_are_weighted_in_their_order():
    frame = pd.DataFrame(X, columns=list("abcd"))
    graphs = ["a; b; c; d", "a -> b <-> c <- d", "a -- b -- c -- d", None]
    model = AncestralGraphEnsemble(graphs).fit(frame[list("dacb")])
    assert model.graphs_[:3] == [MixedGraph.from_string(text) for text in graphs[:3]]
    assert model.weights_[1] > 0.5 and model.weights_[0] == model.weights_[2] == 0
    assert_allclose(model.edge_frequencies_[1], [model.weights_[3], 0, model.weights_[3], 1])


def test_one_given_graph_is_close_to_its_own_fit():
    fitted = AncestralGraphEnsemble([TRUTH], assume_centered=True).fit(X + 0.1)
    expected = AncestralGraphCovariance(TRUTH, assume_centered=True).fit(X + 0.1).covariance_
    assert_allclose(fitted.covariance_, expected, rtol=0.1, atol=1e-12)


def test_a_graph_warns_once_by_its_position():
    not_maximal = "0 <-> 1 <-> 2 <-> 3; 1 -> 3; 2 -> 0"
    with pytest.warns(UserWarning, match=r"graphs\[0\]: The graph is not maximal") as caught:
        AncestralGraphEnsemble([not_maximal]).fit(X[:30])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        ({"graphs": TRUTH}, X, r"list of graphs, such as \[graph\]"),
        ({"graphs": []}, X, "list of graphs"),
        ({"graphs": {"mine": TRUTH}}, X, r"graphs\.values"),
        ({"graphs": [TRUTH, "0 -> 1"]}, X, r"graphs\[1\]: .*Columns with no node"),
        ({"n_resamples": 0}, X, "n_resamples must"),
        ({"reg_covar": -1}, X, "reg_covar must"),
        ({"n_jobs": 0}, X, "n_jobs must"),
        ({"verbose": "yes"}, X, "verbose must"),
        ({}, X[:1], "1 sample"),
        ({}, np.where(X > 3, np.nan, X), "NaN in column"),
    ],
)
def test_a_failed_fit_changes_nothing(options, rows, message):
    model = pickle.loads(pickle.dumps(MODEL)).set_params(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(rows)
    assert_array_equal(model.score_samples(FEW), MODEL.score_samples(FEW))


def test_unfitted():
    with pytest.raises(NotFittedError):
        AncestralGraphEnsemble().score(X)


def test_in_a_pipeline_with_a_classifier():
    flowers, species = load_iris(return_X_y=True)
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=AncestralGraphEnsemble())
    pipeline = make_pipeline(StandardScaler(), lda).fit(flowers[::3], species[::3])
    assert pipeline.score(flowers, species) > 0.95


@pytest.mark.parametrize("graphs", [None, ["0 <-> 1"]])
def test_scikit_learn_checks(graphs, monkeypatch):
    # The checks make about a hundred fits, and are of the interface.
    monkeypatch.setattr(_folds, "N_FOLDS", 2)
    model = AncestralGraphEnsemble(graphs, n_resamples=2, extra_features="independent")
    results = check_estimator(model, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40
