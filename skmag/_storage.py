"""A model as versioned plain state: arrays, numbers, text, graphs and containers of them.

A private record is stored as a dict of its fields, with the name of its kind. So the classes can
move or be renamed, as long as `_KINDS` and the names of the fields stay. To rename a field, raise
`FORMAT` and add a step to `_upgraded`.
"""

import dataclasses
import math
from typing import Any

from skmag._data._moments import Moments
from skmag._data._pattern_moments import PatternMoments
from skmag._data._rounding import Rounding
from skmag._data._sparse_moments import SparseMoments, Wanted
from skmag._fitting._options import FitOptions
from skmag._record import Backlog, FitRecord, Sandwich
from skmag._solvers import Settings
from skmag._solvers._assemble import Entries, Equations
from skmag._solvers._sparse_gaussian import SparseGaussian
from skmag._utils._labels import label_order
from skmag.graph._convert import storable

# Versions 0.1.0 and 0.2.0 stored the records themselves, and no number. They count as format 2.
FORMAT = 3
_KINDS: dict[str, Any] = {
    "backlog": Backlog,
    "entries": Entries,
    "equations": Equations,
    "fit": FitRecord,
    "moments": Moments,
    "options": FitOptions,
    "pattern moments": PatternMoments,
    "rounding": Rounding,
    "sandwich": Sandwich,
    "settings": Settings,
    "sparse gaussian": SparseGaussian,
    "sparse moments": SparseMoments,
    "wanted": Wanted,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def to_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return what is stored of an estimator with these attributes."""
    state = {
        name: _plain(value) if name.startswith("_") else value
        for name, value in storable(attributes).items()
    }
    if "local_maxima_" in state:
        # As pairs, since skops cannot store sets.
        maxima = state["local_maxima_"].items()
        state["local_maxima_"] = [(sorted(nodes, key=label_order), x) for nodes, x in maxima]
    return state | {"_format": FORMAT}


def from_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an estimator that this or any earlier version stored."""
    if state.get("_format", 2) > FORMAT:
        raise ValueError(
            f"This model was stored in format {state['_format']}, by a later skmag than this one, "
            f"which reads up to format {FORMAT}. Upgrade skmag."
        )
    attributes = {
        name: _restored(value) if name.startswith("_") else value
        for name, value in _upgraded(state).items()
        if name != "_format"
    }
    if "local_maxima_" in attributes:
        maxima = attributes["local_maxima_"]
        pairs = maxima.items() if isinstance(maxima, dict) else maxima
        attributes["local_maxima_"] = {frozenset(nodes): x for nodes, x in pairs}
    return attributes


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Add what earlier versions did not store. `_legacy.py` has the names of their classes."""
    if "_parameters" in state and "penalty_" not in state:
        # A search of version 0.1.0 has a number for its penalty.
        state = state | {"penalty_": float(state["_parameters"]["penalty"])}
    if "_fitted" in state and "nu_" not in state:
        state = state | {"nu_": math.inf}
    return state


def _plain(value: Any) -> Any:
    if type(value) is tuple and value and type(value[0]) in _NAMES:
        return tuple(map(_plain, value))
    if type(value) not in _NAMES:
        return value
    names = getattr(value, "_fields", None) or [x.name for x in dataclasses.fields(value)]
    return {"skmag kind": _NAMES[type(value)]} | {x: _plain(getattr(value, x)) for x in names}


def _restored(value: Any) -> Any:
    if type(value) is tuple and value and type(value[0]) is dict:
        return tuple(map(_restored, value))
    if type(value) is not dict or "skmag kind" not in value:
        return value
    fields = {name: _restored(x) for name, x in value.items() if name != "skmag kind"}
    return _KINDS[value["skmag kind"]](**fields)
