"""Every pair of options on every estimator, against the plain route and docs/options.md.

A *route* must not change the estimate, so it is compared with the fit that lacks it. Two options
that both change the estimate are compared with the same fit of reordered columns in other units.
"""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphSearch,
)
from skmag.datasets import make_ancestral_data

GRAPH, NAMES = "a -- b; b -> c <-> d <- a", list("abcd")
RNG = np.random.default_rng(0)
X = make_ancestral_data(GRAPH, 60, random_state=1) / np.sqrt(RNG.chisquare(5, (60, 1)) / 5)
GAPS = (np.arange(60)[:, None] % 11 == np.arange(4)) & (np.arange(60)[:, None] > 4)
COUNTS, GROUPS = 1 + (np.arange(60) % 5 == 0), np.arange(60) // 3

MODELS = {
    'shrinkage="oas"': {"shrinkage": "oas"},
    'shrinkage="ledoit-wolf"': {"shrinkage": "ledoit-wolf"},
    'shrinkage="cv"': {"shrinkage": "cv"},
    "shrinkage=0.2": {"shrinkage": 0.2},
    "reg_covar": {"reg_covar": 0.05},
    "assume_centered": {"assume_centered": True},
    'missing="em"': {"missing": "em"},
    "nu": {"nu": 5},
    "graph=None": {"graph": None},
    "groups": {},
}
ROUTES = {
    "store_covariance=False": {"store_covariance": False},
    "store_precision=False": {"store_precision": False},
    'standard_errors="robust"': {"standard_errors": "robust"},
    'solver="icf"': {"solver": "icf", "tol": 1e-7},
    "n_init=3": {"n_init": 3},
    "require_ancestral=False": {"require_ancestral": False},
    "sample_weight": {},
    "partial_fit": {},
    "fit_covariance": {},
    "dask": {},
}
OPTIONS = MODELS | ROUTES
ESTIMATORS = {
    "covariance": AncestralGraphCovariance(GRAPH),
    "ensemble": AncestralGraphEnsemble(n_resamples=2),
    "envelope": AncestralGraphEnvelope(GRAPH, support_fraction=0.9),
    "search": AncestralGraphSearch(effort=0.01),
}


def documented_refusals():
    text = (Path(__file__).parents[2] / "docs" / "options.md").read_text()
    for row in text.partition("| This |")[2].splitlines():
        if row.startswith("| `"):
            (first,), others = (re.findall("`(.*?)`", cell) for cell in row.split("|")[1:3])
            yield from (frozenset([first, other]) for other in others)


REFUSED = set(documented_refusals())


def takes(name, option):
    model = ESTIMATORS[name]
    if option in ("partial_fit", "fit_covariance"):
        return hasattr(model, option)
    if option == "dask":
        return name == "covariance"
    if (name, option) == ("search", 'shrinkage="cv"'):
        return False
    return OPTIONS[option].keys() <= model.get_params().keys()


def is_a_pair(a, b):
    """Tell whether a call can have both: a matrix has no rows, and a parameter has one value."""
    of_rows = {"sample_weight", "groups", "dask", "partial_fit", 'missing="em"'}
    if "fit_covariance" in (a, b) and of_rows & {a, b}:
        return False
    return {a, b} != {"partial_fit", "groups"} and not OPTIONS[a].keys() & OPTIONS[b].keys()


def fit(name, options, repeated=False, turned=False):
    """Return the covariance. `repeated` writes out the weights, and `turned` reverses columns."""
    model = clone(ESTIMATORS[name]).set_params(feature_names=NAMES)
    for option in options:
        model.set_params(**OPTIONS[option])
    rows, further = np.where(GAPS, np.nan, X) if 'missing="em"' in options else X, {}
    if "groups" in options:
        further["groups"] = np.repeat(GROUPS, COUNTS) if repeated else GROUPS
    if repeated:
        rows = np.repeat(rows, COUNTS, axis=0)
    if "sample_weight" in options:
        further["sample_weight"] = COUNTS
    if turned:
        reg_covar = 1e6 * model.reg_covar
        model.set_params(feature_names=NAMES[::-1], reg_covar=reg_covar)
        return model.fit(1e3 * rows[:, ::-1], **further).get_covariance()[::-1, ::-1] / 1e6
    if "dask" in options:
        rows = pytest.importorskip("dask.array").from_array(rows, chunks=(35, 4))
    if "fit_covariance" in options:
        mean = np.zeros(4) if "assume_centered" in options else X.mean(axis=0)
        model.fit_covariance((X - mean).T @ (X - mean) / 60, 60, location=mean)
    elif "partial_fit" in options:
        for batch in slice(37), slice(37, None):
            model.partial_fit(rows[batch], **{key: x[batch] for key, x in further.items()})
    else:
        model.fit(rows, **further)
    return model.get_covariance()


@pytest.mark.filterwarnings("ignore:.*groups")
@pytest.mark.parametrize(
    ("name", "a", "b"),
    [
        (name, a, b)
        for name in ESTIMATORS
        for a, b in combinations(OPTIONS, 2)
        if takes(name, a) and takes(name, b) and is_a_pair(a, b)
    ],
)
def test_a_pair_agrees_with_the_plain_route_or_is_refused_by_name(name, a, b):
    pair = {a, b}
    if pair in REFUSED:
        names = "|".join(re.split("[=]", option)[0] for option in pair)
        with pytest.raises(ValueError, match=names):
            fit(name, pair)
        return
    found, models = fit(name, pair), pair & MODELS.keys()
    assert np.linalg.eigvalsh(found).min() > 0
    if pair == {"sample_weight", 'shrinkage="cv"'}:
        # A row with a weight is in one fold. So are its copies, if they are a group.
        model = clone(ESTIMATORS[name]).set_params(feature_names=NAMES, shrinkage="cv")
        weighted = model.fit(X, sample_weight=np.full(60, 2)).covariance_
        copies = model.fit(np.repeat(X, 2, axis=0), groups=np.arange(120) // 2).covariance_
        assert_allclose(weighted, copies, atol=2e-4)
    elif models == pair:
        assert_allclose(found, fit(name, pair, turned=True), atol=2e-4)
    else:
        assert_allclose(found, fit(name, models, repeated="sample_weight" in pair), atol=2e-4)
