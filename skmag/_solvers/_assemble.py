"""From the fits of a graph's blocks to its matrices, in the user's units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skmag._solvers._blocks import Block
from skmag._solvers._kernel import kernel
from skmag._solvers._types import BlockFit
from skmag._utils._types import Array


class Matrices(NamedTuple):
    """A fitted model. Each matrix has shape (p, p)."""

    covariance: Array
    precision: Array | None
    coef: Array
    residual_covariance: Array
    undirected_precision: Array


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
        shape = len(scale), len(scale)
        covariance, coef, omega, lambda_ = (np.zeros(shape) for _ in range(4))
        precision = np.zeros(shape) if with_precision else None
        # Both begin as the matrices of un_G and the residuals, and are then carried along B.
        scatter, transform = kernel().scatter, kernel().transform
        for block, nodes, fit in zip(self.blocks, self.nodes, fits):
            if block.undirected:
                scatter(covariance, nodes, fit.symmetric_inverse)
            elif precision is not None:
                scatter(precision, nodes, fit.symmetric_inverse)
        for (entries, rows, columns), standardized, in_units, rescale in (
            (self.bidirected, covariance, omega, np.multiply),
            (self.undirected, precision, lambda_, np.divide),
        ):
            if len(entries):
                values = parameters[entries]
                if standardized is not None:
                    standardized[rows, columns] = standardized[columns, rows] = values
                values = rescale(values, scale[rows] * scale[columns])
                in_units[rows, columns] = in_units[columns, rows] = values
        entries, children, parents = self.arrows
        slopes = parameters[entries]
        coef[children, parents] = slopes * scale[children] / scale[parents]
        transform(covariance, children, parents, slopes, scale)
        if precision is not None:
            transform(precision, parents, children, -slopes, 1 / scale)
        return Matrices(covariance, precision, coef, omega, lambda_)
