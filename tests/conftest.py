import pytest

from skmag._solvers import _kernel
from skmag._solvers._kernel import _twin


@pytest.fixture(params=["compiled", "twin"])
def each_kernel(request, monkeypatch):
    """Run a test on the compiled kernel and again on its NumPy twin."""
    if request.param == "compiled" and _kernel.compiled is None:
        pytest.skip("the extension is not built")
    monkeypatch.setattr(_kernel, "_active", _twin if request.param == "twin" else _kernel.compiled)
