# Writes paper_answers.json beside itself: Rscript paper_answers.R. The tests do not need R.
library(lavaan)
complete <- read.csv("../analysis/sem_rows.csv")
# The cells that ../analysis/sem_answers.R blanks.
i <- seq_len(nrow(complete))
predictors <- complete
predictors$m[i %% 7 == 0] <- NA
predictors$k[i %% 5 == 0] <- NA
predictors$y[complete$x > 0.5 & i %% 2 == 0] <- NA
predictors$w[i %% 4 == 1] <- NA
predictors$x[i %% 18 == 1] <- NA
data <- list(complete = complete, predictors = predictors)

defined <- "gap := a*f - e*b; share := a*f / (a*f + e*b); correlation := v / sqrt(vm * vk)
            predicted := iy + 2*f + b"
model <- paste("m ~ a*x + w; k ~ e*x; y ~ iy*1 + f*m + b*k; m ~~ v*k + vm*m; k ~~ vk*k;", defined)
edges <- c("x -> m" = "a", "w -> m" = "c", "x -> k" = "e", "m -> y" = "f", "k -> y" = "b",
           "x <-> w" = "u", "m <-> k" = "v")
in_groups <- "m ~ c(a1,a2,a3)*x + c(c1,c2,c3)*w; k ~ c(e1,e2,e3)*x
              y ~ c(f1,f2,f3)*m + c(b1,b2,b3)*k; x ~~ c(u1,u2,u3)*w; m ~~ c(v1,v2,v3)*k"
equal <- function(labels) paste(sprintf("%s1 == %s2; %s1 == %s3", labels, labels, labels, labels), collapse = ";")
wald <- function(fit, claims) unlist(lavTestWald(fit, claims)[c("stat", "df", "p.value")], use.names = FALSE)
by_name <- function(names, ...) setNames(Map(c, ...), names)

answers <- list(version = as.character(packageVersion("lavaan")))
for (rows in names(data)) for (estimator in c("ML", "MLR")) {
  fit <- function(model, ...) sem(model, transform(data[[rows]], third = (i - 1) %/% 50), ...,
    estimator = estimator, meanstructure = TRUE, fixed.x = FALSE,
    missing = if (rows == "complete") "listwise" else "ml")
  result <- fit(model)
  table <- parameterEstimates(result, standardized = TRUE)
  equations <- subset(table, op %in% c("~", "~1") & lhs %in% c("m", "k", "y"))
  derived <- subset(table, op == ":=")
  standardized <- subset(standardizedSolution(result), op == ":=" & lhs != "predicted")
  groups <- fit(in_groups, group = "third")
  compared <- lapply(edges, function(label) unname(c(coef(groups)[paste0(label, 1:3)], wald(groups, equal(label)))))
  compared[["all ->"]] <- c(NA, NA, NA, wald(groups, equal(edges[1:5])))
  answers[[paste(rows, estimator)]] <- list(
    equations = with(equations, by_name(paste(lhs, ifelse(op == "~1", "intercept", rhs)), est, se, ci.lower, std.all)),
    r_squared = as.list(lavInspect(result, "rsquare")),
    derived = with(derived, by_name(lhs, est, se)),
    standardized = with(standardized, by_name(lhs, est.std, se)),
    wald = wald(result, "a*f == e*b; a == e; iy == 6"),
    groups = compared
  )
}
json <- function(value) jsonlite::toJSON(value, digits = I(7), auto_unbox = TRUE, na = "null")
lines <- sprintf(' "%s": %s', names(answers), sapply(answers, json))
cat("{\n", paste(lines, collapse = ",\n"), "\n}\n", sep = "", file = "paper_answers.json")
