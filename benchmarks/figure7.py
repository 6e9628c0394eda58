"""Drton and Richardson's Figure 7 again: python -m benchmarks.figure7 [PICTURE.png]

Time and sweeps on the bidirected cycle, as means over 100 samples. ggm gets the first sample.
"""

import sys
import time

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import peers, problems
from skmag import AncestralGraphCovariance

SIZES = range(10, 101, 10)


def mean_fit(p: int, **options: object) -> tuple[float, float]:
    graph, _ = problems.cycle(p)
    samples = [problems.cycle(p, seed)[1] for seed in range(100)]
    model = AncestralGraphCovariance(graph, **options).fit(samples[0])
    time.sleep(0.2)  # lets the threads that drew the data go to sleep
    start = time.perf_counter()
    sweeps = [model.fit(X).n_iter_ for X in samples]
    return (time.perf_counter() - start) / len(samples), float(np.mean(sweeps))


def ggm_seconds(p: int) -> float:
    graph, X = problems.cycle(p)
    return peers.run("ggm", graph, np.corrcoef(X.T), len(X))[0]


def main(picture: str = "figure7.png") -> None:
    plain, sweeps = np.transpose([mean_fit(p, solver="icf") for p in SIZES])
    print("Mean sweeps of plain ICF:", *(f"{s:.2f} at p = {p};" for p, s in zip(SIZES, sweeps)))
    lines = {
        'skmag, solver="icf"': plain,
        "skmag, n_init=1": [mean_fit(p, n_init=1)[0] for p in SIZES],
    }
    if peers.version("ggm"):
        lines = {"ggm": [ggm_seconds(p) for p in SIZES], **lines}
    else:
        print(f"ggm is absent. On Debian: {peers.INSTALL}")
    figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
    for (label, seconds), marker in zip(lines.items(), "so^"):
        ax.semilogy(SIZES, 1000 * np.array(seconds), marker=marker, label=label)
    ax.set(xlabel="Variables in the bidirected cycle", ylabel="Milliseconds a fit")
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(picture, dpi=110)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
