"""Covariance estimation under Gaussian ancestral graphs."""

from skmag._version import __version__
from skmag.graph import MixedGraph

__all__ = ["MixedGraph", "__version__"]
