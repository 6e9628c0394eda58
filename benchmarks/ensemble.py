"""Held-out scores beside the peers': python -m benchmarks.ensemble [--wide] [FILE[:COLUMNS] ...]

A file has numbers under a header, split by commas or white space. FILE:40 takes its first 40
columns. Each split trains on some rows and scores up to 1,000 others, without the columns that are
constant in training. All methods get columns standardized by the training rows.

By default the tables of scikit-learn are added, and a split trains on 1.2 or 4 rows a column, and
at least 15. With --wide it takes 120 columns at random and 0.5 or 2 rows a column, but no more than
three quarters of the rows. `Rscript benchmarks/wide_tables.R FOLDER` writes five such tables.

The peers of covariance_peers.py are tuned in hindsight. That is slow: --cache keeps their scores.
"""

import argparse
import hashlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn import datasets

from benchmarks import covariance_peers
from skmag import AncestralGraphEnsemble

SHIPPED = "iris", "wine", "diabetes", "breast_cancer", "digits"
WIDE_COLUMNS, MAX_HELD_OUT_ROWS = 120, 1000


def read_table(argument: str) -> tuple[str, np.ndarray]:
    name, _, columns = argument.rpartition(":")
    path, width = (Path(name), int(columns)) if columns.isdigit() else (Path(argument), None)
    header, *lines = path.read_text().splitlines()
    table = np.loadtxt(lines, delimiter="," if "," in header else None)
    return path.name.split(".continuous")[0].removesuffix(".csv"), table[:, :width]


def sizes(X: np.ndarray, wide: bool) -> Iterator[tuple[int, int]]:
    """Yield the rows and the columns of each case of a table."""
    if wide:
        p = min(X.shape[1], WIDE_COLUMNS)
        numbers = {min(round(ratio * p), 3 * len(X) // 4) for ratio in (0.5, 2)}
    else:
        p = X.shape[1]
        numbers = {max(round(ratio * p), 15) for ratio in (1.2, 4)}
    return ((n, p) for n in sorted(numbers) if n + 5 <= len(X))


def split(X: np.ndarray, n: int, p: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    X = X[:, np.sort(np.random.default_rng(seed).permutation(X.shape[1])[:p])]
    X = np.random.default_rng(seed).permutation(X)[: n + MAX_HELD_OUT_ROWS]
    X = X[:, np.ptp(X[:n], axis=0) > 0]
    Z = (X - X[:n].mean(axis=0)) / X[:n].std(axis=0)
    return Z[:n], Z[n:]


def peer_scores(train: np.ndarray, test: np.ndarray, cache: Path | None) -> np.ndarray:
    source = Path(covariance_peers.__file__).read_bytes()
    key = hashlib.sha256(source + train.tobytes() + test.tobytes()).hexdigest()
    if cache is not None and (cache / f"{key}.npy").exists():
        return np.load(cache / f"{key}.npy")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # factor analysis may use up its iterations
        scores = covariance_peers.peer_scores(train, test)
    if cache is not None:
        cache.mkdir(parents=True, exist_ok=True)
        np.save(cache / f"{key}.npy", scores)
    return scores


def run_split(train: np.ndarray, test: np.ndarray, cache: Path | None) -> np.ndarray:
    """Return the scores of the ensemble and of each peer, as a Gaussian and as a t."""
    models = (AncestralGraphEnsemble(nu=nu, verbose=False) for nu in (None, "auto"))
    ours = [model.fit(train).score(test) for model in models]
    return np.vstack([ours, peer_scores(train, test, cache)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--wide", action="store_true")
    parser.add_argument("--splits", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    shipped = () if options.wide else SHIPPED
    tables = {name: getattr(datasets, f"load_{name}")().data for name in shipped}
    tables.update(map(read_table, options.files))
    seeds = range(options.first_seed, options.first_seed + options.splits)
    names, leads = list(covariance_peers.PEERS), []
    print("The ensemble's lead in nats a row, between the medians over the splits.\n")
    print(
        f"| Table | Columns | Rows | {' | '.join(names)} | Best peer | With the t: best peer "
        "| With the t: best peer in a t |"
    )
    print("|---|" + "--:|" * (len(names) + 5))
    for name, X in tables.items():
        for n, p in sizes(X, options.wide):
            scores = [run_split(*split(X, n, p, seed), options.cache) for seed in seeds]
            (gaussian, student), *peers = np.median(scores, axis=0)
            plain, in_a_t = np.transpose(peers)
            best = gaussian - plain.max(), student - plain.max(), student - in_a_t.max()
            leads.append([*(gaussian - plain), *best])
            cells = " | ".join(f"{lead:+.1f}" if lead < np.inf else "fails" for lead in leads[-1])
            print(f"| {name} | {p} | {n} | {cells} |", flush=True)
    wins = " | ".join(str(count) for count in (np.array(leads) > 0).sum(axis=0))
    medians = " | ".join(f"{lead:+.2f}" for lead in np.median(leads, axis=0))
    print(f"| Cases won, of {len(leads)} | | | {wins} |\n| Median | | | {medians} |")


if __name__ == "__main__":
    main()
