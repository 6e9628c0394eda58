"""Further starts for a district whose likelihood may have several maxima."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from skmag._solvers._blocks import Block
from skmag._solvers._types import NO_INVERSE, BlockFit, Correlation, Settings
from skmag._utils._dense import cholesky, factor_log_det, submatrix, symmetric
from skmag._utils._types import Array, Indices

Climb = Callable[[Block, Array, Array, Indices, Settings], BlockFit]

# Second maxima come with a bad fit. A district whose deviance is below this for each row of data is
# not restarted. benchmarks/maxima.py checks the rule.
_SUSPECT_MISFIT = 0.5
# With fewer rows than this for each parameter of a node, chance alone makes several maxima.
_FEW_ROWS = 4
# Each maximum that is met earns this many starts, and the first twice as many. Forty starts miss a
# maximum that draws a tenth of them with a chance of 1.5%. The cap bounds a flat likelihood's cost.
_STARTS_A_MAXIMUM = 20
_MAX_STARTS = 400
# A start that is still behind after this many sweeps is given up. Most converge within a few dozen.
_TRIAL_SWEEPS = 300
# Bounds the automatic starts of a large district, in units of nodes^2 * variables * sweeps.
# That is about the arithmetic of ICF, so this is some seconds.
_WORK = 2e9


def restart(
    best: BlockFit,
    climb: Climb,
    block: Block,
    sample: Correlation,
    root: Array,
    log_det: float,
    settings: Settings,
) -> BlockFit:
    """Return the best of the first fit and those from as many random starts as are called for.

    Parameters
    ----------
    best : the first fit.
    climb : the solver that made it, which takes the arguments of `fit_icf`.
    block : the district.
    sample : the correlations of the data.
    root : an R whose R R' is the sample on the block's variables.
    log_det : the log determinant of R R'.
    settings : with `n_init=None`, the misfit and the number of maxima met decide on the starts.
    """
    automatic = settings.n_init is None
    if settings.n_init == 1 or (automatic and not _is_suspect(best, block, sample, root, log_det)):
        return best
    maxima = _Maxima(settings.tol)
    maxima.add(best)
    trial_settings = settings._replace(max_iter=min(settings.max_iter, _TRIAL_SWEEPS))
    sweeps = 0
    for count, (start, order) in enumerate(random_starts(block, sample, settings.seed), 2):
        fit = climb(block, root, start, order, trial_settings)
        ahead = fit.objective < best.objective - maxima.resolution
        if ahead and fit.stop_criterion >= settings.tol and fit.n_iter < settings.max_iter:
            rest = settings._replace(max_iter=settings.max_iter - fit.n_iter)
            further = climb(block, root, fit.parameters, order, rest)
            fit = further._replace(n_iter=fit.n_iter + further.n_iter)
        maxima.add(fit)
        level = fit.objective < best.objective + maxima.resolution
        only_this_converged = fit.stop_criterion < settings.tol <= best.stop_criterion
        if ahead or (level and only_this_converged):
            best = fit
        sweeps += fit.n_iter
        wanted = settings.n_init or min(_MAX_STARTS, _STARTS_A_MAXIMUM * (len(maxima.met) + 1))
        spent = automatic and sweeps * len(block.nodes) ** 2 * len(root) > _WORK
        if count >= wanted or spent:
            break
    # A maximum that ties with the best must not seem better by rounding.
    others = [
        other._replace(objective=max(other.objective, best.objective))
        for other in maxima.apart_from(best)
    ]
    return best._replace(maxima=(best, *sorted(others, key=lambda other: other.objective)))


class _Maxima:
    """The distinct points at which starts have converged. Two may be equally high."""

    def __init__(self, tol: float) -> None:
        self.tol, self.resolution = tol, max(1e-8, 10 * tol**2)
        self.met: list[BlockFit] = []

    def apart_from(self, fit: BlockFit) -> list[BlockFit]:
        """List the maxima that differ from a fit in their height or in their place."""
        distance = max(0.05, 100 * self.tol) * np.abs(fit.parameters).max()
        return [
            met
            for met in self.met
            if abs(met.objective - fit.objective) > 100 * self.resolution
            or np.abs(met.parameters - fit.parameters).max() > distance
        ]

    def add(self, fit: BlockFit) -> None:
        if fit.stop_criterion < self.tol and len(self.apart_from(fit)) == len(self.met):
            self.met.append(fit._replace(symmetric_inverse=NO_INVERSE))


def _is_suspect(
    fit: BlockFit, block: Block, sample: Correlation, root: Array, log_det: float
) -> bool:
    """Tell whether a district may have a better maximum. The arguments are those of `restart`."""
    n = sample.n_samples
    # Bows can give several maxima even to a model that fits exactly.
    if block.has_bow or n < _FEW_ROWS * block.largest_regression:
        return True
    upstream = len(root) - len(block.nodes) - len(block.downstream)
    chance = _chance_misfit(n, len(block.nodes), upstream, len(fit.parameters))
    return _misfit(fit, block, sample, root, log_det) > max(chance, _SUSPECT_MISFIT)


def _misfit(fit: BlockFit, block: Block, sample: Correlation, root: Array, log_det: float) -> float:
    """Return the district's deviance a row, given the log determinant of S on its variables.

    The model says that the residuals have the zeros of Omega, and are independent of every
    outside parent that does not descend from the district. This measures both.
    """
    variables, rows, columns, m = block.layout
    size = len(block.nodes)
    upstream = variables[size:]
    if block.downstream:
        downstream = set(block.downstream)
        kept = [i for i, node in enumerate(variables.tolist()) if node not in downstream]
        joint = root[kept]
        for child, parent, slope in zip(rows.tolist(), columns.tolist(), fit.parameters[:m]):
            joint[child] -= slope * root[parent]
        log_det = factor_log_det(cholesky(linalg.blas.dsyrk(1.0, joint.T, trans=True).T, True))
        upstream = variables[kept[size:]]
    if len(upstream) > 1:
        log_det -= factor_log_det(cholesky(submatrix(sample.correlation, upstream), True))
    return fit.log_det - log_det


@lru_cache(maxsize=1024)
def _chance_misfit(n: float, size: int, upstream: int, n_parameters: int) -> float:
    """Three standard deviations above the mean misfit of a true model, by Bartlett's formula.

    Parameters
    ----------
    n : the number of rows.
    size : the number of the district's nodes.
    upstream : the number of its outside parents that do not descend from it.
    n_parameters : the number of its free parameters.
    """
    half_df = np.maximum(n - 1 - upstream - np.arange(size), 1) / 2
    mean = np.sum(np.log(n / 2) - special.digamma(half_df)) - (n_parameters + size) / n
    variance = np.sum(special.zeta(2, half_df)) - 2 * size / n
    # A needless restart of a large district is dear, so the margin widens with its size.
    return float(mean + 3 * np.sqrt(max(variance, 0)) + size / 200)


def random_starts(block: Block, sample: Correlation, seed: int) -> Iterator[tuple[Array, Indices]]:
    """Yield standard normal parameters, Omega made positive definite, and an order of the nodes."""
    variables, rows, columns, m = block.layout
    size = len(block.nodes)
    # The draws are dealt to the parameters by the strength of their variables' correlations. So a
    # parameter gets the same draw however the columns are ordered.
    rank = sample.strength_within(variables).argsort(kind="stable").argsort()
    ends = rank[rows], rank[columns]
    dealt = np.lexsort((np.minimum(*ends), np.maximum(*ends))).argsort()
    nodes = rank[:size].argsort()
    rng = np.random.default_rng(seed)
    while True:
        start = rng.standard_normal(len(rows))[dealt]
        omega = symmetric(size, rows[m:], columns[m:], start[m:])
        # The shift makes the least eigenvalue of Omega 0.05.
        start[m : m + size] += 0.05 - linalg.lapack.dsyevd(omega, compute_v=0)[0][0]
        yield start, rng.permutation(nodes)
