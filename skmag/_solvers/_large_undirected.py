"""A large undirected block, from the sample's entries on its edges alone.

The objective is trace(K S) - log det K, and its gradient is S - inv(K) on the edges. A sparse
Cholesky factor of K gives both, so no step needs a dense matrix.

Newton's equations, which `_undirected_newton.py` derives, are solved by conjugate gradients. Those
need the Hessian only in products, and a product is the difference of two nearby gradients.
"""

from collections.abc import Iterator

import numpy as np

from skmag._solvers._blocks import Block
from skmag._solvers._kernel import kernel
from skmag._solvers._line_search import line_search
from skmag._solvers._patterns import SignedSets, clique_cover, pack
from skmag._solvers._types import NO_INVERSE, BlockFit, Columns, NoMaximum, Settings
from skmag._solvers._undirected_newton import check_surroundings
from skmag._utils._dense import OBJECTIVE_ROUNDING
from skmag._utils._sparse import slabs
from skmag._utils._types import Array, Indices

# The length, in the Hessian's metric, of the difference that stands for a product with it. This is
# the product's relative error too. A shorter one would drown in rounding on a nearly singular K.
_DIFFERENCE = 1e-4
# Each linear solve cuts its residual by this or, near the end, by the root of the gradient, which
# makes the convergence superlinear (Nocedal and Wright 2006, section 7.1).
_MAX_FORCING = 0.3
# A solve ends after this many products, since the Hessian at a new point is then of more use. The
# blurred images of benchmarks/scaling.py need under 200.
_MAX_PRODUCTS = 500
# With no maximum, the precision doubles at each step. Each time it has grown by this factor, a
# dense solver looks at so many nodes around its peak, which takes a few milliseconds.
_SUSPECT_GROWTH = 30
_SURROUNDINGS = 60


def fit_large_undirected(
    block: Block, targets: Array, data: Columns, settings: Settings
) -> BlockFit:
    """Match `targets`, the correlations at the block's parameters. The fit holds no inverse."""
    if block.perfect_sequence is None:
        return _Newton(block, targets, data).run(settings)
    # The closed form of a chordal block, as in `_ipf.py`.
    parameters, log_det = np.zeros(len(targets)), 0.0
    for slots, signs in _cliques(block, targets, data, block.perfect_sequence):
        np.add.at(parameters, slots, signs[:, None, None] * np.linalg.inv(targets[slots]))
        log_det += float(signs @ np.linalg.slogdet(targets[slots])[1])
    # Each edge was added from both triangles.
    parameters[len(block.nodes) :] /= 2
    return BlockFit(parameters, NO_INVERSE, log_det + len(block.nodes), log_det)


def _cliques(
    block: Block, targets: Array, data: Columns, sets: SignedSets
) -> Iterator[tuple[Indices, Array]]:
    """Yield stacks of complete sets of one size, each with the signs of its sets.

    A stack has the shape (n_sets, size, size), and holds the number of the parameter at each place.
    Raises NoMaximum if the sample, whose entries are `targets`, is singular on a set.
    """
    variables, rows, columns, _ = block.layout
    keys = rows * len(variables) + columns
    by_key, sizes = keys.argsort(), np.diff(sets.first)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for slab in slabs(len(alike), size * size):
            members = sets.members[sets.first[alike[slab], None] + np.arange(size)]
            a, b = members[:, :, None], members[:, None, :]
            wanted = np.maximum(a, b) * len(variables) + np.minimum(a, b)
            slots = by_key[np.searchsorted(keys, wanted, sorter=by_key)]
            for k in data.doubtful(targets[slots], members):
                check_regular(block, members[k], targets[slots[k]], data)
            yield slots, sets.signs[alike[slab]]


def check_regular(block: Block, columns: Indices, sample: Array, data: Columns) -> None:
    """Raise NoMaximum if `sample`, the correlation of these columns, is singular."""
    try:
        correlation = data.correlation(sample, columns)
        if not correlation.is_regular:
            correlation.root(block.nodes, np.arange(len(sample)))
    except NoMaximum as failure:
        raise NoMaximum(block.nodes, tuple(columns[list(failure.collinear)].tolist())) from None


class _Newton:
    """Newton's method, with conjugate gradients for its steps. A sweep is one factorization.

    The inverse Hessian of a complete block maps F to K F K. The preconditioner sums that over
    cliques that cover the edges, with K the inverse of the sample on each. Unlike K F K cut down to
    the edges, it moves an edge together with its ends' diagonal, as strong correlations require.
    """

    def __init__(self, block: Block, targets: Array, data: Columns) -> None:
        _, self.rows, self.columns, _ = block.layout
        self.block, self.targets, self.size = block, targets, len(block.nodes)
        self.matrix = kernel().SparseMatrix(self.rows, self.columns, block.factor_pattern)
        # An edge's parameter stands at two places of K.
        self.multiplicity = np.where(self.rows == self.columns, 1.0, 2.0)
        first, members = pack(clique_cover(block.adjacent))
        # A clique's weight is 1 over the least number of cliques that one of its nodes lies in.
        weights = 1 / np.minimum.reduceat(np.bincount(members)[members], first[:-1])
        cover = _cliques(block, targets, data, SignedSets(first, members, weights))
        self.cliques = [
            (slots, w[:, None, None], np.linalg.inv(targets[slots])) for slots, w in cover
        ]
        self.n_sweeps = 0
        self.length = 1.0  # of the last step of conjugate gradients, which foretells the next

    def gather(self, parts: Iterator[np.ndarray]) -> Array:
        """Add up a matrix for each clique, with its weight."""
        total = np.zeros(len(self.targets))
        for (slots, weights, _), part in zip(self.cliques, parts):
            np.add.at(total, slots.ravel(), (weights * part).ravel())
        return total / self.multiplicity

    def precondition(self, slopes: Array) -> Array:
        F = slopes / self.multiplicity
        return self.gather(K @ F[slots] @ K for slots, _, K in self.cliques)

    def evaluate(self, x: Array) -> BlockFit:
        """Return the fit at x. If K is positive definite, leave its slopes in `latest_slopes`."""
        self.n_sweeps += 1
        log_det, fitted = self.matrix.select(x)
        if fitted is None:
            return BlockFit(x, NO_INVERSE, np.inf, np.inf, 1, np.inf)
        gap = self.targets - fitted
        self.latest_slopes = self.multiplicity * gap
        gradient = float(np.max(np.abs(gap) * np.sqrt(x[self.rows] * x[self.columns])))
        objective = float(np.sum(self.multiplicity * self.targets * x)) - log_det
        return BlockFit(x, NO_INVERSE, objective, -log_det, 1, gradient)

    def run(self, settings: Settings) -> BlockFit:
        start = self.gather(K for _, _, K in self.cliques)
        # The best multiple of a precision is the one at which trace(K S) is the number of nodes.
        fit = self.evaluate(start * self.size / np.sum(self.multiplicity * self.targets * start))
        if fit.objective == np.inf:
            raise NoMaximum(self.block.nodes)
        suspect = _SUSPECT_GROWTH * start[: self.size]
        while fit.stop_criterion >= settings.tol and self.n_sweeps < settings.max_iter:
            slopes = self.latest_slopes
            step = self.step(fit, slopes, min(_MAX_PRODUCTS, settings.max_iter - self.n_sweeps))
            noise = 10 * OBJECTIVE_ROUNDING * np.abs(fit.parameters).sum()
            better = line_search(self.evaluate, fit, step, -step.dot(slopes), noise)
            fit = better or fit
            growth = fit.parameters[: self.size] / suspect
            if better is None or growth.max() > 1:
                check_surroundings(self.block, self.targets, int(growth.argmax()), _SURROUNDINGS)
                suspect *= _SUSPECT_GROWTH
            if better is None:
                break
        return fit._replace(n_iter=min(self.n_sweeps, settings.max_iter))

    def step(self, fit: BlockFit, slopes: Array, limit: int) -> Array:
        """Solve Newton's equations as closely as the gradient warrants, in `limit` products."""
        step, residual = np.zeros(len(slopes)), -slopes
        direction = self.precondition(residual)
        norm = residual.dot(direction)
        enough = norm * min(_MAX_FORCING**2, fit.stop_criterion)
        for _ in range(limit):
            if not norm > enough:
                break
            spacing = _DIFFERENCE * np.sqrt(self.length / norm)
            near = self.evaluate(fit.parameters + spacing * direction)
            if near.objective == np.inf:
                self.length *= _DIFFERENCE
                continue
            product = (self.latest_slopes - slopes) / spacing
            if not direction.dot(product) > 0:
                break
            self.length = norm / direction.dot(product)
            step += self.length * direction
            residual -= self.length * product
            preconditioned = self.precondition(residual)
            norm, earlier = residual.dot(preconditioned), norm
            direction = preconditioned + norm / earlier * direction
        return step
