import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from skmag import AncestralGraphCovariance, AncestralGraphImputer, AncestralGraphRegressor
from skmag.datasets import make_ancestral_data

KINDS = AncestralGraphImputer, AncestralGraphRegressor


@pytest.mark.parametrize("kind", KINDS)
def test_scikit_learn_checks_of_the_default(kind):
    results = estimator_checks.check_estimator(kind(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize(
    "model",
    [
        AncestralGraphImputer(
            AncestralGraphCovariance("0 <-> 1", extra_features="independent"), add_indicator=True
        ),
        AncestralGraphRegressor(AncestralGraphCovariance("0 <-> 1", extra_features="independent")),
    ],
    ids=["imputer", "regressor"],
)
def test_scikit_learn_checks_with_a_graph_and_routing(model):
    with sklearn.config_context(enable_metadata_routing=True):
        results = estimator_checks.check_estimator(model, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_global_output_transform_pandas",
        "check_global_set_output_transform_polars",
    ],
)
def test_scikit_learn_checks_of_names(check):
    imputer = AncestralGraphImputer(AncestralGraphCovariance(), add_indicator=True)
    getattr(estimator_checks, check)("AncestralGraphImputer", imputer)


@pytest.fixture(params=[pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
def table(request):
    rng = np.random.default_rng(0)
    X = make_ancestral_data("0 -> 1 -> 2", 90, random_state=0)
    y = X[:, 2] + 0.3 * rng.standard_normal(90)
    X[rng.random(X.shape) < 0.1] = np.nan
    return request.param(dict(zip("abc", X.T))), y


def test_a_search_over_graphs_in_a_column_transformer(table):
    X, y = table
    imputer = AncestralGraphImputer(AncestralGraphCovariance())
    columns = make_column_transformer((imputer, ["c", "b", "a"]))
    name = "columntransformer__ancestralgraphimputer__estimator__graph"
    grid = {name: ["a; b; c", "a -> b -> c"]}
    search = GridSearchCV(make_pipeline(columns, LinearRegression()), grid, cv=3).fit(X, y)
    assert search.best_params_ == {name: "a -> b -> c"}


def test_a_search_over_the_regressor_in_a_pipeline(table):
    X, y = table
    scaler = StandardScaler().set_output(transform=type(X).__module__.partition(".")[0])
    pipeline = make_pipeline(scaler, AncestralGraphRegressor(AncestralGraphCovariance()))
    grid = {"ancestralgraphregressor__estimator__graph": ["a -> y; b; c", "a -> b -> c -> y"]}
    assert GridSearchCV(pipeline, grid, cv=3).fit(X, np.where(y > 2, np.nan, y)).best_index_ == 1


def test_routing_gives_groups_to_the_splitter_and_weights_to_the_fit(table):
    X, y = table
    model, weights = AncestralGraphRegressor(AncestralGraphCovariance()), np.arange(90) % 4
    with sklearn.config_context(enable_metadata_routing=True):
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = GridSearchCV(model, {}, cv=GroupKFold(2))
        search.fit(X, y, groups=np.arange(90) // 9, sample_weight=weights)
    assert_allclose(search.predict(X), model.fit(X, y, weights).predict(X))
