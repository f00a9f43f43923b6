# R's least squares for formulas drawn from a grammar. Run from the project's root:
#   Rscript tests/reference/make_formulas.R
library(splines)
set.seed(1)
n <- 120
data <- data.frame(
  y = round(rexp(n) + 0.2, 3), a = round(runif(n, 0.5, 3), 3), b = round(rexp(n) + 0.5, 3),
  x = round(rnorm(n), 3), z = round(rnorm(n), 1), k = sample(0:3, n, TRUE),
  flag = sample(0:1, n, TRUE), g = sample(c("p", "q", "r"), n, TRUE), h = sample(c("u", "v"), n, TRUE),
  m = ifelse(runif(n) < 0.1, NA, round(rnorm(n), 3)), probe = round(rnorm(n), 3)
)

pick <- function(...) { options <- list(...); options[[sample(length(options), 1)]] }
# One of several templates, in which each capital stands for a draw of its own.
fill <- function(template, depth) {
  draws <- list(N = number, P = positive, L = logical_value, T = terms, F = factor_term)
  pieces <- strsplit(template, "@")[[1]]
  for (i in seq_along(pieces)[-1]) {
    pieces[i] <- paste0(draws[[substr(pieces[i], 1, 1)]](depth - 1), substring(pieces[i], 2))
  }
  paste(pieces, collapse = "")
}
positive <- function(depth) {
  if (depth <= 0) return(pick("a", "b"))
  fill(pick("@P", "@P + 1", "(@P + @P)", "@P * @P", "@P / @P", "sqrt(@P)", "abs(@N) + 2", "exp(x / 2)"), depth)
}
number <- function(depth) {
  if (depth <= 0) return(pick("a", "b", "x", "z", "k", "flag", "m"))
  fill(pick(
    "@N", "@N + @N", "@N - @N", "@N * @N", "(@N - @N) / 10", "@N / (@P)", "-@N", "@N^2", "-x^2",
    "(@P)^-1", "2^z", "100 * @N", "log(@P)", "log(@P, 10)", "log(@P, base = 2)", "log(x + 2)",
    "log1p(@P)", "asinh(@N)", "tanh(@N)", "pmax(@N, 0)", "pmin(@N, @N)", "floor(@N)", "ceiling(@N)",
    "round(z)", "sign(@N)", "ifelse(@L, @N, @N)", "ifelse(is.na(m), 0, m)", "(@L) * @N",
    "(@L) + (@L)", "(@L) - (@L)", "as.numeric(@L)", "(a - mean(a)) / sd(a)", "pi * @N", "z %% 2"
  ), depth)
}
logical_value <- function(depth) {
  if (depth <= 0) return(pick("x > 0", "z <= 0.3", "k == 1", "k != 2", "g == 'p'", "h != \"u\"", "m > 0"))
  fill(pick(
    "@L", "@N > 0.5", "@N >= z", "@L & @L", "@L | @L", "@L & flag", "!@L", "!(@L | @L)",
    "@L | @L & @L", "(@L) == TRUE", "(@L) != (@L)", "is.na(m)", "k %in% c(1, 2)"
  ), depth)
}
factor_term <- function(depth) {
  fill(pick(
    "a", "b", "x", "z", "m", "k", "flag", "g", "h", "g", "h", "factor(k)", "as.factor(flag)", "factor(@L)",
    "I(@N)", "I(@N)", "I(@L)", "log(@P)", "ifelse(@L, @N, 0)", "scale(@N)", "poly(a, 2)",
    "poly(x, 2, raw = TRUE)", "bs(b, df = 4)"
  ), 3)
}
terms <- function(depth) {
  if (depth <= 0) return(factor_term(0))
  fill(pick(
    "@F", "@T + @T", "@T + @T", "@F * @F", "@F:@F", "@F / @F", "@F %in% @F", "(@F + @F + @F)^2",
    "(@T) * @F", "@F:(@F + @F)", "x * g - x", "@T - @F", "@F^2"
  ), depth)
}
formula_text <- function() {
  left <- pick(
    "y", "y", "log(y)", "y - @N", "y / (@P)", "100 * y", "-y", "y^2", "(log(y) - log(@P)) / 10",
    "y + @N", "I(y > 1)", "y - 1"
  )
  right <- pick("@T", "@T", "@T", "@T", "@T", "0 + @T", "@T - 1", "1 + @T")
  if (runif(1) < 0.02) right <- pick("@T + 1 / a", "(x - 1)^2 + @T")
  paste(fill(left, 2), "~", fill(right, 3))
}

least_squares <- function(text) {
  # The differences that docs/terms.md lists are made here, one by one.
  # A term that is removed costs no rows.
  formula <- formula(terms.formula(as.formula(text), simplify = TRUE))
  formula[[2]] <- as.formula(text)[[2]]
  # Centres and knots come from the rows that stay.
  frame <- model.frame(formula, data[rownames(model.frame(formula, data)), ])
  # A truth value is one regressor.
  for (name in names(frame)) if (is.logical(frame[[name]])) frame[[name]] <- as.numeric(frame[[name]])
  x <- model.matrix(attr(frame, "terms"), frame)
  # A category loses its baseline only if another term holds that.
  categories <- Filter(function(column) is.factor(column) || is.character(column), frame)
  dummies <- lapply(categories, function(column) contrasts(factor(column), contrasts = FALSE))
  every <- model.matrix(attr(frame, "terms"), frame, if (length(dummies)) dummies)
  if (qr(every)$rank > qr(x)$rank) x <- every
  is_constant <- sapply(frame, function(column) length(unique(c(column))) == 1)
  is_deficient <- qr(x)$rank < ncol(x) || any(is_constant) || any(colSums(every^2) == 0)
  fit <- lm.fit(x, as.numeric(model.response(frame)))
  list(
    formula = text, n = nrow(x), rank = fit$rank, is_deficient = is_deficient, sse = sum(fit$residuals^2),
    probed = sum(fit$residuals * data[rownames(frame), "probe"])
  )
}
texts <- unique(replicate(3600, formula_text()))
# A product with no terms at all has no agreed meaning.
texts <- grep("\\((.+) - \\1\\) \\*", texts, value = TRUE, invert = TRUE, perl = TRUE)
fits <- lapply(texts, function(text) tryCatch(suppressWarnings(least_squares(text)), error = function(e) NULL))
file <- gzfile("tests/reference/formulas.json.gz", "w")
writeLines(jsonlite::toJSON(list(data = data, fits = Filter(Negate(is.null), fits)),
  dataframe = "columns", na = "null", auto_unbox = TRUE, digits = I(11)), file)
close(file)
