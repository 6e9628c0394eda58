"""Learning the graph from data."""

from skmag.search._estimator import AncestralGraphSearch

__all__ = ["AncestralGraphSearch"]
