import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_linnerud
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score

from skmag import AncestralGraphCovariance, AncestralGraphEnsemble, AncestralGraphRegressor


def regressor(graph=None, **options):
    return AncestralGraphRegressor(AncestralGraphCovariance(graph, **options))


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 3)) + 2
    return X, X @ [1, -2, 0] + rng.standard_normal(60)


def test_the_complete_graph_gives_weighted_least_squares():
    X, Y = load_linnerud(return_X_y=True)
    weights = np.arange(20) % 3
    fitted = LinearRegression().fit(X, Y, weights).predict(X)
    model = regressor().fit(X, Y, weights)
    mean, std = model.predict(X, return_std=True)
    spread = np.sqrt(np.average((Y - fitted) ** 2, axis=0, weights=weights))
    assert_allclose(mean, fitted)
    assert_allclose(std, np.tile(spread, (20, 1)))
    assert_allclose(model.predict_interval(X, 0.8), stats.norm(fitted, spread).interval(0.8))
    assert model.score(X, Y, weights) == pytest.approx(r2_score(Y, fitted, sample_weight=weights))


def test_a_missing_feature_gives_the_regression_on_the_others(data):
    X, y = data
    model, holed = regressor().fit(X, y), X * [1, np.nan, 1]
    expected = LinearRegression().fit(X[:, ::2], y).predict(X[:, ::2])
    mean, std = model.predict(holed, return_std=True)
    assert_allclose(mean, expected)
    assert_allclose(std, np.std(y - expected))
    assert_allclose(model.predict(X[:1] * np.nan, return_std=True), [[y.mean()], [y.std()]])


def test_intervals_of_a_t_are_those_of_its_conditional(data):
    X, y = data
    model = regressor(nu=4).fit(X, y)
    center, scatter = model.estimator_.location_, model.estimator_.covariance_ / 2
    slopes = np.linalg.solve(scatter[:3, :3], scatter[:3, 3])
    deviations = X - center[:3]
    distances = np.sum(deviations * np.linalg.solve(scatter[:3, :3], deviations.T).T, axis=1)
    squares = (scatter[3, 3] - scatter[3, :3] @ slopes) * (4 + distances) / 7
    expected = stats.t(7, center[3] + deviations @ slopes, np.sqrt(squares))
    assert_allclose(model.predict(X, return_std=True), [expected.mean(), expected.std()])
    assert_allclose(model.predict_interval(X), expected.interval(0.95))


def test_rows_with_no_target_are_learned_from_but_not_scored(data):
    # Anderson (1957): the mean of y is its regression on X, taken at the mean of all the rows.
    X, y = data
    partly = np.where(X[:, 0] > 2, np.nan, y)
    seen = ~np.isnan(partly)
    model, line = regressor().fit(X, partly), LinearRegression().fit(X[seen], y[seen])
    assert model.estimator_.location_[3] == pytest.approx(line.predict(X).mean(), rel=1e-4)
    assert model.score(X, partly) == pytest.approx(line.score(X[seen], y[seen]))


def test_the_default_takes_awkward_columns_and_beats_least_squares():
    table = load_breast_cancer().data[:, :20]
    y = table[:, 4]
    X = np.column_stack([np.delete(table, 4, 1), y * 0, y * np.nan, table[:, 0], table[:, 1] > 19])
    model = AncestralGraphRegressor().fit(X[:400:20], y[:400:20])
    X_plain = np.nan_to_num(X)
    plain = LinearRegression().fit(X_plain[:400:20], y[:400:20]).score(X_plain[400:], y[400:])
    assert model.score(X[400:], y[400:]) > max(plain, 0.3)


@pytest.mark.parametrize(
    ("graph", "features", "target", "names"),
    [
        ("{0 1} -> 3; 2", np.asarray, np.asarray, None),
        ("{0 1} -> y; 2", np.asarray, list, None),
        ("{0 1} -> 3; 2", np.asarray, lambda y: pd.Series(y, name="t"), None),
        ("{0 1} -> t; 2", np.asarray, lambda y: pd.Series(y, name="t"), None),
        ("{a b} -> y; c", np.asarray, np.asarray, list("abc")),
        ("{a b} -> t; c", np.asarray, np.asarray, list("abct")),
        ("{a b} -> y; c", lambda X: pd.DataFrame(X, columns=list("abc")), pd.Series, None),
        ("{0 1} -> 3; 2", lambda X: pd.DataFrame(X, columns=list("abc")), pd.Series, None),
        ("{0 1} -> 3; 2", pd.DataFrame, pd.Series, None),
        (
            "{a b} -> t; c",
            lambda X: pl.DataFrame(X, list("abc")),
            lambda y: pl.Series("t", y),
            None,
        ),
        (
            "{a b} -> t; c",
            lambda X: pl.DataFrame(X, list("abc")),
            lambda y: pl.DataFrame({"t": y}),
            None,
        ),
    ],
)
def test_a_graph_names_the_target(data, graph, features, target, names):
    X, y = data
    model = regressor(graph, feature_names=names).fit(features(X), target(y))
    expected = LinearRegression().fit(X[:, :2], y).predict(X[:, :2])
    assert_allclose(model.predict(features(X)).ravel(), expected)


def test_a_target_may_share_a_name_with_a_feature_unless_there_is_a_graph(data):
    X, y = data
    frame = pd.DataFrame(X, columns=list("xyz"))
    assert_allclose(regressor().fit(frame, y).predict(frame), regressor().fit(X, y).predict(X))
    with pytest.raises(ValueError, match="'y' names both"):
        regressor("{x y z} -> t").fit(frame, y)
    assert regressor("{x y z} -> t").fit(frame, pd.Series(y, name="t")).score(frame, y) > 0.5


def test_constant_targets_and_features(data):
    X, y = data
    mean, std = regressor().fit(X, np.c_[np.full(60, 7), y]).predict(X, return_std=True)
    assert (mean[:, 0] == 7).all() and not std[:, 0].any()
    assert_allclose(mean[:, 1], regressor().fit(X, y).predict(X))
    assert_allclose(regressor().fit(X * 0, y).predict(X), y.mean())
    assert_array_equal(regressor().fit(X * 0, y * 0 + 7).predict_interval(X[:1]), [[7], [7]])


def test_a_sparse_fit_predicts_as_the_dense_one(data):
    X, y = data
    dense, sparse = (regressor("0 -> 3 -> 1; 2", store_covariance=s) for s in (True, False))
    assert_allclose(*(m.fit(X, y).predict(X * [np.nan, 1, 1], True) for m in (dense, sparse)))


def test_the_precision_of_a_target_is_seen_beside_finer_features():
    X = np.random.default_rng(0).normal(size=(200, 2)) + 1000
    with pytest.raises(ValueError, match="precision that they came in"):
        regressor("0 -> y <- 1").fit(X, X.sum(axis=1).astype("f4"))


def test_intervals_of_the_ensemble_cover_heavy_tailed_rows():
    shape = 0.7 ** np.abs(np.subtract.outer(range(6), range(6)))
    rows = stats.multivariate_t(shape=shape, df=4, seed=0).rvs(4300)
    model = AncestralGraphRegressor(AncestralGraphEnsemble(nu="auto"))
    model.fit(rows[:300, 2:], rows[:300, :2])
    for level in 0.5, 0.9:
        low, high = model.predict_interval(rows[300:, 2:], level)
        inside = (low < rows[300:, :2]) & (rows[300:, :2] < high)
        assert inside.mean() == pytest.approx(level, abs=0.04)


def test_a_target_that_is_seldom_known_is_not_overfitted():
    # Least squares on 25 rows of 20 features has five times the variance of the noise,
    # and its 90% intervals cover under half of new rows.
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1300, 20)) @ (rng.standard_normal((20, 20)) * 0.7 ** np.c_[:20])
    y = X[:, 0] / X[:, 0].std() + 0.5 * rng.standard_normal(1300)
    model = AncestralGraphRegressor().fit(X[:300], np.r_[y[:25], np.full(275, np.nan)])
    low, high = model.predict_interval(X[300:], 0.9)
    assert np.mean((model.predict(X[300:]) - y[300:]) ** 2) < 2 * 0.5**2
    assert np.mean((low < y[300:]) & (y[300:] < high)) > 0.8


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.full(60, np.nan), "'y' has a value in 0 sample"),
        (np.r_[1, np.full(59, np.nan)], "1 sample"),
        (np.r_[np.inf, np.arange(59)], "y contains infinity"),
        (np.arange(59), "y has 59 rows, but X has 60"),
        (["a", "b"] * 30, "y cannot be used.*text"),
        (pd.Series([1, 2] * 30, dtype="category"), "y cannot be used.*categories"),
        (np.zeros((60, 2, 2)), "y cannot be used"),
        (None, "requires y"),
    ],
)
def test_bad_targets_leave_the_fit_as_it_was(data, y, message):
    model = regressor().fit(*data)
    before = model.predict(data[0])
    with pytest.raises(ValueError, match=message):
        model.fit(data[0], y)
    assert_array_equal(model.predict(data[0]), before)


@pytest.mark.parametrize("level", [0, 1, 95, "0.9", np.nan])
def test_a_bad_level_is_refused(data, level):
    with pytest.raises(ValueError, match="confidence_level must be"):
        regressor().fit(*data).predict_interval(data[0], level)


def test_the_score_refuses_other_targets():
    X, Y = load_linnerud(return_X_y=True, as_frame=True)
    model = regressor().fit(X, Y)
    with pytest.raises(ValueError, match="same order"):
        model.score(X, Y[Y.columns[::-1]])
    with pytest.raises(ValueError, match="1 target"):
        model.score(X, Y["Pulse"])


def test_a_constant_is_the_intercept_of_a_model_with_no_mean(data):
    X, y = data
    padded = np.column_stack([X, np.ones(len(X)), np.zeros(len(X))])
    predicted = regressor(assume_centered=True).fit(padded, y + 50).predict(padded)
    assert_allclose(predicted, LinearRegression().fit(X, y + 50).predict(X))


def test_a_column_too_small_to_square_is_not_taken_for_a_constant(data):
    X, y = data
    tiny = X * [1e-170, 1, 1]
    with pytest.raises(ValueError, match=r"column 0 differ by too little.*smaller units"):
        regressor().fit(tiny, y)
    rescaled = tiny * [1e100, 1, 1]
    assert_allclose(
        regressor().fit(rescaled, y).predict(rescaled), regressor().fit(X, y).predict(X)
    )


def test_the_remedies_for_columns_with_no_node_work(data):
    X, y = pd.DataFrame(data[0], columns=list("abc")), pd.Series(data[1], name="t")
    with pytest.raises(ValueError, match="no node for the target 't'"):
        regressor("a -> b -> c").fit(X, y)
    with pytest.raises(ValueError, match="no node for 'c' of X"):
        regressor("{a b} -> t").fit(X, y)
    fewer = X.drop(columns="c")
    expected = LinearRegression().fit(fewer, y).predict(fewer)
    assert_allclose(regressor("{a b} -> t").fit(fewer, y).predict(fewer), expected)
    assert_allclose(regressor("{a b} -> t; c").fit(X, y).predict(X), expected)
    ignoring = regressor("{a b} -> t", extra_features="independent")
    assert_allclose(ignoring.fit(X, y).predict(X), expected)
    with pytest.raises(ValueError, match="number the nodes as the columns that remain"):
        regressor("0 -> 3").fit(data[0] * [1, 1, 0], y)
