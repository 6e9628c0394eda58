"""One screen on a fitted model."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmag._analysis._caveats import (
    is_incomplete,
    residual_correlations,
    why_no_estimates,
    why_no_test,
)
from skmag._analysis._estimates import parameter_table
from skmag._analysis._indices import fit_indices
from skmag._analysis._parameters import KINDS
from skmag._record import GraphModel, fitted_model, record_of
from skmag._table import Table, format_number, one_line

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
    rows = "incomplete samples" if is_incomplete(record_of(model)) else "samples"
    p, n = len(model.location_), record_of(model).n_samples
    title = f"{type(model).__name__}: {p} variables, {n:,.10g} {rows}"
    notes = [why_no_test(model), *table.notes]
    if model.local_maxima_:
        notes.append(
            f"The likelihood has several maxima in {len(model.local_maxima_)} district(s), which "
            "often means a poor graph. This is the best that was found; see local_maxima_."
        )
    shown = np.arange(len(table))
    if len(table) > _MAX_ROWS:
        shown = shown[: n_edges or None]
        which = "edges" if n_edges else "variances"
        if len(shown) > _MAX_ROWS:
            strength = np.nan_to_num(np.abs(table["z"][shown])).astype(np.float32)
            shown = np.sort(np.argsort(-strength, kind="stable")[:_MAX_ROWS])
            which = f"{which} with the largest |z|" if strength.any() and n_edges else "first"
        notes.append(
            f"Of {len(table):,} parameters, these are the {len(shown)} {which}. "
            "skmag.inference.parameter_table(model) has all."
        )
    return Summary(
        title,
        [("Edges", edges), *_facts(model)],
        Table({name: table[name][shown] for name in table.columns}),
        [one_line(note) for note in dict.fromkeys(notes) if note],
    )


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
        p_value = f"= {shown['p_value']}" if model.p_value_ else "< 1e-300"
        interval = f"90% interval {shown['rmsea_ci_low']} to {shown['rmsea_ci_high']}"
        facts += [
            ("Deviance", f"{shown['deviance']} on {model.df_} df, p {p_value}"),
            ("RMSEA", f"{shown['rmsea']} ({interval})"),
            ("CFI, TLI", f"{shown['cfi']}, {shown['tli']}"),
        ]
    if model.df_ and not np.isnan(indices["srmr"]):
        facts.append(("SRMR", f"{shown['srmr']}{_worst_residual(model)}"))
    return facts


def _worst_residual(model: GraphModel) -> str:
    record, residuals = record_of(model), residual_correlations(model)
    pair = np.unravel_index(np.abs(residuals).argmax(), residuals.shape)
    if abs(residuals[pair]) < 1e-3:
        return ""
    names = sorted(one_line(record.nodes[k])[:30] for k in pair)
    return f" (largest residual correlation {residuals[pair]:.3f}: {', '.join(names)})"
