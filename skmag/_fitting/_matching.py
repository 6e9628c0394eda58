"""Which column each node of a graph stands for."""

from skmag._utils._labels import near_match, show_labels
from skmag._utils._types import Labels, Node
from skmag.graph import MixedGraph

RELABEL_REMEDY = "Rename the nodes with graph.relabel, or rename the columns."
# Beyond these a message is too long to read.
_MAX_HINTS = 5
_MAX_LISTED = 20


def match_nodes(graph: MixedGraph, labels: Labels, p: int, extra_features: str) -> tuple[Node, ...]:
    """Return the node of each column: its name, or else its position."""
    nodes = set(graph.nodes)
    by_position = labels is None or (
        nodes.isdisjoint(labels)
        and any(isinstance(node, int) for node in nodes)
        and all(isinstance(node, int) for node in nodes)
        and not any(isinstance(label, int) for label in labels)
    )
    names = tuple(range(p)) if by_position or labels is None else labels
    known = set(names)
    unknown = [node for node in graph.nodes if node not in known]
    unnamed = [column for column, name in enumerate(names) if name not in nodes]
    if unknown or (unnamed and extra_features == "error"):
        spare = [column if labels is None else labels[column] for column in unnamed]
        raise ValueError(_mismatch(unknown, spare, labels, p, by_position, extra_features))
    if by_position and labels is not None:
        _refuse_misleading_digits(nodes, labels)
    return names


def _refuse_misleading_digits(nodes: set[Node], labels: tuple[Node, ...]) -> None:
    digits = set(map(str, nodes))
    for column, label in enumerate(labels):
        if label in digits and label != str(column):
            raise ValueError(
                f"The node {label} could mean the column at position {label} or the column named "
                f"{label!r}, which is at position {column}. To go by name, put the nodes in quotes "
                "or use graph.relabel(str). To go by position, pass an array."
            )


def _mismatch(
    unknown: list[Node],
    spare: list[Node],
    labels: Labels,
    p: int,
    by_position: bool,
    extra_features: str,
) -> str:
    parts = ["The graph's nodes do not match the columns."]
    if unknown:
        parts.append(f"Nodes with no column: {show_labels(unknown)}.")
    if spare and extra_features == "error":
        parts.append(f"Columns with no node: {show_labels(spare)}.")
    if not unknown:
        parts.append(_extra_columns_remedy(spare, None if by_position else labels))
    elif by_position and all(isinstance(node, int) for node in unknown):
        parts.append(
            f"Integer nodes are column positions, and the data have {p} feature(s), "
            f"so they run from 0 to {p - 1}."
        )
    elif set(unknown) == {f"X{column + 1}" for column in range(p)}:
        parts.append(
            "These look like causal-learn's default names. Name the nodes with "
            "from_causal_learn(result, nodes), where nodes is frame.columns or range(p)."
        )
    elif labels is None and set(unknown) <= set(map(str, range(p))):
        parts.append(
            "These nodes are text, and only integers are column positions. Convert them with "
            "graph.relabel(int), or networkx.relabel_nodes(graph, int)."
        )
    elif labels is None:
        parts.append(
            "The data arrived as an array, with no column names. In a Pipeline, keep the names "
            'with set_output(transform="pandas"), since a step may move the columns. Elsewhere, '
            "and inside LDA or QDA, which drop a frame's names, set feature_names=[...] in the "
            "order of the columns."
        )
    elif prefixed := [label for label in spare if str(label).rpartition("__")[2] in unknown]:
        parts.append(
            f"A transformer has put its step's name before the columns, as in {prefixed[0]!r}. "
            "Give it verbose_feature_names_out=False."
        )
    elif not spare:
        parts.append(
            "Add their columns to the data. If they were not measured, fit the graph that "
            "skmag.graph.latent_projection(graph, latent=[...], ancestral=False) gives, with "
            "require_ancestral=False."
        )
    else:
        guesses = ((node, near_match(node, spare)) for node in unknown[:_MAX_HINTS])
        parts += [f"Is the node {a!r} the column {b!r}?" for a, b in guesses if b is not None]
        if any(isinstance(node, int) for node in unknown):
            parts.append(
                "Integers count as positions only if no node is a name, and no column is named by "
                "an integer."
            )
        parts.append(RELABEL_REMEDY)
    return " ".join(parts)


def _extra_columns_remedy(spare: list[Node], labels: Labels) -> str:
    """Advise leaving the columns out first, since calling them independent tests another model."""
    selection = "leave the others out, and number the nodes as the columns that remain"
    if labels is not None:
        left_out = set(spare)
        kept = [label for label in labels if label not in left_out]
        listed = ", ".join(f'"{x}"' if str(x).isidentifier() else repr(x) for x in kept)
        shown = f"[{listed}]" if len(kept) <= _MAX_LISTED else "list(graph.nodes)"
        selection = (
            f"pass only its columns, as in X[{shown}] (of a covariance, only those rows too)"
        )
    return (
        f"To fit the graph as it is, {selection}. Or add the others to the graph. Setting "
        'extra_features="independent" claims that they are independent of every column, and the '
        "deviance then tests that claim too."
    )
