"""Rows that come in groups. test_diagnostics.py has lavaan's clustered errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance
from skmag._analysis import _scores
from skmag._analysis._sandwich import cluster_influences
from skmag._data._resample import resample
from skmag._record import record_of
from skmag.inference import bootstrap, fit_indices, likelihood_ratio_test, parameter_table

GROUPS = np.arange(400) % 40


def rows():
    rng = np.random.default_rng(0)
    return (rng.normal(size=(40, 3))[GROUPS] + 0.5 * rng.normal(size=(400, 3))).cumsum(axis=1)


def robust(graph="0 -> 1 -> 2", **options):
    return AncestralGraphCovariance(graph, standard_errors="robust", missing="em", **options)


def figures(model):
    return [*parameter_table(model)["std_error"], *fit_indices(model).values()]


def test_a_slope_has_the_textbook_clustered_error():
    x, y = (rows() - rows().mean(axis=0)).T[:2]
    sums = np.bincount(GROUPS, x * (y - x * (x @ y) / (x @ x)))
    table = parameter_table(robust().fit(rows(), groups=GROUPS))
    assert table["std_error"][0] == pytest.approx(np.sqrt(sums @ sums * 40 / 39) / (x @ x))
    assert "within groups" in table.notes[0]


def test_copies_stay_in_their_group_and_chunks_do_not_split_one(monkeypatch):
    X, counts = rows(), np.arange(400) % 3 * (GROUPS != 7)
    X[GROUPS == 9] = X[::6, 1] = np.nan
    expected = figures(robust().fit(X.repeat(counts, axis=0), groups=GROUPS.repeat(counts)))
    monkeypatch.setattr(_scores, "_CHUNK_ENTRIES", 50)
    model = robust().fit(X, sample_weight=counts, groups=[f"site {k}" for k in GROUPS])
    assert_allclose(figures(model), expected, rtol=1e-5)
    assert "in 38 groups" in str(model.summary())
    codes, influences = cluster_influences(model, X, counts, GROUPS)
    assert set(codes) == set(range(40)) - {7, 9}
    assert_allclose(influences.T @ influences, record_of(model).sandwich.covariance[:5, :5])


@pytest.mark.parametrize(
    ("groups", "text"),
    [(GROUPS % 8, "only 8 groups"), (np.minimum(np.arange(400), 99), "100 groups are so unequal")],
)
def test_too_few_groups_warn_and_leave_a_note(groups, text):
    with pytest.warns(UserWarning, match=text):
        model = robust().fit(rows(), groups=groups)
    assert text in parameter_table(model).notes[-1]
    with pytest.warns(UserWarning, match=text):
        assert text in bootstrap(model, rows(), groups=groups, n_resamples=2).notes[0]


def test_groups_that_the_errors_ignore_leave_a_note():
    with pytest.warns(UserWarning, match="no effect"):
        model = AncestralGraphCovariance("0 -> 1 -> 2").fit(rows(), groups=GROUPS)
    assert 'Refit with standard_errors="robust"' in parameter_table(model).notes[0]
    table = bootstrap(model, rows(), statistic=parameter_table, groups=GROUPS, n_resamples=2)
    assert table.notes == ("95% percentile intervals from 2 resamples of whole groups.",)


def test_the_bootstrap_draws_whole_groups_and_never_single_rows_in_silence():
    X = rows()
    model = robust().fit(X, groups=GROUPS)
    errors = bootstrap(model, X, groups=GROUPS, n_resamples=200)["std_error"]
    assert_allclose(errors, parameter_table(model)["std_error"], rtol=0.2)
    assert errors[0] > 2 * parameter_table(robust().fit(X))["std_error"][0]
    for groups, text in ((None, "Pass the same groups"), (GROUPS * 0, "one group"), ([1], "shape")):
        with pytest.raises(ValueError, match=text):
            bootstrap(model, X, groups=groups)


def test_a_resample_has_as_many_groups_and_keeps_their_weights():
    weights = (1 + np.arange(400) % 3) * (GROUPS > 0) / 2
    kept, counts = resample(np.arange(400), weights, np.random.default_rng(0), GROUPS)
    times = np.bincount(GROUPS[kept], counts / weights[kept], 40) / 10
    assert_allclose(counts, (times[GROUPS] * weights)[kept])
    assert times.sum() == 39 and times.max() > 1 and not times[0]


def test_the_likelihood_ratio_needs_the_same_groups():
    model = robust().fit(rows(), groups=GROUPS)
    result = likelihood_ratio_test(model, robust(None).fit(rows(), groups=GROUPS))
    assert result.statistic == pytest.approx(fit_indices(model)["scaled_deviance"])
    with pytest.raises(ValueError, match="different groups"):
        likelihood_ratio_test(model, robust(None).fit(rows()))
