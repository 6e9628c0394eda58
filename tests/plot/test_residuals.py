import numpy as np
import pytest
from numpy.testing import assert_allclose

from skmag import AncestralGraphCovariance, MixedGraph
from skmag.plot import plot_residuals


def test_residuals_of_a_chain_in_any_units(ax):
    """The chain reproduces its two edges, and gives its ends the product of their correlations."""
    correlations = np.array([[1, 0.5, -0.1], [0.5, 1, 0.4], [-0.1, 0.4, 1]])
    deviations = np.array([1e-6, 1, 1e6])
    names = ["$x^$", "b", "$y_$"]
    graph = MixedGraph(directed=[(names[2], "b"), ("b", names[0])])
    model = AncestralGraphCovariance(graph, feature_names=names)
    model.fit_covariance(correlations * np.outer(deviations, deviations), 50)
    assert plot_residuals(model, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert_allclose(ax.images[0].get_array().filled(9), [[0, 9], [-0.3, 0]], atol=1e-12)
    assert_allclose(ax.images[0].get_clim(), (-0.3, 0.3))
    assert [label.get_text() for label in ax.get_xticklabels()] == names[:2]
    assert [label.get_text() for label in ax.get_yticklabels()] == names[1:]
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(0, 0): "0.00", (0, 1): "-0.30", (1, 1): "0.00"}


def test_a_large_close_fit_is_pale_and_uncluttered(pyplot):
    model = AncestralGraphCovariance(MixedGraph(range(50))).fit_covariance(np.eye(50) + 1e-3, 99)
    ax = plot_residuals(model)
    assert ax.images[0].get_clim() == (-0.1, 0.1)
    assert not ax.texts
    ax.figure.draw_without_rendering()
    assert ax.figure.bbox.count_contains(ax.get_tightbbox().corners()) == 4
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["1", "3"]


def test_incomplete_rows_show_only_what_they_tell(ax):
    X = np.random.default_rng(0).normal(size=(200, 3))
    X[:100, 0] = X[100:, 2] = np.nan
    plot_residuals(AncestralGraphCovariance("0 -> 1; 2", missing="em").fit(X), ax=ax)
    assert {text.get_position() for text in ax.texts} == {(0, 0), (1, 1)}
    few = np.array([[1, 2, np.nan, 0], [2, 1, 3, 1], [4, 4, 1, 5]])
    with pytest.raises(ValueError, match="nothing to compare"):
        plot_residuals(AncestralGraphCovariance("0; 1; 2; 3", missing="em").fit(few), ax=ax)


def test_bad_input(ax):
    with pytest.raises(TypeError, match="fitted AncestralGraphCovariance"):
        plot_residuals("a -> b", ax=ax)
    with pytest.raises(ValueError, match="no correlations"):
        plot_residuals(AncestralGraphCovariance("0").fit([[1.0], [2.0], [4.0]]), ax=ax)
