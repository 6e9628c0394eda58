"""Generate DOT texts, and record what Graphviz draws for each.

`python -m tests.io.graphviz_answers 250` writes graphviz_answers.json again, and needs `dot`.
"""

import json
import random
import subprocess
import sys
from itertools import groupby
from pathlib import Path

ANSWERS = Path(__file__).with_suffix(".json")
WORDS = ["a", '"a"', "<a>", "b", "c", "d", "e", "_f", "g2", "é", "x²", '"h i"', '"h" + " i"', "<g>"]
WORDS += ["-.5", "1.", "2.50", "007", '"node"', '"q\\"r"', '"s\\\nt"', "st", '"u->v"', '"{;}"']
NUMBERS = ["0", "1", "2", "3", "-4"]
LABELS = ["@", '"@"', "<@>", "<<b>@</b>>", "< <i>@</i>\n>", "<@<sub>1</sub>>", "<@<br/>z>"]
LABELS += ['"@\\N"', "<@\\N>", '"@\\l"', '"@\\nz"', '"@\\rz"', '"\\q@"', '"@\\\\N"', '"@" + "z"']
LABELS += ['"@&amp;z"', '"&alpha;@"', '"&#65;@&#x42;"', '"@&foo;"', '"@&z"', '"@&amp;lt;"']
LABELS += ["<@&lt;&beta;>", "<@&amp;lt;>", '"@|z"', '"@\\"z"', "<@\\\\z>", '"&apos;@"']
LABELS += ["<<table><tr><td>@</td></tr></table>>", '<<font color="red">@</font>>']
ODD_LABELS = ['"\\N"', '""', '"\\G"', "same"]
SHAPES = ["none", "normal", "odot", "dot", "vee", "tee", "empty", "onormal", "inv", "diamond", '""']
SHAPES += ["nonenormal", "nonenone", "noneodot", "odotodot", "invodot", "lvee", "open", "box"]
DIRECTIONS = ["both", "both", "back", "none", "forward", "<both>", '""']
STYLES = ["color=red", 'label="<->"', "style=dashed", "DIR=both", "weight=2", "fontsize=9.5"]
ODD_STYLES = ['dir="BOTH"', "dir=Back", "arrowhead=Normal", "arrowhead=foo", "style=invis"]
SETTINGS = ["rankdir=LR", 'graph [label="a -> b"]', "NODE [shape=box]", "node [shape=record]"]
GAPS = [" ", " ", "; ", "\n", ";\n", " /* a -> z */ ", " // z\n", "\n# z\n"]


class Writer:
    """Writes one random text."""

    def __init__(self, rng):
        self.rng = rng
        self.is_numbered = rng.random() < 0.3
        self.nodes = NUMBERS if self.is_numbered else rng.sample(WORDS, 9)
        self.symbol = rng.choice(["->", "->", "--"])
        self.is_strict = rng.random() < 0.35

    def text(self):
        pick = self.rng.choice
        kind = pick(["digraph", "DiGraph"] if self.symbol == "->" else ["graph", "GRAPH"])
        name = pick(["", "", "G", "-1", "<g>", '"a \\"b"', '"a" + "b"', "/* c */", "G // c\n"])
        strict = pick(["strict ", "Strict /* c */ "]) * self.is_strict
        lines = [self.statement(0) for _ in range(self.rng.randint(1, 5))]
        if self.is_numbered and self.rng.random() < 0.8:
            for node, word in zip(NUMBERS, ["dose", "level", "pain", "age", "sex"]):
                label = pick(LABELS if self.rng.random() < 0.97 else ODD_LABELS).replace("@", word)
                forms = [f"{node} [label={label}]", f"{{ node [label={label}] {node} }}"]
                place = pick([0, len(lines)])
                lines.insert(place, pick(forms if place == 0 else forms[:1]))
        return f"{strict}{kind} {name} {{ {''.join(line + pick(GAPS) for line in lines)}}}"

    def statement(self, depth):
        rng, draw = self.rng, self.rng.random()
        if draw < 0.5:
            ends = [self.operand(node, depth) for node in rng.sample(self.nodes, 3)]
            edge = f" {self.symbol} ".join(ends[: rng.choice([2, 2, 2, 3])])
            again = rng.choice([edge, f" {self.symbol} ".join(ends[1::-1])])
            first = edge + self.attributes()
            return f"{first}; {again}{self.attributes()}" if draw < 0.15 else first
        if draw < 0.65:
            return f"edge {self.attributes() or '[]'}"
        if draw < 0.8 and depth < 3:
            return self.subgraph([], depth)
        if draw < 0.95:
            return ", ".join(rng.sample(self.nodes, rng.randint(1, 2))) + " [color=red]"
        return rng.choice(SETTINGS)

    def operand(self, node, depth):
        if depth < 2 and self.rng.random() < 0.15:
            return self.subgraph([node], depth + 1)
        return node + self.rng.choice(["", "", "", ":n", ":c"])

    def subgraph(self, nodes, depth):
        rng = self.rng
        head = rng.choice(["", "subgraph", "subgraph s", 'SubGraph "s"', "subgraph t"])
        inside = [self.statement(depth + 1) for _ in range(rng.randint(0, 2 - len(nodes)))]
        return f"{head} {{ {'; '.join(inside + nodes)} }}"

    def attributes(self):
        rng = self.rng
        kinds = [
            f"dir={rng.choice(DIRECTIONS)}",
            f"arrowhead={rng.choice(SHAPES)}",
            f"arrowtail={rng.choice(SHAPES)}",
            rng.choice(STYLES if rng.random() < 0.93 else ODD_STYLES),
            "color=blue" if self.is_strict else f"key={rng.choice('xxy')}",
        ]
        chosen = [kind for kind in kinds if rng.random() < 0.35]
        return f" [{rng.choice([' ', ', ', '; ', '] [']).join(chosen)}]" if chosen else ""


def mark(operations):
    """Tell the mark at an end from what is drawn there: a ring, another figure or neither."""
    figures = {step["op"].lower() for step in operations} & {"e", "p", "b"}
    return "-" if not figures else "o" if figures == {"e"} else ">"


def shown(node):
    """Return the text in a node. Pieces that stand at about one height are on one line."""
    pieces = [step for step in node.get("_ldraw_", []) if step["op"] == "T"]
    lines = groupby(pieces, key=lambda step: round((pieces[0]["pt"][1] - step["pt"][1]) / 14))
    return "\n".join("".join(step["text"] for step in line).strip() for _, line in lines)


def drawing(text):
    """Return the nodes, and each edge as its two ends with their marks, or None for an error."""
    run = subprocess.run(["dot", "-Tjson"], input=text.encode(), capture_output=True)
    if run.returncode:
        return None
    drawn = json.loads(run.stdout, strict=False)
    names = {
        node["_gvid"]: shown(node) if node["name"] in NUMBERS else node["name"]
        for node in drawn.get("objects", [])[drawn["_subgraph_cnt"] :]
    }
    edges = [
        [
            [names[edge["tail"]], mark(edge.get("_tdraw_", []))],
            [names[edge["head"]], mark(edge.get("_hdraw_", []))],
        ]
        for edge in drawn.get("edges", [])
    ]
    return {"text": text, "nodes": list(names.values()), "edges": edges}


def answers(count, seed=0):
    rng = random.Random(seed)
    return list(filter(None, (drawing(Writer(rng).text()) for _ in range(count))))


if __name__ == "__main__":
    lines = [json.dumps(answer) for answer in answers(int(sys.argv[1]))]
    ANSWERS.write_text("[\n" + ",\n".join(lines) + "\n]\n")
