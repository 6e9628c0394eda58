"""Real rows: weights, groups and splitters, dependence, ties and heavy tails."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from sklearn import datasets
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
)

from skmag import AncestralGraphEnsemble

NOISE = np.random.default_rng(0).standard_normal((1060, 40))
CHAIN = 0.6 ** np.abs(np.subtract.outer(range(8), range(8)))
FEW = np.random.default_rng(1).multivariate_normal(np.zeros(8), CHAIN, 30)
SUBJECTS = np.arange(30) // 3


def ensemble(**options):
    return AncestralGraphEnsemble(n_resamples=8, **options)


def t_rows(n, nu, seed=0):
    return stats.multivariate_t(np.ones(8), CHAIN, df=nu, seed=seed).rvs(n)


@pytest.mark.parametrize("nu", [None, 5])
@pytest.mark.parametrize("weight", [5, 1e9])
def test_one_weight_for_all_rows_changes_nothing(weight, nu):
    weighted = ensemble(nu=nu).fit(FEW, sample_weight=np.full(30, weight))
    assert_allclose(weighted.covariance_, ensemble(nu=nu).fit(FEW).covariance_, rtol=1e-8)
    assert weighted.n_samples_ == 30 * weight


def test_uneven_weights_leave_the_validation_honest():
    weights = np.random.default_rng(0).integers(1, 40, 60)
    model = ensemble().fit(NOISE[:60], sample_weight=weights)
    # The true distribution scores -56.8, and a fit that its own rows vouch for about -90.
    assert model.score(NOISE[60:]) > -58.5


@pytest.fixture(scope="module")
def series():
    """Return 40 independent AR(0.9) series: 200 steps to train on, and 700 later ones."""
    rows = signal.lfilter([1], [1, -0.9], NOISE, axis=0)
    return rows[60:260], rows[360:]


@pytest.fixture(scope="module")
def overfitted(series):
    with pytest.warns(UserWarning, match=r"Neighbouring rows are alike.*cv=5.*groups") as caught:
        model = ensemble().fit(series[0])
    assert [warning.filename for warning in caught] == [__file__]
    return model


@pytest.mark.parametrize(("cv", "groups"), [(5, None), (None, np.arange(200) // 40)])
def test_the_remedies_for_alike_neighbours_work(series, overfitted, cv, groups):
    model = ensemble(cv=cv).fit(series[0], groups=groups)
    assert model.score(series[1]) > overfitted.score(series[1]) + 20


@pytest.mark.parametrize("name", ["iris", "wine", "diabetes", "breast_cancer", "linnerud"])
def test_sorted_tables_are_not_taken_for_series(name):
    X = getattr(datasets, f"load_{name}")().data
    for rows in X, X[:50], X[np.argsort(X[:, 0])], X[:40].repeat(3, axis=0):
        # Any warning is an error.
        assert ensemble(graphs=[None]).fit(rows).n_features_in_ == X.shape[1]


def test_groups_keep_near_copies_from_vouching_for_each_other():
    rng = np.random.default_rng(0)
    subjects = rng.permutation(np.arange(120) % 30)
    rows, new = NOISE[subjects, :20] + 0.1 * rng.standard_normal((120, 20)), NOISE[30:, :20]
    grouped = ensemble().fit(rows, groups=subjects)
    assert grouped.score(new) > -30 > -35 > ensemble().fit(rows).score(new)
    for cv in 5, GroupKFold(5):
        assert ensemble(cv=cv).fit(rows, groups=subjects).score(new) > -30


def test_the_names_and_the_order_of_groups_do_not_matter():
    names = pd.Series([f"subject {-k}" for k in SUBJECTS])
    renamed = ensemble().fit(FEW[::-1], groups=list(names[::-1]))
    assert_allclose(renamed.covariance_, ensemble().fit(FEW, groups=SUBJECTS).covariance_)


def test_a_splitter_that_parts_a_group_warns():
    with pytest.warns(UserWarning, match="both sides of a split.*GroupKFold"):
        ensemble(cv=[(np.arange(20), np.arange(20, 30))]).fit(FEW, groups=SUBJECTS)


@pytest.mark.parametrize(
    "cv",
    [
        TimeSeriesSplit(3, gap=2),
        LeaveOneOut(),
        ShuffleSplit(4, test_size=0.3, random_state=0),
        RepeatedKFold(n_splits=3, n_repeats=2, random_state=0),
    ],
)
def test_any_splitter_gives_a_sound_fit(cv):
    new = np.random.default_rng(2).multivariate_normal(np.zeros(8), CHAIN, 2000)
    assert ensemble(cv=cv).fit(FEW).score(new) > ensemble().fit(FEW).score(new) - 0.3


def test_copies_do_not_vouch_for_each_other_under_a_splitter():
    model = ensemble(cv=KFold(5, shuffle=True, random_state=0)).fit(NOISE[:60].repeat(2, axis=0))
    assert model.score(NOISE[60:]) > -58.5


def test_splits_refer_to_the_rows_as_they_were_given():
    expected = ensemble(cv=3).fit(FEW).covariance_
    order = np.random.default_rng(0).permutation(32)
    rows, weights = np.vstack([FEW, 9 * FEW[:2]])[order], (order < 30) * 1.0
    cv = [(np.isin(order, [*a, 30]), np.isin(order, [*b, 31])) for a, b in KFold(3).split(FEW)]
    assert_allclose(ensemble(cv=cv).fit(rows, sample_weight=weights).covariance_, expected)


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"cv": 1}, {}, "cv cannot split"),
        ({"cv": 31}, {}, "cv cannot split"),
        ({"cv": 2.5}, {}, "cv cannot split"),
        ({"cv": "blocks"}, {}, "cv cannot split"),
        ({"cv": GroupKFold()}, {}, "groups if it needs them"),
        ({"cv": StratifiedKFold()}, {}, "needs no y"),
        ({"cv": [([0, 1], [99])]}, {}, "cv cannot split"),
        ({"cv": []}, {}, "no split"),
        ({"cv": [(range(30), range(30))]}, {}, "trains on a row that it holds out"),
        ({"cv": 2}, {"sample_weight": np.arange(30) < 9}, "positive weight on both sides"),
        ({"nu": 2}, {}, "nu must"),
        ({"nu": "t"}, {}, "nu must"),
        ({}, {"groups": np.zeros(30)}, "one group"),
        ({}, {"groups": np.arange(29)}, "one label a row"),
    ],
)
def test_bad_options_change_no_fitted_model(options, arguments, message):
    model = ensemble(graphs=[None]).fit(FEW)
    before = model.score_samples(FEW)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(FEW, **arguments)
    assert_array_equal(model.score_samples(FEW), before)


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_binary_rows_give_one_result_in_any_order(seed):
    X = np.random.default_rng(seed).integers(0, 2, (40, 6))
    expected = ensemble().fit(X).covariance_
    assert_allclose(ensemble().fit(X[::-1]).covariance_, expected, atol=1e-10)
    assert_allclose(ensemble().fit(X[:, ::-1]).covariance_[::-1, ::-1], expected, atol=1e-10)


@pytest.mark.parametrize("wild", [99, 1e8])
def test_a_wild_cell_does_not_widen_the_other_columns(wild):
    X = np.random.default_rng(0).standard_normal((100, 20))
    clean = ensemble().fit(X).covariance_.diagonal()[1:]
    X[0, 0] = wild
    assert_allclose(ensemble().fit(X).covariance_.diagonal()[1:], clean, rtol=0.05)


def test_rare_flags_that_agree_by_chance_are_not_tied_together():
    rows = np.column_stack([NOISE[:200, :8], np.arange(200) == 7, np.arange(200) == 7])
    only_one = np.eye(10)[[8]]
    # Independent flags would put this row at a squared distance of about 200.
    assert ensemble().fit(rows).mahalanobis(only_one)[0] < 400


def test_skewed_columns_get_room():
    rows = np.exp(1.5 * NOISE[:, :10])
    sample = stats.multivariate_normal(rows[:40].mean(axis=0), np.diag(rows[:40].var(axis=0)))
    assert ensemble().fit(rows[:40]).score(rows[40:]) > sample.logpdf(rows[40:]).mean() + 10


@pytest.mark.parametrize("graphs", [None, [" -- ".join("01234567"), None]])
@pytest.mark.parametrize("nu", ["auto", 5])
def test_the_t_is_recovered_from_many_rows(nu, graphs):
    model = ensemble(nu=nu, graphs=graphs).fit(t_rows(4000, 5))
    assert model.nu_ == pytest.approx(5, rel=0.1)
    scatter = model.covariance_ * (1 - 2 / model.nu_)
    assert_allclose(scatter, CHAIN, atol=0.06)
    assert_allclose(model.location_, 1, atol=0.06)
    expected = stats.multivariate_t(model.location_, scatter, df=model.nu_).logpdf(FEW)
    assert_allclose(model.score_samples(FEW), expected)


def test_auto_gives_the_gaussian_back():
    rows = t_rows(400, np.inf)
    model = ensemble(nu="auto").fit(rows)
    assert model.nu_ == np.inf
    assert_allclose(model.covariance_, ensemble().fit(rows).covariance_)


def test_auto_stops_at_its_floor():
    assert ensemble(nu="auto").fit(t_rows(200, 1)).nu_ == 2.5


@pytest.mark.parametrize("n", [24, 200])
def test_the_t_is_not_misled_by_wild_rows(n):
    rows, new = NOISE[:n].copy(), NOISE[200:]
    clean = ensemble(nu=10).fit(rows[3:])
    rows[:3] *= 1e4
    assert ensemble(nu=10).fit(rows).score(new) > clean.score(new) - 3


def test_the_t_sees_past_a_code_for_no_answer():
    rows = NOISE[:200, :5].copy()
    rows[0, 0] = 999_999_999
    model = ensemble(nu=8).fit(rows)
    assert model.covariance_[0, 0] < 2 and abs(model.location_[0]) < 0.2


def test_the_t_is_free_of_units_and_order():
    rows, units = t_rows(40, 3), 10.0 ** np.arange(-4, 4)
    plain, other = (ensemble(nu="auto").fit(x) for x in (rows, (rows * units)[::-1, ::-1]))
    assert other.nu_ == pytest.approx(plain.nu_) and plain.nu_ < 10
    assert_allclose(other.covariance_[::-1, ::-1] / np.outer(units, units), plain.covariance_, 1e-6)


def test_columns_are_seen_in_the_precision_that_they_came_in():
    rows = np.column_stack([FEW, 1000 + 6e-5 * (FEW[:, 0] > 0)])
    with pytest.raises(ValueError, match="constant in column 8, to the precision"):
        ensemble().fit(rows.astype("f4"))
    returns = np.diff(np.log(50 * 1.0002 ** np.arange(31)))
    with pytest.warns(UserWarning, match="column 8.*last digits"):
        ensemble().fit(np.column_stack([FEW, returns]))


def test_a_rounded_sum_is_not_trusted_to_its_last_digit():
    rows = (NOISE[:200, :3] + 1000).astype("f4")
    rows[:, 2] = rows[:, 0] + rows[:, 1]
    # The rounding has a variance of about 2e-9.
    assert ensemble().fit(rows).precision_.max() < 0.1 / 2e-9
