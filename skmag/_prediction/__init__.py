"""An imputer and a regressor, which predict some cells of a row from the others."""

from skmag._prediction._imputer import AncestralGraphImputer
from skmag._prediction._regressor import AncestralGraphRegressor

__all__ = ["AncestralGraphImputer", "AncestralGraphRegressor"]
