library(glasso)

prepare <- function(S, n, edges) {
  joined <- diag(nrow(S))
  joined[cbind(c(edges$a, edges$b), c(edges$b, edges$a))] <- 1
  zero <- which(joined == 0 & upper.tri(joined), arr.ind = TRUE)
  list(function() glasso(S, 0, zero = zero, thr = 1e-6)$w)
}
