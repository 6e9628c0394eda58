"""A covariance for prediction: the average of many graphs' fits, weighted on held-out rows."""

from skmag._ensemble._estimator import AncestralGraphEnsemble

__all__ = ["AncestralGraphEnsemble"]
