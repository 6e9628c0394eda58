"""Standard errors of a fit with store_covariance=False, with no matrix of shape (p, p).

A block's information needs only the fitted covariance Sigma of its nodes and their parents. With
(I - B) x = e, the covariance of those variables with the block's residuals is Sigma (I - B)', and
it is also their effects times the residuals' covariance. That gives the effects. Sigma itself comes
from sparse solves, one for each variable, so the time grows with the columns times the edges.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skmag._analysis._caveats import why_no_maximum
from skmag._analysis._information import (
    information_notes,
    inverse_root,
    method_notes,
    size_errors,
)
from skmag._analysis._parameters import ARROW, Parameters, StandardizedModel, groups
from skmag._analysis._predictors import predictor_notes, unjoined_parents
from skmag._analysis._student import efficiency
from skmag._utils._dense import correlations, inverse_and_log_det, submatrix
from skmag._utils._labels import show_labels
from skmag._utils._types import Array, Indices

# Blocks are taken together up to about this many parameters, which spreads the cost of a call.
_PART_PARAMETERS = 200
# The matrices of a block of this many parameters take about 100 MB.
_MAX_BLOCK = 1000


class _Part(StandardizedModel):
    """Some whole blocks of a sparse fit, as a model of just their nodes and parents."""

    def __init__(self, fit: StandardizedModel, positions: Indices, estimates: Array) -> None:
        own = fit.parameters.take(positions)
        self.columns, local = np.unique(np.r_[own.source, own.target], return_inverse=True)
        source, target = local.reshape(2, -1)
        self.parameters, self.p = Parameters(source, own.kind, target), len(self.columns)
        assert fit.record.sparse is not None
        covariance = fit.record.sparse.covariance(self.columns)
        self.scale, self.correlation = np.sqrt(covariance.diagonal()), correlations(covariance)
        values, arrows = estimates[positions] / self.parameters.units(self.scale), own.kind == ARROW
        to_residuals, precision = np.eye(self.p), np.zeros((self.p, self.p))
        to_residuals[target[arrows], source[arrows]] = -values[arrows]
        at = source[~arrows], target[~arrows]
        precision[at] = precision[at[::-1]] = values[~arrows]
        arrowed = np.unique(target[~arrows & ~own.in_lambda])
        if len(arrowed):
            omega = submatrix(precision, arrowed)
            precision[np.ix_(arrowed, arrowed)] = inverse_and_log_det(omega)[0]
        effects = self.correlation @ to_residuals.T @ precision
        self.gram = np.block([[precision, effects.T], [effects, self.correlation]])


def sparse_errors(
    fit: StandardizedModel, estimates: Array, wanted: Indices
) -> tuple[Array, list[str]]:
    """Return the errors of `estimates`, at least at the positions `wanted`, and their notes."""
    errors = np.full(len(estimates), np.nan)
    if reason := why_no_maximum(fit.model):
        return errors, [reason]
    blocks = [fit.blocks[k] for k in np.unique(fit.block_of[fit.parameters.target[wanted]])]
    pairs = np.array(unjoined_parents(fit))
    fitted, singular = np.full(pairs.shape[1], np.nan), []
    for positions in _parts([block for block in blocks if len(block) <= _MAX_BLOCK]):
        part = _Part(fit, positions, estimates)
        for block in groups(fit.block_of[fit.parameters.target[positions]]):
            root = inverse_root(part, block)
            errors[positions[block]] = np.sqrt(np.einsum("ij,ij->j", root, root))
            singular += [positions[block]] if np.isnan(root[0, 0]) else []
        errors[positions] *= part.parameters.units(part.scale)
        place = np.full(fit.p, -1)
        place[part.columns] = np.arange(part.p)
        inside = (place[pairs] >= 0).all(axis=0)
        fitted[inside] = part.correlation[tuple(place[pairs[:, inside]])]
    notes = predictor_notes(fit, [_sample_correlations(fit, *pairs), fitted])
    notes += [*method_notes(fit), *information_notes(fit, singular)]
    if large := [block for block in blocks if len(block) > _MAX_BLOCK]:
        nodes = show_labels(fit.names[np.unique(fit.parameters.target[np.concatenate(large)])])
        notes.append(
            f"There are no standard errors at {nodes}. A block of more than {_MAX_BLOCK:,} "
            "parameters needs a dense matrix, which store_covariance=False never forms."
        )
    errors /= np.sqrt(fit.n * efficiency(fit.nu, fit.p))
    return np.hypot(errors, size_errors(fit, estimates)), notes


def _parts(blocks: list[Indices]) -> Iterator[Indices]:
    ends = np.cumsum([len(block) for block in blocks], dtype=np.intp)
    for members in groups(ends // _PART_PARAMETERS):
        yield np.concatenate([blocks[k] for k in members])


def _sample_correlations(fit: StandardizedModel, first: Indices, second: Indices) -> Array:
    """Look pairs of columns up among the moments that the fit kept. NaN if they are not there."""
    moments: Any = fit.record.moments
    if fit.record.assume_centered:
        moments = moments.plus_outer(moments.mean)
    wanted, found = first * fit.p + second, np.full(len(first), np.nan)
    for table, part in zip(moments.wanted.sets, moments.parts):
        keys = (table[:, :, None].astype(np.intp) * fit.p + table[:, None]).ravel()
        _, here, there = np.intersect1d(wanted, keys, return_indices=True)
        found[here] = part.ravel()[there]
    return found / np.sqrt(moments.variances[first]) / np.sqrt(moments.variances[second])
