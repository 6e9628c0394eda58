import pytest
from sklearn.utils.estimator_checks import check_estimator

from skmag import AncestralGraphCovariance

OPTIONS = [
    {"shrinkage": 0.1},
    {"shrinkage": "oas"},
    {"shrinkage": "ledoit-wolf"},
    {"shrinkage": "oas", "reg_covar": 0.1, "graph": "0 <-> 1", "extra_features": "independent"},
    {"missing": "em", "nu": "auto"},
    {"missing": "em", "shrinkage": "ledoit-wolf", "assume_centered": True},
    {"missing": "em", "graph": "0 <-> 1", "extra_features": "independent"},
]


@pytest.mark.filterwarnings("ignore:The covariance of .* is singular")
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_scikit_learn_checks(options):
    results = check_estimator(AncestralGraphCovariance(**options), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40
