"""What the plots read from a fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from skmag.graph._text import Edge
from skmag.inference._model import correlations


def edge_estimates(model: Any, edges: Sequence[Edge], *, standardized: bool) -> list[float]:
    """Return the entry of B, Omega or Lambda that belongs to each edge."""
    column = {node: k for k, node in enumerate(model._fitted.nodes)}
    matrices = {
        "->": model.coef_,
        "<->": model.residual_covariance_,
        "--": model.undirected_precision_,
    }
    deviations = np.sqrt(np.diag(model.covariance_))
    estimates = []
    for a, kind, b in edges:
        i, j, matrix = column[a], column[b], matrices[kind]
        value = matrix[j, i]
        if standardized and kind == "->":
            value *= deviations[i] / deviations[j]
        elif standardized:
            value /= np.sqrt(matrix[i, i]) * np.sqrt(matrix[j, j]) * (-1 if kind == "--" else 1)
        estimates.append(float(value))
    return estimates


def residual_correlations(model: Any) -> np.ndarray:
    """Return the sample's correlations minus the model's."""
    return correlations(model._fitted.sample_covariance) - correlations(model.covariance_)
