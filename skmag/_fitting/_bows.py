"""What the data may leave undetermined in a graph with bows, though the graph is identified."""

from skmag._fitting._plan import Plan
from skmag._utils._labels import label_order, show_labels
from skmag._utils._types import Array, Node
from skmag.graph._identification import bows

# In log-likelihood a row. Starts that reach one maximum agree to about tol squared, 1e-12.
_TIE = 1e-8


def tie_warnings(plan: Plan, maxima: dict[frozenset[Node], Array], n: float) -> list[Warning]:
    """Warn of each district with a bow whose best two maxima are equally high."""
    tied = [district for district, losses in maxima.items() if abs(losses[1]) < _TIE * n]
    children = {plan.graph.nodes[j] for _, j in bows(plan.graph._adjacency)} if tied else set()
    return [
        UserWarning(
            f"Several estimates for the district of {show_labels(sorted(nodes, key=label_order))} "
            "fit equally well, and this is only one of them. Either an instrument has no effect in "
            "these data, or the bows have more than one solution. Add an instrument, or remove an "
            "edge."
        )
        for nodes in tied
        if nodes & children
    ]
