# Writes lavaan_answers.json beside itself: Rscript lavaan_answers.R. The tests do not need R.
library(lavaan)
names <- c("a", "b", "c", "d", "e", "f", "g")
lower <- c(4.0,
           0.9, 1.0,
           -1.2, -0.6, 9.0,
           0.5, 0.2, 0.45, 0.25,
           1.1, 0.7, -1.0, 0.3, 2.25,
           2.0, 0.5, 6.5, 1.2, 2.4, 25.0,
           0.1, 0.3, 0.2, 0.05, -0.4, -0.9, 1.44)
S <- lav_matrix_lower2full(lower)
dimnames(S) <- list(names, names)
syntax <- "
  b ~ ab*a; d ~ bd*b + cd*c; e ~ be*b; f ~ df*d + ef*e + af*a
  c ~~ b; e ~~ d; g ~~ e
  a_f := af + ab*(bd*df + be*ef); b_f := bd*df + be*ef; c_f := cd*df; a_d := ab*bd
"
fit <- lavaan(syntax, sample.cov = S, sample.nobs = 150, sample.cov.rescale = FALSE,
              fixed.x = FALSE, auto.var = TRUE)
rows <- function(frame, columns) {
  numbers <- apply(frame[columns], 1, function(x) paste(signif(x, 8), collapse = ", "))
  lines <- sprintf('  ["%s", "%s", "%s", %s]', frame$lhs, frame$op, frame$rhs, numbers)
  paste0("[\n", paste(lines, collapse = ",\n"), "\n ]")
}
measures <- fitMeasures(fit, c("chisq", "pvalue", "rmsea", "rmsea.ci.lower", "rmsea.ci.upper",
                               "cfi", "tli", "srmr"))
pairs <- subset(expand.grid(x = names, y = names, stringsAsFactors = FALSE), x != y)
pairs <- subset(pairs, !paste0(pmin(x, y), pmax(x, y)) %in%
                  c("ab", "bd", "cd", "be", "df", "ef", "af", "bc", "de", "eg"))
added <- c(paste(pairs$x, "~", pairs$y), with(subset(pairs, x < y), paste(x, "~~", y)))
scores <- do.call(rbind, lapply(added, function(edge) {
  parts <- strsplit(edge, " ")[[1]]
  zero <- update(fit, model = paste0(syntax, "\n", parts[1], parts[2], "0*", parts[3]))
  all <- modindices(zero, free.remove = TRUE)
  all[all$op == parts[2] & ((all$lhs == parts[1] & all$rhs == parts[3]) |
        (all$op == "~~" & all$lhs == parts[3] & all$rhs == parts[1])), ]
}))
cat('{\n "version": "', as.character(packageVersion("lavaan")), '",\n "n": 150,\n',
    ' "covariance": [\n  [', paste(apply(S, 1, paste, collapse = ", "), collapse = "],\n  ["), "]\n ],\n",
    ' "measures": {', paste0('"', names(measures), '": ', signif(measures, 8), collapse = ", "), "},\n",
    ' "parameters": ', rows(parameterEstimates(fit), c("est", "se", "pvalue", "ci.lower", "ci.upper")), ",\n",
    ' "standardized": ', rows(standardizedSolution(fit), c("est.std", "se")), ",\n",
    ' "modifications": ', rows(scores, c("mi", "epc")), "\n}\n", sep = "", file = "lavaan_answers.json")
