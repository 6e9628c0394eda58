"""The likelihood's independent blocks and their fits, on the scale of correlations.

Everything here works on arrays and column numbers, and knows no labels.
"""

from skmag._solvers._assemble import Blocks, Matrices
from skmag._solvers._blocks import Block, BlockGroup, as_one_block, split
from skmag._solvers._dispatch import block_objective, climb_district, fit_block
from skmag._solvers._types import BlockFit, Correlation, NoMaximum, Settings
