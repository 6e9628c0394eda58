"""The one place where a block's solver is chosen."""

import numpy as np

from skmag._solvers._blocks import Block
from skmag._solvers._district_newton import fit_icf_and_newton
from skmag._solvers._icf import first_start, fit_icf, fit_plain_icf, residual_covariance
from skmag._solvers._ipf import fit_chordal, fit_ipf
from skmag._solvers._nodewise import fit_nodewise
from skmag._solvers._quasi_newton import fit_lbfgs
from skmag._solvers._restarts import Climb, restart
from skmag._solvers._types import BlockFit, Correlation, Settings
from skmag._utils._dense import inverse_and_log_det, symmetric
from skmag._utils._types import Array, Indices

# From this many nodes, a district with a sparse factor is faster by L-BFGS than by ICF.
LARGE_DISTRICT = 56
# A climb from a nearby maximum takes tens of sweeps. One that needs more is cut short, and before
# the Newton steps of `_district_newton` would begin.
_WARM_SWEEPS = 300
_ONE_NODE = np.zeros(1, np.intp)


def fit_block(block: Block, sample: Correlation, settings: Settings) -> BlockFit:
    """Maximize one block's likelihood. Raises NoMaximum where it is unbounded.

    The solver is chosen as follows, where "plain" stands for ``solver="icf"``::

        a component of undirected edges
            chordal                     the closed form                        _ipf
            plain                       IPF on cliques that cover the edges    _ipf
            otherwise                   node-wise regression                   _nodewise
                dense and regular       ... on the non-neighbours
                slow, or with no start  ... then Newton's method               _undirected_newton
        a district
            one node                    one regression                         _icf
            plain                       ICF as in the paper                    _icf
            large, with a sparse factor L-BFGS, then ICF if that is slow       _quasi_newton
            otherwise                   extrapolated ICF                       _icf
                slow                    ... with Newton steps                  _district_newton

    The last two are restarted if the district fits badly (`_restarts`).
    """
    if block.undirected:
        if block.perfect_sequence is not None:
            return fit_chordal(block, block.perfect_sequence, sample)
        if not settings.plain:
            return fit_nodewise(block, sample, settings)
        if not sample.is_regular:
            # IPF cannot tell a slow climb from an endless one.
            fit_nodewise(block, sample, Settings())
        return fit_ipf(block, sample, settings)

    root, log_det = sample.root(block.nodes, block.layout.variables)
    if not block.symmetric_edges:
        return fit_icf(block, root, block.diagonal_start, _ONE_NODE, settings)
    if settings.plain:
        return fit_plain_icf(block, root, settings)
    climb, order = _district_route(block, sample)
    fit = climb(block, root, first_start(block, root), order, settings)
    return restart(fit, climb, block, sample, root, log_det, settings)


def climb_district(block: Block, sample: Correlation, start: Array, tol: float) -> BlockFit:
    """Climb a district's likelihood from `start`, for a bounded time and with no restart."""
    root = sample.root(block.nodes, block.layout.variables)[0]
    climb, order = _district_route(block, sample)
    return climb(block, root, start, order, Settings(tol=tol, max_iter=_WARM_SWEEPS))


def _district_route(block: Block, sample: Correlation) -> tuple[Climb, Indices]:
    """Return the solver of a district, and an order of its nodes that the data decide."""
    strength = sample.strength_within(block.layout.variables)[: len(block.nodes)]
    order = strength.argsort(kind="stable")
    if len(block.nodes) >= LARGE_DISTRICT and block.factor_pattern is not None:
        return fit_lbfgs, order
    return fit_icf_and_newton, order


def block_objective(block: Block, fit: BlockFit, part: Array) -> float:
    """Return a fitted block's objective on other second moments of its variables.

    The moments must be in the units that made the fitted sample a correlation matrix.
    """
    variables, rows, columns, _ = block.layout
    if block.undirected:
        products = fit.parameters * part[rows, columns]
        return fit.log_det + float(2 * products.sum() - products[: len(variables)].sum())
    residuals = residual_covariance(block, fit, part)
    return fit.log_det + float(np.vdot(symmetric_inverse(block, fit), residuals))


def symmetric_inverse(block: Block, fit: BlockFit) -> Array:
    """Return the inverse of a fitted block's Omega or Lambda, whether or not the fit kept it."""
    if fit.symmetric_inverse.size:
        return fit.symmetric_inverse
    _, rows, columns, m = block.layout
    matrix = symmetric(len(block.nodes), rows[m:], columns[m:], fit.parameters[m:])
    return inverse_and_log_det(matrix, overwrite=True)[0]
