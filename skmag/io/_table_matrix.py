"""The last stage of reading a matrix: complete its other triangle, its diagonal and its scale."""

import re

import numpy as np

from skmag._utils._checks import warn
from skmag._utils._types import Array, Node
from skmag.io._files import line_error
from skmag.io._table_cells import Entries
from skmag.io._table_lines import Layout

# On the scale of correlations. It admits a matrix that was computed in single precision.
_TOLERANCE = 1e-6
# A variance and its root, each printed with two decimals, differ by up to this in the root.
_PRINTED_ROUNDING = 0.03
_ON_THE_DIAGONAL = re.compile(r"^.*diagonal.*$", re.MULTILINE)
_RELIABILITIES = re.compile(r"reliabilit|alpha|\u03b1|omega|consistenc|\baves?\b|extracted")
_DEVIATIONS = re.compile(
    r"(?:standard deviation|\bsd)s?\b(?:(?!correlation)[^.;=]){,60}diagonal"
    r"|diagonal[^.;]{,30}(?:standard deviation|\bsd)s?\b"
)
_CORRELATIONS = re.compile("correlation|fornell|discriminant validity")


def complete_matrix(entries: Entries, names: list[Node], layout: Layout) -> Array:
    """Return the covariance, made in place."""
    matrix, lines = entries.matrix, entries.lines
    _check_coverage(matrix, names, lines)
    scale = _settle_diagonal(entries, names, layout)
    for i in np.flatnonzero(matrix.diagonal() <= 0)[:1]:
        raise line_error(
            lines[i], f"the variance of {names[i]!r} is {matrix[i, i]:g}. It must be positive."
        )
    _mirror(matrix, names, lines, is_correlation=scale is not None)
    if scale is not None:
        _check_spreads(scale, names, lines)
        for i, row in enumerate(matrix):
            row *= scale[i] * scale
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


def _check_spreads(spreads: Array, names: list[Node], lines: list[int]) -> None:
    # Beyond these, the products leave the range of a float.
    for i in np.flatnonzero((spreads < 1e-150) | (spreads > 1e150))[:1]:
        raise line_error(
            lines[i],
            f"the spread of {names[i]!r} is {spreads[i]:g}. It must be positive, and of a size "
            "that can be squared.",
        )


def _settle_diagonal(entries: Entries, names: list[Node], layout: Layout) -> Array | None:
    """Put ones on the diagonal of correlations, and return their scale. Covariances give None."""
    matrix, prose = entries.matrix, layout.prose.lower()
    deviations = entries.statistics.get("sd")
    if deviations is None and "variance" in entries.statistics:
        deviations = np.sqrt(entries.statistics["variance"].clip(min=0))
    diagonal, ones = matrix.diagonal().copy(), np.ones(len(names))
    is_other = np.abs(diagonal - 1) > _TOLERANCE
    if not is_other.any() and not np.isnan(diagonal).any():
        return deviations
    scale = ones if deviations is None else deviations
    np.fill_diagonal(matrix, 1)
    is_small = np.nanmax(matrix) <= 1 and np.nanmin(matrix) >= -1
    # What a note says that the diagonal holds.
    notes = " ".join(_ON_THE_DIAGONAL.findall(prose))
    is_spread, is_reliability = _DEVIATIONS.search(notes), _RELIABILITIES.search(notes)
    if is_spread and not is_reliability and not np.isnan(diagonal).any():
        return diagonal
    harmless = (entries.bracketed | bool(is_reliability)) & (diagonal <= 1) & (not is_spread)
    is_other &= ~harmless
    if not is_other.any():
        _refuse_shifted(entries, names)
        return scale
    for i in np.flatnonzero(np.isnan(diagonal))[:1]:
        raise line_error(
            entries.lines[i],
            f"the variance of {names[i]!r} is missing. Give the whole diagonal, or for "
            "correlations leave it all out.",
        )
    if deviations is not None:
        roots = np.sqrt(np.abs(diagonal))
        is_other = np.abs(roots - deviations) > _PRINTED_ROUNDING * np.maximum(deviations, 0.3)
    elif "covarian" in prose:
        is_other &= bool(is_small and "correlation" in prose) | entries.bracketed
    else:
        is_like = layout.is_printed and (is_small or (diagonal == 100).all())
        is_other &= bool(is_like or _CORRELATIONS.search(prose)) | entries.bracketed
    for i in np.flatnonzero(is_other)[:1]:
        raise line_error(
            entries.lines[i],
            f"the table seems to hold correlations, but its diagonal has {diagonal[i]:g} for "
            f"{names[i]!r}. If that is a reliability or the like, write 1. If it is an SD, add "
            "the note 'SDs are on the diagonal.' If the table holds covariances, give it the "
            "title 'Covariances', no SDs, and no note on correlations.",
        )
    if is_small and deviations is None and not (layout.size_line or "covarian" in prose):
        _warn_of_reliabilities(diagonal, layout.line)
    np.fill_diagonal(matrix, diagonal)
    return None


def _warn_of_reliabilities(diagonal: Array, line: int) -> None:
    """Variances can look like the diagonal of a paper's table too, so this is no error."""
    is_printed = np.array_equal(diagonal.round(3), diagonal)
    if len(diagonal) > 2 and is_printed and diagonal.min() >= 0.5 and diagonal.max() < 1:
        warn(
            f"The table at line {line} was read as covariances, but its diagonal lies between 0.5 "
            "and 1, as reliabilities and roots of the AVE do. If it holds correlations, add the "
            "note 'Reliabilities are on the diagonal.' If not, give it the title 'Covariances'."
        )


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
