# Writes diagnostics_answers.json beside itself: Rscript diagnostics_answers.R.
# The rows are those of sem_answers.R, with the same cells blanked. The tests do not need R.
library(lavaan)
library(ggm)
complete <- read.csv("sem_rows.csv")
i <- seq_len(nrow(complete))
incomplete <- complete
incomplete$m[i %% 7 == 0] <- NA
incomplete$k[i %% 5 == 0] <- NA
incomplete$y[complete$x > 0.5 & i %% 2 == 0] <- NA
predictors <- incomplete
predictors$w[i %% 4 == 1] <- NA
predictors$x[i %% 18 == 1] <- NA
data <- list(complete = complete, incomplete = incomplete, predictors = predictors)
# Forty groups of unequal size, whose rows are not neighbours.
school <- (i * i + i %/% 4) %% 40

models <- list(chain = "m ~ x + w; k ~ m; y ~ k", errors = "m ~ x + w; k ~ x; y ~ m + k; m ~~ k")
json <- function(value) jsonlite::toJSON(value, digits = I(6), auto_unbox = TRUE, na = "null")
by_parameter <- function(table, a, b) setNames(Map(c, a, b), trimws(paste(table$lhs, table$op, table$rhs)))
lines <- c()
for (name in names(models)) for (rows in names(data)) for (errors in c("ML", "MLR", "clustered")) {
  options <- list(
    model = models[[name]], data = cbind(data[[rows]], school), fixed.x = FALSE, meanstructure = TRUE,
    estimator = if (errors == "ML") "ML" else "MLR", missing = if (rows == "complete") "listwise" else "ml"
  )
  if (errors == "clustered") options$cluster <- "school"
  result <- do.call("sem", options)
  scores <- subset(modindices(result), lhs %in% c("m", "k", "y"))
  table <- parameterEstimates(result)
  answer <- list(modifications = by_parameter(scores, scores$mi, scores$epc), r_squared = as.list(inspect(result, "rsquare")))
  if (errors != "ML") {
    measures <- function(...) {
      refit <- do.call("sem", modifyList(options, list(...)))
      as.list(fitMeasures(refit, c("chisq.scaled", "rmsea.robust", "cfi.robust", "tli.robust")))
    }
    # With NaN and fixed.x = FALSE, lavaan leaves the predictors out of just one of the matrices of
    # its correction. It is consistent if they are fixed, or are no longer exogenous.
    if (rows != "predictors") answer$predictors <- measures(fixed.x = TRUE)
    answer$independence <- measures(model = paste(models[[name]], "; x ~~ x + w; w ~~ w"))
  }
  if (errors == "clustered") answer$estimates <- by_parameter(table, table$est, table$se)
  lines <- c(lines, sprintf(' "%s %s %s": %s', name, rows, errors, json(answer)))
}
shipley <- shipley.test(DAG(w ~ x, m ~ x + w, k ~ m, y ~ k + x), cov(complete), nrow(complete))
lines <- c(lines, sprintf(' "shipley": %s', json(shipley)))
cat('{\n "version": "', as.character(packageVersion("lavaan")), '",\n', paste(lines, collapse = ",\n"), "\n}\n",
    sep = "", file = "diagnostics_answers.json")
