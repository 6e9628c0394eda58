"""The versions to quote in a bug report."""

import platform
from importlib import metadata

from threadpoolctl import threadpool_info

from skmag._solvers import _kernel
from skmag._version import __version__

_PACKAGES = ("numpy", "scipy", "scikit-learn", "networkx", "pandas", "matplotlib", "tqdm", "dask")


def show_versions() -> None:
    """Print the versions of skmag and its dependencies, and which kernel runs.

    Examples
    --------
    >>> import skmag
    >>> skmag.show_versions()
    skmag: ...
    kernel: ...
    """
    lines = {
        "skmag": __version__,
        "kernel": "compiled" if _kernel.compiled else "NumPy twin (the extension did not load)",
        "python": platform.python_version(),
        "platform": platform.platform(),
    }
    for package in _PACKAGES:
        try:
            lines[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            lines[package] = "not installed"
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    shown = ("{internal_api} {version} ({num_threads} threads)".format(**pool) for pool in pools)
    for name, value in (lines | {"BLAS": ", ".join(shown)}).items():
        print(f"{name}: {value}")
