"""The ensemble's rivals, each with its tuning chosen in hindsight, on the rows that score it.

No user could tune so well, so these scores bound what cross-validation would give the rivals.
Every function takes standardized training rows, and yields covariance matrices.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, optimize, special
from sklearn.covariance import ledoit_wolf, oas
from sklearn.decomposition import FactorAnalysis

Score = Callable[[np.ndarray], float]
RANKS = 1, 2, 3, 5, 8, 12, 18, 27


def held_out(covariance: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the rows' squared distances and the log determinant."""
    factor = linalg.cholesky(covariance, lower=True)
    whitened = linalg.solve_triangular(factor, rows.T, lower=True)
    return (whitened**2).sum(axis=0), 2 * np.log(factor.diagonal()).sum()


def gaussian_score(covariance: np.ndarray, rows: np.ndarray) -> float:
    try:
        distances, log_det = held_out(covariance, rows)
    except linalg.LinAlgError:
        return -np.inf
    return -(distances.mean() + log_det + len(covariance) * np.log(2 * np.pi)) / 2


def student_score(covariance: np.ndarray, rows: np.ndarray) -> float:
    """Score the matrix inside a Student's t, whose tails and scale suit these very rows."""
    distances, log_det = held_out(covariance, rows)
    p = len(covariance)

    def loss(logs: np.ndarray) -> float:
        nu, scale = np.exp(logs)
        constant = special.gammaln((nu + p) / 2) - special.gammaln(nu / 2)
        spread = (nu + p) * np.log1p(distances / (nu * scale)).mean()
        return (spread + log_det + p * np.log(nu * scale * np.pi)) / 2 - constant

    start = [2.0, np.log(np.median(distances) / p)]
    return -optimize.minimize(loss, start, bounds=[(np.log(2), 12), (-20, 20)]).fun


def linear(Z: np.ndarray, score: Score) -> Iterator[np.ndarray]:
    yield from (ledoit_wolf(Z)[0], oas(Z)[0])
    for amount in special.expit(np.arange(-12, 4, 0.5)):
        yield (1 - amount) * Z.T @ Z / len(Z) + amount * np.eye(Z.shape[1])


def nonlinear(Z: np.ndarray, score: Score) -> Iterator[np.ndarray]:
    """Ledoit and Wolf (2022), Quadratic shrinkage for large covariance matrices, Bernoulli 28."""
    n, p = len(Z) - 1, Z.shape[1]
    values, vectors = linalg.eigh(Z.T @ Z / n)
    if values[-min(n, p)] < 1e-12 * values[-1]:
        return
    c, inverses = p / n, 1 / values[-min(n, p) :]
    bandwidth = (min(c**2, c**-2) / p) ** 0.35
    # The smoothed Stein shrinker and its Hilbert transform, as the parts of a complex number.
    stein = np.mean(inverses / (inverses * (1 - 1j * bandwidth) - inverses[:, None]), axis=1)
    if p <= n:
        shrunk = values / np.abs(1 - c + c * stein) ** 2
    else:
        null = np.full(p - n, 1 / ((c - 1) * inverses.mean()))
        shrunk = np.concatenate([null, 1 / (inverses * np.abs(stein) ** 2)])
    yield (vectors * shrunk * values.sum() / shrunk.sum()) @ vectors.T


def factors(Z: np.ndarray, score: Score) -> Iterator[np.ndarray]:
    def fit(rank: int) -> np.ndarray:
        return FactorAnalysis(rank, svd_method="lapack", max_iter=100).fit(Z).get_covariance()

    return _while_gaining((fit(rank) for rank in RANKS if rank < min(Z.shape) - 1), score, 2)


def poet(Z: np.ndarray, score: Score) -> Iterator[np.ndarray]:
    """Principal components, and soft thresholds on the correlations of what they leave."""
    sample = Z.T @ Z / len(Z)
    values, vectors = linalg.eigh(sample)
    for rank in (rank for rank in RANKS if rank < min(Z.shape) - 1):
        common = vectors[:, -rank:] * values[-rank:] @ vectors[:, -rank:].T
        rest = sample - common
        spreads = np.sqrt(np.abs(rest.diagonal()))
        for threshold in 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45, 1:
            yield common + _soft(rest, threshold * np.outer(spreads, spreads))


def lasso(Z: np.ndarray, score: Score, rank_price: float = np.inf) -> Iterator[np.ndarray]:
    penalties = np.concatenate([0.6 * 0.65 ** np.arange(9), 0.008 * 0.4 ** np.arange(8)])
    return _while_gaining(_lasso_path(Z.T @ Z / len(Z), penalties, rank_price), score, 1)


def latent_lasso(Z: np.ndarray, score: Score) -> Iterator[np.ndarray]:
    """A sparse precision less one of low rank, after Chandrasekaran, Parrilo and Willsky."""
    for rank_price in 3, 6:
        yield from lasso(Z, score, rank_price)


def _lasso_path(S: np.ndarray, penalties: np.ndarray, rank_price: float) -> Iterator[np.ndarray]:
    """Minimize by ADMM, over K = A - L with L positive semidefinite,

        trace(S K) - log det K + penalty * (|A off its diagonal| + rank_price * trace(L)).

    scikit-learn's solver gives up at the small penalties that spectra need, and has no L.
    """
    sparse, low, dual, rho = np.eye(len(S)), np.zeros(S.shape), np.zeros(S.shape), 1.0
    for penalty in penalties:
        for step in range(150):
            before = sparse - low
            values, vectors = np.linalg.eigh(rho * before - dual - S)
            values = (values + np.sqrt(values**2 + 4 * rho)) / (2 * rho)
            precision = vectors * values @ vectors.T
            sparse = _soft(precision + low + dual / rho, penalty / rho)
            if rank_price < np.inf:
                sizes, axes = np.linalg.eigh(sparse - precision - dual / rho)
                low = axes * np.maximum(sizes - penalty * rank_price / rho, 0) @ axes.T
            gap = precision - sparse + low
            dual += rho * gap
            primal_error = linalg.norm(gap) / linalg.norm(precision)
            dual_error = rho * linalg.norm(sparse - low - before) / (linalg.norm(dual) + 1e-12)
            if max(primal_error, dual_error) < 2e-3:
                break
            if step % 3 == 0:
                rho *= np.clip(np.sqrt(primal_error / (dual_error + 1e-12)), 0.5, 2)
        yield vectors / values @ vectors.T


def _soft(matrix: np.ndarray, threshold: float | np.ndarray) -> np.ndarray:
    result = matrix - np.clip(matrix, -threshold, threshold)
    np.fill_diagonal(result, matrix.diagonal())
    return result


def _while_gaining(path: Iterator[np.ndarray], score: Score, patience: int) -> Iterator[np.ndarray]:
    """Follow a path of costly fits until `patience` of them have fallen short of the best."""
    best, misses = -np.inf, 0
    for covariance in path:
        yield covariance
        value = score(covariance)
        misses = misses + 1 if value < best - 1e-3 else 0
        best = max(best, value)
        if misses == patience:
            return


PEERS = {
    "Linear": linear,
    "Nonlinear": nonlinear,
    "Factors": factors,
    "POET": poet,
    "Lasso": lasso,
    "Latent lasso": latent_lasso,
}


def peer_scores(train: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return each peer's best score as a Gaussian and inside a t, with shape (n_peers, 2)."""

    def score(covariance: np.ndarray) -> float:
        return gaussian_score(covariance, test)

    best = np.full((len(PEERS), 2), -np.inf)
    for row, peer in zip(best, PEERS.values()):
        ranked = sorted(((score(C), C) for C in peer(train, score)), key=lambda pair: -pair[0])
        # The t's choice lies near the Gaussian's.
        for value, covariance in ranked[:8]:
            if value > -np.inf:
                row[:] = np.maximum(row, [value, student_score(covariance, test)])
    return best
