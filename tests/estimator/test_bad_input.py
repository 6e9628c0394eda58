"""Each fault gets an error in the user's names, and leaves a fitted model as it was."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from skmag import AncestralGraphCovariance
from tests.cases import ABCD, F, G, fit_matrix

DATA = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(np.zeros(4), F, size=50), columns=ABCD
)


def refuses(message, X=DATA, matrix=None, **options):
    model = AncestralGraphCovariance(G).fit(DATA).set_params(**options)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.fit(X) if matrix is None else model.fit_covariance(*matrix)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("a -> b -> c -> a; d", "cycle a -> b -> c -> a"),
        ("a -> b -- c; d", "'b' has both an arrowhead and an undirected edge"),
        ("a -> b -> c; a <-> c; d", "path a -> b -> c.*require_ancestral=False"),
        ("a -> a; b; c; d", "self-loop"),
        ("a -> b\nc => d", "line 2, column 3"),
        ("a -> b; c -> e", "no column: 'e'. Columns with no node: 'd'"),
        ("a -> b -> c", "no node: 'd'.*extra_features"),
        ("0 -> 1 -> 2 -> 4", "run from 0 to 3"),
        ("0 -> 1; c -> d", "no column: 0, 1"),
        ("X1 -> X2; X3; X4", "from_causal_learn"),
        (np.eye(4), "not ndarray. skmag.io"),
    ],
)
def test_graphs(graph, message):
    refuses(message, graph=graph)


@pytest.mark.parametrize("graph", ["a -> b -> a; c; d", "a -> b; a <-> b; c; d", "a -> b -- c; d"])
def test_what_require_ancestral_false_still_refuses(graph):
    refuses("cannot be fitted", graph=graph, require_ancestral=False)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (DATA.to_numpy(), r"set_output\(transform=\"pandas\"\).*feature_names="),
        (DATA.set_axis(list("abcc"), axis=1), "More than one column is named 'c'"),
        (DATA.assign(c="1.5"), "text.* in column 'c'"),
        (DATA.assign(c=pd.Categorical(np.arange(50) % 3)), "categories.* in column 'c'"),
        (DATA.assign(c=pd.date_range("2000", periods=50)), "dates in column 'c'"),
        (pl.DataFrame(DATA.to_dict("list")).with_columns(c=pl.lit("x")), "text.* in column 'c'"),
        ([[1, 2, "x", 4], [2, 1, "y", 3]], "text.* in column 2,"),
        (DATA.assign(b=DATA.b.where(DATA.index != 7)), "NaN in column 'b'"),
        (DATA.assign(b=DATA.b.where(DATA.index != 0).astype("Float64")), "NaN in column 'b'"),
        (DATA.assign(d=DATA.d.where(DATA.index != 7, -np.inf)), "infinity in column 'd'"),
        (np.ma.masked_greater(DATA.to_numpy(), DATA.to_numpy().max() - 1e-9), "NaN in column"),
        (DATA.assign(a=3.3), "constant in column 'a'"),
        (DATA.assign(a=[0.3, 0.1 + 0.2] * 25), "constant in column 'a'"),
        (DATA.assign(a=DATA.a * 1e200), "column 'a' are too large"),
        (DATA.assign(c=2 * DATA.a - DATA.b + 7), "columns 'b', 'c', 'a' are collinear"),
        (DATA[:4], r"4 sample\(s\) are too few.*shrinkage"),
        (DATA[:1], "1 sample"),
    ],
)
def test_data(X, message):
    refuses(message, X)


def test_a_near_match_is_shown():
    frame = DATA.rename(columns={"a": "Temp "})
    refuses("node 'temp' the column 'Temp '", frame, graph="temp -> b; c; d")


def test_digit_names_that_contradict_the_positions():
    refuses("could mean", DATA.set_axis(list("1023"), axis=1), graph="0 -> 1 <-> 2 <- 3")


def test_collinear_columns_in_different_blocks_are_no_error():
    model = AncestralGraphCovariance("a -> b; c -> d").fit(DATA.assign(d=DATA.a))
    assert np.isfinite(model.log_likelihood_)
    assert np.isnan(model.deviance_)


def changed(i, j, value):
    matrix = pd.DataFrame(F.copy(), ABCD, ABCD)
    matrix.iloc[i, j] = value
    return matrix


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ((changed(0, 2, 0.31), 100), "not symmetric: for columns 'a', 'c'"),
        ((changed(1, 1, 0), 100), "not positive in column 'b'"),
        ((changed(1, 1, np.nan), 100), "NaN or infinity in column 'b'"),
        ((changed(0, 0, 0.1), 100), "not positive semidefinite"),
        ((DATA, 100), "square"),
        *[((changed(0, 0, 1), n), "n_samples") for n in (0, -5, None, "100", np.nan, True)],
    ],
)
def test_covariances(matrix, message):
    refuses(message, matrix=matrix)


def test_impossible_correlations_are_refused_even_where_the_graph_avoids_them():
    S = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    with pytest.raises(ValueError, match=r"not a covariance matrix.*'a', 'b', 'c'"):
        fit_matrix("a -> b -> c", S, names=list("abc"))


@pytest.mark.parametrize(
    "option",
    [
        {"solver": "newton"},
        {"extra_features": "drop"},
        {"n_init": 0},
        {"n_init": 2.5},
        {"n_init": 5, "solver": "icf"},
        {"tol": 0},
        {"tol": np.nan},
        {"max_iter": True},
        {"random_state": "seed"},
        {"assume_centered": "no"},
        {"feature_names": "abcd"},
        {"feature_names": ["a", "b"]},
        {"feature_names": list("bacd")},
    ],
    ids=str,
)
def test_parameters(option):
    refuses(next(iter(option)), **option)


@pytest.mark.parametrize("solver", ["auto", "icf"])
@pytest.mark.parametrize("graph", [G, "a -- b -- c -- d -- a"])
def test_reaching_max_iter_warns_with_the_figures(graph, solver):
    with pytest.warns(ConvergenceWarning, match=r"'b', 'c'.*max_iter=2 .* is [\d.e-]+, above tol"):
        model = fit_matrix(graph, solver=solver, max_iter=2)
    assert (model.converged_, model.n_iter_) == (False, 2)
    assert np.isnan(model.p_value_)


def test_no_constraint_on_a_singular_sample_warns_and_goes_on():
    with pytest.warns(UserWarning, match="singular"):
        model = AncestralGraphCovariance().fit(DATA[:3])
    np.testing.assert_allclose(model.covariance_, DATA[:3].cov(ddof=0))
    assert np.isnan(model.log_likelihood_)
    assert model.score(DATA) == -np.inf


def test_a_failed_first_fit_leaves_the_model_unfitted():
    model = AncestralGraphCovariance(G)
    with pytest.raises(ValueError, match="constant"):
        model.fit(DATA.assign(a=1))
    for call in model.get_precision, model.aic, model.bic, model.sample:
        with pytest.raises(NotFittedError):
            call()
    for method in model.score, model.score_samples, model.mahalanobis, model.error_norm:
        with pytest.raises(NotFittedError):
            method(F)


@pytest.mark.parametrize(
    ("options", "train", "test", "message"),
    [
        ({"graph": G}, DATA, DATA[list("bacd")], "same order"),
        ({"graph": G, "feature_names": ABCD}, DATA.to_numpy(), DATA[list("bacd")], "same order"),
        ({}, pd.DataFrame(DATA.to_numpy()), pd.DataFrame(F, columns=[1, 0, 2, 3]), "same order"),
        ({}, DATA.to_numpy(), F[:, :3], "3 features"),
        ({"graph": G}, DATA, DATA.assign(c=np.nan), "NaN in column 'c'"),
    ],
)
def test_rows_to_score(options, train, test, message):
    with pytest.raises(ValueError, match=message):
        AncestralGraphCovariance(**options).fit(train).score(test)
