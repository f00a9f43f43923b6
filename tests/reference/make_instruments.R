# Compute instruments.json.gz with spatialreg. From the repository's root:
#   Rscript tests/reference/make_instruments.R
suppressMessages({ library(spdep); library(spatialreg); library(jsonlite) })
data(columbus, package = "spData")
lw <- nb2listw(col.gal.nb)
fit <- function(..., weights = lw) {
  one <- stsls(CRIME ~ INC + HOVAL, columbus, weights, ...)
  list(estimate = unname(coef(one)), se = unname(sqrt(diag(one$var))))
}
results <- list(
  data = columbus[c("CRIME", "INC", "HOVAL")], neighbours = lapply(col.gal.nb, function(n) I(n - 1)),
  classical = fit(), robust = fit(robust = TRUE, HC = "HC0"),
  binary = fit(weights = nb2listw(col.gal.nb, style = "B"))
)
file <- gzfile("tests/reference/instruments.json.gz", "w")
writeLines(toJSON(results, digits = I(17), auto_unbox = TRUE, dataframe = "columns"), file)
close(file)
