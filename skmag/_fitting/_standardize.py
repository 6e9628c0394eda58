"""Moments made ready for the solvers, and the solvers' findings put in the user's terms."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from skmag._data._inputs import refuse_overflow
from skmag._data._pattern_moments import PatternMoments
from skmag._data._rounding import floor_of, noise_of
from skmag._data._shrinkage import shrinkage_amount
from skmag._data._sparse_moments import SparseMoments
from skmag._data._statistics import Statistics
from skmag._fitting._options import FitOptions
from skmag._solvers import Block, BlockGroup, Correlation, NoMaximum
from skmag._solvers._kernel import kernel
from skmag._solvers._types import DOUBTFUL_EIGENVALUE, Columns
from skmag._utils._dense import MIN_EIGENVALUE, correlations, is_every_column
from skmag._utils._labels import show_columns
from skmag._utils._types import Array, Indices, Labels, Mask

SHRINKAGE_REMEDY = 'set shrinkage (such as "oas")'


class TooLittleData(ValueError):
    """These rows give the likelihood no maximum, though more rows may."""


class StandardizedData:
    """Data on the scale of correlations, to which any graph's blocks can be fitted.

    `covariance` is the sample's, about `location`, and `unshrunk` is that in units of `scale`.
    `sample` is what the solvers see: it has `reg_covar` added to its variances, and is then shrunk.
    Sparse moments have none of these three, and give their parts only through `by_group`.

    An *objective* is log det Sigma + trace(inv(Sigma) S) on that scale, or a block's share of it.
    """

    def __init__(
        self,
        moments: Any,
        labels: Labels,
        assume_centered: bool = False,
        shrinkage: float | str | None = None,
        reg_covar: float = 0.0,
    ) -> None:
        self.moments, self.n_samples, self.reg_covar = moments, moments.n, reg_covar
        self.labels, self.assume_centered = labels, assume_centered
        self.is_sparse = isinstance(moments, SparseMoments)
        self.location = np.zeros(len(moments.origin)) if assume_centered else moments.mean
        is_off_center = assume_centered and moments.mean.any()
        self._centered = _about(moments, self.location) if is_off_center else moments
        variances = self._centered.variances
        self.scale = np.sqrt(variances + reg_covar if reg_covar else variances)
        self.floor = self._checked_floor()
        self.variances = variances / (variances + reg_covar)
        self.covariance: Any = None
        self.unshrunk: Any = None
        if not self.is_sparse:
            self.covariance = self._centered.covariance
            self.unshrunk = self.standardize(self.covariance)
            self.unshrunk.ravel()[:: len(variances) + 1] = self.variances
        self.shrinkage = shrinkage_amount(
            shrinkage, moments, self.unshrunk, self.scale, assume_centered
        )
        self.is_penalized = bool(self.shrinkage or reg_covar)
        self.log_det_of_units = 2 * float(np.add.reduce(np.log(self.scale)))
        self._sample: Correlation | None = None

    @property
    def sample(self) -> Correlation:
        if self._sample is None:
            correlation, floor = self.unshrunk, self.floor
            if self.is_penalized:
                correlation, floor = (1 - self.shrinkage) * correlation, None
                np.fill_diagonal(correlation, 1)
            self._sample = Correlation(correlation, self.n_samples, floor)
        return self._sample

    def columns(self) -> Columns:
        """Describe the columns for the solvers."""
        regular, factored = self.shrinkage > DOUBTFUL_EIGENVALUE, None
        if not (regular or self.is_sparse) and self.sample.is_regular:
            regular, factored = True, self.sample
        floor = None if self.is_penalized else self.floor
        penalty = self.shrinkage, self.is_penalized
        return Columns(
            self.n_samples, self.variances, *penalty, floor, regular, self.is_sparse, factored
        )

    def keep_only_correlations(self) -> None:
        """Free the dense covariance, which the fit of a graph's blocks does not read."""
        if not self.is_sparse:
            self.moments = self.covariance = self._centered = None

    def by_group(self, groups: Sequence[BlockGroup]) -> Iterator[Any]:
        """Yield the unpenalized moments of each group, as `fit_group` takes them."""
        if self.is_sparse:
            return self._centered.by_group(groups, self.scale)
        return (self._part(variables) for _, variables in groups)

    def _part(self, variables: Indices) -> Array:
        # A penalty overwrites the moments. With none, a block of all the columns needs no copy.
        if not self.is_penalized and is_every_column(variables, len(self.scale)):
            return self.unshrunk[None]
        return kernel().gather(self.unshrunk, variables)

    def held_out(self, moments: Any) -> "StandardizedData":
        """Return the complete moments of other rows, about this location and in these units."""
        other = copy.copy(self)
        other.n_samples, other._centered = moments.n, _about(moments, self.location)
        other.variances = other._centered.variances / self.scale**2
        if not self.is_sparse:
            other.unshrunk = self.standardize(other._centered.covariance)
            other._centered = None
        return other

    def _checked_floor(self) -> Array | None:
        """Refuse a constant column, and return the share of noise in each variance."""
        scale = self.scale
        if not scale.max() < np.inf:
            refuse_overflow(scale, self.labels)
        if not self.n_samples:
            raise TooLittleData("No row has a positive weight. Give more rows.")
        # What reg_covar adds is exact, however coarse the data.
        noise = noise_of(None if self.reg_covar else self.moments.rounding, self.location, scale)
        if (floor := floor_of(noise, scale)) is not None and (constant := floor >= 1).any():
            if self.n_samples == 1 and constant.all():
                raise TooLittleData(
                    "A covariance cannot be estimated from 1 sample. Give more rows."
                )
            raise TooLittleData(
                f"The data are constant in {show_columns(np.flatnonzero(constant), self.labels)}, "
                "to the precision that they came in, so the likelihood has no maximum. Drop "
                "such columns from the data and from any graph that names them, or "
                f"{'raise' if self.reg_covar else 'set'} reg_covar, which adds to each variance."
            )
        return floor

    def is_constant(self, spreads: Array) -> Mask:
        """Mark the standard deviations that rounding alone could give these columns."""
        return spreads <= noise_of(self.moments.rounding, self.location, spreads)

    def standardize(self, second_moments: Array) -> Array:
        """Return a matrix of shape (p, p) in units of this sample's standard deviations."""
        return kernel().rescaled(second_moments, 1 / self.scale)

    @cached_property
    def saturated_objective(self) -> float:
        """The objective of the model with no constraint. NaN for a singular or sparse sample."""
        if self.is_sparse:
            return math.nan
        if not self.is_penalized:
            return self.sample.log_det + len(self.scale)
        spreads = np.sqrt(self.covariance.diagonal())
        if self.is_constant(spreads).any():
            return math.nan
        own = correlations(self.unshrunk) if self.reg_covar else self.unshrunk
        floor = floor_of(noise_of(self.moments.rounding, self.location, spreads), spreads)
        log_det = Correlation(own, self.n_samples, floor).log_det
        return log_det + float(np.log(self.unshrunk.diagonal()).sum()) + len(self.scale)

    def pseudo_inverse(self) -> Array:
        """Invert a singular sample's correlations, but for the directions that are rounding."""
        values, vectors = linalg.eigh(self.sample.correlation)
        kept = values > MIN_EIGENVALUE
        if self.floor is not None:
            kept &= linalg.eigvalsh(self.sample.correlation - np.diag(self.floor)) > 0
        root = vectors[:, kept] / np.sqrt(values[kept])
        return root @ root.T

    def log_density(self, objective: float) -> float:
        """Turn a whole model's objective into the mean log density of a row."""
        return -(objective + self.log_det_of_units + len(self.scale) * math.log(2 * math.pi)) / 2

    def describe(self, shape: Block, nodes: Sequence[int]) -> str:
        """Name the block of this shape on the columns `nodes`, for a message."""
        columns = show_columns(nodes, self.labels)
        if shape.undirected:
            return f"the undirected block of {columns}"
        if shape.symmetric_edges:
            return f"the district of {columns}"
        return f"the regression of {columns}"

    def no_maximum(self, shape: Block, failure: NoMaximum) -> TooLittleData:
        """Build the error for a block whose likelihood is unbounded."""
        collinear = failure.collinear
        needed = len(collinear) + (not self.assume_centered)
        rows = f"{self.n_samples:g} sample(s)"
        if not collinear:
            cause = f"the {rows} are too few, or too nearly collinear, for its cycles"
            remedy = "Remove edges, add rows"
        elif self.n_samples < needed:
            cause = f"{rows} are too few to fit {show_columns(collinear, self.labels)} together"
            remedy = "Remove edges, add rows"
        else:
            cause = f"{show_columns(collinear, self.labels)} are collinear"
            if self.floor is not None and not self.is_penalized:
                cause += ", to the precision that they came in"
            remedy = "Drop one of them, remove edges between them"
        last = "raise shrinkage" if self.shrinkage else SHRINKAGE_REMEDY
        where = self.describe(shape, failure.nodes)
        return TooLittleData(
            f"The likelihood has no maximum in {where}: {cause}. {remedy}, or {last}."
        )


def _about(moments: Any, location: Array) -> Any:
    """Return moments whose covariance is the mean of (x - location)(x - location)'."""
    if not isinstance(moments, SparseMoments):
        return replace(moments, covariance=moments.about(location))
    with np.errstate(over="ignore", invalid="ignore"):
        return moments.plus_outer((moments.origin - location) + moments.offset)


def standardize(statistics: Statistics, options: FitOptions) -> StandardizedData:
    """Check each column and choose the shrinkage, with its column's mean for each missing value."""
    moments, labels = statistics.moments, statistics.labels
    if isinstance(moments, PatternMoments):
        never = np.flatnonzero(~moments.observed.any(axis=0))
        if len(never):
            raise TooLittleData(
                f"No value is observed in {show_columns(never, labels)}, so there is nothing to "
                "estimate from. Drop such columns from the data and the graph."
            )
        refuse_overflow(moments.sums_of_squares(), labels)
        moments = replace(moments.filled or moments.mean_filled(), rounding=moments.rounding)
    return StandardizedData(
        moments, labels, options.assume_centered, options.shrinkage, options.reg_covar
    )
