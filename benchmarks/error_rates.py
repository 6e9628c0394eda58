"""How often intervals cover and tests reject a true graph: python -m benchmarks.error_rates"""

import warnings

import numpy as np

from skmag import AncestralGraphCovariance
from skmag.inference import fit_indices, local_tests, modification_indices, parameter_table

GRAPH = "0 -- 1 -> 2 <-> 3; 2 -> 4 <- 3"
TRUTH = {"->": 0.5, "<->": 0.4, "--": -0.4, "variance": 1.0, "precision": 1.0}
N_ROWS, N_SAMPLES = 500, 1000
CASES = [
    ("Complete", {}),
    ("Complete", {"nu": 4}),
    ("Complete", {"nu": "auto"}),
    ("Missing at random", {"nu": "auto"}),
    ("In 100 groups", {"nu": "auto", "standard_errors": "robust"}),
]


def draw(kind, rng):
    """Return rows of a t with 4 df whose parameters are those of TRUTH, and their groups."""
    noise, groups = rng.normal(size=(N_ROWS, 5)), None
    if kind == "In 100 groups":
        groups = np.arange(N_ROWS) % 100
        noise = (noise + rng.normal(size=(100, 5))[groups]) / np.sqrt(2)
    sources, coef = np.eye(5), np.zeros((5, 5))
    sources[:2, :2] = np.linalg.inv([[1, TRUTH["--"]], [TRUTH["--"], 1]])
    sources[2, 3] = sources[3, 2] = TRUTH["<->"]
    coef[[2, 4, 4], [1, 2, 3]] = TRUTH["->"]
    mixing = np.linalg.solve(np.eye(5) - coef, np.linalg.cholesky(sources))
    X = noise @ mixing.T / np.sqrt(rng.chisquare(4, (N_ROWS, 1)) / 2)
    if kind == "Missing at random":
        X[X[:, 0] > 0.3, 4] = X[rng.random(N_ROWS) < 0.2, 2] = np.nan
    return X, groups


def outcomes(model):
    """Return the share of the 95% intervals that cover, and of each kind of test that rejects."""
    table, indices = parameter_table(model), fit_indices(model)
    truth = np.array([TRUTH[kind] for kind in table["kind"]])
    covered = (table["ci_low"] < truth) & (truth < table["ci_high"])
    of_fit = indices.get("scaled_p_value", indices["p_value"])
    p_values = of_fit, local_tests(model)["p_value"], modification_indices(model)["p_value"]
    return [covered.mean(), *(np.mean(some < 0.05) for some in p_values)]


def coverage_between(n_groups):
    """Return how often the interval covers a slope of zero, if the rows of a group are alike."""
    rng, groups = np.random.default_rng(0), np.arange(5 * n_groups) % n_groups
    model, p_values = AncestralGraphCovariance("0 -> 1", standard_errors="robust"), []
    for _ in range(2 * N_SAMPLES):
        model.fit(rng.normal(size=(n_groups, 2))[groups], groups=groups)
        p_values.append(parameter_table(model)["p_value"][0])
    return np.mean(np.array(p_values) > 0.05)


def main():
    """Print the figures of docs/checking-a-fit.md."""
    warnings.filterwarnings("ignore", "There are only")
    for n_groups in (10, 30, 50):
        print(f"Coverage with {n_groups} groups: {coverage_between(n_groups):.1%}")
    print("| Rows | Options | 95% intervals cover | Test of fit | Local tests | Score tests |")
    print("|---|---|---|---|---|---|")
    for kind, options in CASES:
        rng, results = np.random.default_rng(0), []
        model = AncestralGraphCovariance(GRAPH, missing="em", tol=1e-4, **options)
        for _ in range(N_SAMPLES):
            X, groups = draw(kind, rng)
            results.append(outcomes(model.fit(X, groups=groups)))
        shown = ", ".join(f"`{name}={value!r}`" for name, value in options.items()) or "None"
        shares = " | ".join(f"{share:.1%}" for share in np.mean(results, axis=0))
        print(f"| {kind} | {shown} | {shares} |".replace("'", '"'), flush=True)


if __name__ == "__main__":
    main()
