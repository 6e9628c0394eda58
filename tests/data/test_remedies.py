"""The advice in each error, followed to the letter, leads to the right fit."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skmag import AncestralGraphCovariance as Model
from skmag.datasets import load_moth
from tests.cases import ABCD, F, G

X = pd.DataFrame(np.random.default_rng(0).multivariate_normal([9, 0, 0, 0], F, 200), columns=ABCD)
RIGHT = Model(G).fit(X)


def advice(call, *arguments, **options):
    with pytest.raises(ValueError) as error:
        call(*arguments, **options)
    return str(error.value)


def test_extra_columns_are_left_out_before_they_are_called_independent():
    S = [[1, 0.8, 0.3, 0.25], [0.8, 1, 0.3, 0.25], [0.3, 0.3, 1, 0.3], [0.25, 0.25, 0.3, 1]]
    frame = pd.DataFrame(S, list("abmy"), list("abmy"))
    model = Model("a -> m -> y")
    text = advice(model.fit_covariance, frame, 300)
    assert text.index('X[["a", "m", "y"]]') < text.index("extra_features")
    model.fit_covariance(frame.loc[list("amy"), list("amy")], 300)
    assert (round(model.deviance_, 3), model.df_) == (9.421, 1)


def test_a_pipeline_that_moves_the_columns():
    mover = make_column_transformer((StandardScaler(), ["c", "d"]), remainder="passthrough")
    pipeline = make_pipeline(mover, Model(G))
    text = advice(pipeline.fit, X)
    assert text.index('set_output(transform="pandas")') < text.index("feature_names=")
    pipeline.set_output(transform="pandas")
    assert "verbose_feature_names_out=False" in advice(pipeline.fit, X)
    mover.set_params(verbose_feature_names_out=False)
    assert_allclose(pipeline.fit(X)[-1].deviance_, RIGHT.deviance_)


def test_names_inside_a_discriminant_analysis():
    y = np.arange(200) % 2
    lda = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=Model(G))
    assert re.search(r"LDA.*feature_names=", advice(lda.fit, X, y))
    lda.set_params(covariance_estimator__feature_names=ABCD).fit(X, y)
    assert_allclose(lda.covariance_, sum(Model(G).fit(X[y == k]).covariance_ / 2 for k in (0, 1)))


@pytest.mark.parametrize("p", [40, 80])
def test_weights_that_decay_are_scaled_to_their_effective_size(p):
    rng = np.random.default_rng(0)
    rows = 0.7**0.5 * rng.normal(size=(2000, p)) + 0.3**0.5 * rng.normal(size=(2000, 1))
    train, test, w = rows[:1000], rows[1000:], 0.97 ** np.arange(1000)
    model = Model(shrinkage="ledoit-wolf")
    with pytest.warns(UserWarning, match=re.escape("w * w.sum() / (w @ w)")):
        model.fit(train, sample_weight=w)
    as_counts = model.fit(train, sample_weight=w * 1000 / w.sum()).score(test)
    model.fit(train, sample_weight=w * w.sum() / (w @ w))
    assert_allclose(model.n_samples_, 1.97 / 0.03)
    assert model.score(test) > as_counts + 5


@pytest.mark.parametrize(
    ("wrong", "words", "mend"),
    [
        (X.assign(b=X.b.astype(str)), "Convert such columns", lambda rows: rows.astype(float)),
        (pd.concat([X, X.a], axis=1), "drop the duplicates", lambda rows: rows.iloc[:, :4]),
        (X * [1e200, 1, 1, 1], "larger units", lambda rows: rows / [1e200, 1, 1, 1]),
        (X.reindex(range(201)), "Drop those rows", lambda rows: rows.dropna()),
        (X.reindex(range(201), fill_value=np.inf), "Drop those rows", lambda rows: rows[:200]),
        (X.rename(columns=str.upper), "rename the columns", lambda r: r.rename(columns=str.lower)),
    ],
)
def test_remedies_that_change_the_data(wrong, words, mend):
    assert words in advice(Model(G).fit, wrong)
    assert_allclose(Model(G).fit(mend(wrong)).covariance_, RIGHT.covariance_)


@pytest.mark.parametrize(
    ("rows", "words", "options", "expected"),
    [
        (X.reindex(range(201)), 'missing="em"', {"missing": "em"}, RIGHT.covariance_[0, 0]),
        (X.to_numpy(), "feature_names=", {"feature_names": ABCD}, RIGHT.covariance_[0, 0]),
        (X.assign(a=1.0), "reg_covar", {"reg_covar": 0.1}, 0.1),
        (X.assign(b=X.a), 'shrinkage (such as "oas")', {"shrinkage": "oas"}, X.a.var(ddof=0)),
        (X[:3], 'shrinkage (such as "oas")', {"shrinkage": "oas"}, X.a[:3].var(ddof=0)),
    ],
)
def test_remedies_that_set_an_option(rows, words, options, expected):
    assert words in advice(Model(G).fit, rows)
    model = Model(G, **options).fit(rows)
    assert model.converged_
    assert_allclose(model.covariance_[0, 0], expected)


def test_digits_that_could_be_names_or_positions():
    frame, graph = X.set_axis(list("1023"), axis=1), Model("1 -> 0 <-> 2 <- 3").fit(X).graph_
    assert "graph.relabel(str)" in advice(Model(graph).fit, frame)
    assert_allclose(Model(graph.relabel(str)).fit(frame).covariance_, RIGHT.covariance_)


def test_the_code_advised_for_a_matrix_runs():
    data = load_moth()
    code = advice(Model().fit, data).partition("Use ")[2].rstrip(".")
    model = eval(code, {"AncestralGraphCovariance": Model, "graph": data.graph, "data": data})
    assert round(model.deviance_, 2) == 10.22


def test_a_mean_that_was_never_given():
    S = X.cov(ddof=0)
    with pytest.warns(UserWarning, match="Pass location="):
        Model(G).fit_covariance(S, 200).score(X)
    assert_allclose(Model(G).fit_covariance(S, 200, location=X.mean()).score(X), RIGHT.score(X))


def test_a_triangle_is_mirrored():
    S = X.cov(ddof=0).where(np.tri(4, dtype=bool))
    words = advice(lambda matrix: Model(G).fit_covariance(matrix, 200), S)
    assert "S.fillna(S.T)" in words and "numpy.fmax(S, S.T)" in words
    for whole in S.fillna(S.T), np.fmax(S.to_numpy(), S.to_numpy().T):
        model = Model(G, feature_names=ABCD).fit_covariance(whole, 200)
        assert_allclose(model.covariance_, RIGHT.covariance_)
