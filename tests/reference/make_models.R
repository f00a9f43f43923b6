# Compute models.json.gz with spatialreg. From the repository's root:
#   Rscript tests/reference/make_models.R
# The data are spData's (CC0). Rows are numbered from 0 in the output.
suppressMessages({ library(spdep); library(spatialreg); library(jsonlite) })
options(warn = -1)
data(columbus, nydata, boston, package = "spData")
rows <- function(nb) lapply(unname(nb), function(row) I(as.integer(row[row > 0] - 1L)))
maps <- list(
  columbus = list(nb = col.gal.nb, xy = cbind(columbus$X, columbus$Y), data = with(columbus,
    data.frame(y = CRIME, a = INC, b = HOVAL, size = AREA))),
  ny8 = list(nb = read.gal("examples/data/NY_nb.gal", override.id = TRUE), xy = cbind(nydata$X, nydata$Y),
    data = with(nydata, data.frame(y = Z, a = PEXPOSURE, b = PCTAGE65P, c = PCTOWNHOME, size = POP8))),
  boston = list(nb = boston.soi, xy = boston.utm, data = with(boston.c,
    data.frame(y = log(CMEDV), a = CRIM, b = RM^2, c = log(LSTAT), d = NOX^2, size = 1 / DIS)))
)
tight <- list(tol.opt = 1e-12)
report <- function(fit, ...) list(
  betas = unname(c(if (is.null(fit[["fit"]])) fit$coefficients else fit$fit$coefficients, fit$rho, fit$lambda)),
  logll = as.numeric(fit$LL), aic = as.numeric(AIC(fit)), lr = as.numeric(drop(if (is.null(fit[["fit"]])) LR1.Sarlm(fit)$statistic else 2 * (fit$LL - fit$LL0))), ...
)
results <- lapply(maps, function(map) {
  d <- map$data
  f <- reformulate(setdiff(names(d), c("y", "size")), "y")
  environment(f) <- environment()
  nearest <- knn2nb(knearneigh(map$xy, 4))
  w <- nb2listw(map$nb); b <- nb2listw(map$nb, style = "B"); k <- nb2listw(nearest)
  sac <- function(...) {
    fit <- sacsarlm(f, d, w, ..., tol.solve = 1e-30, control = list(opt_control = list(rel.tol = 1e-14, x.tol = 1e-12)))
    report(fit)
  }
  lag <- function(lw, ...) {
    fit <- lagsarlm(f, d, lw, ..., tol.solve = 1e-30, control = tight)
    report(fit, test = drop(fit$LMtest))
  }
  error <- function(lw, ...) {
    fit <- errorsarlm(f, d, lw, ..., tol.solve = 1e-30, control = tight)
    report(fit, test = unname(drop(Hausman.test(fit)$statistic)))
  }
  slx <- lmSLX(f, d, w)
  list(data = d, links = rows(map$nb), nearest = rows(nearest), fits = list(
    lag = lag(w), lag_knn = lag(k), durbin = lag(w, Durbin = TRUE), durbin_a = lag(w, Durbin = ~a),
    error = error(w), error_binary = error(b), error_knn = error(k),
    error_weighted = report(errorsarlm(f, d, w, weights = size, tol.solve = 1e-30, control = tight)),
    sac = sac(), sac_own_error = sac(listw2 = k), sac_durbin = sac(Durbin = TRUE),
    car = report(spautolm(f, d, b, family = "CAR", control = tight)),
    sma = report(spautolm(f, d, w, family = "SMA", interval = c(-0.9, 1.2), control = tight)),
    sma_weighted = report(spautolm(f, d, w, weights = size, family = "SMA", interval = c(-0.9, 1.2), control = tight)),
    slx = list(betas = unname(coef(slx)), logll = as.numeric(logLik(slx)), aic = AIC(slx), se = unname(sqrt(diag(vcov(slx)))))
  ))
})

# Predictions for five of Columbus's regions, from a fit on the others.
d <- maps$columbus$data
rownames(d) <- attr(col.gal.nb, "region.id")
new <- seq(5, 45, 10)
seen <- !seq_len(49) %in% new
fit <- lagsarlm(y ~ a + b, d[seen, ], nb2listw(subset(col.gal.nb, seen)), control = tight)
predictions <- sapply(c("trend", "TC", "BP"), simplify = FALSE, function(type)
  as.numeric(predict(fit, d[new, ], nb2listw(col.gal.nb), pred.type = type, power = FALSE)))

file <- gzfile("tests/reference/models.json.gz", "w")
writeLines(toJSON(list(maps = results, new = new - 1, predictions = predictions,
  version = format(packageVersion("spatialreg"))), digits = I(17), auto_unbox = TRUE, dataframe = "columns"), file)
close(file)
