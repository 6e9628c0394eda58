"""What depends on both the estimates and the rows, and so is worked out as a fit ends.

That is the sandwich of robust errors and, for a t, the baselines and the observed information of
rows with NaN. None of the rows is kept.
"""

import math
from dataclasses import replace

import numpy as np

from skmag._analysis._baseline import fit_baselines, student_deviances
from skmag._analysis._caveats import group_notes, why_no_maximum, why_no_test
from skmag._analysis._information import MAX_OBSERVED_OF_T, inverse_of
from skmag._analysis._parameters import StandardizedModel
from skmag._analysis._sandwich import sandwich_of
from skmag._analysis._saturated import saturated_model
from skmag._analysis._scores import Sample, student_information
from skmag._data._statistics import Statistics
from skmag._record import FitRecord, GraphModel, Sandwich, record_of
from skmag._utils._checks import warn
from skmag._utils._types import Array


def second_pass(model: GraphModel, statistics: Statistics, is_robust: bool) -> FitRecord:
    """Return the record of a model that was just fitted to `statistics`, with what their rows add.

    Off a maximum they add nothing.
    """
    record = record_of(model)
    if statistics.rows is None or not (is_robust or math.isfinite(record.nu)):
        return record
    if why_no_maximum(model):
        nothing = Sandwich(np.empty((0, 0)), math.nan, math.nan)
        return replace(record, sandwich=nothing if is_robust else None)
    fit, sample = StandardizedModel(model), Sample(*statistics.rows[:3])
    has_test = not why_no_test(model)
    if is_robust:
        baselines = fit_baselines(fit, statistics) if has_test else {}
        sandwich, of_moments = sandwich_of(fit, baselines, sample)
        record = replace(
            record,
            sandwich=sandwich,
            moment_covariance=of_moments,
            baseline_deviances={name: each.deviance for name, each in baselines.items()},
        )
        for note in group_notes(record):
            warn(note)
        return record
    if has_test:
        record = replace(record, baseline_deviances=student_deviances(fit, statistics))
    if record.incomplete is None:
        return record
    return replace(
        record,
        observed_covariance=_observed_covariance(fit, sample),
        moment_covariance=_observed_covariance(saturated_model(record), sample)
        if has_test
        else None,
    )


def _observed_covariance(fit: StandardizedModel | None, sample: Sample) -> Array | None:
    """Return that of a t's parameters and means, if they are few enough."""
    if fit is None or math.isinf(fit.nu) or len(fit.parameters.kind) > MAX_OBSERVED_OF_T:
        return None
    return inverse_of(student_information(fit, sample))[: fit.n_estimates, : fit.n_estimates]
