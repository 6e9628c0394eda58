"""The imputer's error beside the peers': python -m benchmarks.imputation [FILE[:COLUMNS] ...]

The tables are those of `benchmarks.ensemble`. A case is a random sample of a table's rows: 1.2 or 4
a column, and 500 if that is over twice as many. A fifth of its cells are hidden. All methods get
columns standardized by the observed cells, and the error is the root of the mean square over the
hidden cells and the splits, in units of the sample's standard deviations. KNNImputer and
soft-impute are tuned in hindsight, on each case's hidden cells.

With --likelihood it compares instead two covariances that are fitted to the same incomplete rows,
the ensemble's and one shrunk by OAS, by the median over the splits of their score on other rows.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterator

import numpy as np
from joblib import Memory
from sklearn import datasets
from sklearn.ensemble import RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

import skmag
from benchmarks.ensemble import read_table

SHIPPED = "iris", "wine", "diabetes", "breast_cancer", "digits"
HIDDEN_SHARE = 0.2
MANY_ROWS = 500
# A forest for each column in each round takes minutes on wider tables.
MAX_FOREST_COLUMNS = 30


def soft_impute(X: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the completions along a path of thresholds (Mazumder, Hastie and Tibshirani 2010)."""
    hidden = np.isnan(X)
    filled = np.where(hidden, 0, X)
    for threshold in np.linalg.norm(filled, 2) * np.geomspace(0.7, 0.003, 12):
        for _ in range(100):
            mean = filled.mean(axis=0)
            left, values, right = np.linalg.svd(filled - mean, full_matrices=False)
            low_rank = mean + left * np.maximum(values - threshold, 0) @ right
            before, filled = filled, np.where(hidden, low_rank, X)
            if np.linalg.norm(filled - before) < 1e-3 * np.linalg.norm(filled):
                break
        yield filled


def complete(method: str, X: np.ndarray) -> tuple[list[np.ndarray], float]:
    """Return a method's completion of X at each of its settings, and the seconds."""
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # IterativeImputer seldom converges in its ten rounds
        if method == "IterativeImputer":
            results = [IterativeImputer(random_state=0).fit_transform(X)]
        elif method == "KNNImputer":
            results = [KNNImputer(n_neighbors=k).fit_transform(X) for k in (1, 3, 5, 10, 20)]
        elif method == "Soft-impute":
            results = list(soft_impute(X))
        elif method == "Forests":
            forest = RandomForestRegressor(30, max_features=1 / 3, random_state=0)
            results = [IterativeImputer(forest, max_iter=4, random_state=0).fit_transform(X)]
        else:
            results = [skmag.AncestralGraphImputer().fit_transform(X)]
    return results, time.process_time() - start


def cases(tables: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray, int]]:
    for name, X in tables.items():
        sizes = {max(round(ratio * X.shape[1]), 15) for ratio in (1.2, 4)}
        if 2 * max(sizes) < min(MANY_ROWS, len(X)):
            sizes.add(MANY_ROWS)
        for n in sorted({min(size, len(X)) for size in sizes}):
            yield name, X, n


def hide(X: np.ndarray, n: int, seed: int, by_column: bool) -> tuple[np.ndarray, ...]:
    """Return n rows with NaN, the same rows whole, and each column's spread in them."""
    rng = np.random.default_rng(seed)
    X = rng.permutation(X)[:n]
    chance = np.full(X.shape, HIDDEN_SHARE)
    if by_column:
        # One column is always observed. The higher it is, the more of the row is missing.
        cause = rng.integers(X.shape[1])
        ranks = X[:, cause].argsort().argsort()
        chance *= 2 * (ranks[:, None] + 0.5) / n
        chance[:, cause] = 0
    holed = np.where(rng.random(X.shape) < chance, np.nan, X)
    varies = np.nanmax(holed, axis=0) > np.nanmin(holed, axis=0)
    X, holed = X[:, varies], holed[:, varies]
    mean, spread = np.nanmean(holed, axis=0), np.nanstd(holed, axis=0)
    return (holed - mean) / spread, (X - mean) / spread, X.std(axis=0) / spread


def error_and_time(completion, method: str, splits: list) -> tuple[float, float]:
    squares, seconds = 0.0, 0.0
    for holed, whole, spread in splits:
        results, spent = completion(method, holed)
        errors = ((np.array(results) - whole) / spread)[:, np.isnan(holed)]
        squares, seconds = squares + (errors**2).mean(axis=1), seconds + spent
    return float(np.sqrt(np.min(squares) / len(splits))), seconds


def compare_likelihoods(tables: dict[str, np.ndarray], n_splits: int) -> None:
    ensemble = skmag.AncestralGraphEnsemble(missing="em", verbose=False)
    rival = skmag.AncestralGraphCovariance(missing="em", shrinkage="oas")
    print("| Table | Columns | Rows | The ensemble's lead, in nats a row |\n|---|--:|--:|--:|")
    leads = []
    for name, X, n in cases(tables):
        if n == MANY_ROWS or n + 5 > len(X):
            continue
        scores = []
        for seed in range(n_splits):
            rng = np.random.default_rng(seed)
            train, test = np.split(rng.permutation(X), [n])
            train[rng.random(train.shape) < HIDDEN_SHARE] = np.nan
            varies = np.nanmax(train, axis=0) > np.nanmin(train, axis=0)
            scores.append(
                [m.fit(train[:, varies]).score(test[:, varies]) for m in (ensemble, rival)]
            )
        leads.append(np.subtract(*np.median(scores, axis=0)))
        print(f"| {name} | {X.shape[1]} | {n} | {leads[-1]:+.2f} |", flush=True)
    won = f"{np.sum(np.greater(leads, 0))} of {len(leads)}"
    print(f"\nCases won: {won}. Median lead: {np.median(leads):.2f}. Least: {min(leads):.2f}.")


def time_many_rows(n: int = 100_000, p: int = 50) -> None:
    rng = np.random.default_rng(0)
    whole = rng.standard_normal((n, 8)) @ rng.standard_normal((8, p)) + rng.standard_normal((n, p))
    holed = np.where(rng.random((n, p)) < HIDDEN_SHARE, np.nan, whole)
    tracemalloc.start()
    (filled,), seconds = complete("Ours", holed)
    peak = tracemalloc.get_traced_memory()[1]
    error = np.sqrt(np.mean((filled - whole)[np.isnan(holed)] ** 2))
    print(f"{n} by {p}: {seconds:.1f} s, {peak / 1e6:.0f} MB beyond the data, error {error:.3f}")


def table_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--shipped", nargs="*", choices=SHIPPED, default=SHIPPED)
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--cache", metavar="FOLDER", help="keep the peers' results there")
    return parser


def tables_of(options: argparse.Namespace) -> dict[str, np.ndarray]:
    tables = {name: getattr(datasets, f"load_{name}")().data for name in options.shipped}
    tables.update(map(read_table, options.files))
    return tables


def print_ratios(rivals: list[str], ratios: list[list[float]]) -> None:
    print("\n| Rival | Cases won | Median ratio | Worst ratio |\n|---|--:|--:|--:|")
    for name, column in zip(rivals, np.transpose(ratios)):
        known = column[~np.isnan(column)]
        won = f"{np.sum(known < 1)} of {len(known)}"
        print(f"| {name} | {won} | {np.median(known):.3f} | {known.max():.3f} |")


def main() -> None:
    parser = table_parser(__doc__)
    parser.add_argument("--by-column", action="store_true", help="let one column set what is lost")
    parser.add_argument("--forests", action="store_true", help="add an imputer of random forests")
    parser.add_argument("--many-rows", action="store_true", help="only time 100,000 rows by 50")
    parser.add_argument("--likelihood", action="store_true")
    options = parser.parse_args()
    if options.many_rows:
        return time_many_rows()
    if options.likelihood:
        return compare_likelihoods(tables_of(options), options.splits)
    cached = Memory(options.cache, verbose=0).cache(complete)
    rivals = ["IterativeImputer", "KNNImputer", "Soft-impute"] + ["Forests"] * options.forests
    print("The imputer's error, and its ratio to each rival's.\n")
    print(f"| Table | Columns | Rows | Error | {' | '.join(rivals)} |")
    print("|---|" + "--:|" * (len(rivals) + 3))
    ratios, seconds = [], np.zeros(2)
    for name, X, n in cases(tables_of(options)):
        splits = [hide(X, n, seed, options.by_column) for seed in range(options.splits)]
        ours, spent = error_and_time(complete, "Ours", splits)
        theirs = np.full((len(rivals), 2), np.nan)
        for i, rival in enumerate(rivals):
            if rival != "Forests" or X.shape[1] <= MAX_FOREST_COLUMNS:
                theirs[i] = error_and_time(cached, rival, splits)
        ratios.append(ours / theirs[:, 0])
        seconds += spent, theirs[0, 1]
        cells = " | ".join(f"{ratio:.3f}" for ratio in ratios[-1])
        print(f"| {name} | {X.shape[1]} | {n} | {ours:.3f} | {cells} |", flush=True)
    print_ratios(rivals, ratios)
    print(f"\nIn all {seconds[0]:.1f} s, and {seconds[1]:.1f} s for IterativeImputer.")


if __name__ == "__main__":
    main()
