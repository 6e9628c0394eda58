"""Linear networks with hidden nodes, on which the search is compared with its peers."""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from skmag import PAG, MixedGraph
from skmag.graph import latent_projection, mag_to_pag

NETWORKS = "random-20", "ecoli70", "magic-niab", "magic-irri", "random-50", "arth150", "random-100"
MEAN_DEGREE = 4


def package_file(package: str, path: str) -> Path | None:
    """Find a file that a package ships, without importing the package."""
    spec = find_spec(package)
    file = spec and spec.origin and Path(spec.origin).parent / path
    return file if file and file.exists() else None


def network(name: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the coefficients, a row for each child, and the variances. None if it is absent."""
    if name.startswith("random-"):
        p = int(name.removeprefix("random-"))
        pairs = rng.permutation(np.transpose(np.tril_indices(p, -1)))[: MEAN_DEGREE * p // 2]
        coefficients = np.zeros((p, p))
        coefficients[tuple(pairs.T)] = rng.uniform(-1, 1, len(pairs))
        return coefficients, rng.uniform(1, 3, p)
    file = package_file("pgmpy", f"utils/example_models/{name}.json")
    if file is None:
        return None
    model = json.loads(file.read_text())
    equations = [model["cpds"][node] for node in model["nodes"]]
    rows = [[e["coefficients"].get(node, [0])[0] for node in model["nodes"]] for e in equations]
    return np.array(rows, float), np.array([e["variance"][0] for e in equations])


def draw(name: str, n_rows: int, seed: int) -> tuple[PAG, np.ndarray] | None:
    """Hide a tenth of the nodes, each with two to five children. Return the PAG and the rows.

    The columns are shuffled and standardized, so neither order nor scale hints at a direction.
    """
    rng = np.random.default_rng(seed)
    if (model := network(name, rng)) is None:
        return None
    coefficients, variances = model
    p, n_children = len(variances), (coefficients != 0).sum(axis=0)
    hidden = rng.permutation(np.flatnonzero((n_children >= 2) & (n_children <= 5)))[: round(p / 10)]
    observed = rng.permutation(np.setdiff1d(np.arange(p), hidden))
    number = np.argsort(np.r_[observed, hidden])
    dag = MixedGraph(range(p), directed=number[np.argwhere(coefficients.T)].tolist())
    noise = rng.standard_normal((n_rows, p)) * np.sqrt(variances)
    X = np.linalg.solve(np.eye(p) - coefficients, noise.T).T[:, observed]
    truth = mag_to_pag(latent_projection(dag, range(len(observed), p)))
    return truth, (X - X.mean(axis=0)) / X.std(axis=0)
