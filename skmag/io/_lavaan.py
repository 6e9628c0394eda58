"""lavaan's model syntax, as far as it describes a graph of observed variables."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, islice
from math import comb

from skmag._utils._types import Node
from skmag.graph import PAG, MixedGraph, pag_to_mag
from skmag.graph._cpdag import orient_cpdag
from skmag.graph._text import Edge
from skmag.io._drawing import MAX_EDGES, Drawing, Graph
from skmag.io._files import excerpt, line_error
from skmag.io._names import check_names, read_name
from skmag.io._tokens import Token, Tokens

_NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.\u0300-\u036f]*+"
_TOKEN = re.compile(
    rf"""(?P<blank>\s++|[\#!][^\n]*+)
    |(?P<definition>:=\s*+(?:[-+*/^(,]\s*+|[^\n;\#!~=<>]|\n\s*+(?=[-+*/^)]))*+)
    |(?P<name>{_NAME})
    |(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
    |(?P<quoted>"[^"\n]*+"|'[^'\n]*+')
    |(?P<sign>~\*~|~~|=~|<~|==|.)""",
    re.VERBOSE,
)
_OTHER_MODELS = {
    "=~": "defines a latent variable",
    "<~": "defines a composite",
    "|": "defines thresholds",
    "~*~": "defines a scaling factor",
    "==": "is an equality constraint",
    "<": "is an inequality constraint",
    ">": "is an inequality constraint",
    ":": "makes an interaction, a group or a level",
}
_REMEDY = "A graph holds only free and absent edges among observed variables: remove it."
_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    r"|NA|NA_(?:integer|real|character|complex)_|\.\.\.|\.\.[0-9]+|\."
)


@dataclass
class _Model:
    """The formulas read so far."""

    drawing: Drawing = field(default_factory=lambda: Drawing("mixed"))
    is_free: dict[Edge, bool] = field(default_factory=dict)
    labels: dict[str, Edge] = field(default_factory=dict)
    terms: int = 0

    def add(self, left: str, operator: str, right: str, free: bool, label: str, line: int) -> None:
        """Record one term. `right` is "1" for an intercept."""
        term = f"{left} {operator} {right}"
        edge = (right, "->", left) if operator == "~" else _covariance(left, right)
        if label and self.labels.setdefault(label, edge) != edge:
            raise line_error(
                line, f"the repeated label {label!r} is an equality constraint. {_REMEDY}"
            )
        if self.is_free.setdefault(edge, free) != free:
            raise line_error(line, f"{term} is both free and fixed at 0. Keep one of the two.")
        if right == "1" or (left == right and operator == "~~"):
            if not free:
                raise line_error(
                    line, f"{term} is fixed at 0. Means and variances are free: remove the 0."
                )
        elif free:
            self.drawing.add_edge((left, "<->", right) if operator == "~~" else edge, line)

    def sem_groups(self) -> list[list[str]]:
        """Return the pure predictors and the pure outcomes, which sem() lets covary.

        A path fixed at 0 counts, and a predictor with a variance, a covariance or an intercept
        in the text is no longer one of them.
        """
        paths = [edge for edge in self.is_free if edge[1] == "->"]
        causes = {a for a, _, _ in paths}
        outcomes = {b for a, _, b in paths if a != "1"}
        modelled = {b for _, _, b in paths}
        modelled.update(end for edge in self.is_free if edge[1] == "<->" for end in edge[::2])
        return [
            [str(node) for node in self.drawing.nodes if node in group]
            for group in (causes - modelled, outcomes - causes)
        ]

    def sem_pairs(self) -> Iterator[tuple[str, str]]:
        """Yield the covariances that sem() adds to the text."""
        for group in self.sem_groups():
            for a, b in combinations(group, 2):
                if _covariance(a, b) not in self.is_free:
                    yield a, b


def _covariance(a: str, b: str) -> Edge:
    return min(a, b), "<->", max(a, b)


def parse_lavaan(text: str, sem_covariances: bool | None) -> Drawing:
    """Read regressions and covariances, with or without those that sem() adds."""
    tokens, model = Tokens(_TOKEN, text), _Model()
    while tokens.next.kind != "end":
        if not tokens.accept(";"):
            _read_formula(tokens, model)
    if sem_covariances:
        model.drawing.check_room(sum(comb(len(group), 2) for group in model.sem_groups()), 0)
        for a, b in model.sem_pairs():
            model.drawing.add_edge((a, "<->", b))
    elif sem_covariances is None and (pairs := list(islice(model.sem_pairs(), 6))):
        shown = ", ".join([f"{a} ~~ {b}" for a, b in pairs[:5]] + ["..."] * (len(pairs) > 5))
        warnings.warn(
            f"The model was read as written, but lavaan's sem() would add {shown}. Pass "
            "sem_covariances=True for the model that sem() fits, or False for this one.",
            stacklevel=4,
        )
    return model.drawing


def _read_formula(tokens: Tokens, model: _Model) -> None:
    lefts = [_variable(tokens)]
    if tokens.next.kind == "definition":
        tokens.take()
        return
    while tokens.accept("+"):
        lefts.append(_variable(tokens))
    operator = tokens.next.text
    if not tokens.accept("~", "~~"):
        raise _unexpected(tokens, "~ or ~~")
    model.drawing.nodes.update(dict.fromkeys(left.text for left in lefts))
    terms = [_term(tokens, operator)]
    while tokens.accept("+"):
        terms.append(_term(tokens, operator))
    last_line = terms[-1][0].line
    if tokens.next.kind != "end" and tokens.next.text != ";" and tokens.next.line == last_line:
        raise _unexpected(tokens, "+ or the end of the formula")
    model.terms += len(lefts) * len(terms)
    if model.terms > MAX_EDGES:
        raise line_error(
            last_line,
            f"the formulas expand to over {MAX_EDGES:,} terms. "
            "Build so large a graph with MixedGraph.",
        )
    for right, free, label in terms:
        if right.kind == "name":
            model.drawing.nodes[right.text] = None
        for left in lefts:
            model.add(left.text, operator, right.text, free, label, right.line)


def _unexpected(tokens: Tokens, wanted: str) -> ValueError:
    """Build the error for the next token, naming the operator if it or a later one is to blame."""
    error = tokens.expected(
        wanted, "A name in lavaan has letters, digits, '.' and '_', and begins with a letter."
    )
    line = tokens.next.line
    while tokens.next.line == line and tokens.next.kind != "end":
        sign = tokens.take().text
        if sign == "<" and tokens.next.text == "-":
            return line_error(line, "'<-' is R code. Give only the text between the quotes.")
        if sign in _OTHER_MODELS:
            return line_error(line, f"{sign!r} {_OTHER_MODELS[sign]}. {_REMEDY}")
    return error


def _variable(tokens: Tokens) -> Token:
    if tokens.next.kind != "name":
        raise _unexpected(tokens, "the name of a variable")
    read_name(tokens.next.text, tokens.next.line)
    return tokens.take()


def _term(tokens: Tokens, operator: str) -> tuple[Token, bool, str]:
    """Read ``modifier * ... * variable``; return the variable, whether it is free, its label."""
    free, label = True, ""
    while True:
        bracketed = tokens.accept("(")
        negative = tokens.accept("-")
        if tokens.next.kind not in ("name", "number", "quoted"):
            raise _unexpected(tokens, "the name of a variable")
        token = tokens.take()
        if bracketed and not (token.kind == "number" and tokens.accept(")")):
            raise _unexpected(tokens, "a number in these brackets")
        if token.kind == "number" and tokens.accept("?"):
            continue
        if token.kind == "name" and not negative and tokens.accept("("):
            label = _call(tokens, token) or label
        elif negative and token.kind != "number":
            raise line_error(token.line, f"'-{token.text}' is no term of a formula. Use +.")
        elif not tokens.accept("*"):
            if token.kind == "name" and token.text != "NA":
                read_name(token.text, token.line)
            elif token.text != "1" or operator != "~" or negative:
                raise line_error(
                    token.line,
                    f"expected a variable and found {excerpt(token.text)}. A constant fixes a "
                    "parameter, and a name begins with a letter.",
                )
            return token, free, label
        elif token.kind == "number":
            if float(token.text):
                constant = excerpt("-" * negative + token.text)
                raise line_error(
                    token.line, f"the constant {constant} fixes a parameter. {_REMEDY}"
                )
            free = False
        elif token.text != "NA":
            label = token.text.strip("\"'")


def _call(tokens: Tokens, function: Token) -> str:
    """Read the rest of ``start(...) *`` or ``label(...) *``, and return the label if any."""
    if function.text not in ("start", "label"):
        raise line_error(
            function.line,
            f"{excerpt(function.text + '()')} constrains a parameter or describes several "
            f"groups. {_REMEDY}",
        )
    tokens.accept("-")
    argument = tokens.take()
    if argument.kind not in ("number", "quoted", "name") or not tokens.accept(")"):
        raise line_error(function.line, f"expected one value in {function.text}(). Give just one.")
    if not tokens.accept("*"):
        raise _unexpected(tokens, "'*'")
    return argument.text.strip("\"'") if function.text == "label" else ""


def format_lavaan(g: Graph) -> str:
    """Write a model to which sem() adds nothing, and that has the graph's covariances."""
    check_names(
        g.nodes,
        "lavaan",
        _fits,
        "A name has letters, digits, '.' and '_', begins with a letter, and is no keyword of R.",
    )
    lines = []
    if isinstance(g, PAG):
        g = pag_to_mag(g)
        lines.append("# One member of the class of a PAG.")
    if g.undirected.number_of_edges():
        g = _without_undirected_edges(g)
        lines.append("# Undirected edges are written as regressions that give the same model.")
    causes: dict[Node, list[str]] = {node: [] for node in g.nodes}
    covariances = {node: [str(node)] for node in g.nodes}
    for a, symbol, b in g.edges:
        if symbol == "->":
            causes[b].append(str(a))
        else:
            covariances[a].append(str(b))
    predictors = [node for node in g.nodes if g.children(node) and not causes[node]]
    outcomes = [node for node in g.nodes if causes[node] and not g.children(node)]
    zeros = comb(len(predictors), 2) + comb(len(outcomes), 2)
    if zeros + len(g.edges) + 2 * len(g.nodes) > MAX_EDGES:
        raise ValueError(
            f"In lavaan's syntax this graph has over {MAX_EDGES:,} terms, since it must rule out "
            "each covariance that sem() would add. Use another format."
        )
    for group in (predictors, outcomes):
        for a, b in combinations(group, 2):
            if not g.bidirected.has_edge(a, b):
                covariances[a].append(f"0*{b}")
    for district in g.districts():
        # lavaan 0.6 fails on a variable that covaries with those of the regressions only by way
        # of others ("parameter is not defined"), unless a formula ties it to one of them.
        regressed = {node for node in district if causes[node] or g.children(node)}
        if regressed:
            anchor = min(map(str, regressed))
            for node in district - regressed:
                if regressed.isdisjoint(g.spouses(node)):
                    covariances[node].append(f"0*{anchor}")
    lines += [f"{node} ~ {' + '.join(terms)}" for node, terms in causes.items() if terms]
    lines += [f"{node} ~~ {term}" for node, terms in covariances.items() for term in terms]
    return "".join(f"{line}\n" for line in lines)


def _fits(node: str | int) -> bool:
    return bool(
        isinstance(node, str) and re.fullmatch(_NAME, node) and not _RESERVED.fullmatch(node)
    )


def _without_undirected_edges(g: MixedGraph) -> MixedGraph:
    """Return the same model with the undirected edges directed, which needs them chordal."""
    pairs = [(a, b) for a, symbol, b in g.edges if symbol == "--"]
    without_arrowheads = g.undirected_part
    for node in (end for pair in pairs for end in pair if end not in without_arrowheads):
        raise ValueError(
            f"{node!r} has both an arrowhead and an undirected edge, so the graph is no model "
            "that lavaan could be given. Direct the undirected edge."
        )
    try:
        dag = orient_cpdag(g.nodes, [], pairs)
    except ValueError:
        raise ValueError(
            "lavaan has no undirected edges, and this graph has a cycle of four or more of them "
            "with no chord, which no regressions and covariances can express. Add a chord, or use "
            "another format."
        ) from None
    return g.without_edges(undirected=pairs).with_edges(directed=dag.directed)
