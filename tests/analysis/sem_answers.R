# Writes sem_rows.csv and sem_answers.json beside itself: Rscript sem_answers.R.
# The models are typed as lavaan's users type them. The tests do not need R.
library(lavaan)
set.seed(1)
n <- 150
noise <- function() rt(n, 5)
hidden <- noise()
x <- noise(); w <- 0.6 * x + noise()
m <- 1 + 0.7 * x + 0.5 * w + 0.6 * hidden + noise() * sqrt(0.5 + 0.3 * x^2)
k <- 0.6 * m + 0.2 * x + 0.6 * hidden + noise()
y <- 3 * (2 + 0.4 * m + 0.5 * k + 0.2 * x + noise() * sqrt(0.5 + 0.1 * m^2))
complete <- round(data.frame(x, w, m, k, y), 2)
write.csv(complete, "sem_rows.csv", row.names = FALSE, quote = FALSE)

# The tests blank the same cells. Those of y depend on x, so they are not missing completely at random.
i <- seq_len(n)
incomplete <- complete
incomplete$m[i %% 7 == 0] <- NA
incomplete$k[i %% 5 == 0] <- NA
incomplete$y[complete$x > 0.5 & i %% 2 == 0] <- NA
predictors <- incomplete
predictors$w[i %% 4 == 1] <- NA
predictors$x[i %% 9 == 1 & i %% 2 == 1] <- NA
data <- list(complete = complete, incomplete = incomplete, predictors = predictors)

models <- list(
  simple = "m ~ a*x; y ~ b*m + c*x; indirect := a*b; direct := c; total := c + a*b",
  mediation = "m ~ a*x + w; y ~ b*m + c*x; indirect := a*b; direct := c; total := c + a*b",
  serial = "m ~ a*x + w; k ~ d*m + e*x; y ~ b*k + f*m
            x_m_y := a*f; x_k_y := e*b; x_m_k_y := a*d*b; indirect := a*f + e*b + a*d*b",
  errors = "m ~ a*x + w; k ~ e*x; y ~ f*m + b*k; m ~~ k
            x_m_y := a*f; x_k_y := e*b; total := a*f + e*b",
  instrument = "m ~ a*x + w; y ~ b*m; m ~~ y; total := a*b",
  bows = "m ~ a*x + w; k ~ d*m; y ~ b*k; m ~~ k; k ~~ y; total := a*d*b"
)
fit <- function(model, rows, estimator) {
  # By default sem() drops the rows that lack a predictor.
  missing <- c(complete = "listwise", incomplete = "ml", predictors = "ml")[[rows]]
  if (rows == "predictors") sem(model, data[[rows]], estimator = estimator, missing = missing, fixed.x = FALSE)
  else sem(model, data[[rows]], estimator = estimator, missing = missing)
}
json <- function(value) jsonlite::toJSON(value, digits = I(6), auto_unbox = TRUE, na = "null")
lines <- c()
for (name in names(models)) for (rows in names(data)) for (estimator in c("ML", "MLR")) {
  result <- fit(models[[name]], rows, estimator)
  table <- parameterEstimates(result)
  table <- table[!table$lhs %in% c("x", "w"), ]
  measures <- c("chisq", "df", "cfi", "tli", "rmsea")
  if (estimator == "MLR") measures <- c(measures, "chisq.scaled", "pvalue.scaled", "chisq.scaling.factor")
  answer <- list(
    measures = as.list(fitMeasures(result, measures)),
    estimates = setNames(Map(c, table$est, table$se), trimws(paste(table$lhs, table$op, ifelse(table$op == ":=", "", table$rhs))))
  )
  if (name == "serial" && rows == "predictors") {
    standardized <- subset(standardizedSolution(result), op == ":=")
    answer$standardized <- setNames(Map(c, standardized$est.std, standardized$se), standardized$lhs)
  }
  if (name == "serial") {
    test <- anova(fit("m ~ x + w; k ~ m; y ~ k", rows, estimator), result)
    answer$against_chain <- c(test[2, "Chisq diff"], test[2, "Df diff"])
  }
  if (name == "bows" && rows == "complete" && estimator == "ML") {
    scores <- subset(modindices(result), op == "~" & lhs %in% c("k", "y") & rhs %in% c("x", "w"))
    answer$modifications <- setNames(Map(c, scores$mi, scores$epc), paste(scores$lhs, "~", scores$rhs))
  }
  lines <- c(lines, sprintf(' "%s %s %s": %s', name, rows, estimator, json(answer)))
}
cat('{\n "version": "', as.character(packageVersion("lavaan")), '",\n', paste(lines, collapse = ",\n"), "\n}\n",
    sep = "", file = "sem_answers.json")
