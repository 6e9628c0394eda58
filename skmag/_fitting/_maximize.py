"""The maximum of a Gaussian likelihood given moments: the M step, and all of a plain fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from skmag._data._distribution import DenseGaussian, Distribution
from skmag._fitting._standardize import SHRINKAGE_REMEDY, StandardizedData
from skmag._solvers import BlockFit, Blocks, Matrices, NoMaximum, Settings, block_objective
from skmag._solvers._assemble import Entries, Equations
from skmag._solvers._blocks import MAX_DENSE_NODES
from skmag._solvers._groups import GroupFit, fit_group, group_objective, rescaled
from skmag._solvers._kernel import kernel
from skmag._solvers._sparse_gaussian import SparseGaussian
from skmag._solvers._types import NO_INVERSE
from skmag._utils._dense import in_units_of, inverse_and_log_det
from skmag._utils._types import Array


def maximize(
    data: StandardizedData, blocks: Blocks | None, settings: Settings, start: Maximum | None = None
) -> Maximum:
    """Fit each block to the data, dense or sparse. With no blocks there is no constraint.

    `start` is a fit of the same blocks to similar data. Its districts are climbed from where they
    are, with no restart. Raises TooLittleData where the likelihood is unbounded.
    """
    if blocks is None:
        return _unconstrained(data)
    fits, columns = [], data.columns()
    for k, (group, moments) in enumerate(zip(blocks.groups, data.by_group(blocks.groups))):
        shape, starts = group.shape, None
        if start is not None and shape.symmetric_edges and not shape.undirected:
            starts = rescaled(group, start.fits[k].parameters, start.scale / data.scale)
        try:
            fits.append(fit_group(group, moments, columns, settings, starts))
        except NoMaximum as failure:
            raise data.no_maximum(shape, failure) from None
    objective, log_det = sum([x.objective for x in fits]), sum([x.log_det for x in fits])
    maximum = Maximum(data.location, data.scale, objective, log_det, blocks, fits, data.is_sparse)
    if data.is_penalized:
        del moments  # The next line makes them again, with no penalty.
        maximum.objective = maximum.objective_on(data)
    return maximum


@dataclass
class Maximum:
    """A graph fitted to standardized data.

    The objective and the log determinant are in units of `scale`, and the objective is on the data
    as they were before any penalty.
    """

    location: Array
    scale: Array
    objective: float
    log_det: float
    blocks: Blocks
    fits: Sequence[GroupFit]  # of each group of blocks
    is_sparse: bool = False

    def block_fits(self) -> Iterator[tuple[int, int, BlockFit]]:
        """Yield each fit that took sweeps, with the number of its group and its place there."""
        return ((g, k, x) for g, fit in enumerate(self.fits) for k, x in enumerate(fit.fits))

    @property
    def n_iter(self) -> int:
        return max([x.n_iter for fit in self.fits for x in fit.fits], default=1)

    @property
    def stop_criterion(self) -> float:
        return float(np.max([0.0, *(x.stop_criterion for fit in self.fits for x in fit.fits)]))

    def as_start(self) -> Maximum:
        """Return what `maximize` reads of a start, which holds no matrix."""
        return replace(self, fits=[fit._replace(fits=()) for fit in self.fits])

    def drop_inverses(self) -> None:
        """Free the matrices that can be made again."""
        self.fits = [
            fit._replace(fits=[x._replace(symmetric_inverse=NO_INVERSE) for x in fit.fits])
            for fit in self.fits
        ]

    def rescaled(self, location: Array, factors: Array) -> Maximum:
        """Return this fit moved to a location, with each column's spread multiplied."""
        return replace(self, location=location, scale=factors * self.scale)

    def objective_on(self, other: StandardizedData) -> float:
        """Return the objective on the fitted data, or on what their `held_out` has prepared."""
        triples = zip(self.blocks.groups, self.fits, other.by_group(self.blocks.groups))
        return sum(group_objective(*x, other.variances, other.is_sparse) for x in triples)

    def gaussian(self) -> DenseGaussian | SparseGaussian:
        """Return the fitted distribution about its location."""
        if self.is_sparse:
            return SparseGaussian(self.blocks.equations(self.fits), self.scale, self.blocks.order)
        covariance, precision, _ = self.matrices(True)
        return DenseGaussian(covariance, precision, self.log_det_in_units)

    def distribution(self) -> Distribution:
        return Distribution(self.location, self.gaussian(), self.log_det_in_units)

    @property
    def log_det_in_units(self) -> float:
        return self.log_det + 2 * float(np.add.reduce(np.log(self.scale)))

    def matrices(self, with_precision: bool) -> Matrices:
        """Build the matrices. A sparse fit has no covariance, and a precision only if sparse."""
        if not self.is_sparse:
            return self.blocks.dense(self.fits, self.scale, with_precision)
        gaussian = self.gaussian()
        assert isinstance(gaussian, SparseGaussian)
        districts = [len(shape.nodes) for shape, _ in self.blocks.groups if not shape.undirected]
        is_sparse = max(districts, default=0) <= MAX_DENSE_NODES
        precision = gaussian.sparse_precision() if with_precision and is_sparse else None
        return Matrices(None, precision, gaussian.standardized.in_units(self.scale))

    def local_maxima(self, data: StandardizedData) -> dict[tuple[int, ...], Array]:
        """Return for the columns of each district with several maxima how far each lies below."""
        found = {}
        for g, k, fit in self.block_fits():
            if len(fit.maxima) > 1:
                group = self.blocks.groups[g]
                objectives = np.array([x.objective for x in fit.maxima])
                if data.is_penalized:
                    part = next(islice(data.by_group(self.blocks.groups), g, None))[k]
                    objectives[:] = [block_objective(group.shape, x, part) for x in fit.maxima]
                losses = data.n_samples / 2 * (objectives - objectives[0])
                found[tuple(group.nodes[k].tolist())] = losses
        return found

    def unconverged(self, data: StandardizedData, settings: Settings) -> Warning | None:
        """Build the warning for the blocks that have not met `tol`, if there are any."""
        failures = [x for x in self.block_fits() if not x[2].stop_criterion < settings.tol]
        if not failures:
            return None
        g, k, fit = max(failures, key=lambda failure: failure[2].stop_criterion)
        group, plain = self.blocks.groups[g], settings.plain
        measure = "the last change of the standardized covariance" if plain else "the gradient"
        others = f" (and in {len(failures) - 1} more)" if len(failures) > 1 else ""
        if fit.n_iter >= settings.max_iter:
            stop = f"after max_iter={settings.max_iter} sweeps"
            remedy = "Raise max_iter" + (', or use solver="auto"' if plain else "")
        else:
            stop = f"it stalled after {fit.n_iter} sweeps, and"
            remedy = (
                f"Its columns may be nearly collinear: drop one, raise tol, or {SHRINKAGE_REMEDY}"
            )
        if group.shape.has_bow and not plain and settings.max_iter >= Settings().max_iter:
            remedy = "A bow's instrument may be too weak in these data. Add one, or remove the bow"
        return ConvergenceWarning(
            f"The fit did not converge in {data.describe(group.shape, group.nodes[k].tolist())}"
            f"{others}: {stop} {measure} is {fit.stop_criterion:.3g}, above "
            f"tol={settings.tol:g}. {remedy}."
        )


_NO_BLOCKS = Blocks(())


@dataclass(kw_only=True)
class Unconstrained(Maximum):
    """The maximum with no constraint: the sample's covariance, after any penalty.

    If that is singular, new rows fall outside its span, where the density is zero. So `log_det` is
    then infinite, and `inverse` a pseudo-inverse.
    """

    covariance: Array
    inverse: Array  # in units of `scale`

    def as_start(self) -> Maximum:
        return Maximum(self.location, self.scale, self.objective, self.log_det, _NO_BLOCKS, ())

    def drop_inverses(self) -> None:
        self.inverse = NO_INVERSE

    def rescaled(self, location: Array, factors: Array) -> Maximum:
        covariance = kernel().rescaled(self.covariance, factors)
        return replace(self, location=location, scale=factors * self.scale, covariance=covariance)

    def objective_on(self, other: StandardizedData) -> float:
        return self.log_det + float(np.vdot(self.inverse, other.unshrunk))

    def gaussian(self) -> DenseGaussian:
        inverse = self.inverse
        if not inverse.size:
            inverse = inverse_and_log_det(in_units_of(self.covariance, self.scale), True)[0]
        precision = kernel().rescaled(inverse, 1 / self.scale)
        return DenseGaussian(self.covariance, precision, self.log_det_in_units)

    def matrices(self, with_precision: bool) -> Matrices:
        precision, nowhere = self.gaussian().precision, np.empty(0, np.intp)
        nothing = Entries(len(precision), nowhere, nowhere, np.empty(0))
        equations = Equations(nothing, nothing, precision)
        return Matrices(self.covariance.copy(), precision if with_precision else None, equations)


def _unconstrained(data: StandardizedData) -> Unconstrained:
    sample, covariance = data.sample, data.covariance
    objective, log_det = sample.log_det + len(data.scale), sample.log_det
    if sample.factor is None:
        inverse, log_det = data.pseudo_inverse(), np.inf
    else:
        inverse = linalg.lapack.dpotri(sample.factor.T)[0].T
    kernel().symmetrize(inverse)
    if data.is_penalized:
        objective = sample.log_det + float(np.vdot(inverse, data.unshrunk))
        covariance = (1 - data.shrinkage) * covariance
        np.fill_diagonal(covariance, data.covariance.diagonal() + data.reg_covar)
    fitted = data.location, data.scale, objective, log_det, _NO_BLOCKS, ()
    return Unconstrained(*fitted, covariance=covariance, inverse=inverse)
