"""From the fits of a graph's blocks to its matrices, in the user's units."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skmag._solvers._blocks import Block, BlockGroup
from skmag._solvers._kernel import kernel
from skmag._solvers._types import BlockFit
from skmag._utils._sparse import sparse_matrix, sparse_symmetric
from skmag._utils._types import Array, Indices


class Entries(NamedTuple):
    """A matrix of shape (size, size) as its entries, or as those of one triangle."""

    size: int
    rows: Indices
    columns: Indices
    values: Array
    symmetric: bool = False

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = self.values
        if self.symmetric:
            matrix[self.columns, self.rows] = self.values
        return matrix

    def sparse(self) -> sparse.csr_array:
        return (sparse_symmetric if self.symmetric else sparse_matrix)(*self[:4])

    def scaled(self, by_row: Array, by_column: Array) -> "Entries":
        values = self.values * by_row[self.rows] * by_column[self.columns]
        return Entries(self.size, self.rows, self.columns, values, self.symmetric)


class Parameters(NamedTuple):
    """B, Omega and Lambda. Pickled models hold this class and Entries."""

    coef: Entries
    residual_covariance: Entries
    undirected_precision: Any  # Entries or, with no constraint, the dense matrix

    def in_units(self, scale: Array) -> "Parameters":
        """Return standardized parameters for columns whose standard deviations are `scale`."""
        inverse = 1 / scale
        return Parameters(
            self.coef.scaled(scale, inverse),
            self.residual_covariance.scaled(scale, scale),
            self.undirected_precision.scaled(inverse, inverse),
        )

    def dense(self, name: str) -> Array:
        """Return one of the three as a new array."""
        held = getattr(self, name)
        return held.dense() if isinstance(held, Entries) else held.copy()


class Matrices(NamedTuple):
    """A fitted model. Without its covariance, its precision is a sparse array."""

    covariance: Any
    precision: Any
    parameters: Parameters


def gather_parameters(groups: Sequence[BlockGroup], values: Sequence[Array], p: int) -> Parameters:
    """Collect the parameters of all groups, which `values` has in a row for each block."""
    nothing = np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
    coef, omega, lambda_ = [nothing], [nothing], [nothing]
    for (shape, variables), table in zip(groups, values):
        _, rows, columns, m = shape.layout
        for pieces, span in (
            (coef, slice(m)),
            (lambda_ if shape.undirected else omega, slice(m, None)),
        ):
            ends = variables[:, rows[span]].ravel(), variables[:, columns[span]].ravel()
            pieces.append((*ends, table[:, span].ravel()))

    def joined(pieces: list[Any], symmetric: bool) -> Entries:
        rows, columns, entries = map(np.concatenate, zip(*pieces))
        return Entries(p, rows.astype(np.intc), columns.astype(np.intc), entries, symmetric)

    return Parameters(joined(coef, False), joined(omega, True), joined(lambda_, True))


class Assembler:
    """Knows where the parameters of some blocks belong. `order` lists parents before children."""

    def __init__(self, blocks: Sequence[Block], order: Sequence[int]) -> None:
        self.blocks = blocks
        layouts = [block.layout for block in blocks]
        self.nodes = [block.layout.variables[: len(block.nodes)] for block in blocks]
        rows = np.concatenate([layout.variables[layout.rows] for layout in layouts])
        columns = np.concatenate([layout.variables[layout.columns] for layout in layouts])
        is_arrow = np.concatenate([np.arange(len(x.rows)) < x.n_coefficients for x in layouts])
        is_undirected = np.repeat([b.undirected for b in blocks], [len(x.rows) for x in layouts])
        arrows = np.flatnonzero(is_arrow)
        arrows = arrows[np.argsort(np.argsort(order)[rows[arrows]], kind="stable")]
        self.arrows, self.bidirected, self.undirected = (
            (entries, rows[entries], columns[entries])
            for entries in (
                arrows,
                np.flatnonzero(~is_arrow & ~is_undirected),
                np.flatnonzero(is_undirected),
            )
        )

    def __call__(self, fits: Sequence[BlockFit], scale: Array, with_precision: bool) -> Matrices:
        """Build the matrices for columns whose standard deviations are `scale`."""
        parameters = np.concatenate([fit.parameters for fit in fits])
        p = len(scale)
        covariance, precision = np.zeros((p, p)), np.zeros((p, p)) if with_precision else None
        # Both begin as the matrices of un_G and the residuals, and are then carried along B.
        scatter, transform = kernel().scatter, kernel().transform
        for block, nodes, fit in zip(self.blocks, self.nodes, fits):
            if block.undirected:
                scatter(covariance, nodes, fit.symmetric_inverse)
            elif precision is not None:
                scatter(precision, nodes, fit.symmetric_inverse)
        in_units = []
        for (entries, rows, columns), standardized, rescale in (
            (self.bidirected, covariance, np.multiply),
            (self.undirected, precision, np.divide),
        ):
            values = parameters[entries]
            if len(entries):
                if standardized is not None:
                    kernel().scatter_entries(standardized, rows, columns, values)
                values = rescale(values, scale[rows] * scale[columns])
            in_units.append(Entries(p, rows, columns, values, True))
        entries, children, parents = self.arrows
        slopes = parameters[entries]
        coefficients = slopes * scale[children] / scale[parents] if len(entries) else slopes
        coef = Entries(p, children, parents, coefficients)
        transform(covariance, children, parents, slopes, scale)
        if precision is not None:
            transform(precision, parents, children, -slopes, 1 / scale)
        return Matrices(covariance, precision, Parameters(coef, *in_units))
