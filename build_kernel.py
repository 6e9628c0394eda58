"""The command that compiles the kernel. pyproject.toml gives it to setuptools."""

import re
import sys
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext


class BuildKernel(build_ext):
    """Build against SciPy's own BLAS integer, and let the install go on if the build fails."""

    def build_extension(self, extension: Extension) -> None:
        try:
            folder = Path(self.build_temp)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "_blas_int.pxi").write_text(blas_int_definition())
            extension.include_dirs.append(str(folder))
            super().build_extension(extension)
        except Exception as error:
            # setuptools forgives an optional extension only the errors of the C compiler.
            self.warn(f"The kernel was not built, so skmag will run its NumPy code: {error!r}")


def blas_int_definition() -> str:
    """Return the Cython that defines blas_int as the type in which SciPy's BLAS takes a length."""
    # Cython finds SciPy's declarations in the same way.
    places = (Path(folder, "scipy", "linalg", "cython_blas.pxd") for folder in sys.path)
    declarations = next(filter(Path.is_file, places)).read_text()
    name = re.findall(r"\bdaxpy\((?:const )?([\w ]+?) ?\*", declarations)[0]
    if name in ("int", "long", "long long"):
        return f"ctypedef {name} blas_int\n"
    return f"from scipy.linalg.cython_blas cimport {name} as blas_int\n"
