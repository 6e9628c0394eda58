"""lavaan's model syntax, as far as it describes a graph of observed variables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, islice
from math import comb
from typing import NamedTuple

from skmag._utils._checks import warn
from skmag._utils._labels import show_labels
from skmag.graph._drawing import Drawing
from skmag.graph._text import MAX_EDGES, Edge
from skmag.io._files import excerpt, line_error
from skmag.io._names import read_name
from skmag.io._tokens import Token, Tokens

NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.\u0300-\u036f]*+"
_TOKEN = re.compile(
    rf"""(?P<blank>\s++|[\#!][^\n]*+)
    |(?P<definition>:=\s*+(?:[-+*/^(,]\s*+|[^\n;\#!~=<>]|\n\s*+(?=[-+*/^)]))*+)
    |(?P<name>{NAME})
    |(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
    |(?P<quoted>"[^"\n]*+"|'[^'\n]*+')
    |(?P<sign>~\*~|~~|=~|<~|==|.)""",
    re.VERBOSE,
)
_BACKTICKS = re.compile(f"`({NAME})`")
_REMEDY = "A graph holds only free and absent edges among observed variables"
_OTHER_MODELS = {
    "=~": f"defines a latent variable. {_REMEDY}: add its score to the data as a column.",
    "<~": f"defines a composite. {_REMEDY}: add it to the data as a column.",
    "|": f"defines thresholds. {_REMEDY}, which it takes to be continuous: remove it.",
    "~*~": f"defines a scaling factor. {_REMEDY}: remove it.",
    "==": (
        f"is an equality constraint. {_REMEDY}: remove it, and test it after the fit with "
        "skmag.inference.wald_test."
    ),
    "<": f"is an inequality constraint. {_REMEDY}: remove it.",
    ">": f"is an inequality constraint. {_REMEDY}: remove it.",
    ":": (
        "makes an interaction. Add the product to the data as a column, as in "
        "X['xw'] = X['x'] * X['w'] for x:w, and name that column here."
    ),
}
_BLOCKS = ("group", "level", "block", "class")
# The tildes of a Mac's keyboard and of a typeset page.
TILDES = str.maketrans("\u02dc\u223c", "~~")


class _Term(NamedTuple):
    """A variable on the right of a formula, with its modifiers."""

    variable: Token
    free: bool | None  # None where neither 0* nor NA* says
    labels: list[str]
    has_start: bool


@dataclass
class _Model:
    """The formulas read so far."""

    drawing: Drawing = field(default_factory=lambda: Drawing("mixed"))
    is_free: dict[Edge, bool] = field(default_factory=dict)
    labels: dict[str, tuple[Edge, int]] = field(default_factory=dict)
    defined: list[str] = field(default_factory=list)
    terms: int = 0

    def add(
        self, left: str, operator: str, right: str, free: bool, labels: list[str], line: int
    ) -> None:
        """Record one term. `right` is "1" for an intercept."""
        term, edge = f"{left} {operator} {right}", _parameter(left, operator, right)
        for label in filter(None, labels):
            if self.labels.setdefault(label, (edge, line))[0] != edge:
                raise _equality(f"the repeated label {label!r}", line)
        if self.is_free.setdefault(edge, free) != free:
            raise line_error(line, f"{term} is both free and fixed at 0. Keep one of the two.")
        if right == "1" or (left == right and operator == "~~"):
            if not free:
                raise line_error(
                    line, f"{term} is fixed at 0. Means and variances are free: remove the 0."
                )
        elif free:
            self.drawing.add_edge((left, "<->", right) if operator == "~~" else edge, line)

    def check_labels(self) -> None:
        """Refuse a label such as "y~x", which is lavaan's own for another parameter."""
        for label, (edge, line) in self.labels.items():
            left, operator, right = label.partition("~~" if "~~" in label else "~")
            is_parameter = left in self.drawing.nodes and (
                right == "1" or right in self.drawing.nodes
            )
            if is_parameter and _parameter(left, operator, right) != edge:
                raise _equality(f"the label {label!r} names another parameter, and so", line)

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


def _parameter(left: str, operator: str, right: str) -> Edge:
    return (right, "->", left) if operator == "~" else _covariance(left, right)


def _equality(cause: str, line: int) -> ValueError:
    return line_error(line, f"{cause} is an equality constraint. {_REMEDY}: remove the label.")


def parse_lavaan(text: str, sem_covariances: bool | None) -> Drawing:
    """Read regressions and covariances, with or without those that sem() adds."""
    tokens, model = Tokens(_TOKEN, _BACKTICKS.sub(r"\1", text.translate(TILDES))), _Model()
    while tokens.next.kind != "end":
        if not tokens.accept(";"):
            _read_formula(tokens, model)
    model.check_labels()
    if sem_covariances:
        if model.terms + sum(comb(len(group), 2) for group in model.sem_groups()) > MAX_EDGES:
            raise ValueError(
                f"With the covariances that sem() adds, the graph has over {MAX_EDGES:,} edges. "
                "Build so large a graph with MixedGraph."
            )
        for a, b in model.sem_pairs():
            model.drawing.add_edge((a, "<->", b))
    elif sem_covariances is None and (pairs := list(islice(model.sem_pairs(), 6))):
        shown = ", ".join([f"{a} ~~ {b}" for a, b in pairs[:5]] + ["..."] * (len(pairs) > 5))
        warn(
            f"The model was read as written, but lavaan's sem() would add {shown}. Pass "
            "sem_covariances=True for the model that sem() fits, or False for this one."
        )
    if model.defined:
        warn(
            f"A graph does not keep what := defines: {show_labels(model.defined)}. After the fit, "
            "skmag.inference.path_effects(model, source, target) gives the direct, indirect and "
            "total effects, with standard errors, and derived_parameters gives any other function."
        )
    return model.drawing


def _read_formula(tokens: Tokens, model: _Model) -> None:
    lefts = [_variable(tokens)]
    if tokens.next.kind == "definition":
        tokens.take()
        model.defined.append(lefts[0].text)
        return
    if tokens.next.text == ":" and lefts[0].text.lower() in _BLOCKS:
        raise line_error(
            lefts[0].line,
            f"'{lefts[0].text}:' begins one of several groups or levels. A graph is the model of "
            "one: read and fit each on its own.",
        )
    while tokens.accept("+"):
        lefts.append(_variable(tokens))
    operator = tokens.next.text
    if not tokens.accept("~", "~~"):
        raise _unexpected(tokens, "~ or ~~")
    model.drawing.nodes.update(dict.fromkeys(left.text for left in lefts))
    # lavaan drops all spaces first.
    operator = "~~" if operator == "~" and tokens.accept("~") else operator
    terms: list[_Term] = []
    while not terms or tokens.next.text == "+":
        # Where one line ends with + and the next begins with it, R takes the second for a sign.
        while tokens.accept("+"):
            pass
        terms.append(_term(tokens, operator))
    last_line = terms[-1].variable.line
    if tokens.next.kind != "end" and tokens.next.text != ";" and tokens.next.line == last_line:
        raise _unexpected(tokens, "+ or the end of the formula")
    model.terms += len(lefts) * sum(max(len(term.labels), 1) for term in terms)
    if model.terms > MAX_EDGES:
        raise line_error(
            last_line,
            f"the formulas expand to over {MAX_EDGES:,} terms. "
            "Build so large a graph with MixedGraph.",
        )
    # lavaan pools the modifiers of a variable that a formula repeats, and the first 0 or NA counts.
    is_free = {term.variable.text: term.free for term in terms[::-1] if term.free is not None}
    for right, own, labels, has_start in terms:
        free = is_free.get(right.text, True)
        if has_start and not free and own is None:
            raise line_error(
                right.line,
                f"lavaan fixes {right.text} at its start value, not at 0. Remove start() or the 0.",
            )
        if right.kind == "name":
            model.drawing.nodes[right.text] = None
        for left in lefts:
            model.add(left.text, operator, right.text, free, labels, right.line)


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
            return line_error(line, f"{sign!r} {_OTHER_MODELS[sign]}")
    return error


def _variable(tokens: Tokens) -> Token:
    if tokens.next.kind != "name":
        raise _unexpected(tokens, "the name of a variable")
    read_name(tokens.next.text, tokens.next.line)
    return tokens.take()


def _term(tokens: Tokens, operator: str) -> _Term:
    """Read ``modifier * ... * variable``."""
    free: bool | None = None
    labels, has_start = list[str](), False
    while True:
        bracketed = tokens.accept("(")
        negative = tokens.accept("-")
        if tokens.next.kind not in ("name", "number", "quoted"):
            raise _unexpected(tokens, "the name of a variable")
        token = tokens.take()
        if bracketed and not (token.kind == "number" and tokens.accept(")")):
            raise _unexpected(tokens, "a number in these brackets")
        if token.kind == "number" and tokens.accept("?"):
            has_start = True
        elif token.kind == "name" and not negative and tokens.accept("("):
            argument = _call(tokens, token)
            has_start |= token.text == "start"
            labels += [_label(argument)] * (token.text == "label")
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
            # lavaan reads all of "p*0*x" before the x as a label, and leaves the edge free.
            return _Term(token, None if any(labels) and not free else free, labels, has_start)
        elif token.kind == "number" or token.text == "Inf":
            if float(token.text):
                constant = excerpt("-" * negative + token.text)
                raise line_error(
                    token.line,
                    f"the constant {constant} fixes a parameter. {_REMEDY}: remove the constant.",
                )
            free = bool(free)
        elif token.text == "NA":
            free = True
        else:
            labels.append(_label(token))


def _label(token: Token) -> str:
    return "".join(token.text.strip("\"'").split())


def _call(tokens: Tokens, function: Token) -> Token:
    """Read the rest of ``start(...) *`` or ``label(...) *``, and return the argument."""
    if function.text not in ("start", "label"):
        raise line_error(function.line, f"{excerpt(function.text + '()')} {_fault_of(function)}")
    tokens.accept("-")
    argument = tokens.take()
    if argument.kind not in ("number", "quoted", "name") or not tokens.accept(")"):
        raise line_error(function.line, f"expected one value in {function.text}(). Give just one.")
    if not tokens.accept("*"):
        raise _unexpected(tokens, "'*'")
    return argument


def _fault_of(function: Token) -> str:
    if function.text == "c":
        return "gives a value for each group. A graph is the model of one: fit each on its own."
    if function.text in ("equal", "lower", "upper", "prior", "efa", "rv"):
        return f"constrains a parameter. {_REMEDY}: remove it."
    return "transforms a variable. Add the result to the data as a column, and name that here."
