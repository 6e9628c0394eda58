"""What the attributes of a networkx or Graphviz graph say of its edges and nodes."""

import re
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from skmag._utils._labels import plain_label
from skmag._utils._types import Node
from skmag.graph._text import INTEGER, SPELLINGS

# The values, under any key, that name a kind of edge. pgmpy's ADMG has them under "type".
_KIND_WORDS = {
    **{spelling: spelling for spelling in SPELLINGS},
    **dict.fromkeys(("directed", "~"), "->"),
    **dict.fromkeys(("undirected", "unoriented"), "--"),
    **dict.fromkeys(("bidirected", "bidirectional", "~~"), "<->"),
    **{f"bi{gap}directed": "<->" for gap in "-_ "},
    **dict.fromkeys(("<|-|>", "<-->", "<=>"), "<->"),
    **dict.fromkeys(("confounded", "confounding", "covariance"), "<->"),
}
# Keys whose every value is a kind, if one is.
_KIND_KEYS = ("type", "edge_type", "edgetype", "kind", "symbol")
_MARKS = ("-", ">", "o")
# Other tools' ways to mark an edge's ends. Each has its own rule for which end is which.
_END_KEY = re.compile(r"(?!dir$|arrow(?:head|tail)$).*(?:dir|arrow|mark|end|orient|head|tail)")
_END_VALUE = re.compile(
    r"both|back(?:ward)?|reversed?|mutual|arrow(?:head)?|tail|circle|(?:to\W++)?from(?:\W++to)?"
    r"|[<>o]|\w*+ ?(?:<-+>?|-+>) ?\w++"
)
# Whether each of Graphviz's directions draws a shape at the tail, and at the head.
DIRECTIONS = {
    "forward": (False, True),
    "back": (True, False),
    "both": (True, True),
    "none": (False, False),
}
# causal-learn draws these edges as two opposite arrows of one color.
_KIND_OF_COLOR = {"g": "--", "r": "<->"}
_LATENT_WORDS = ("latent", "unobserved", "unmeasured")
_NODE_KIND_KEYS = ("type", "node_type", "kind", "role")
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def stated_edges(g: nx.Graph) -> Iterator[tuple[Node, str | None, Node]]:
    """Yield each edge as ``(a, spelling, b)``, with None where only the class tells its kind."""
    defaults = g.graph["edge"] if isinstance(g.graph.get("edge"), Mapping) else {}
    if drawn_kind(defaults, g.is_directed()) not in (None, "-->" if g.is_directed() else "---"):
        raise ValueError(
            f"The graph has DOT's edge defaults {dict(defaults)!r}, and networkx does not keep "
            "which edges they apply to. Read the DOT file with skmag.io.read_graph."
        )
    edges = list(_edges_with_attributes(g))
    kind_keys = [
        key for key in _KIND_KEYS if any(_word(data.get(key)) in _KIND_WORDS for *_, data in edges)
    ]
    for a, b, data in edges:
        try:
            spelling = _stated_kind(g, a, b, data, kind_keys) if data else None
        except ValueError as fault:
            raise ValueError(f"Cannot read the edge of {a!r} and {b!r}: {fault}") from None
        if spelling is None and g.is_directed() and g.has_edge(b, a):
            spelling = _kind_of_opposite_arrows(g, a, b, data)
        yield plain_label(a), spelling, plain_label(b)


def _edges_with_attributes(g: nx.Graph) -> Iterator[tuple[Any, Any, dict[Any, Any]]]:
    # Not g.edges, which caches a view on the user's graph and so changes its hash.
    for a, others in g.adjacency():
        for b, entry in others.items():
            for key, data in entry.items() if g.is_multigraph() else [(None, entry)]:
                yield a, b, {**data, "key": key} if isinstance(key, str) else data


def _stated_kind(
    g: nx.Graph, a: Any, b: Any, data: dict[Any, Any], kind_keys: list[str]
) -> str | None:
    # pgmpy gives each end's mark by the name of its node.
    marks = data.get("marks", data)
    if isinstance(marks, Mapping) and all(_word(marks.get(end)) in _MARKS for end in (a, b)):
        return _spelling(_word(marks[a]), _word(marks[b]))
    if "marks" in data:
        raise ValueError(f"marks must give each of them one of {_MARKS}, and is {marks!r}.")
    for key in kind_keys:
        if key in data and _word(data[key]) not in _KIND_WORDS:
            raise ValueError(
                f"its {key} is {data[key]!r}. Make it 'directed', 'bidirected' or 'undirected'."
            )
    kinds = {_KIND_WORDS.get(_word(value)) for key, value in data.items() if key != "label"}
    kinds.update(_KIND_WORDS.get(_word(key)) for key, value in data.items() if _truth(value))
    if _word(data.get("label")) in SPELLINGS:
        kinds.add(_word(data["label"]))
    kinds.add(drawn_kind(data, g.is_directed()))
    stated = {SPELLINGS[kind]: kind for kind in kinds if kind is not None}
    if len(stated) > 1:
        both = " and ".join(sorted(symbol for symbol, _ in stated))
        raise ValueError(f"its attributes say both {both}. Remove one of them.")
    if not stated:
        _refuse_unknown_marks(data)
        return "--" if _truth(data.get("directed")) is False else None
    (symbol, _), kind = stated.popitem()
    if not g.is_directed() and symbol in ("->", "o->", "--o"):
        raise ValueError(
            f"its attributes say {symbol}, but an undirected networkx graph does not keep which "
            "end is which. Use an nx.DiGraph, or read a DOT file with skmag.io.read_graph."
        )
    return kind


def _refuse_unknown_marks(data: dict[Any, Any]) -> None:
    for key, value in data.items():
        if _END_KEY.match(_word(key)) and _END_VALUE.fullmatch(_word(value)):
            raise ValueError(
                f"its attribute {key}={value!r} seems to say where its arrowheads are, and is not "
                "read. Give it type='directed', 'bidirected' or 'undirected'."
            )


def is_cpdag(g: nx.Graph) -> bool:
    """Tell whether the undirected edges of a graph stand for unknown directions."""
    # pgmpy's PDAG has this attribute, and causal-learn draws such an edge in green.
    return hasattr(g, "undirected_edges") or (
        g.is_directed()
        and any(
            g.has_edge(b, a) and _kind_of_opposite_arrows(g, a, b, data) == "--"
            for a, b, data in _edges_with_attributes(g)
        )
    )


def _kind_of_opposite_arrows(g: nx.Graph, a: Any, b: Any, data: dict[Any, Any]) -> str | None:
    if hasattr(g, "undirected_edges"):
        # pgmpy's PDAG.
        return "--"
    color = _word(data.get("color"))
    is_mirrored = _word(g.get_edge_data(b, a).get("color")) == color
    return _KIND_OF_COLOR.get(color) if is_mirrored else None


def drawn_kind(attributes: Mapping[Any, Any], is_directed: bool) -> str | None:
    """Return the spelling of the edge that Graphviz draws, or None if no attribute shapes it."""
    if "invis" in _word(attributes.get("style")):
        raise ValueError("it is invisible, so it may be there only for the layout. Remove it.")
    direction, tail, head = (_word(attributes.get(k)) for k in ("dir", "arrowtail", "arrowhead"))
    if not (direction or (head and is_directed)):
        return None
    if (direction or "forward") not in DIRECTIONS:
        raise ValueError(f"its dir is {direction!r}. Make it forward, back, both or none.")
    is_drawn = DIRECTIONS[direction or "forward"]
    marks = (_mark(shape) if on else "-" for shape, on in zip((tail, head), is_drawn))
    return _spelling(*marks)


def _mark(shape: str) -> str:
    """Return the mark of an arrow of Graphviz, which may be several shapes in a row."""
    if re.fullmatch("(?:[olr]*+none)++", shape):
        return "-"
    return "o" if re.fullmatch("(?:[olr]*+(?:dot|none))++", shape) else ">"


def says_latent(attributes: Mapping[Any, Any]) -> bool:
    """Tell whether the attributes of a node mark it as latent, as pgmpy's and DoWhy's do."""
    roles = attributes.get("roles")
    return (
        any(_truth(attributes.get(key)) for key in (*_LATENT_WORDS, "hidden"))
        or _truth(attributes.get("observed")) is False
        or any(_word(attributes.get(key)) in _LATENT_WORDS for key in _NODE_KIND_KEYS)
        or (isinstance(roles, set | frozenset | list) and "latents" in roles)
    )


def latent_nodes(g: nx.Graph) -> list[Node]:
    """Return the nodes that a graph marks as latent."""
    # Before it had roles, pgmpy kept them in this set alone.
    listed = getattr(g, "latents", ())
    return [plain_label(n) for n, data in _nodes(g).items() if n in listed or says_latent(data)]


def names_of_numbered_nodes(g: nx.Graph) -> dict[Node, Node]:
    """Return the names in the attributes of nodes that are mere numbers, as igraph's are."""
    names: dict[Node, Node] = {}
    for node, data in _nodes(g).items():
        name = data.get("name", data.get("label"))
        if INTEGER.fullmatch(str(node)) and isinstance(name, str):
            names[plain_label(node)] = name.strip('"')
    return names


def plain_copy(g: nx.Graph) -> nx.Graph:
    """Copy a graph into one of networkx's own classes, since pgmpy's cannot copy their views."""
    copy = (g.to_directed_class() if g.is_directed() else g.to_undirected_class())(g)
    if hasattr(g, "undirected_edges"):
        copy.undirected_edges = g.undirected_edges
    return copy


def _nodes(g: nx.Graph) -> Mapping[Any, dict[Any, Any]]:
    # Not g.nodes, which caches a view as g.edges does.
    return nx.classes.reportviews.NodeView(g)


def _spelling(mark_at_a: str, mark_at_b: str) -> str:
    return f"{mark_at_a.replace('>', '<')}-{mark_at_b}"


def _word(value: Any) -> str:
    # pydot leaves the quotes on a value.
    return value.strip('" ').lower() if isinstance(value, str) else ""


def _truth(value: Any) -> bool | None:
    # As text, to take in NumPy's truth values and those of GML and DOT.
    return _TRUTH.get(_word(str(value))) if isinstance(value, str | Integral | np.bool_) else None
