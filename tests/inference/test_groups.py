import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skmag import AncestralGraphCovariance, AncestralGraphSearch
from skmag.datasets import make_ancestral_data
from skmag.inference import compare_groups, parameter_table
from tests.analysis.test_sem import GRAPHS, TOLERANCE, data
from tests.inference import helpers
from tests.inference.test_derived import ANSWERS, CASES

THIRDS = np.arange(150) // 50
MODEL = AncestralGraphCovariance(GRAPHS["errors"])


def figures(table):
    return np.array([table[name] for name in table.columns[1:]]).T


@pytest.mark.parametrize("case", CASES)
def test_three_groups_as_in_lavaan(case):
    rows, estimator = case.split()
    errors = "robust" if estimator == "MLR" else "expected"
    model = AncestralGraphCovariance(GRAPHS["errors"], missing="em", standard_errors=errors)
    table, answer = compare_groups(model, data(rows), THIRDS), ANSWERS[case]["groups"]
    assert table.columns == ("edge", "0", "1", "2", "statistic", "df", "p_value")
    assert sorted(table["edge"]) == sorted(answer)
    expected = np.array([answer[edge] for edge in table["edge"]], float)
    assert_allclose(figures(table), expected, **TOLERANCE)
    assert not hasattr(model, "coef_")


def test_the_two_schools_of_holzinger_and_swineford():
    """Any rows with each school's covariances of x1, x4 and x5 give lavaan's statistics."""
    schools = {
        145: [[1.31865, 0.43987, 0.41113], [0.43987, 1.25721, 0.9333], [0.41113, 0.9333, 1.34167]],
        156: [
            [1.39523, 0.56793, 0.47194],
            [0.56793, 1.31969, 1.07981],
            [0.47194, 1.07981, 1.70791],
        ],
    }
    parts = []
    for n, covariance in schools.items():
        noise = np.random.default_rng(0).normal(size=(n, 3))
        white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n)
        parts.append(white @ np.linalg.cholesky(covariance).T)
    by = np.repeat(list(schools), list(schools))
    table = compare_groups(AncestralGraphCovariance("0 -> 1 -> 2"), np.vstack(parts), by)
    assert_allclose(table["statistic"][[0, 2]], [0.4994, 1.2606], atol=2e-4)


def test_the_joint_test_holds_its_level():
    model = AncestralGraphCovariance("0 -> 1 -> 2; 0 -> 2")
    X = make_ancestral_data(model.graph, 200 * 400, random_state=0).reshape(200, 400, 3)
    p_values = np.array(
        [compare_groups(model, rows, np.arange(400) % 2)[-1]["p_value"] for rows in X]
    )
    # Three standard errors of 200 runs.
    assert (p_values < 0.05).mean() < 0.096
    assert abs(p_values.mean() - 0.5) < 0.062


@pytest.mark.parametrize("spanning", [False, True])
def test_clusters_against_a_regression_with_an_interaction(spanning):
    rng = np.random.default_rng(0)
    cluster = np.arange(600) // 10
    by = (np.arange(600) if spanning else cluster) % 2
    x = rng.normal(size=600)
    y = x * rng.normal(size=60)[cluster] + rng.normal(size=600)
    design = np.c_[np.ones(600), x, by, x * by]
    inverse = np.linalg.pinv(design)
    moves = np.bincount(cluster, inverse[3] * (y - design @ inverse @ y))
    n_clusters = 60 if spanning else 30
    expected = (inverse[3] @ y) ** 2 / (moves @ moves * n_clusters / (n_clusters - 1))
    model = AncestralGraphCovariance("0 -> 1", standard_errors="robust")
    table = compare_groups(model, np.c_[x, y], by, groups=cluster)
    assert_allclose(table["statistic"], expected)
    assert ("the group 0 has only 30 clusters" in str(table)) != spanning
    plain = compare_groups(AncestralGraphCovariance("0 -> 1"), np.c_[x, y], by, groups=cluster)
    assert "take the rows to be independent" in str(plain)


def test_too_few_clusters():
    model = AncestralGraphCovariance(GRAPHS["errors"], standard_errors="robust")
    with pytest.raises(ValueError, match=r"group 0.*one cluster"):
        compare_groups(model, data("complete"), THIRDS, groups=THIRDS)
    with pytest.warns(UserWarning, match="only 5 groups"):
        table = compare_groups(model, data("complete"), THIRDS, groups=np.arange(150) % 5)
    assert np.isnan(table["statistic"]).tolist() == [False] * 7 + [True]
    assert "A test is missing" in table.notes[-1]


@pytest.mark.parametrize("errors", ["expected", "robust"])
def test_students_t_with_missing_values_is_fitted_in_each_group(errors):
    model = AncestralGraphCovariance(GRAPHS["errors"], nu=5, missing="em", standard_errors=errors)
    X, by = data("predictors"), np.arange(150) // 75
    a, b = (parameter_table(model.fit(X[by == k]))[:7] for k in (0, 1))
    expected = (a["estimate"] - b["estimate"]) ** 2 / (a["std_error"] ** 2 + b["std_error"] ** 2)
    assert_allclose(compare_groups(model, X, by)["statistic"][:7], expected, 1e-6)


def test_every_way_to_give_the_groups_and_any_units_or_order():
    frame = data("complete").assign(g=np.array(["a", "b", "c"])[THIRDS])
    expected = figures(compare_groups(MODEL, data("complete"), THIRDS))
    polars, arrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    for X, by in [
        (frame, "g"),
        (frame.astype({"g": "category"})[::-1][["y", "g", "m", "k", "w", "x"]], "g"),
        (data("complete"), frame["g"].sample(frac=1, random_state=0)),
        (data("complete"), THIRDS * 4.5 + 1),
        (data("complete"), list(zip(THIRDS > 1, frame["g"]))),
        (polars.from_pandas(frame), "g"),
        (arrow.table(frame), "g"),
    ]:
        assert_allclose(figures(compare_groups(MODEL, X, by)), expected, 1e-5)
    scaled = compare_groups(MODEL, data("complete") * [1e-80, 1, 1e60, 3, 1e90], THIRDS)
    assert_allclose(scaled["statistic"], expected[:, 3], 1e-5)


def test_weights_are_counts():
    counts, X = np.arange(150) % 3, data("complete").reset_index(drop=True)
    copies = X.loc[X.index.repeat(counts)]
    expected = figures(compare_groups(MODEL, copies, THIRDS.repeat(counts)))
    assert_allclose(figures(compare_groups(MODEL, X, THIRDS, sample_weight=counts)), expected, 1e-5)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_a_group_that_is_too_small_is_named(n):
    by = np.where(np.arange(150) < n, "rare", np.where(THIRDS, "b", "a"))
    with pytest.raises(ValueError, match="group 'rare'"):
        compare_groups(MODEL, data("complete"), by)
    notes = compare_groups(MODEL, data("complete")[n:], by[n:]).notes
    assert [note for note in notes if "too low" in note] == [
        f"The p-values may be too low: the group 'a' has only {50 - n} rows, where the test needs "
        "about 70."
    ]


def test_notes_name_their_group_unless_all_share_them():
    X = make_ancestral_data("0 -> 2 <- 1", 400, random_state=0)
    X[200:, 1] += X[200:, 0]
    model = AncestralGraphCovariance("0 -> 2 <- 1", standard_errors="robust")
    _, robust, predictors = compare_groups(model, X, np.arange(400) >= 200).notes
    assert robust.startswith("Standard errors are robust")
    assert predictors.startswith("In the group True: The graph says that the predictors")


def test_without_a_maximum_there_are_no_tests():
    model, by = AncestralGraphCovariance(helpers.ALL_KINDS, shrinkage=0.1), np.arange(300) % 2
    table = compare_groups(model, helpers.rows(), by)
    assert np.isnan(table["p_value"]).all() and np.isfinite(table["0"][:-1]).all()
    assert "Shrinkage" in str(table)
    with pytest.warns(ConvergenceWarning, match="In the group [01]: "):
        table = compare_groups(model.set_params(shrinkage=None, max_iter=1), helpers.rows(), by)
    assert np.isnan(table["0"]).all() and "did not converge" in str(table)


@pytest.mark.parametrize(("graph", "edges"), [("0 <-> 1", ["0 <-> 1"]), ("0; 1", [])])
def test_a_graph_with_no_arrow_has_no_joint_test(graph, edges):
    table = compare_groups(AncestralGraphCovariance(graph), helpers.rows()[:150, :2], THIRDS)
    assert table["edge"].tolist() == edges


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("Y", "Did you mean 'y'"),
        (["x", "y"], "a tuple of their values for each row"),
        (None, "not the name of a column"),
        ("w", "Take it out of the graph"),
        (THIRDS[1:], "one label a row"),
        (THIRDS * 0, "only the group 0"),
        (np.r_[THIRDS[1:], np.nan], "no label at row 149"),
        (pd.array([None, *THIRDS[1:]], dtype="Int64"), "no label at row 0"),
        (["df", "a"] * 75, "Rename that group"),
        ([1, "1"] * 75, "labels of by cannot be sorted"),
    ],
)
def test_bad_groups(by, message):
    with pytest.raises(ValueError, match=message):
        compare_groups(MODEL, data("complete"), by)


def test_a_search_is_refused():
    with pytest.raises(TypeError, match="Pass AncestralGraphCovariance"):
        compare_groups(AncestralGraphSearch(), data("complete"), THIRDS)
