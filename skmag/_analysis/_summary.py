"""One screen on a fitted model."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmag._analysis._baseline import predictor_edges
from skmag._analysis._caveats import (
    residual_correlations,
    why_no_estimates,
    why_no_maximum,
    why_no_test,
)
from skmag._analysis._estimates import (
    first_parameters,
    fixed_by_standardizing,
    r_squared,
    wald_columns,
)
from skmag._analysis._indices import fit_indices, scaled_test
from skmag._analysis._information import MAX_OBSERVED
from skmag._analysis._parameters import ARROW, KINDS, VARIANCE, StandardizedModel
from skmag._data._suspicions import kurtosis_rows
from skmag._fitting._estimate import information_criteria
from skmag._record import GraphModel, fitted_model, record_of
from skmag._table import Table, format_number, one_line
from skmag._utils._labels import show_labels

# With the facts and the notes, this fills one screen.
_MAX_ROWS = 20
_WIDTH = 100
_R_SQUARED_WIDTH = 68  # what a line leaves beside its name and the count of the rest
# The kurtosis of a t with 12 degrees of freedom, over a Gaussian's.
_HEAVY_KURTOSIS = 1.25
# Divided by the root of n, this is at least three standard errors of a Gaussian's kurtosis.
_CLEAR_EXCESS = 5


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints as text, and shows as HTML in a notebook."""

    _title: str
    _facts: Sequence[tuple[str, str]]
    _parameters: Table
    _notes: Sequence[str]

    def __repr__(self) -> str:
        width = max(len(name) for name, _ in self._facts)
        facts = [f"{name:<{width}}  {text}" for name, text in self._facts]
        notes = [textwrap.fill(note, _WIDTH) for note in self._notes]
        paragraphs = [[self._title], facts, [repr(self._parameters)], notes]
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        facts = "".join(
            f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
            for name, text in self._facts
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(self._title)}</b></p>'
            f"<table>{facts}</table>{self._parameters._repr_html_()}{notes}</div>"
        )


def summarize(model: Any) -> Summary:
    """Gather the fit, the estimates and the caveats of a fitted model."""
    model = fitted_model(model, allow_sparse=True)
    fit = StandardizedModel(model)
    counts = np.bincount(fit.parameters.kind, minlength=len(KINDS))
    n_parameters, n_edges = int(counts.sum()), int(counts[:VARIANCE].sum())
    edges = ", ".join(f"{count} {kind}" for kind, count in zip(KINDS[:VARIANCE], counts) if count)
    # The edges come first. To choose among them by their z would hide the weak ones.
    only_edges = 0 < n_edges <= _MAX_ROWS < n_parameters
    table = first_parameters(
        fit, n_edges if only_edges else min(n_parameters, _MAX_ROWS), False, 0.95
    )
    notes = [why_no_test(model), *_test_notes(model), *table.notes, *_tail_notes(fit)]
    if model.local_maxima_:
        notes.append(
            f"The likelihood has several maxima in {len(model.local_maxima_)} district(s), which "
            "often means a poor graph. This is the best that was found; see local_maxima_."
        )
    if len(table) < n_parameters:
        which = f"{n_edges} edges" if only_edges else f"first {_MAX_ROWS}"
        notes.append(
            f"Of {n_parameters:,} parameters, these are the {which}. "
            "skmag.inference.parameter_table(model) has all."
        )
    return Summary(
        f"{type(model).__name__}: {fit.p} variables, {_samples(model)}",
        [("Edges", edges or "none"), *_distribution(fit), *_facts(model), *_explained(fit)],
        _with_lone_variances(fit, table),
        [one_line(note) for note in dict.fromkeys(notes) if note],
    )


def _with_lone_variances(fit: StandardizedModel, table: Table) -> Table:
    """Give a variance in place of the precision of each node with no arrowhead and no neighbour."""
    lone = (fixed_by_standardizing(fit) & fit.parameters.in_lambda)[: len(table)]
    estimates, errors = table["estimate"].copy(), table["std_error"].copy()
    errors[lone] = errors[lone] / estimates[lone] / estimates[lone]
    estimates[lone] = 1 / estimates[lone]
    kinds = np.where(lone, KINDS[VARIANCE], table["kind"])
    names = {"source": table["source"], "kind": kinds, "target": table["target"]}
    return Table(names | wald_columns(estimates, errors, 0.95))


def _samples(model: GraphModel) -> str:
    record = record_of(model)
    text, rows = f"{record.n_samples:,.10g} samples", record.incomplete
    if record.n_groups:
        text += f" in {record.n_groups:,} groups"
    if rows is None:
        return text
    incomplete = ~rows.observed[rows.pattern].all(axis=1)
    which = "samples" if record.n_groups else "of them"
    return f"{text}, {rows.ones**2 @ incomplete:,.10g} {which} incomplete"


def _distribution(fit: StandardizedModel) -> list[tuple[str, str]]:
    asked = fit.record.options and fit.record.options.nu
    if asked is None:
        return []
    text = "Gaussian" if math.isinf(fit.nu) else f"Student's t with nu = {fit.nu:.3g}"
    if asked == "auto":
        at_floor = math.isfinite(fit.nu) and not fit.estimates_nu
        text += " (estimated, at its floor)" if at_floor else " (estimated)"
    return [("Distribution", text)]


def _tail_notes(fit: StandardizedModel) -> list[str]:
    """Point a Gaussian fit to the t, if the shared kurtosis is both clearly and much too high."""
    kurtosis, n_read = fit.record.kurtosis, min(fit.n, kurtosis_rows(fit.p))
    is_heavy = kurtosis > max(_HEAVY_KURTOSIS, 1 + _CLEAR_EXCESS / math.sqrt(n_read))
    if not is_heavy or _distribution(fit):
        return []
    note = (
        f"The rows have heavy tails: their kurtosis is {kurtosis:.2f} times a Gaussian's. "
        """Student's t may fit far better: try nu="auto"."""
    )
    if fit.record.sandwich is None and not why_no_maximum(fit.model):
        note += " As they are, the errors and tests may be too bold."
    return [note]


def _explained(fit: StandardizedModel) -> list[tuple[str, str]]:
    """List R² for as many of the nodes with a parent as fill a line."""
    has_parent = np.isin(fit.listed, fit.parameters.target[fit.parameters.kind == ARROW])
    children = fit.listed[has_parent]
    if not len(children) or why_no_estimates(fit.model):
        return []
    shares = r_squared(fit, children[:_MAX_ROWS])
    texts = [f"{one_line(fit.names[k])[:30]} {share:.3f}" for k, share in zip(children, shares)]
    count = np.count_nonzero(np.cumsum([len(text) + 2 for text in texts]) <= _R_SQUARED_WIDTH)
    more = f" and {len(children) - count:,} more" if count < len(children) else ""
    return [("R²", ", ".join(texts[:count]) + more)]


def _test_notes(model: GraphModel) -> list[str]:
    """Say what the test of fit includes or lacks."""
    if why_no_test(model):
        return []
    notes, options = [], record_of(model).options
    if options is not None and options.extra_features == "independent":
        joined = {node for edge in model.graph_.edges for node in edge[::2]}
        if alone := [node for node in model.graph_.nodes if node not in joined]:
            who = show_labels(alone) if len(alone) == 1 else f"each of {show_labels(alone)}"
            notes.append(
                f'With extra_features="independent" the model claims that {who} is independent of '
                "every other column, and the test of fit includes that claim. To test the graph "
                "alone, fit only its columns."
            )
    if scaled := scaled_test(model):
        if np.isnan(scaled["scaled_deviance"]):
            notes.append(
                "There is no scaled test, as its factor is not a positive number. The rows are "
                "too few or nearly collinear, or they are incomplete and the saturated model has "
                f"more than {MAX_OBSERVED:,} parameters."
            )
        elif np.isnan(fit_indices(model)["robust_rmsea"]):
            notes.append(
                "There are no robust indices. They need every pair of columns to be observed "
                "together, and a model that was fitted by skmag 0.3 or later."
            )
        assumed = "Gaussian data" if math.isinf(record_of(model).nu) else "data from a t"
        if record_of(model).n_groups:
            assumed += ", in independent rows"
        notes.append(f"The plain deviance, RMSEA, CFI and TLI assume {assumed}.")
    return notes


def _facts(model: GraphModel) -> list[tuple[str, str]]:
    if why_no_estimates(model):
        return [("Fit", "no likelihood" if model.converged_ else "did not converge")]
    record = record_of(model)
    criteria = information_criteria(model.log_likelihood_, record.n_parameters, record.n_samples)
    log_likelihood, aic, bic = map(format_number, (model.log_likelihood_, *criteria))
    facts = [("Log-likelihood", f"{log_likelihood} (AIC {aic}, BIC {bic})")]
    if record.sparse is not None:
        return facts
    indices = fit_indices(model)
    shown = {name: format_number(value) for name, value in indices.items()}
    if why_no_test(model):
        facts.append(("Deviance", f"no test ({model.df_} df)"))
    else:
        interval = f"90% interval {shown['rmsea_ci_low']} to {shown['rmsea_ci_high']}"
        facts.append(("Deviance", format_test(model.deviance_, model.df_, model.p_value_)))
        if indices.get("scaling_factor", 0) > 0:
            test = format_test(indices["scaled_deviance"], model.df_, indices["scaled_p_value"])
            facts.append(("Scaled (robust)", f"{test} (scaling factor {shown['scaling_factor']})"))
        facts += [
            ("RMSEA", f"{shown['rmsea']} ({interval})"),
            ("CFI, TLI", f"{shown['cfi']}, {shown['tli']} (baseline: {_baseline(model)})"),
        ]
        if indices.get("robust_rmsea", math.nan) >= 0:
            robust = "RMSEA {robust_rmsea}, CFI {robust_cfi}, TLI {robust_tli}"
            facts.append(("Robust indices", robust.format(**shown)))
    if model.df_ and not np.isnan(indices["srmr"]):
        facts.append(("SRMR", f"{shown['srmr']}{_worst_residual(model)}"))
    return facts


def format_test(statistic: float, df: int, p_value: float) -> str:
    """Write a chi-squared test as a paper would."""
    shown = f"= {format_number(p_value)}" if p_value else "< 1e-300"
    return f"{format_number(statistic)} on {df} df, p {shown}"


def _baseline(model: GraphModel) -> str:
    fit = StandardizedModel(model)
    kept = predictor_edges(fit)
    if not len(kept.kind):
        return "independence"
    return f"keeps the covariances of {len(np.union1d(kept.source, kept.target))} predictors"


def _worst_residual(model: GraphModel) -> str:
    record, residuals = record_of(model), residual_correlations(model)
    pair = np.unravel_index(np.abs(residuals).argmax(), residuals.shape)
    if abs(residuals[pair]) < 1e-3:
        return ""
    names = sorted(one_line(record.nodes[k])[:30] for k in pair)
    return f" (largest residual correlation {residuals[pair]:.3f}: {', '.join(names)})"
