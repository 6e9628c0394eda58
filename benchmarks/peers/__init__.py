"""Runs R's packages, each through the adapter of its name in this folder."""

import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from skmag import MixedGraph
from skmag.io import to_adjacency

INSTALL = "sudo apt-get install r-cran-ggm r-cran-lavaan r-cran-glasso libopenblas0-pthread"
_HERE = Path(__file__).parent
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@cache
def _ask(expression: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    answer = subprocess.run(["Rscript", "-e", f"cat({expression})"], capture_output=True, text=True)
    return None if answer.returncode else answer.stdout


def version(peer: str) -> str | None:
    """Return the peer's version, or None if it or R is absent."""
    return _ask(f'format(packageVersion("{peer}"))')


def describe(peer: str) -> str:
    """Return the peer's version, or how to get it."""
    how = 'In R: install.packages("gRim")' if peer == "gRim" else f"On Debian: {INSTALL}"
    return version(peer) or f"absent. {how}"


def blas() -> str | None:
    """Return the path of R's BLAS. The reference BLAS, Debian's default, is unfair to the peers."""
    return _ask('extSoftVersion()["BLAS"]')


def run(peer: str, graph: MixedGraph, correlation: np.ndarray, n: int) -> tuple[float, np.ndarray]:
    """Return the CPU seconds of a warm fit on one thread inside R, and the fitted covariance."""
    p = len(correlation)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        correlation.tofile(folder / "correlation.bin")
        (folder / "size.txt").write_text(f"{p} {n}\n")
        lines = [f"{a + 1} {kind} {b + 1}\n" for a, kind, b in graph.edges]
        (folder / "edges.txt").write_text("".join(lines))
        command = ["Rscript", str(_HERE / "run.R"), str(_HERE / f"{peer}.R"), name]
        subprocess.run(command, check=True, env={**os.environ, **_ONE_THREAD})
        result = np.fromfile(folder / "result.bin")
    return result[0], result[1:].reshape(p, p)


def run_ggm_grid(
    graphs: list[MixedGraph], covariances: list[np.ndarray], n: int
) -> tuple[float, np.ndarray]:
    """Return ggm's CPU seconds for each graph with each covariance, and those fits' deviances."""
    matrices = []
    for graph in graphs:
        order = np.argsort(graph.nodes)
        matrices.append(to_adjacency(graph, "ggm")[np.ix_(order, order)])
    with tempfile.TemporaryDirectory() as name:
        np.array(matrices, float).tofile(Path(name, "graphs.bin"))
        np.array(covariances).tofile(Path(name, "covariances.bin"))
        command = ["Rscript", str(_HERE / "ggm_grid.R"), name, str(len(covariances[0])), str(n)]
        subprocess.run(command, check=True, env={**os.environ, **_ONE_THREAD})
        result = np.fromfile(Path(name, "result.bin"))
    return result[0], result[1:]
