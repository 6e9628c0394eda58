"""Covariance estimation under Gaussian ancestral graphs."""

from skmag import _legacy  # noqa: F401
from skmag._covariance import AncestralGraphCovariance
from skmag._ensemble import AncestralGraphEnsemble
from skmag._envelope import AncestralGraphEnvelope
from skmag._prediction import AncestralGraphImputer, AncestralGraphRegressor
from skmag._show_versions import show_versions
from skmag._version import __version__
from skmag.graph import PAG, MixedGraph
from skmag.search import AncestralGraphSearch

__all__ = [
    "PAG",
    "AncestralGraphCovariance",
    "AncestralGraphEnsemble",
    "AncestralGraphEnvelope",
    "AncestralGraphImputer",
    "AncestralGraphRegressor",
    "AncestralGraphSearch",
    "MixedGraph",
    "__version__",
    "show_versions",
]
