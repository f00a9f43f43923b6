# Write files as spdep does, and check that spdep reads ours. From the repository's root:
#   Rscript tests/data/exchange_with_spdep.R write tests/data
#   Rscript tests/data/exchange_with_spdep.R read FOLDER     (prints each matrix, row by row)
suppressMessages(library(spdep))
arguments <- commandArgs(TRUE)
path <- function(name) file.path(arguments[2], name)
ids <- c(30, 10, 20, 50, 40)
if (arguments[1] == "write") {
  xy <- cbind(c(0, 1, 3, 7, 15), 0)
  nb <- knn2nb(knearneigh(xy, 2), row.names = ids)
  lw <- nb2listw(nb, lapply(nbdists(nb, xy), function(d) 1 / d), style = "W")
  write.nb.gal(nb, path("spdep_numbered.gal"))
  write.nb.gal(droplinks(make.sym.nb(nb), 5), path("spdep_island.gal"), oldstyle = FALSE, "map", "key")
  write.sn2gwt(listw2sn(lw), path("spdep.gwt"))
  write.sn2dat(listw2sn(lw), path("spdep.dat"))
  write.csv(listw2sn(lw), path("spdep.csv"))
  dput(listw2WB(lw), path("spdep.geobugs"))
  invisible(Matrix::writeMM(as(listw2mat(lw), "CsparseMatrix"), path("spdep.mtx")))
} else {
  matrices <- list(
    nb2mat(read.gal(path("w.gal"), region.id = ids)),
    { nb <- suppressWarnings(read.gwt2nb(path("w.gwt"), ids)); nb2mat(nb, attr(nb, "GeoDa")$dist, "B") },
    listw2mat(read.dat2listw(path("w.dat"))),
    as.matrix(Matrix::readMM(path("w.mtx"))),
    with(dget(path("w.geobugs")), as.matrix(Matrix::sparseMatrix(rep(seq_along(num), num), adj, x = weights, dims = c(5, 5))))
  )
  for (m in matrices) cat(sprintf("%.17g", t(m)), "\n")
}
