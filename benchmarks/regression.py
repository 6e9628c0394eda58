"""The regressor's error beside the peers': python -m benchmarks.regression [FILE[:COLUMNS] ...]

The tables and cases are those of `benchmarks.imputation`, with no cell hidden and at most half of
a table's rows in training. Each split takes a random column as the target, and predicts it in up
to 500 other rows. The peers get standardized columns. The error is the root of the mean square
over the splits, in units of the target's standard deviation.

With --calibration it reports instead how often intervals cover, how many held-out rows
`tail_probability` flags, and how often `cell_scores` finds a cell that was moved.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from joblib import Memory
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import ElasticNetCV, RidgeCV

import skmag
from benchmarks.imputation import cases, print_ratios, table_parser, tables_of

RIVALS = {
    "RidgeCV": RidgeCV(np.geomspace(1e-4, 1e4, 33)),
    "ElasticNetCV": ElasticNetCV(l1_ratio=[0.1, 0.5, 0.9, 1]),
}
MAX_HELD_OUT_ROWS = 500


def splits(X: np.ndarray, n: int, n_splits: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield training and held-out rows, with the columns in a random order: the last is y."""
    for seed in range(n_splits):
        rng = np.random.default_rng(seed)
        Z = rng.permutation(rng.permutation(X), axis=1)[: n + MAX_HELD_OUT_ROWS]
        Z = Z[:, np.ptp(Z[:n], axis=0) > 0]
        spreads = np.append(Z[:n, :-1].std(axis=0), Z[:, -1].std())
        Z = (Z - Z[:n].mean(axis=0)) / spreads
        yield Z[:n], Z[n:]


def halved_cases(tables: dict[str, np.ndarray]) -> Iterator[tuple[str, np.ndarray, int]]:
    sizes = {(name, min(n, len(X) // 2)): X for name, X, n in cases(tables)}
    return ((name, X, n) for (name, n), X in sizes.items())


def squared_error(method: str, train: np.ndarray, test: np.ndarray) -> float:
    model = RIVALS.get(method) or skmag.AncestralGraphRegressor()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the elastic net seldom converges at its least penalties
        model.fit(train[:, :-1], train[:, -1])
    return float(np.mean((model.predict(test[:, :-1]) - test[:, -1]) ** 2))


def compare(tables: dict[str, np.ndarray], n_splits: int, cache: str | None) -> None:
    cached, ratios = Memory(cache, verbose=0).cache(squared_error), []
    print("The regressor's error, and its ratio to each rival's.\n")
    print(f"| Table | Columns | Rows | Error | {' | '.join(RIVALS)} |\n|---|" + "--:|" * 5)
    for name, X, n in halved_cases(tables):
        squares = [
            [squared_error("Ours", *split), *(cached(rival, *split) for rival in RIVALS)]
            for split in splits(X, n, n_splits)
        ]
        ours, *theirs = np.sqrt(np.mean(squares, axis=0))
        ratios.append(ours / np.array(theirs))
        cells = " | ".join(f"{ratio:.3f}" for ratio in ratios[-1])
        print(f"| {name} | {X.shape[1]} | {n} | {ours:.3f} | {cells} |", flush=True)
    print_ratios(list(RIVALS), ratios)


def shares(nu: str | None, train: np.ndarray, test: np.ndarray) -> list[float]:
    """Return the shares of cells in their 50% and 90% intervals, and of rows flagged at 5%."""
    model = skmag.AncestralGraphEnsemble(nu=nu, verbose=False).fit(train)
    covered = np.zeros(2)
    for column, values in enumerate(test.T):
        # Each column in turn is the target, as the regressor would predict it.
        quantiles = model.conditional(test, [column]).cdf(values[:, None])
        covered += [np.mean(np.abs(quantiles - 0.5) < level / 2) for level in (0.5, 0.9)]
    return [*covered / test.shape[1], np.mean(model.tail_probability(test) < 0.05)]


def calibrate(tables: dict[str, np.ndarray], n_splits: int) -> None:
    print(
        "| nu | Median miss of 50% intervals | Of 90% intervals | Of the 5% flagged | Cell found |"
    )
    print("|---|" + "--:|" * 4)
    for nu in "auto", None:
        misses = []
        for _, X, n in halved_cases(tables):
            found = np.mean([shares(nu, *split) for split in splits(X, n, n_splits)], axis=0)
            misses.append(np.abs(found - [0.5, 0.9, 0.05]))
        cells = " | ".join(f"{miss:.3f}" for miss in np.median(misses, axis=0))
        print(f"| {nu} | {cells} | {moved_cells_found(nu, n_splits):.3f} |", flush=True)


def moved_cells_found(nu: str | None, n_splits: int) -> float:
    """Move one cell of each held-out breast cancer row by three standard deviations."""
    X, rng, found = load_breast_cancer().data, np.random.default_rng(0), []
    for train, test in splits(X, len(X) // 2, n_splits):
        model = skmag.AncestralGraphEnsemble(nu=nu, verbose=False).fit(train)
        moved = rng.integers(X.shape[1], size=len(test))
        test[np.arange(len(test)), moved] += rng.choice([-3, 3], len(test))
        found.append(np.abs(model.cell_scores(test)).argmax(axis=1) == moved)
    return float(np.mean(found))


def main() -> None:
    parser = table_parser(__doc__)
    parser.add_argument("--calibration", action="store_true")
    parser.set_defaults(splits=8)
    options = parser.parse_args()
    if options.calibration:
        calibrate(tables_of(options), options.splits)
    else:
        compare(tables_of(options), options.splits, options.cache)


if __name__ == "__main__":
    main()
