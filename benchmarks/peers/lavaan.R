library(lavaan)

prepare <- function(S, n, edges) {
  names <- rownames(S)
  operator <- ifelse(edges$kind == "->", "~", "~~")
  model <- c(paste(names[edges$b], operator, names[edges$a]), paste(names, "~~", names))
  # lavaan fails on a chain of covariances that leads away from the regressions, so tie it to one.
  arrows <- edges[edges$kind == "->", ]
  loose <- setdiff(c(edges$a, edges$b), c(arrows$a, arrows$b))
  if (nrow(arrows) && length(loose)) {
    model <- c(model, paste0(names[arrows$b[1]], " ~ 0*", names[loose]))
  }
  list(function() {
    fit <- lavaan(
      model, sample.cov = S, sample.nobs = n, sample.cov.rescale = FALSE, fixed.x = FALSE,
      se = "none", test = "none", baseline = FALSE, h1 = FALSE, loglik = FALSE,
      check.start = FALSE, check.gradient = FALSE, check.post = FALSE, check.vcov = FALSE
    )
    unclass(lavInspect(fit, "cov.ov"))
  })
}
