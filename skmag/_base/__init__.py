"""The methods that the estimators share."""

from skmag._base._graph import FittedGraph
from skmag._base._matrices import check_columns
from skmag._base._rows import FittedGaussian

__all__ = ["FittedGaussian", "FittedGraph", "check_columns"]
