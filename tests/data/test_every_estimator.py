"""What the one way in promises of every estimator."""

import pickle
import pickletools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from threadpoolctl import threadpool_info

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphSearch,
)

X = np.random.default_rng(0).normal(size=(100, 3))
GRAPH = "0 -> 2 <- 1"
MODELS = [
    AncestralGraphCovariance(GRAPH),
    AncestralGraphCovariance(GRAPH, store_covariance=False),
    AncestralGraphEnsemble(n_resamples=2),
    AncestralGraphEnvelope(GRAPH),
    AncestralGraphSearch(effort=0.01),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
PRICES = 50 * 1.0002 ** np.arange(101)
CANCELLED = {
    "log returns": np.diff(np.log(PRICES)),
    "percent": 100 * np.diff(PRICES) / PRICES[:-1],
    "steps of a clock": np.diff(1e6 + 86.4 * np.arange(101)),
    "what is left of an identity": (X[:, 0] + 10) + X[:, 1] - X[:, 1] - (X[:, 0] + 10),
}


@pytest.mark.parametrize("name", CANCELLED)
def test_a_column_that_varies_only_by_cancellation_is_named(name):
    rows = np.column_stack([X[:, :2], CANCELLED[name]])
    with pytest.warns(UserWarning, match="column 2 vary only in their last digits"):
        AncestralGraphCovariance(GRAPH).fit(rows)
    AncestralGraphCovariance(GRAPH).fit((rows - rows.mean(axis=0)) / rows.std(axis=0))


@every_model
@pytest.mark.filterwarnings("ignore:At least 52")
def test_every_estimator_warns_of_cancellation(model):
    with pytest.warns(UserWarning, match="column 2 vary only in their last digits"):
        clone(model).fit(np.column_stack([X[:, :2], CANCELLED["log returns"]]))


def test_columns_that_are_only_small_or_far_from_zero_stay_quiet():
    for column in 1e-15 * X[:, 2], 1e12 + X[:, 2], 1e12 + (X[:, 2] > 0), 1e-14 * (X[:, 2] > 0):
        assert AncestralGraphCovariance(GRAPH).fit(np.column_stack([X[:, :2], column])).converged_


@pytest.mark.parametrize("as_frame", [False, True])
def test_the_envelope_sees_the_precision_that_the_rows_came_in(as_frame):
    rows = (X + 1000).astype("f4")
    rows[:, 2] = rows[:, 0] + rows[:, 1]
    if as_frame:
        rows = pd.DataFrame(rows).astype({0: "f8"})
    with pytest.raises(ValueError, match="collinear, to the precision that they came in"):
        AncestralGraphEnvelope(GRAPH).fit(rows)


@every_model
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.arange(99), "shape"),
        ("site", "pass the column itself"),
        (np.zeros(100), "one group"),
        (["a"] * 99 + [np.nan], "no label at row 99"),
        (pd.array([None, *range(99)]), "no label at row 0"),
        (np.ma.masked_equal(np.arange(100), 7), "no label at row 7"),
        (["a", 1] * 50, "cannot be sorted"),
    ],
)
def test_bad_groups_are_refused(model, groups, message):
    model = clone(model)
    with pytest.raises(ValueError, match=f"groups.*{message}"):
        model.fit(X, groups=groups)
    assert not hasattr(model, "location_")


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]])
def test_groups_that_nothing_would_use_get_a_warning_and_the_remedy_works(model):
    model, groups = clone(model), np.arange(100) // 5
    with pytest.warns(UserWarning, match=r'groups has no effect.*shrinkage="cv"'):
        model.fit(X, groups=groups)
    assert model.set_params(shrinkage="cv").fit(X, groups=groups).shrinkage_ > 0


def test_routed_groups_go_to_the_splitter_alone_unless_they_are_requested():
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(MODELS[0], {"shrinkage": [0.0, 0.5]}, cv=GroupKFold(2))
        assert search.fit(X, groups=np.arange(100) // 5).best_estimator_._fitted.n_groups == 0


@every_model
def test_a_stored_model_names_no_private_class(model):
    stored = pickle.dumps(clone(model).fit(X))
    texts = {x for _, x, _ in pickletools.genops(stored) if isinstance(x, str)}
    modules = {text for text in texts if text.startswith("skmag.") and ".graph." not in text}
    assert modules <= {type(model).__module__, "skmag._covariance", "skmag._table"}
    assert pickle.loads(stored).mahalanobis(X) == pytest.approx(clone(model).fit(X).mahalanobis(X))


def test_a_model_from_a_later_format_is_refused():
    with pytest.raises(ValueError, match=r"format 4.*Upgrade"):
        AncestralGraphCovariance().__setstate__(MODELS[0].__getstate__() | {"_format": 4})


def test_fits_in_threads_leave_the_process_as_it_was():
    def state():
        return list(warnings.filters), [pool["num_threads"] for pool in threadpool_info()]

    before = state()
    with ThreadPoolExecutor(4) as pool:
        scores = list(pool.map(lambda model: clone(model).fit(X).score(X), [MODELS[2]] * 8))
    assert state() == before
    assert len(set(scores)) == 1
