# gRim's compiled solvers alone, at its default tolerance, without the R code around them.

# covips visits one edge at a time. At 500 random edges it already takes twice as long as ncd, and
# on dense graphs it takes minutes.
MAX_COVIPS_EDGES <- 1000

prepare <- function(S, n, edges) {
  emat <- rbind(edges$a, edges$b) + 0
  elst <- unname(split(emat, col(emat)))
  amat <- S * 0
  amat[rbind(t(emat), t(emat)[, 2:1])] <- 1
  way <- function(solver, version) function() {
    solver(
      S = S, elst = elst, emat = emat, nobs = n, K = diag(nrow(S)), maxit = 10000L, eps = 1e-2,
      convcrit = 1L, print = 0L, aux = list(amat = amat, version = version)
    )$K
  }
  ways <- list(way(gRim:::.c_ncd_ggm_, 1), way(gRim:::.c_covips_ggm_, 0))
  if (nrow(edges) <= MAX_COVIPS_EDGES) ways else ways[1]
}

as_covariance <- function(K) unname(solve(K))
