"""What the plots read from a fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skmag.graph._text import Edge


def fitted_model(model: Any) -> Any:
    """Return the fitted AncestralGraphCovariance in a model, a search or a pipeline."""
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        model = model[-1] if isinstance(model, Pipeline) else model.best_estimator_
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if not hasattr(model, "graph_"):
        raise TypeError(
            "Expected a fitted AncestralGraphCovariance, or a search or pipeline that ends in one, "
            f"not {type(model).__name__}."
        )
    return model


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
    return _correlations(model._fitted.sample_covariance) - _correlations(model.covariance_)


def _correlations(covariance: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.diag(covariance))
    return covariance / deviations / deviations[:, None]
