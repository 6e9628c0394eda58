"""An outlier detector: the fit of a graph to the rows that it explains best."""

from skmag._envelope._estimator import AncestralGraphEnvelope

__all__ = ["AncestralGraphEnvelope"]
