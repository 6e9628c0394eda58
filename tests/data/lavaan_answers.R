# Writes lavaan_answers.json from incomplete.csv, which holds simulated rows. Run it in this folder.
library(lavaan)
rows <- read.csv("incomplete.csv")
models <- c(
  "a -> b -> c -> e; c <-> d <-> e" = "b ~ a; c ~ b; e ~ c; c ~~ d; d ~~ e",
  "a -> b <-> c <- d; e" = "b ~ a; c ~ d; b ~~ c",
  "a <-> b <-> c <-> d <-> e <-> a" = "a ~~ b; b ~~ c; c ~~ d; d ~~ e; e ~~ a",
  "a -- b -> c -> e; c <-> d <-> e" = "a ~~ b; c ~ b; e ~ c; c ~~ d; d ~~ e"
)
free <- paste0(names(rows), " ~~ ", names(rows), "; ", names(rows), " ~ 1", collapse = "; ")
measures <- c("logl", "unrestricted.logl", "chisq", "df", "pvalue", "aic", "bic", "rmsea", "cfi",
              "tli", "srmr_bentler_nomean")
numbers <- function(x) paste0("[", paste(sprintf("%.10g", x), collapse = ", "), "]")
answers <- sapply(names(models), function(graph) {
  fit <- lavaan(paste(models[[graph]], free, sep = "; "), rows, missing = "ml", fixed.x = FALSE,
                em.h1.tol = 1e-12, em.h1.iter.max = 10000)
  table <- subset(parameterEstimates(fit), op != "~1")
  implied <- fitted(fit)
  v <- names(rows)
  paste0(
    ' "', graph, '": {\n',
    paste0('  "', measures, '": ', sprintf("%.10g", fitMeasures(fit, measures)), ",\n", collapse = ""),
    '  "mean": ', numbers(implied$mean[v]), ',\n  "covariance": ', numbers(implied$cov[v, v]), ",\n",
    '  "parameters": {\n',
    paste0('   "', table$lhs, " ", table$op, " ", table$rhs, '": ',
           apply(table[c("est", "se")], 1, numbers), collapse = ",\n"),
    "\n  }\n }"
  )
})
writeLines(c("{", paste(answers, collapse = ",\n"), "}"), "lavaan_answers.json")
