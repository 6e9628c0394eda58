"""Models that a release pickled open whole in every later one.

The files in pickles/ are never rewritten. To add one, add a recipe and run this file.
"""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError

from skmag import (
    AncestralGraphCovariance,
    AncestralGraphEnsemble,
    AncestralGraphEnvelope,
    AncestralGraphImputer,
    AncestralGraphRegressor,
    AncestralGraphSearch,
)
from skmag.inference import parameter_table, regression_table

FOLDER = Path(__file__).parent / "pickles"
X = load_iris().data[:50]
HOLED = np.where(np.arange(X.size).reshape(X.shape) % 7, X, np.nan)
GRAPH = "a -- b; b -> c <-> d"


def model(graph=GRAPH, **options):
    return AncestralGraphCovariance(graph, feature_names=list("abcd"), **options)


FITTED = {
    "graph": lambda: model().fit(X),
    "no-graph": lambda: model(None).fit(X),
    "pag": lambda: model("a o-> b <-> c <-o d").fit(X),
    "shrunk": lambda: model(shrinkage="ledoit-wolf").fit(X, sample_weight=np.arange(50) % 3),
    "incomplete": lambda: model(missing="em").fit(HOLED),
    "matrix": lambda: model().fit_covariance(np.cov(X.T), 50, location=X.mean(axis=0)),
    "no-precision": lambda: model(store_precision=False, assume_centered=True).fit(X),
    "search": lambda: AncestralGraphSearch(penalty=1.0, feature_names=list("abcd")).fit(X),
}
WAITING = {
    "one-row": lambda: model().partial_fit(X[:1]),
    "one-incomplete-row": lambda: model(missing="em").partial_fit(HOLED[:1]),
}
RECIPES = FITTED | WAITING
# Each of these is stored beside the scores that it gave, since a later release may fit otherwise.
SCORED = {
    "ensemble": lambda: AncestralGraphEnsemble(n_resamples=4).fit(X),
    "ensemble-of-given": lambda: AncestralGraphEnsemble(["0 -> 1 -> 2 -> 3", None]).fit(X),
    "envelope": lambda: AncestralGraphEnvelope("0 -> 1 <-> 2 <- 3", reg_covar=0.01).fit(X),
    "sparse": lambda: model(store_covariance=False).fit(X),
    "robust": lambda: model(standard_errors="robust").fit(X),
    "cv": lambda: model(shrinkage="cv", reg_covar=0.01).fit(X),
    "bow": lambda: model("a -> b -> c; b <-> c; d", require_ancestral=False).fit(X),
    "auto-search": lambda: AncestralGraphSearch(missing="em").fit(HOLED),
    "student": lambda: model(nu=5).fit(X.astype(np.float32)),
    "sparse-student": lambda: model(nu=5, store_covariance=False, shrinkage="cv").fit(X),
    "incomplete-cv": lambda: model(missing="em", shrinkage="cv").fit(HOLED),
    "clustered": lambda: model(standard_errors="robust").fit(X, groups=np.arange(50) % 40),
    "student-ensemble": lambda: AncestralGraphEnsemble(n_resamples=4, nu=5).fit(X),
    "incomplete-envelope": lambda: AncestralGraphEnvelope(missing="em").fit(HOLED),
    "student-search": lambda: AncestralGraphSearch(nu=5).fit(X),
}
# These are stored beside what they made of HOLED.
WRAPPERS = {
    "imputer": lambda: AncestralGraphImputer(add_indicator=True).fit(HOLED),
    "regressor": lambda: AncestralGraphRegressor().fit(HOLED, X.sum(axis=1) + X[:, 0] ** 2),
}


def stored(name):
    (path,) = FOLDER.glob(f"*[0-9]-{name}.pickle")
    return pickle.loads(path.read_bytes())


def with_scores(fitted):
    return fitted, fitted.score_samples(X).tolist()


def with_output(fitted):
    method = fitted.transform if hasattr(fitted, "transform") else fitted.predict_interval
    return fitted, np.asarray(method(HOLED)).tolist()


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_stored_imputer_or_regressor_gives_what_it_gave(name):
    old, output = stored(name)
    assert_allclose(with_output(old)[1], output, rtol=1e-9)


@pytest.mark.parametrize("name", SCORED)
def test_a_stored_model_gives_the_scores_that_it_gave(name):
    old, scores = stored(name)
    assert_allclose(old.score_samples(X), scores, rtol=1e-9, atol=1e-9)
    assert {key for key in vars(SCORED[name]()) if key.endswith("_")} <= set(dir(old))


@pytest.mark.parametrize("name", FITTED)
def test_a_stored_model_answers_as_a_new_one(name):
    old, new = stored(name), FITTED[name]()
    assert clone(old).get_params() == new.get_params()
    assert {key for key in vars(new) if key.endswith("_")} <= set(dir(old))
    assert old.graph_ == new.graph_
    assert_allclose(old.covariance_, new.covariance_, atol=1e-6)
    assert_allclose(old.score_samples(X), new.score_samples(X), rtol=1e-4, atol=1e-4)
    assert old.bic() == pytest.approx(new.bic())
    # A released search kept no rivals to report.
    assert str(old.summary()) == str(new.summary()).partition("\nA rival class")[0]
    assert_allclose(parameter_table(old)["std_error"], parameter_table(new)["std_error"], rtol=1e-4)


@pytest.mark.parametrize("name", ["graph", "shrunk", "incomplete", "matrix", *WAITING])
def test_a_stored_model_takes_more_rows(name):
    old, new = stored(name).partial_fit(X[25:]), RECIPES[name]().partial_fit(X[25:])
    assert old.n_samples_ == new.n_samples_ > 25
    assert_allclose(old.covariance_, new.covariance_, atol=1e-6)


@pytest.mark.parametrize("name", WAITING)
def test_too_few_stored_rows_are_still_too_few(name):
    with pytest.raises(NotFittedError):
        stored(name).score(X)


def test_a_stored_robust_model_says_why_its_intercepts_have_no_errors():
    old = stored("robust")[0]
    assert "no errors for intercepts. Refit it." in regression_table(old).notes[-1]
    refitted = regression_table(old.fit(X))
    assert np.isfinite(refitted["std_error"]).all()
    assert "Refit" not in str(refitted)


def test_a_stored_unfitted_model_can_be_fitted():
    assert_allclose(stored("unfitted").fit(X).covariance_, model().fit(X).covariance_)
    assert repr(stored("unfitted")) == repr(model())


def test_a_stored_search_keeps_its_path_and_can_be_resampled():
    old, new = stored("search"), FITTED["search"]()
    assert old.pag_ == new.pag_
    assert old.path_["criterion"][-1] == pytest.approx(new.bic())
    assert str(old.edge_frequencies(X, n_resamples=2)) == str(
        new.edge_frequencies(X, n_resamples=2)
    )


def test_every_pickle_opens_in_a_program_that_has_imported_nothing():
    program = "import pickle, sys; [pickle.load(open(path, 'rb')) for path in sys.argv[1:]]"
    paths = sorted(FOLDER.glob("*.pickle"), reverse=True)
    subprocess.run([sys.executable, "-c", program, *paths], check=True, cwd=FOLDER.parents[2])


if __name__ == "__main__":
    from skmag import __version__

    for name, recipe in (RECIPES | SCORED | WRAPPERS | {"unfitted": model}).items():
        if not any(FOLDER.glob(f"*[0-9]-{name}.pickle")):
            value = with_scores(recipe()) if name in SCORED else recipe()
            value = with_output(value) if name in WRAPPERS else value
            (FOLDER / f"{__version__}-{name}.pickle").write_bytes(pickle.dumps(value, 4))
