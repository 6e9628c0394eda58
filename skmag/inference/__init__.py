"""Read, test and compare fitted models."""

from skmag._analysis._estimates import parameter_table
from skmag._analysis._indices import fit_indices
from skmag._table import Table
from skmag.inference._bootstrap import bootstrap
from skmag.inference._compare import compare_graphs
from skmag.inference._derived import derived_parameters, wald_test
from skmag.inference._effects import total_effects
from skmag.inference._groups import compare_groups
from skmag.inference._likelihood_ratio import likelihood_ratio_test
from skmag.inference._local_tests import local_tests
from skmag.inference._modification import modification_indices
from skmag.inference._paths import path_effects
from skmag.inference._regressions import regression_table

__all__ = [
    "Table",
    "bootstrap",
    "compare_graphs",
    "compare_groups",
    "derived_parameters",
    "fit_indices",
    "likelihood_ratio_test",
    "local_tests",
    "modification_indices",
    "parameter_table",
    "path_effects",
    "regression_table",
    "total_effects",
    "wald_test",
]
