"""The table of `compare_graphs`: its figures, its order, its classes and its notes."""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from skmag._fitting._estimate import chi_squared_p_value, count_parameters, information_criteria
from skmag._fitting._plan import Plan
from skmag._fitting._standardize import StandardizedData
from skmag._table import Counts, PValues, Table
from skmag._utils._checks import warn
from skmag._utils._labels import show_labels
from skmag._utils._types import Array
from skmag.graph import is_ancestral
from skmag.graph._equivalence import equivalence_key
from skmag.inference._ranking import merge_ties
from skmag.inference._scoring import FoldScore


@dataclass
class Entry:
    """A graph on its way to a row. Or an estimator, which then stands in `graph`.

    `plan` is None for an estimator, for no constraint, and after an `error`.
    """

    name: Any
    graph: Any
    plan: Plan | None = None
    error: str = ""
    doubt: str | None = None  # about the member that was chosen of a PAG
    whole: FoldScore = field(default_factory=FoldScore)
    folds: list[FoldScore] = field(default_factory=list)

    @property
    def is_estimator(self) -> bool:
        return hasattr(self.graph, "fit")

    @property
    def reason(self) -> str:
        """Say why it was not fitted. An estimator is there for its folds, so they count too."""
        errors = [self.error, self.whole.error]
        if self.is_estimator:
            errors += [fold.error for fold in self.folds]
        return next(filter(None, errors), "")


def _figures(entries: list[Entry], whole: StandardizedData | None) -> dict[str, Array]:
    """Return the figures of the fits to all the data. `whole` is given if they went by blocks."""
    names = "log_likelihood", "deviance", "df", "p_value", "aic", "bic"
    figures = {name: np.full(len(entries), np.nan) for name in names}
    if whole is not None:
        n, p = whole.n_samples, len(whole.scale)
        counts = np.array(
            [count_parameters(e.plan, p, whole.assume_centered) for e in entries], float
        )
        counts[[bool(e.error or e.whole.error or e.is_estimator) for e in entries]] = np.nan
        n_parameters, df = counts.T
        # Equivalent graphs then tie, whatever rounding did.
        log_likelihood = merge_ties(
            n * np.array([e.whole.score for e in entries]), absolute=1e-11 * n
        )
        saturated = n * whole.log_density(whole.saturated_objective)
        deviance = np.maximum(2 * (saturated - log_likelihood), 0)
        p_value = np.where(whole.is_penalized, np.nan, chi_squared_p_value(deviance, df))
        criteria = information_criteria(log_likelihood, n_parameters, n)
        figures = dict(zip(names, (log_likelihood, deviance, df, p_value, *criteria)))
    for k, entry in enumerate(entries):
        for name, value in (entry.whole.figures or {}).items():
            figures[name][k] = value
    return figures


def _held_out(entries: list[Entry], n_folds: int) -> dict[str, Array]:
    scores = np.full((len(entries), n_folds), np.nan)
    for row, entry in zip(scores, entries):
        if entry.whole.converged:
            row[:] = [fold.score for fold in entry.folds]
    means = merge_ties(scores.mean(axis=1), absolute=1e-11)
    best = np.argmax(np.nan_to_num(means, nan=-np.inf))
    # The same rows are hard for every model, so the differences vary far less than the scores.
    spreads = (scores[best] - scores).std(axis=1) * (means != means[best])
    return {
        "cv_score": means,
        "cv_std": scores.std(axis=1),
        "delta_cv": means[best] - means,
        "delta_cv_se": spreads / math.sqrt(n_folds - 1 or math.nan),
    }


def ranked_table(
    entries: list[Entry], whole: StandardizedData | None, p: int, n_folds: int, estimator: Any
) -> Table:
    errors = [entry.reason for entry in entries]
    figures = _figures(entries, whole)
    df, bic = figures["df"], figures["bic"]
    if whole is None:
        bic[:] = merge_ties(bic, absolute=1e-11 * np.fmax.reduce(np.abs(bic), initial=0))
    columns: dict[str, Any] = {
        "name": [entry.name for entry in entries],
        "graph": np.fromiter((entry.graph for entry in entries), object, len(entries)),
        **figures,
        "delta_bic": bic - np.fmin.reduce(bic),
    }
    columns["df"] = df.view(Counts) if np.isnan(df).any() else df.astype(int)
    columns["p_value"] = figures["p_value"].view(PValues)
    keys = [bic, np.array([bool(error) for error in errors])]
    if n_folds:
        columns |= _held_out(entries, n_folds)
        keys.insert(1, -columns["cv_score"])
    order = np.lexsort(keys)
    classes = np.empty(len(entries), int)
    classes[order] = _equivalence_classes([entries[k] for k in order], p)
    columns |= {
        "converged": [e.whole.converged and all(f.converged for f in e.folds) for e in entries],
        "equivalence_class": classes,
        "error": errors,
    }
    is_graph = np.array([not entry.is_estimator for entry in entries])
    lacks_deviance = bool((np.isnan(figures["deviance"]) & ~np.isnan(bic) & is_graph).any())
    notes = _notes(entries, estimator, lacks_deviance, n_folds, classes)
    if estimator.standard_errors == "robust":
        notes.append("p_value is that of the scaled (robust) test, and the deviance is unscaled.")
    return Table(columns, notes=notes + _notes_on_estimators(entries))[order]


def _notes_on_estimators(entries: list[Entry]) -> list[str]:
    """Name the estimators whose own options change what their figures mean."""
    models = [(e.name, e.graph) for e in entries if e.is_estimator and e.whole.figures]
    robust = [name for name, x in models if getattr(x, "standard_errors", None) == "robust"]
    penalized = [name for name, x in models if x.shrinkage or getattr(x, "reg_covar", 0)]
    notes = []
    if robust:
        notes.append(f"p_value is that of the scaled (robust) test for: {show_labels(robust)}.")
    if penalized:
        notes.append(
            f"A penalty leaves no test, and AIC and BIC are rough, for: {show_labels(penalized)}."
        )
    return notes


def _equivalence_classes(entries: list[Entry], p: int) -> list[int]:
    """Number the classes as they first appear. Only graphs with one skeleton need a closer look."""
    skeletons = [_skeleton(entry, p) for entry in entries]
    sharing = Counter(skeletons)
    numbers: dict[Hashable, int] = {}
    classes = []
    for entry, key in zip(entries, skeletons):
        if entry.plan and isinstance(key, frozenset) and sharing[key] > 1:
            columns = {node: column for column, node in enumerate(entry.plan.nodes)}
            key = equivalence_key(entry.plan.graph.relabel(columns))
        classes.append(-1 if key is None else numbers.setdefault(key, len(numbers)))
    return classes


def _skeleton(entry: Entry, p: int) -> Hashable:
    """Return the joined pairs of columns, or None if independencies do not settle the model."""
    plan = entry.plan
    if plan is None:
        return None if entry.error or entry.is_estimator else "complete"
    if plan.warning or not is_ancestral(plan.graph):
        return None
    if len(plan.graph.edges) == math.comb(p, 2):
        return "complete"
    column = {node: j for j, node in enumerate(plan.nodes)}
    return frozenset(frozenset((column[a], column[b])) for a, _, b in plan.graph.edges)


def _notes(
    entries: list[Entry], estimator: Any, lacks_deviance: bool, n_folds: int, classes: np.ndarray
) -> list[str]:
    by = f"held-out score over {n_folds} fold(s), highest" if n_folds else "BIC, lowest"
    notes = [f"Ranked by {by} first."]
    if np.bincount(classes[classes >= 0], minlength=1).max() > 1:
        notes.append("No data can tell apart the graphs of one equivalence_class.")
    if estimator.shrinkage or estimator.reg_covar:
        name = "shrinkage" if estimator.shrinkage else "reg_covar"
        notes.append(f"With {name} the deviance is no test and AIC and BIC are rough. Trust cv.")
    elif not estimator.store_covariance:
        notes.append("With store_covariance=False there is no deviance and no p-value.")
    elif lacks_deviance:
        notes.append("The sample covariance is singular, so there is no deviance and no p-value.")
    if loose := [e.name for e in entries if e.plan and e.plan.warning]:
        notes.append(f"Not maximal, and fitted as drawn: {show_labels(loose)}.")
    for entry in entries:
        if entry.doubt:
            notes.append(f"{entry.name!r}: {entry.doubt}")
            warn(notes[-1])
    if unseen := [e.name for e in entries if not e.whole.identified]:
        notes.append(
            "An edge joins columns that no row observes together, so there is no test of: "
            f"{show_labels(unseen)}."
        )
    if failed := [e for e in entries if e.error or e.whole.error]:
        reason = failed[0].error or failed[0].whole.error
        notes.append(f"Not fitted: {show_labels(e.name for e in failed)}. The first: {reason}")
    fitted = [e for e in entries if not (e.error or e.whole.error)]
    if unscored := [e for e in fitted if any(fold.error for fold in e.folds)]:
        reason = next(fold.error for fold in unscored[0].folds if fold.error)
        names = show_labels(e.name for e in unscored)
        notes.append(f"Not fitted in some fold, so with no cv_score: {names}. The first: {reason}")
        warn(notes[-1])
    if stuck := [
        e.name for e in fitted if not all(o.converged or o.error for o in (e.whole, *e.folds))
    ]:
        notes.append(
            f"Did not converge, so figures are missing: {show_labels(stuck)}. Raise the "
            "estimator's max_iter."
        )
        warn(notes[-1], ConvergenceWarning)
    return notes
