"""The names in the pickles of 0.1.0 and 0.2.0, for the classes that have moved since."""

import sys

from skmag._analysis import _summary
from skmag._data import _moments, _pattern_moments
from skmag._solvers import _assemble
from skmag.graph import _complete

sys.modules["skmag._moments"] = _moments
sys.modules["skmag._pattern_moments"] = _pattern_moments
sys.modules["skmag._plan"] = _complete
sys.modules["skmag.inference._summary"] = _summary
vars(_assemble)["Parameters"] = _assemble.Equations
