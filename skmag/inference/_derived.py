"""The user's own functions of the estimates, with their errors and their joint test."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg

from skmag._analysis._caveats import require_maximum
from skmag._analysis._estimates import check_table_options, wald_columns
from skmag._analysis._parameters import KINDS, UNDIRECTED
from skmag._fitting._estimate import chi_squared_p_value
from skmag._table import Table, one_line
from skmag._utils._checks import invalid_parameter, is_number
from skmag._utils._labels import show_some
from skmag._utils._types import Array
from skmag.graph._text import SPELLINGS, SYMMETRIC, Edge, format_name, parse_text, spelled_edge
from skmag.inference._delta import Estimates, covariance_of, wald_statistic, why_too_few
from skmag.inference._likelihood_ratio import LikelihoodRatioResult

Function: TypeAlias = Callable[[Mapping[Any, float]], float]

_OF_ONE_NODE = ("intercept", "variance", "precision")
_EXAMPLE = 'lambda e: e["a -> m"] * e["m -> y"]'
_MAX_NEAR = 5
# In standard errors. The delta method itself needs a function to be straight over a whole one.
_STEP = 1e-3
# Gradients of unit length that span a direction by less than this do not span it.
_DEPENDENT = 1e-6
# In standard errors: how far a function that follows from the others may be from their value.
_CONTRADICTION = 1e-3


def derived_parameters(
    model: Any,
    functions: Mapping[Any, Function],
    *,
    standardized: bool = False,
    confidence_level: float = 0.95,
) -> Table:
    """Estimate any smooth functions of the parameters, as lavaan's ``:=`` does.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    functions : mapping from name to callable
        Each takes the estimates `e` and returns a number. It looks one up by its edge, as in
        ``e["a -> m"]``, ``e["a <-> b"]`` and ``e["a -- b"]``, or as ``e["intercept y"]``,
        ``e["variance y"]`` and ``e["precision x"]``. These are the figures of `parameter_table`
        and `regression_table`. A tuple such as ``("a", "->", "m")`` needs no quoting of names.
    standardized : bool, default=False
        Hand the functions the standardized estimates.
    confidence_level : float, default=0.95

    Returns
    -------
    Table of shape (n_functions, 7)
        ``name, estimate, std_error, z, p_value, ci_low, ci_high``. Standard errors are by the delta
        method, and robust if the model's are. A product or a ratio is skewed in small samples,
        where `bootstrap` of this table gives better intervals.

    See Also
    --------
    wald_test : Test that several functions are all zero.
    path_effects : The products along every path between two nodes.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import derived_parameters
    >>> S = [[1, 0.5, 0.5], [0.5, 1, 0.55], [0.5, 0.55, 1]]
    >>> model = AncestralGraphCovariance("a -> m -> y; a -> y", feature_names=["a", "m", "y"])
    >>> gap = {"gap": lambda e: e["a -> m"] * e["m -> y"] - e["a -> y"]}
    >>> derived_parameters(model.fit_covariance(S, 100), gap)
    name  estimate  std_error       z  p_value  ci_low  ci_high
    gap     -0.100      0.126  -0.793    0.428  -0.347    0.147
    """
    check_table_options(standardized, confidence_level)
    if not (
        isinstance(functions, Mapping) and functions and all(map(callable, functions.values()))
    ):
        expected = f'a mapping from names to functions, such as {{"indirect": {_EXAMPLE}}}'
        raise invalid_parameter("functions", functions, expected)
    estimates = Estimates(model, standardized)
    values, gradient, covariance = _linearize(estimates, functions)
    sizes = _row_sizes(gradient)
    variances = covariance_of(gradient / sizes[:, None], covariance).diagonal()
    errors = np.sqrt(np.maximum(variances, 0)) * sizes
    columns = {"name": np.fromiter(functions, object)}
    return Table(columns | wald_columns(values, errors, confidence_level), notes=estimates.notes)


class WaldResult(LikelihoodRatioResult):
    """A statistic, its degrees of freedom and its p-value, with the caveats in `notes`."""

    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *map(one_line, self.notes)])


def wald_test(
    model: Any, functions: Function | Iterable[Function], *, standardized: bool = False
) -> WaldResult:
    """Test that some functions of the parameters are all zero, as lavaan's ``lavTestWald`` does.

    To test that two paths are equal, give their difference. The test is robust if the model's
    errors are. It depends on how a claim is written, so prefer ``a - b`` to ``a / b - 1``.

    Parameters
    ----------
    model : fitted AncestralGraphCovariance, or a search that holds one
    functions : callable or list of callables
        As in `derived_parameters`. One that follows linearly from the others is not counted.
    standardized : bool, default=False
        Hand the functions the standardized estimates.

    Returns
    -------
    WaldResult
        A named tuple of ``statistic``, ``df`` and ``pvalue``. A low p-value says that some function
        is not zero. Its attribute ``notes`` holds the caveats, which print beneath it.

    Raises
    ------
    ValueError
        If the model has no standard errors, as after shrinkage; if a function is constant or
        contradicts the others; or if the covariance of the functions is singular.

    See Also
    --------
    derived_parameters : An estimate and an interval for each function.
    compare_groups : Test that a path is equal in several groups.

    Examples
    --------
    >>> from skmag import AncestralGraphCovariance
    >>> from skmag.inference import wald_test
    >>> S = [[1, 0.6, 0.18], [0.6, 1, 0.3], [0.18, 0.3, 1]]
    >>> model = AncestralGraphCovariance("t1 -> t2 -> t3", feature_names=["t1", "t2", "t3"])
    >>> wald_test(model.fit_covariance(S, 200), [lambda e: e["t1 -> t2"] - e["t2 -> t3"]])
    WaldResult(statistic=11.61..., df=1, pvalue=0.00065...)
    """
    check_table_options(standardized, 0.95)
    named = _named(functions)
    estimates = Estimates(model, standardized)
    require_maximum(estimates.fit.model, "The model cannot be tested.")
    values, gradient, covariance = _linearize(estimates, named)
    for name, row in zip(named, gradient):
        if not row.any():
            raise ValueError(
                f"The function {name!r} does not change with the estimates, so there is nothing "
                "to test. Leave it out."
            )
    sizes = _row_sizes(gradient)
    values, gradient = values / sizes, gradient / sizes[:, None]
    statistic, df = np.nan, len(values)
    if np.isfinite(covariance).all():
        values, gradient = _independent(values, gradient, np.sqrt(covariance.diagonal()))
        statistic, df = wald_statistic(values, covariance_of(gradient, covariance)), len(values)
    notes = list(estimates.notes)
    if few := why_too_few(estimates, df):
        notes.append(f"The p-value may be too low: the fit has {few}.")
    if np.isnan(statistic):
        raise ValueError(
            "The covariance of these functions is singular or unknown, so they have no joint test. "
            f"Test fewer at a time. {' '.join(notes)}".strip()
        )
    result = WaldResult(statistic, df, float(chi_squared_p_value(statistic, df)))
    result.notes = tuple(notes)
    return result


def _named(functions: Any) -> Mapping[Any, Function]:
    """Name the functions of a test by their keys, or else by their places in the list."""
    named = functions
    if not isinstance(functions, Mapping):
        named = dict(enumerate(functions if isinstance(functions, Iterable) else [functions]))
    if not (named and all(map(callable, named.values()))):
        raise invalid_parameter("functions", functions, f"a list such as [{_EXAMPLE}]")
    return named


def _row_sizes(gradient: Array) -> Array:
    """Return a unit for each function, in which its variance cannot overflow."""
    sizes = np.abs(gradient).max(axis=1, initial=0)
    return np.where(sizes > 0, sizes, 1.0)


def _independent(values: Array, gradient: Array, errors: Array) -> tuple[Array, Array]:
    """Replace the functions by as many combinations of them as are linearly independent."""
    lengths = np.linalg.norm(gradient * errors, axis=1)
    if not lengths.all():
        return values, gradient
    values, gradient = values / lengths, gradient / lengths[:, None]
    basis = linalg.orth(gradient * errors, _DEPENDENT)
    unexplained = values - basis @ (values @ basis)
    if np.abs(unexplained).max() > _CONTRADICTION * max(1, np.abs(values).max()):
        raise ValueError(
            "The functions cannot all be zero, or some repeat the others in another form. State "
            "each claim once."
        )
    return values @ basis, basis.T @ gradient


def _linearize(
    estimates: Estimates, functions: Mapping[Any, Function]
) -> tuple[Array, Array, Array]:
    """Return the functions' values, their gradients, and the covariance of what they look up."""
    lookup = _Lookup(estimates)
    values, needs = np.empty(len(functions)), []
    for row, (name, function) in enumerate(functions.items()):
        lookup.used = set()
        values[row] = lookup.evaluate(name, function)
        needs.append(lookup.used.copy())
    positions = np.array(sorted(set().union(*needs)), np.intp)
    covariance = estimates.covariance(positions)
    gradient = np.zeros((len(functions), len(positions)))
    for column, k in enumerate(positions.tolist()):
        error = np.sqrt(np.maximum(covariance[column, column], 0))
        for row, (name, function) in enumerate(functions.items()):
            if k in needs[row] and error:
                gradient[row, column] = lookup.slope(name, function, k, error)
    return values, gradient, covariance


class UnknownEstimate(KeyError, ValueError):
    """A mapping must raise a KeyError, and bad input elsewhere gives a ValueError."""

    __str__ = ValueError.__str__


class _Lookup(Mapping[Any, float]):
    """The argument of a user's function. It notes in `used` which estimates were read."""

    def __init__(self, estimates: Estimates) -> None:
        self._estimates, self._values = estimates, estimates.values.copy()
        self.used: set[int] = set()
        fit = estimates.fit
        keys: list[Edge] = list(zip(*fit.describe(fit.parameters).values()))
        if not estimates.why_no_intercepts():
            keys += [(node, "intercept", node) for node in fit.names]
        self._positions = {key: k for k, key in enumerate(keys)}
        joined = {node for key in keys if key[1] == KINDS[UNDIRECTED] for node in key[::2]}
        self._lone = {a for a, kind, _ in keys if kind == "precision" and a not in joined}

    def evaluate(self, name: Any, function: Function) -> float:
        """Call a function. Without estimates it is called only to check what it looks up."""
        value = function(self)
        if isinstance(value, np.ndarray) and not value.ndim:
            value = value.item()
        if not is_number(value):
            raise ValueError(
                f"The function {name!r} returned a {type(value).__name__}, not one number. To "
                "compare two estimates, return their difference."
            )
        if not self._estimates.are_valid:
            return np.nan
        if not np.isfinite(value):
            raise ValueError(
                f"The function {name!r} is {value} at or beside the estimates, so it has no "
                "standard error. Write it so that it is finite there."
            )
        return float(value)

    def slope(self, name: Any, function: Function, position: int, error: float) -> float:
        """Differentiate by an estimate in its unit, from both sides. NaN if its `error` is."""
        if np.isnan(error):
            return np.nan
        value, unit = self._values[position], self._estimates.units[position]
        step = max(_STEP * error * unit, 4 * np.spacing(abs(value)))
        ends, results = (value - step, value + step), []
        for end in ends:
            self._values[position] = end
            results.append(self.evaluate(name, function))
        self._values[position] = value
        return (results[1] - results[0]) / ((ends[1] - ends[0]) / unit)

    def __getitem__(self, key: Any) -> float:
        a, kind, b = wanted = _as_parameter(key)
        # A predictor with no neighbour is held by its precision.
        if kind == "variance" and a == b and a in self._lone:
            return 1 / self[a, "precision", a]
        position = self._positions.get(wanted)
        if position is None and kind in SYMMETRIC:
            position = self._positions.get((b, kind, a))
        if position is None:
            raise UnknownEstimate(f"The model has no estimate {key!r}. {self._hint(wanted)}")
        self.used.add(position)
        return float(self._values[position])

    def _hint(self, wanted: Edge) -> str:
        """List the estimates on the same nodes, then those that are spelled most alike."""
        if wanted[1] == "intercept" and (reason := self._estimates.why_no_intercepts()):
            return reason
        same = [_as_text(key) for key in self._positions if set(key[::2]) == set(wanted[::2])]
        alike = difflib.get_close_matches(_as_text(wanted), list(self), _MAX_NEAR, cutoff=0)
        near = list(dict.fromkeys([*same, *alike]))[:_MAX_NEAR]
        return f"The nearest are {show_some(map(repr, near), _MAX_NEAR)}."

    def __iter__(self) -> Iterator[str]:
        return map(_as_text, self._positions)

    def __len__(self) -> int:
        return len(self._positions)


def _as_parameter(key: Any) -> Edge:
    """Read a key as the source, kind and target of a parameter."""
    problem = ""
    if isinstance(key, tuple) and len(key) == 3:
        return spelled_edge(*key) if key[1] in SPELLINGS else key
    if isinstance(key, str):
        word, _, rest = key.strip().partition(" ")
        # A node may itself be named "variance", and an edge then follows the word.
        of_one_node = word in _OF_ONE_NODE and not rest.lstrip().startswith(tuple(SPELLINGS))
        try:
            nodes, edges = parse_text(rest if of_one_node else key)
        except ValueError as fault:
            problem = f" {fault}"
        else:
            if of_one_node and len(nodes) == 1:
                return nodes[0], word, nodes[0]
            if not of_one_node and len(nodes) == 2 and len(edges) == 1:
                return edges[0]
    raise UnknownEstimate(
        f'{key!r} is not one estimate. Write an edge, as in e["a -> m"], or e["intercept y"] or '
        f'e["variance y"]. For a path, multiply its edges.{problem}'
    )


def _as_text(parameter: Edge) -> str:
    a, kind, b = parameter
    if kind in _OF_ONE_NODE:
        return f"{kind} {format_name(a)}"
    return f"{format_name(a)} {kind} {format_name(b)}"
