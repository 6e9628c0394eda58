"""Pictures of graphs, fits and comparisons. They need matplotlib: the ``plot`` extra."""

from skmag.plot._comparison import plot_comparison
from skmag.plot._graph import plot_graph
from skmag.plot._residuals import plot_residuals

__all__ = ["plot_comparison", "plot_graph", "plot_residuals"]
