library(ggm)

prepare <- function(S, n, edges) {
  amat <- S * 0
  code <- c("->" = 1, "--" = 10, "<->" = 100)[edges$kind]
  amat[cbind(edges$a, edges$b)] <- code
  amat[cbind(edges$b, edges$a)] <- ifelse(code == 1, 0, code)
  general <- function() fitAncestralGraph(amat, S, n)$Shat
  # A graph with one kind of edge has a function of its own, which may be faster.
  skeleton <- sign(amat)
  if (all(code == 100)) return(list(general, function() fitCovGraph(skeleton, S, n)$Shat))
  if (all(code == 10)) return(list(general, function() fitConGraph(skeleton, S, n)$Shat))
  list(general)
}
