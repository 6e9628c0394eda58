"""skmag beside ggm, lavaan and glasso on the same data: python -m benchmarks.speed [cycle-10 ...]

skmag's time is fit(X) from the rows, with one start. A peer is handed the correlation matrix.
"""

import sys
import time

import numpy as np

from benchmarks import peers, problems
from benchmarks.problems import median_seconds, show_seconds
from skmag import AncestralGraphCovariance

CASES = {
    "cycle-10": ["ggm"],
    "cycle-100": ["ggm", "lavaan"],
    "cycle-300": ["lavaan"],
    "cycle-1000": ["lavaan"],
    "grid-100": ["ggm", "glasso"],
    "grid-400": ["glasso"],
    "ancestral-20": ["ggm"],
    "mixed-200": ["ggm", "lavaan"],
}


def deviance(fitted: np.ndarray, sample: np.ndarray, n: int) -> float:
    """One formula for all, from nothing but the fitted covariance."""
    ratio = np.linalg.solve(fitted, sample)
    return n * (np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(sample))


def measure(case: str) -> str:
    kind, size = case.split("-")
    graph, X = getattr(problems, kind)(int(size))
    n, correlation = len(X), np.corrcoef(X.T)
    time.sleep(0.5)  # lets the threads that drew the data go to sleep
    one_start = AncestralGraphCovariance(graph, n_init=1)
    first = median_seconds(lambda: one_start.fit(X), budget=1e-9)
    ours = median_seconds(lambda: one_start.fit(X))
    default = median_seconds(lambda: AncestralGraphCovariance(graph).fit(X))
    own_deviance = deviance(one_start.covariance_, np.cov(X.T, bias=True), n)
    times, cells = [], []
    for peer in CASES[case]:
        if peers.version(peer) is None:
            cells.append(f"{peer} is absent")
            continue
        seconds, fitted = peers.run(peer, graph, correlation, n)
        times.append(seconds)
        cells.append(f"{peer} {show_seconds(seconds)} ({deviance(fitted, correlation, n):.3f})")
    factor = f"{min(times) / ours:.0f}x" if times else ""
    return (
        f"| {case} | {show_seconds(ours)} ({own_deviance:.3f}) | {', '.join(cells)} | {factor} | "
        f"{show_seconds(default)} | {show_seconds(first)} |"
    )


def main(cases: list[str]) -> None:
    for peer in "ggm", "lavaan", "glasso":
        print(f"{peer}: {peers.version(peer) or 'absent. On Debian: ' + peers.INSTALL}")
    AncestralGraphCovariance("0 <-> 1").fit(problems.cycle(3)[1][:, :2])
    print("\n| Problem | skmag (deviance) | Peers (deviance) | Faster by | Default | First fit |")
    print("|---|---|---|---|---|---|")
    for case in cases or CASES:
        print(measure(case), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
