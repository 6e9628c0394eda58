"""What a fitted model keeps beside its public attributes."""

from __future__ import annotations

from dataclasses import dataclass

from skmag._inputs import Labels
from skmag._moments import Moments
from skmag._pattern_moments import PatternMoments
from skmag._solvers._dense import Array
from skmag.graph._labels import Node
from skmag.graph._text import Edge


@dataclass(frozen=True)
class FitRecord:
    """The facts of one fit, which a later `set_params` does not change.

    Pickled models hold this class and `Moments`. Keep their names and fields, and give a new field
    a default.
    """

    nodes: tuple[Node, ...]  # the node of each column
    labels: Labels  # the name of each column, if they had names
    moments: Moments
    sample_covariance: Array  # about location_, with the divisor n, never shrunk
    assume_centered: bool
    n_parameters: int  # with the means, if they were estimated
    log_det: float  # of covariance_
    saturated_log_likelihood: float  # NaN for a singular sample
    # Only after EM on rows with NaN. `moments` and `sample_covariance` are then the saturated
    # model's estimates or, where it has none, those of the rows as this model completes them.
    incomplete: PatternMoments | None = None
    identified: bool = True  # False if an edge joins columns that no row observes together
    open_edges: tuple[Edge, ...] = ()  # the edges with a circle, if the graph stands for a PAG
    searched: bool = False  # whether a search chose the graph on these data

    @property
    def n_samples(self) -> float:
        return self.moments.n


@dataclass(frozen=True)
class Backlog:
    """The batches that `partial_fit` holds while they are too few to fit, and why they are."""

    statistics: Moments | PatternMoments
    labels: Labels
    reason: str
