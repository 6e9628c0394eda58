import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag._table import Table
from skmag.plot import plot_comparison

COLUMNS = {
    "name": ["$x^$", "reverse", 7, "slow", "cycle"],
    "bic": [100, 100, 104.5, 90, np.nan],
    "aic": [95, 95, 93, 80, np.nan],
    "cv_score": [-2.1, -2.1, -2.0, -1.0, np.nan],
    "cv_std": [0.1, 0.1, 0.3, 0.1, np.nan],
    "converged": [True, True, True, False, False],
    "equivalence_class": [0, 0, 1, -1, -1],
    "error": ["", "", "", "", "It has a cycle."],
}


def rows(ax):
    names = (label.get_text() for label in ax.get_yticklabels())
    return list(zip(names, (text.get_text() for text in ax.texts)))


@pytest.mark.parametrize("as_frame", [False, True])
def test_bic(ax, as_frame):
    table = pytest.importorskip("pandas").DataFrame(COLUMNS)[::-1] if as_frame else Table(COLUMNS)
    assert plot_comparison(table, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert dict(rows(ax)) == {
        "$x^$": "0.0  (class 0)",
        "reverse": "0.0  (class 0)",
        "7": "4.5",
        "slow": "did not converge",
        "cycle": "not fitted",
    }
    assert_allclose(ax.lines[0].get_xdata(), [0, 0, 4.5, np.nan, np.nan])
    assert ax.yaxis_inverted()


def test_aic_ranks_afresh_and_counts_what_is_left_out(pyplot):
    ax = plot_comparison(Table(COLUMNS), criterion="aic", max_graphs=2)
    assert rows(ax) == [("7", "0.0"), ("$x^$", "2.0  (class 0)")]
    assert ax.get_title() == "The best 2 of 5 graphs (2 with no score)"


def test_held_out_score(ax):
    plot_comparison(Table(COLUMNS), ax=ax, criterion="cv_score")
    assert rows(ax)[0] == ("7", "-2.000")
    assert_allclose(ax.collections[0].get_segments()[0], [[-2.3, 0], [-1.7, 0]])


@pytest.mark.parametrize("criterion", ["bic", "cv_score"])
def test_no_graph_could_be_fitted(ax, criterion):
    plot_comparison(Table(COLUMNS)[4:], ax=ax, criterion=criterion)
    assert rows(ax) == [("cycle", "not fitted")]


def test_bad_input(ax):
    table = Table(COLUMNS)
    without_cv = table[[name for name in COLUMNS if not name.startswith("cv")]]
    with pytest.raises(ValueError, match="cv=5"):
        plot_comparison(without_cv, ax=ax, criterion="cv_score")
    with pytest.raises(ValueError, match="criterion"):
        plot_comparison(table, ax=ax, criterion="BIC")
    with pytest.raises(ValueError, match="max_graphs"):
        plot_comparison(table, ax=ax, max_graphs=0)
    with pytest.raises(ValueError, match="no rows"):
        plot_comparison(table[:0], ax=ax)
    with pytest.raises(TypeError, match="compare_graphs"):
        plot_comparison(["a -> b"], ax=ax)
