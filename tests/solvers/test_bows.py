"""Graphs in which a pair has both -> and <->."""

import numpy as np
import pytest

from skmag import AncestralGraphCovariance
from skmag.datasets import make_ancestral_data
from skmag.inference import compare_graphs
from tests.cases import covariance_from, fit_matrix

INSTRUMENT = "z -> x -> y; x <-> y"
ZXY = np.array([[1, 1, 0.5], [1, 3, 2.5], [0.5, 2.5, 3.75]])


def fit(graph, covariance, names, **options):
    return fit_matrix(graph, covariance, 1000, list(names), require_ancestral=False, **options)


@pytest.mark.parametrize("options", [{"n_init": 1}, {"n_init": 3}, {"solver": "icf"}])
def test_an_instrument_gives_the_ratio_of_covariances(each_kernel, options):
    model = fit(INSTRUMENT, ZXY, "zxy", **options)
    assert model.coef_[2, 1] == pytest.approx(0.5, abs=1e-6)
    assert model.covariance_ == pytest.approx(ZXY, abs=1e-6)
    assert model.df_ == 0


def test_two_instruments_give_limited_information_maximum_likelihood():
    graph = "0 -> 2 <- 1; 2 -> 3; 2 <-> 3"
    X = make_ancestral_data(graph, 80, random_state=0)
    S = np.cov(X.T, bias=True)
    # Anderson and Rubin (1949): the least ratio of variances without and with the instruments.
    within = S[2:, 2:] - S[2:, :2] @ np.linalg.solve(S[:2, :2], S[:2, 2:])
    ratios, vectors = np.linalg.eig(np.linalg.solve(within, S[2:, 2:]))
    x, y = vectors[:, ratios.argmin()]
    model = AncestralGraphCovariance(graph + "; 0 <-> 1", require_ancestral=False).fit(X)
    assert model.coef_[3, 2] == pytest.approx(-x / y, abs=1e-5)
    assert model.deviance_ == pytest.approx(80 * np.log(ratios.min()))
    assert model.df_ == 1


@pytest.mark.parametrize(
    "graph",
    [
        "0 -> 1 -> 2 -> 3; 1 <-> 2 <-> 3",
        "0 <-> 1 -> 2; 1 <-> 2",
        "0 -- 1; 0 -> 2 -> 4; 1 -> 3 -> 4; 2 <-> 4 <-> 3",
    ],
)
def test_a_covariance_of_the_model_is_reproduced(each_kernel, graph):
    S = make_ancestral_data(graph, return_covariance=True, random_state=0)[1]
    model = fit(graph, S, range(len(S)), n_init=2)
    fitted = covariance_from(model.coef_, model.residual_covariance_, model.undirected_precision_)
    assert fitted == pytest.approx(S, abs=1e-5)


def test_a_missing_outcome_gives_the_factored_likelihood():
    X = make_ancestral_data(INSTRUMENT, 200, random_state=0)
    X[X[:, 1] > 0.5, 2] = np.nan
    seen = X[~np.isnan(X[:, 2])]
    on_z, on_x, _ = np.linalg.lstsq(np.c_[seen[:, :2], np.ones(len(seen))], seen[:, 2], None)[0]
    options = {"feature_names": list("zxy"), "require_ancestral": False, "missing": "em"}
    model = AncestralGraphCovariance(INSTRUMENT, **options).fit(X)
    first_stage = np.polyfit(X[:, 0], X[:, 1], 1)[0]
    assert model.coef_[2, 1] == pytest.approx(on_x + on_z / first_stage, abs=1e-4)


def test_the_error_without_the_option_points_to_it():
    with pytest.raises(ValueError, match=r"a bow.*require_ancestral=False"):
        fit_matrix(INSTRUMENT, ZXY, names=list("zxy"))


def test_a_graph_that_is_not_identified_is_refused():
    with pytest.raises(ValueError, match=r"not identified.*x -> y, x <-> y, the residual variance"):
        fit("z; x -> y; x <-> y", ZXY, "zxy")


def test_compare_graphs_counts_both_edges_of_a_bow():
    X = make_ancestral_data(INSTRUMENT, 500, random_state=0)
    estimator = AncestralGraphCovariance(feature_names=list("zxy"), require_ancestral=False)
    graphs = {"chain": "z -> x -> y", "bow": INSTRUMENT, "both": INSTRUMENT + "; z -> y"}
    table = compare_graphs(graphs, X, estimator=estimator)
    assert table["name"].tolist() == ["bow", "chain", "both"]
    assert table["df"][:2].tolist() == [0, 1]
    assert "not identified" in table.notes[-1]
