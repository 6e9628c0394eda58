"""The last stage of reading a matrix: complete its other triangle, its diagonal and its scale."""

import re

import numpy as np

from skmag._utils._types import Array, Node
from skmag.io._files import line_error
from skmag.io._table_cells import Entries

# On the scale of correlations. It admits a matrix that was computed in single precision.
_TOLERANCE = 1e-6
# A variance and its root, each printed with two decimals, differ by up to this in the root.
_PRINTED_ROUNDING = 0.03
_RELIABILITIES = re.compile(r"reliabilit|alpha|\u03b1|omega|consistenc|\bAVEs?\b|extracted", re.I)


def complete_matrix(entries: Entries, names: list[Node], prose: str, is_printed: bool) -> Array:
    """Return the covariance, made in place. `is_printed` says that the table is from a paper."""
    matrix, lines = entries.matrix, entries.lines
    _check_coverage(matrix, names, lines)
    deviations = _deviations(entries, names)
    is_correlation = _settle_diagonal(entries, names, deviations, prose, is_printed)
    for i in np.flatnonzero(matrix.diagonal() <= 0)[:1]:
        raise line_error(
            lines[i], f"the variance of {names[i]!r} is {matrix[i, i]:g}. It must be positive."
        )
    _mirror(matrix, names, lines, is_correlation)
    if is_correlation and deviations is not None:
        for i, row in enumerate(matrix):
            row *= deviations[i] * deviations
    return matrix


def _check_coverage(matrix: Array, names: list[Node], lines: list[int]) -> None:
    """Require every pair of variables once, or every pair twice."""
    given = ~np.isnan(matrix)
    np.fill_diagonal(given, False)
    twice, once = given & given.T, given ^ given.T
    is_square = np.count_nonzero(twice) > np.count_nonzero(once)
    wrong = ~given if is_square else np.tril(~once)
    np.fill_diagonal(wrong, False)
    if wrong.any():
        i, j = divmod(int(wrong.argmax()), len(names))
        if (
            not is_square
            and (np.count_nonzero(np.triu(given)) > np.count_nonzero(np.tril(given))) != twice[i, j]
        ):
            i, j = j, i
        fault = "lies outside the triangle" if given[i, j] else "is missing"
        raise line_error(
            lines[i],
            f"the entry for {names[i]!r} and {names[j]!r} {fault}. "
            "Give the whole square, or one whole triangle.",
        )


def _deviations(entries: Entries, names: list[Node]) -> Array | None:
    statistics = entries.statistics
    spreads = statistics.get("sd", statistics.get("variance"))
    if spreads is None:
        return None
    # Beyond these, the products leave the range of a float.
    for i in np.flatnonzero((spreads < 1e-150) | (spreads > 1e150))[:1]:
        raise line_error(
            entries.lines[i],
            f"the spread of {names[i]!r} is {spreads[i]:g}. It must be positive, and of a size "
            "that can be squared.",
        )
    return spreads if "sd" in statistics else np.sqrt(spreads)


def _settle_diagonal(
    entries: Entries, names: list[Node], deviations: Array | None, prose: str, is_printed: bool
) -> bool:
    """Tell whether the table holds correlations, and if so put ones on its diagonal."""
    matrix = entries.matrix
    diagonal = matrix.diagonal()
    is_other = np.abs(diagonal - 1) > _TOLERANCE
    if not is_other.any():
        if np.isnan(diagonal).any():
            _refuse_shifted(entries, names)
            np.fill_diagonal(matrix, 1)
            return True
        return deviations is not None
    could_be_reliable = np.nanmax(matrix) <= 1 and np.nanmin(matrix) >= -1
    if could_be_reliable and "diagonal" in prose.lower() and _RELIABILITIES.search(prose):
        np.fill_diagonal(matrix, 1)
        return True
    for i in np.flatnonzero(np.isnan(diagonal))[:1]:
        raise line_error(
            entries.lines[i],
            f"the variance of {names[i]!r} is missing. Give the whole diagonal, or for "
            "correlations leave it all out.",
        )
    if deviations is not None:
        roots = np.sqrt(np.abs(diagonal))
        is_other = np.abs(roots - deviations) > _PRINTED_ROUNDING * np.maximum(deviations, 0.3)
    elif "covarian" in prose.lower() or not (
        "correlation" in prose.lower() or (is_printed and could_be_reliable)
    ):
        return False
    for i in np.flatnonzero(is_other)[:1]:
        raise line_error(
            entries.lines[i],
            f"the table seems to hold correlations, but its diagonal has {diagonal[i]:g} for "
            f"{names[i]!r}. If that is a reliability or the like, put it in parentheses or write "
            "1. If the table holds covariances, give it the title 'Covariances' and no SDs.",
        )
    return False


def _refuse_shifted(entries: Entries, names: list[Node]) -> None:
    """Refuse ones all along the side of an empty diagonal: they are the diagonal, a row late."""
    if len(names) > 1 and any((entries.matrix.diagonal(k) == 1).all() for k in (-1, 1)):
        raise line_error(
            entries.lines[0],
            f"the table has a diagonal of ones for {len(names) - 1} variables, but there are "
            f"{len(names)} names. Check the names, and remove any heading between the rows.",
        )


def _mirror(matrix: Array, names: list[Node], lines: list[int], is_correlation: bool) -> None:
    """Make the triangles equal, a row at a time so that no second matrix is needed."""
    scale = np.sqrt(matrix.diagonal())
    for i in range(1, len(matrix)):
        left, above = matrix[i, :i] / 2, matrix[:i, i] / 2
        for j in np.flatnonzero(np.abs(left - above) > _TOLERANCE / 2 * scale[i] * scale[:i])[:1]:
            raise line_error(
                lines[i],
                f"the entry for {names[i]!r} and {names[j]!r} is {matrix[i, j]:.9g} here and "
                f"{matrix[j, i]:.9g} on line {lines[j]}. A covariance matrix is symmetric. If the "
                "two triangles hold two groups or two kinds of number, keep only one.",
            )
        row = np.fmin(left, above) + np.fmax(left, above)
        for j in np.flatnonzero(np.abs(row) > 1 + _TOLERANCE)[:1] if is_correlation else ():
            raise line_error(
                lines[j if np.isnan(left[j]) else i],
                f"the correlation of {names[i]!r} and {names[j]!r} is {row[j]:g}. It must lie "
                "between -1 and 1. Covariances need their variances on the diagonal.",
            )
        matrix[i, :i] = matrix[:i, i] = row
