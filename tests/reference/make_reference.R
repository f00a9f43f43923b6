# Compute the reference values in this folder with spdep and spatialreg. From the repository's root:
#   Rscript tests/reference/make_reference.R "$(python -c 'import libpysal.examples as e; print(e.__path__[0])')"
# Rows are numbered from 0 in the output.
suppressMessages({ library(sf); library(spdep); library(spatialreg); library(jsonlite) })
options(warn = -1)
invisible(sf_use_s2(FALSE))
examples <- commandArgs(TRUE)[1]
map <- function(name) st_read(file.path(examples, name), quiet = TRUE)
rows <- function(nb) lapply(unname(nb), function(row) I(as.integer(row[row > 0] - 1L)))
save_json <- function(value, name) {
  value$versions <- sapply(c("spdep", "spatialreg"), function(p) format(packageVersion(p)))
  file <- gzfile(file.path("tests/reference", paste0(name, ".json.gz")), "w")
  writeLines(toJSON(value, digits = I(17), auto_unbox = TRUE), file)
  close(file)
}
styles <- c("W", "B", "C", "U", "S", "minmax")
by_name <- function(names, f) sapply(names, f, simplify = FALSE)

# Weights and tests on Columbus
columbus <- map("columbus/columbus.shp")
xy <- st_coordinates(st_centroid(st_geometry(columbus)))
queen <- poly2nb(columbus)
rook <- poly2nb(columbus, queen = FALSE)
knn4 <- knn2nb(knearneigh(xy, 4))
sets <- list(queen = queen, dropped = droplinks(queen, 21), knn4 = knn4)
moments <- function(test) c(unname(test$estimate), unname(test$statistic), test$p.value)
styled <- list()
for (set in names(sets)) for (general in c(FALSE, TRUE)) for (style in styles) {
  nb <- sets[[set]]
  glist <- if (general) lapply(nbdists(nb, xy), function(d) 1 / d)
  lw <- nb2listw(nb, glist = glist, style = style, zero.policy = TRUE)
  both <- function(test) lapply(c(randomisation = TRUE, normality = FALSE), function(r)
    moments(test(columbus$CRIME, lw, randomisation = r, zero.policy = TRUE)))
  spectrum <- eigen(listw2mat(lw), only.values = TRUE)$values
  styled[[length(styled) + 1]] <- list(
    set = set, general = general, style = style, weights = unlist(lw$weights),
    lag = lag.listw(lw, columbus$CRIME, zero.policy = TRUE),
    constants = unlist(spweights.constants(lw, zero.policy = TRUE)),
    moran = both(moran.test), geary = both(geary.test),
    real_range = range(Re(spectrum[abs(Im(spectrum)) < 1e-10])),
    similar = if (set != "knn4" && style %in% c("W", "S")) unlist(similar.listw(lw)$weights)
  )
}
groups <- paste0("g", columbus$NSA, columbus$CP, columbus$EW)
merged <- aggregate(queen, groups)
correlogram <- function(nb, method)
  unname(sp.correlogram(nb, columbus$CRIME, 6, method = method, zero.policy = TRUE)$res)
q1_q2 <- function(nb) unname(spatialreg:::find_q1_q2(nb2listw(nb, zero.policy = TRUE)))
save_json(list(
  styled = styled, sets = lapply(sets, rows), rook = rows(rook),
  union = rows(union.nb(rook, knn4)), intersection = rows(intersect.nb(rook, knn4)),
  difference = rows(setdiff.nb(queen, rook)), symmetric_difference = rows(diffnb(rook, knn4, FALSE)),
  complement = rows(complement.nb(queen)), make_symmetric = rows(make.sym.nb(knn4)),
  include_self = rows(include.self(queen)), subset = rows(subset(queen, columbus$CRIME > 30)),
  drop_rows = rows(droplinks(queen, c(3, 21), sym = FALSE)),
  symmetric_part = listw2mat(listw2U(nb2listw(knn4))),
  groups = groups, aggregate_ids = attr(merged, "region.id"), aggregate = rows(merged),
  blocks = rows(nb2blocknb(NULL, groups)),
  lags = lapply(sets, function(nb) lapply(nblag(nb, 5), rows)),
  cumulative = lapply(sets, function(nb) rows(nblag_cumul(nblag(nb, 3)))),
  correlogram = list(moran = correlogram(queen, "I"), geary = correlogram(queen, "C")),
  q1_q2 = lapply(c(sets, list(knn1 = knn2nb(knearneigh(xy, 1)), knn2 = knn2nb(knearneigh(xy, 2)))), q1_q2)
), "columbus")

# Builders
ny8 <- st_read("examples/data/ny8.gpkg", quiet = TRUE)
syracuse <- ny8[which(ny8$AREANAME == "Syracuse city"), ]
polygons <- c(
  list(ny8 = ny8, syracuse = syracuse),
  lapply(c(virginia = "virginia/virginia.shp", sids = "sids2/sids2.shp", stl = "stl/stl_hom.shp",
           georgia = "georgia/G_utm.shp", tokyo = "tokyo/tokyomet262.shp"), map)
)
point_graphs <- function(frame, band) {
  xy <- st_coordinates(st_centroid(st_geometry(frame)))
  triangles <- tri2nb(xy)
  near <- dnearneigh(xy, 0, band)
  decay <- function(type, alpha) unlist(nb2listwdist(
    near, st_centroid(st_geometry(frame)), type = type, alpha = alpha, dmax = band, zero.policy = TRUE
  )$weights)
  list(
    band = band, delaunay = rows(triangles), sphere_of_influence = rows(graph2nb(soi.graph(triangles, xy, quadsegs = 500))),
    gabriel = rows(graph2nb(gabrielneigh(xy), sym = TRUE)),
    relative_neighbors = rows(graph2nb(relativeneigh(xy), sym = TRUE)),
    knn = rows(knn2nb(knearneigh(xy, 5))), near = rows(near), ring = rows(dnearneigh(xy, band / 2, band)),
    distances = unlist(nbdists(near, xy)),
    inverse = decay("idw", 1.5), exponential = decay("exp", 1 / band), double_power = decay("dpd", 2)
  )
}
invisible(sf_use_s2(TRUE))
set.seed(1)
lonlat <- cbind(runif(150, -180, 180), asin(runif(150, -1, 1)) * 180 / pi)
globe <- st_as_sf(as.data.frame(lonlat), coords = 1:2, crs = 4326)
far <- dnearneigh(globe, 0, 2500)
nearest <- knn2nb(knearneigh(globe, 4))
# On lon/lat, nbdists of spdep 1.2-7 returns only each region's first distance.
kilometres <- unlist(lapply(seq_along(nearest), function(i) as.numeric(st_distance(globe[i, ], globe[nearest[[i]], ])) / 1000))
sphere <- list(lonlat = lonlat, knn = rows(nearest), band = rows(far), distances = kilometres)
invisible(sf_use_s2(FALSE))
save_json(list(
  contiguity = lapply(polygons, function(frame) list(
    queen = rows(poly2nb(frame, snap = 1.5e-8)), rook = rows(poly2nb(frame, queen = FALSE, snap = 1.5e-8))
  )),
  snapped = rows(poly2nb(syracuse, snap = 150)),
  points = list(syracuse = point_graphs(syracuse, 1600), georgia = point_graphs(polygons$georgia, 50000)),
  sphere = sphere,
  grids = by_name(c("rook", "queen"), function(type)
    list(plain = rows(cell2nb(4, 5, type)), torus = rows(cell2nb(4, 5, type, torus = TRUE))))
), "builders")

# Fits by eigenvalues, on enough regions for the sparse code paths
set.seed(2)
n <- 260
xy <- matrix(runif(2 * n), n)
x <- matrix(rnorm(2 * n), n)
noise <- rnorm(n)
triangles <- tri2nb(xy)
sets <- list(delaunay = triangles, islands = droplinks(triangles, c(5, 77)), knn = knn2nb(knearneigh(xy, 5)))
cases <- rbind(
  expand.grid(set = "delaunay", style = c(styles, "spectral"), general = FALSE, share = 0.6),
  expand.grid(set = "delaunay", style = c("W", "S"), general = TRUE, share = 0.6),
  expand.grid(set = "islands", style = c("W", "B", "C"), general = FALSE, share = 0.6),
  expand.grid(set = "knn", style = c("W", "B"), general = TRUE, share = 0.6),
  expand.grid(set = c("delaunay", "knn"), style = "W", general = FALSE, share = c(-1.4, 0, 0.6, 0.995))
)
fits <- lapply(seq_len(nrow(cases)), function(i) {
  case <- lapply(cases[i, ], function(value) if (is.factor(value)) as.character(value) else value)
  nb <- sets[[case$set]]
  radius <- function(lw) max(Mod(eigen(listw2mat(lw), only.values = TRUE)$values))
  glist <- if (case$general) lapply(nbdists(nb, xy), function(d) 1 / d)
  if (case$style == "spectral") glist <- lapply(card(nb), rep, x = 1 / radius(nb2listw(nb, style = "B")))
  lw <- nb2listw(nb, glist, if (case$style == "spectral") "B" else case$style, zero.policy = TRUE)
  a <- diag(n) - case$share / radius(lw) * listw2mat(lw)
  trend <- drop(cbind(1, x) %*% c(2, 1, -0.5))
  run <- function(model, y, ...) {
    fit <- model(y ~ x1 + x2, data.frame(y, x1 = x[, 1], x2 = x[, 2]), lw, method = "eigen",
                 zero.policy = TRUE, tol.solve = 1e-30, control = list(tol.opt = 1e-13), ...)
    is_lag <- !is.null(fit$rho)
    list(y = y, betas = unname(c(fit$coefficients, if (is_lag) fit$rho else fit$lambda)),
         se = unname(c(fit$rest.se, if (is_lag) fit$rho.se else fit$lambda.se)), logll = drop(fit$LL),
         impacts = if (is_lag && case$set != "islands") lapply(unclass(impacts(fit, listw = lw))[1:3], unname))
  }
  lagged <- solve(a, trend + noise)
  correlated <- trend + solve(a, noise)
  result <- c(case, list(lag = run(lagsarlm, lagged), error = run(errorsarlm, correlated)))
  # spatialreg lags the constant too, unless the rows sum to one.
  if (case$style == "W" && case$set != "islands" && case$share == 0.6) {
    result$durbin <- run(lagsarlm, lagged, Durbin = TRUE)
    result$slx_error <- run(errorsarlm, correlated, Durbin = TRUE)
  }
  result
})
set.seed(3)
crime <- lagsarlm(CRIME ~ INC + HOVAL, columbus, nb2listw(queen))
simulated <- summary(impacts(crime, listw = nb2listw(queen), R = 5000), zstats = TRUE)
save_json(list(xy = xy, x = x, sets = lapply(sets, rows), cases = fits, columbus_impact_se = unname(simulated$semat)), "fits")
