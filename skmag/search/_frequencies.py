"""How often each edge comes back when the search is repeated on resampled data."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from skmag._table import Table
from skmag._utils._types import Node
from skmag.graph import PAG

_MIRRORED = {"->": "<-", "o->": "<-o", "--o": "o--"}
_KINDS = "->", "<-", "<->", "o->", "<-o", "o-o"


def frequency_table(
    found: PAG, searched: list[PAG], undirected: bool, notes: Sequence[str]
) -> Table:
    """Count the resamples' edges, for each pair that any of them or the search itself joined."""
    column = {node: i for i, node in enumerate(found.nodes)}
    own = {(a, b): kind for a, kind, b in found.edges}
    counts: dict[tuple[Node, Node], Counter[str]] = {pair: Counter() for pair in own}
    for pag in searched:
        for a, kind, b in pag.edges:
            if (b, a) in own or ((a, b) not in own and column[a] > column[b]):
                a, kind, b = b, _MIRRORED.get(kind, kind), a
            counts.setdefault((a, b), Counter())[kind] += 1
    pairs = sorted(counts, key=lambda pair: (-counts[pair].total(), *map(column.get, pair)))
    table = {
        "source": np.fromiter((a for a, _ in pairs), object),
        "kind": np.fromiter((own.get(pair, "") for pair in pairs), object),
        "target": np.fromiter((b for _, b in pairs), object),
        "frequency": np.array([counts[pair].total() for pair in pairs]) / len(searched),
    }
    for kind in () if undirected else _KINDS:
        table[kind] = np.array([counts[pair][kind] for pair in pairs]) / len(searched)
    return Table(table, notes=notes)
