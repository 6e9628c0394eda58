library(lavaan)

prepare <- function(S, n, edges) {
  names <- rownames(S)
  operator <- ifelse(edges$kind == "->", "~", "~~")
  model <- c(paste(names[edges$b], operator, names[edges$a]), paste(names, "~~", names))
  list(function() {
    fit <- lavaan(
      model, sample.cov = S, sample.nobs = n, sample.cov.rescale = FALSE, fixed.x = FALSE,
      se = "none", test = "none", baseline = FALSE, h1 = FALSE, loglik = FALSE,
      check.start = FALSE, check.gradient = FALSE, check.post = FALSE, check.vcov = FALSE
    )
    unclass(lavInspect(fit, "cov.ov"))
  })
}
