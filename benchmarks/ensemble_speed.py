"""The ensemble's time: python -m benchmarks.ensemble_speed FILE:ROWS:COLUMNS ... [--against FOLDER]

Each case fits the first rows and columns of a file, and scores the rows that follow. In place of a
file, "random" simulates a chain with eight factors. --against names a built checkout of another
version, whose fits are interleaved with ours. Every fit has a new process, and one BLAS thread.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.ensemble import read_table

# Run in the folder of the version to be timed. The peak of memory is in kilobytes, as on Linux.
FIT = """
import json, resource, sys, time, timeit, numpy as np, skmag
X, n, options = np.load(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3])
start, cpu = time.perf_counter(), time.process_time()
model = skmag.AncestralGraphEnsemble(verbose=False, **options).fit(X[:n])
seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
score = model.score(X[n:]) / X.shape[1] if len(X) > n else float("nan")
correlation, repeats = np.corrcoef(X[:n].T), 3 if X.shape[1] <= 1000 else 1
eigh = min(timeit.repeat(lambda: np.linalg.eigh(correlation), "", time.process_time, repeats, 1))
print(seconds, cpu, cpu / eigh, peak / 1e6, score)
"""
HERE = Path(__file__).parents[1]


def table(name: str, n: int, p: int) -> np.ndarray:
    if name != "random":
        return read_table(f"{name}:{p}")[1]
    rng = np.random.default_rng(0)
    X = 0.3 * rng.normal(size=(2 * n, 8)) @ rng.normal(size=(8, p)) + rng.normal(size=(2 * n, p))
    X[:, 1:] += 0.5 * X[:, :-1]
    return X


def run(checkout: Path, path: Path, n: int, options: dict) -> list[float]:
    command = [sys.executable, "-W", "ignore", "-c", FIT, str(path), str(n), json.dumps(options)]
    threads = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    printed = subprocess.check_output(command, cwd=checkout, env=os.environ | threads)
    return [float(word) for word in printed.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only-default", action="store_true")
    options = parser.parse_args()
    fits = {"default": (HERE, {})}
    if not options.only_default:
        fits |= {"n_jobs=2": (HERE, {"n_jobs": 2}), 'nu="auto"': (HERE, {"nu": "auto"})}
    if options.against:
        fits["the other version"] = options.against, {}
    print("| Table | Rows | Columns | Fit | Seconds | CPU | CPU over eigh | GB | Score a cell |")
    print("|---|--:|--:|---|--:|--:|--:|--:|--:|")
    for case in options.cases:
        name, n, p = case.rsplit(":", 2)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "table.npy"
            np.save(path, table(name, int(n), int(p)))
            rounds = [
                [run(checkout, path, int(n), settings) for checkout, settings in fits.values()]
                for _ in range(options.repeats)
            ]
        for fit, (seconds, cpu, ratio, peak, score) in zip(fits, np.median(rounds, axis=0)):
            figures = f"{seconds:.2f} | {cpu:.2f} | {ratio:.0f} | {peak:.2f} | {score:.4f}"
            print(f"| {Path(name).stem} | {n} | {p} | {fit} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
