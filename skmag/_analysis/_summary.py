"""One screen on a fitted model."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmag._analysis._baseline import predictor_edges
from skmag._analysis._caveats import (
    residual_correlations,
    why_no_estimates,
    why_no_test,
)
from skmag._analysis._estimates import parameter_table
from skmag._analysis._indices import fit_indices, scaled_test
from skmag._analysis._information import MAX_OBSERVED
from skmag._analysis._parameters import KINDS, StandardizedModel
from skmag._record import GraphModel, fitted_model, record_of
from skmag._table import Table, format_number, one_line
from skmag._utils._labels import show_labels

# With the facts and the notes, this fills one screen.
_MAX_ROWS = 20
_WIDTH = 100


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
    model = fitted_model(model)
    table = parameter_table(model)
    counts = {kind: np.count_nonzero(table["kind"] == kind) for kind in KINDS[:3]}
    n_edges = sum(counts.values())
    edges = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count) or "none"
    title = f"{type(model).__name__}: {len(model.location_)} variables, {_samples(model)}"
    notes = [why_no_test(model), *_test_notes(model), *table.notes]
    if model.local_maxima_:
        notes.append(
            f"The likelihood has several maxima in {len(model.local_maxima_)} district(s), which "
            "often means a poor graph. This is the best that was found; see local_maxima_."
        )
    if len(table) > _MAX_ROWS:
        # The edges come first. To choose among them by their z would hide the weak ones.
        only_edges = 0 < n_edges <= _MAX_ROWS
        which = f"{n_edges} edges" if only_edges else f"first {_MAX_ROWS}"
        notes.append(
            f"Of {len(table):,} parameters, these are the {which}. "
            "skmag.inference.parameter_table(model) has all."
        )
        table = table[: n_edges if only_edges else _MAX_ROWS]
    return Summary(
        title,
        [("Edges", edges), *_facts(model)],
        table._with({name: table[name] for name in table.columns}, notes=()),
        [one_line(note) for note in dict.fromkeys(notes) if note],
    )


def _samples(model: GraphModel) -> str:
    record = record_of(model)
    text, rows = f"{record.n_samples:,.10g} samples", record.incomplete
    if rows is None:
        return text
    incomplete = ~rows.observed[rows.pattern].all(axis=1)
    return f"{text}, {rows.ones**2 @ incomplete:,.10g} of them incomplete"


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
        notes.append("The plain deviance, RMSEA, CFI and TLI assume Gaussian data.")
    return notes


def _facts(model: GraphModel) -> list[tuple[str, str]]:
    if why_no_estimates(model):
        return [("Fit", "no likelihood" if model.converged_ else "did not converge")]
    indices = fit_indices(model)
    shown = {name: format_number(value) for name, value in indices.items()}
    log_likelihood = format_number(model.log_likelihood_)
    facts = [("Log-likelihood", f"{log_likelihood} (AIC {shown['aic']}, BIC {shown['bic']})")]
    if why_no_test(model):
        facts.append(("Deviance", f"no test ({model.df_} df)"))
    else:
        interval = f"90% interval {shown['rmsea_ci_low']} to {shown['rmsea_ci_high']}"
        facts.append(("Deviance", _test(model.deviance_, model.df_, model.p_value_)))
        if indices.get("scaling_factor", 0) > 0:
            test = _test(indices["scaled_deviance"], model.df_, indices["scaled_p_value"])
            facts.append(("Scaled (robust)", f"{test} (scaling factor {shown['scaling_factor']})"))
        facts += [
            ("RMSEA", f"{shown['rmsea']} ({interval})"),
            ("CFI, TLI", f"{shown['cfi']}, {shown['tli']} (baseline: {_baseline(model)})"),
        ]
    if model.df_ and not np.isnan(indices["srmr"]):
        facts.append(("SRMR", f"{shown['srmr']}{_worst_residual(model)}"))
    return facts


def _test(statistic: float, df: int, p_value: float) -> str:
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
