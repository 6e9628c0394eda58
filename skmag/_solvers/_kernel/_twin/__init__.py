"""The kernel in NumPy. Each file states what the `.pxi` file of its name does, and can stand in."""

from skmag._solvers._kernel._twin._annealing import *
from skmag._solvers._kernel._twin._dense import *
from skmag._solvers._kernel._twin._icf import *
from skmag._solvers._kernel._twin._members import *
from skmag._solvers._kernel._twin._missing import *
from skmag._solvers._kernel._twin._orders import *
from skmag._solvers._kernel._twin._selection import *
from skmag._solvers._kernel._twin._shapes import *
from skmag._solvers._kernel._twin._sparse import *
from skmag._solvers._kernel._twin._undirected import *
