# Compute diagnostics.json.gz with spdep and spatialreg. From the repository's root:
#   Rscript tests/reference/make_diagnostics.R
# The data are those of Columbus in models.json.gz.
suppressMessages({ library(spdep); library(spatialreg); library(jsonlite) })
options(warn = -1)
data(columbus, package = "spData")
d <- with(columbus, data.frame(y = CRIME, a = INC, b = HOVAL, size = AREA))
links <- list(
  W = nb2listw(col.gal.nb), B = nb2listw(col.gal.nb, style = "B"),
  knn = nb2listw(knn2nb(knearneigh(cbind(columbus$X, columbus$Y), 4))),
  island = nb2listw(droplinks(col.gal.nb, 21), style = "C", zero.policy = TRUE)
)
of_least_squares <- function(fit, lw) {
  tests <- lm.LMtests(fit, lw, test = "all", zero.policy = TRUE)
  statistics <- lapply(tests, function(test) unname(drop(test$statistic)))
  names(statistics) <- c("lm_error", "lm_lag", "robust_lm_error", "robust_lm_lag", "lm_sarma")
  c(moran = unname(drop(lm.morantest(fit, lw, zero.policy = TRUE)$statistic)), statistics)
}
tight <- list(tol.opt = 1e-12)
pagan <- function(fit) unname(bptest.Sarlm(fit)$statistic)
results <- lapply(links, function(lw) list(
  ols = of_least_squares(lm(y ~ a + b, d), lw),
  weighted = of_least_squares(lm(y ~ a + b, d, weights = size), lw),
  lag = pagan(lagsarlm(y ~ a + b, d, lw, zero.policy = TRUE, control = tight)),
  error = pagan(errorsarlm(y ~ a + b, d, lw, zero.policy = TRUE, control = tight))
))
file <- gzfile("tests/reference/diagnostics.json.gz", "w")
writeLines(toJSON(results, digits = I(17), auto_unbox = TRUE), file)
close(file)
