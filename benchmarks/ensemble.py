"""Held-out scores beside the peers': python -m benchmarks.ensemble [FILE[:COLUMNS] ...]

The tables are those that scikit-learn ships, and any files of numbers under a header, split by
commas or white space. FILE:40 takes the first 40 columns. Each split trains on 1.2 or 4 rows a
column, at least 15, and scores all other rows, without the columns that are constant in training.
All methods get columns standardized by the training rows. Scores are medians over the splits.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn import datasets
from sklearn.covariance import OAS, EmpiricalCovariance, GraphicalLassoCV, LedoitWolf

from skmag import AncestralGraphEnsemble

SHIPPED = "iris", "wine", "diabetes", "breast_cancer", "digits"
ROWS_A_COLUMN = 1.2, 4
MIN_TRAINING_ROWS, MIN_HELD_OUT_ROWS = 15, 5


class QIS(EmpiricalCovariance):
    """Quadratic-inverse shrinkage, for more rows than columns.

    From Ledoit and Wolf (2022), Quadratic shrinkage for large covariance matrices, Bernoulli 28.
    """

    def fit(self, X, y=None):
        n, p = len(X) - 1, X.shape[1]
        values, vectors = np.linalg.eigh(np.cov(X, rowvar=False))
        if values[0] < 1e-10 * values[-1]:
            raise FloatingPointError("The formula needs a sample covariance of full rank.")
        c, inverses = p / n, 1 / values
        bandwidth = (min(c**2, c**-2) / p) ** 0.35
        # The smoothed Stein shrinker and its Hilbert transform, as the parts of a complex number.
        stein = np.mean(inverses / (inverses * (1 - 1j * bandwidth) - inverses[:, None]), axis=1)
        shrunk = values / np.abs(1 - c + c * stein) ** 2
        self.location_ = X.mean(axis=0)
        self.covariance_ = (vectors * shrunk * values.sum() / shrunk.sum()) @ vectors.T
        self.precision_ = np.linalg.inv(self.covariance_)
        return self


METHODS = {
    "Ensemble": AncestralGraphEnsemble(verbose=False),
    "GraphicalLassoCV": GraphicalLassoCV(),
    "OAS": OAS(),
    "LedoitWolf": LedoitWolf(),
    "QIS": QIS(),
    "Complete graph alone": AncestralGraphEnsemble([None], verbose=False),
}


def read_table(argument: str) -> tuple[str, np.ndarray]:
    name, _, columns = argument.rpartition(":")
    path, width = (Path(name), int(columns)) if columns.isdigit() else (Path(argument), None)
    header, *lines = path.read_text().splitlines()
    table = np.loadtxt(lines, delimiter="," if "," in header else None)
    return path.name.split(".continuous")[0].removesuffix(".csv"), table[:, :width]


def cases(tables: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray, int]]:
    for name, X in tables.items():
        for n in sorted({max(round(r * X.shape[1]), MIN_TRAINING_ROWS) for r in ROWS_A_COLUMN}):
            if n + MIN_HELD_OUT_ROWS <= len(X):
                yield name, X, n


def run_split(X: np.ndarray, n: int, seed: int) -> list[tuple[float, float]]:
    """Return each method's score and seconds. A fit that fails scores minus infinity."""
    X = np.random.default_rng(seed).permutation(X)
    X = X[:, np.ptp(X[:n], axis=0) > 0]
    Z = (X - X[:n].mean(axis=0)) / X[:n].std(axis=0)
    results = []
    for model in METHODS.values():
        start = time.process_time()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the lasso seldom converges at its least penalties
                score = model.fit(Z[:n]).score(Z[n:])
        except FloatingPointError:
            score = -np.inf
        results.append((score, time.process_time() - start))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--shipped", nargs="*", choices=SHIPPED, default=SHIPPED)
    parser.add_argument("--splits", type=int, default=6)
    parser.add_argument("--time", metavar="FILE", help="only time one fit to all of this table")
    options = parser.parse_args()
    if options.time:
        X, start = read_table(options.time)[1], time.process_time()
        METHODS["Ensemble"].fit(X)
        print(f"{X.shape[0]} rows by {X.shape[1]} columns: {time.process_time() - start:.1f} s")
        return
    tables = {name: getattr(datasets, f"load_{name}")().data for name in options.shipped}
    tables.update(map(read_table, options.files))
    rivals = list(METHODS)[1:]
    print("The ensemble's lead over each rival, in nats a row.\n")
    print(f"| Table | Columns | Rows | {' | '.join(rivals)} | Time over the lasso's |")
    print("|---|" + "--:|" * (len(rivals) + 3))
    leads = []
    for name, X, n in cases(tables):
        scores, seconds = np.array([run_split(X, n, seed) for seed in range(options.splits)]).T
        medians = np.median(scores, axis=1)
        leads.append(medians[0] - medians[1:])
        cells = " | ".join(f"{lead:+.2f}" if lead < np.inf else "fails" for lead in leads[-1])
        ratio = seconds[0].sum() / seconds[1].sum()
        print(f"| {name} | {X.shape[1]} | {n} | {cells} | {ratio:.2f} |", flush=True)
    columns = dict(zip(rivals, np.transpose(leads)))
    columns["The best of scikit-learn's three"] = np.min(np.transpose(leads)[:3], axis=0)
    print("\n| Rival | Cases won | Median lead | Least lead |\n|---|--:|--:|--:|")
    for name, lead in columns.items():
        won = f"{np.sum(lead > 0)} of {len(lead)}"
        print(f"| {name} | {won} | {np.median(lead):+.2f} | {lead.min():+.2f} |")


if __name__ == "__main__":
    main()
