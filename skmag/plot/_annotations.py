"""What a picture of a graph says: the figures on its edges and nodes, and its caption."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from skmag._analysis._caveats import graph_notes, why_no_estimates
from skmag._analysis._estimates import parameter_table, r_squared
from skmag._analysis._information import METHOD_NOTES
from skmag._analysis._parameters import StandardizedModel
from skmag._record import GraphModel, record_of
from skmag._utils._checks import invalid_parameter
from skmag._utils._types import Node
from skmag.graph._text import CIRCLE_SYMBOLS, SYMMETRIC, Edge, show_edges
from skmag.plot._matplotlib import notes_of, two_decimals

_CHOICES = ("std_error", "stars", "r_squared")
_LEVELS = (0.05, 0.01, 0.001)
_STARS_KEY = "*p<.05, **p<.01, ***p<.001. A dashed edge has p\N{GREATER-THAN OR EQUAL TO}.05."
_MIRRORED = {"->": "<-", "o->": "<-o"}


@dataclass
class Annotations:
    """Lines of text for some edges and nodes, the edges to dash, and the caption's notes."""

    edges: dict[Edge, list[str]] = field(default_factory=dict)
    nodes: dict[Node, str] = field(default_factory=dict)
    dashed: set[Edge] = field(default_factory=set)
    caption: list[str] = field(default_factory=list)


def annotations_of(
    model: GraphModel | None, edges: list[Edge], annotate: Any, estimates: bool, standardized: bool
) -> Annotations:
    """Gather what is to be written on the `edges` that are drawn, for `plot_graph`'s options."""
    wanted, frequencies = _read_annotate(annotate)
    if wanted and model is None:
        raise ValueError(
            f"annotate={wanted[0]!r} needs estimates, which a graph lacks. Pass a fitted model."
        )
    if "std_error" in wanted and not estimates:
        raise ValueError("annotate='std_error' needs the estimates. Leave out estimates=False.")
    found = Annotations()
    if model is not None:
        if estimates or wanted:
            _add_estimates(
                found, model, edges, ["estimate"] * bool(estimates) + wanted, standardized
            )
        if record_of(model).open_edges:
            found.caption.append("A circle is an open end.")
        found.caption += graph_notes(model)
    if frequencies is not None:
        _add_frequencies(found, frequencies, edges)
    return found


def _read_annotate(annotate: Any) -> tuple[list[str], Any]:
    """Return the names in `annotate`, and its table of frequencies or None."""
    if annotate is None:
        return [], None
    single = isinstance(annotate, str) or hasattr(annotate, "columns")
    listed = [annotate] if single or not isinstance(annotate, Iterable) else list(annotate)
    names = [item for item in listed if isinstance(item, str) and item in _CHOICES]
    tables = [item for item in listed if hasattr(item, "columns")]
    if len(names) + len(tables[:1]) < len(listed):
        expected = "some of 'std_error', 'stars', 'r_squared' and one table of edge_frequencies"
        raise invalid_parameter("annotate", annotate, expected)
    return names, tables[0] if tables else None


def _add_estimates(
    found: Annotations, model: GraphModel, edges: list[Edge], wanted: list[str], standardized: bool
) -> None:
    """Add the `wanted` figures of the model's table of parameters, and its notes."""
    if reason := why_no_estimates(model):
        found.caption += ["No estimates.", reason]
        return
    table = parameter_table(model, standardized=bool(standardized))
    rows = {(row["source"], row["kind"], row["target"]): row for row in table}
    write = two_decimals if standardized else _in_units
    # The parameter of an edge with a circle means something else in each graph of the class.
    settled = [edge for edge in edges if edge[1] not in CIRCLE_SYMBOLS]
    for edge in settled:
        row = rows.get(edge) or rows[edge[::-1]]
        figure = write(row["estimate"]) if "estimate" in wanted else ""
        if "stars" in wanted:
            figure += "*" * sum(row["p_value"] < level for level in _LEVELS)
            if row["p_value"] >= _LEVELS[0]:
                found.dashed.add(edge)
        found.edges[edge] = [figure] if figure else []
        if "std_error" in wanted and not math.isnan(row["std_error"]):
            found.edges[edge].append(f"({_error(row['std_error'], standardized)})")

    if settled and "estimate" in wanted:
        heading = "Standardized estimates" if standardized else "Unstandardized estimates"
        found.caption.append(heading + " (standard errors)" * ("std_error" in wanted) + ".")
    elif edges and "estimate" in wanted:
        found.caption.append("No estimates: every edge has a circle.")
    if settled and "stars" in wanted:
        found.caption.append(_STARS_KEY)
    if "r_squared" in wanted:
        found.nodes = _explained_shares(model)
    if settled or found.nodes:
        shows_errors = "std_error" in wanted or "stars" in wanted
        notes = [note for note in table.notes if shows_errors or note not in METHOD_NOTES]
        found.caption += filter(
            None, (note.removeprefix("Standardized.").strip() for note in notes)
        )


def _in_units(value: float) -> str:
    """Keep at least two significant digits, whatever the units."""
    if 0.1 <= abs(value) < 100:
        return f"{value:.2f}"
    return f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:z#.2g}"


def _error(value: float, standardized: bool) -> str:
    """Write a standard error as its estimate is written, but never round it to zero."""
    return two_decimals(value) if standardized and value >= 0.01 else _in_units(value)


def _explained_shares(model: GraphModel) -> dict[Node, str]:
    """Write R squared for each node that has the same parents in every graph of the class."""
    record = record_of(model)
    unsettled = {node for edge in record.open_edges for node in edge[::2]}
    return {
        node: f"R\N{SUPERSCRIPT TWO} = {two_decimals(share)}"
        for node, share in zip(record.nodes, r_squared(StandardizedModel(model)))
        if node not in unsettled and not math.isnan(share)
    }


def _add_frequencies(found: Annotations, table: Any, edges: list[Edge]) -> None:
    """Add how often the resamples of a search joined each pair, and how often by that very edge."""
    if not {"source", "target", "frequency"} <= set(table.columns):
        raise ValueError(
            "A table in annotate needs the columns source, target and frequency. Pass the result "
            "of search.edge_frequencies(X)."
        )
    columns = {name: list(table[name]) for name in table.columns}
    row_of = {pair: k for k, pair in enumerate(zip(columns["source"], columns["target"]))}
    with_marks = False
    for edge in edges:
        row, column = _find_edge(edge, row_of)
        text = _percent(columns["frequency"][row])
        if column in columns:
            text += f" ({_percent(columns[column][row])})"
            with_marks = True
        found.edges.setdefault(edge, []).append(text)
    key = "A percentage is the share of resamples that join the pair"
    found.caption.append(key + " (by an edge with these ends)." if with_marks else key + ".")
    found.caption += notes_of(table)


def _find_edge(edge: Edge, row_of: Mapping[tuple[Node, Node], int]) -> tuple[int, str | None]:
    """Return the row of an edge in a table of frequencies, and the column for its ends."""
    a, kind, b = edge
    if (a, b) in row_of:
        return row_of[a, b], kind
    if (b, a) in row_of:
        return row_of[b, a], kind if kind in SYMMETRIC else _MIRRORED.get(kind)
    raise ValueError(
        f"The table of frequencies has no row for {show_edges([edge])}. Pass all its rows, with "
        "the search that it came from."
    )


def _percent(share: float) -> str:
    """Round a share, but not to always or to never."""
    if 0 < share < 1:
        share = min(max(share, 0.01), 0.99)
    return f"{share:.0%}"
