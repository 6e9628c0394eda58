import sys
from pathlib import Path

import pytest

setuptools = pytest.importorskip("setuptools", "70.1")
build_kernel = pytest.importorskip("build_kernel")


@pytest.mark.parametrize(
    ("name", "definition"),
    [
        ("int", "ctypedef int blas_int"),
        ("long long", "ctypedef long long blas_int"),
        ("int64_t", "from scipy.linalg.cython_blas cimport int64_t as blas_int"),
        ("blas_int", "from scipy.linalg.cython_blas cimport blas_int as blas_int"),
    ],
)
def test_the_integer_is_that_of_scipys_declarations(name, definition, tmp_path, monkeypatch):
    path = tmp_path / "scipy" / "linalg" / "cython_blas.pxd"
    path.parent.mkdir(parents=True)
    path.write_text(f"cdef void daxpy({name} *n, d *da, d *dx, {name} *incx) noexcept nogil\n")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    assert build_kernel.blas_int_definition().strip() == definition


@pytest.mark.filterwarnings("ignore")
def test_an_error_of_cython_does_not_stop_the_build(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("broken.pyx").write_text("cdef no such thing\n")
    extension = setuptools.Extension("broken", ["broken.pyx"], optional=True)
    command = build_kernel.BuildKernel(setuptools.Distribution({"ext_modules": [extension]}))
    command.ensure_finalized()
    command.run()
    assert "skmag will run its NumPy code" in caplog.text
