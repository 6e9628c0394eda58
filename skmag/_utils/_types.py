"""The type names that the layers share."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Pair: TypeAlias = tuple[int, int]
Node: TypeAlias = Hashable
Labels: TypeAlias = tuple[Node, ...] | None  # the names of the columns, if they have any
