# Time one first call in spdep or spatialreg. Prints one line of JSON.
#   Rscript peer.R FILE TASK [ARGUMENT ...]
suppressMessages({ library(sf); library(spdep); library(spatialreg) })
arguments <- commandArgs(TRUE)
task <- arguments[2]
if (task == "contiguity") {
  cells <- st_set_crs(st_geometry(st_read(arguments[1], quiet = TRUE)), NA)
} else {
  file <- file(arguments[1], "rb")
  sizes <- readBin(file, "double", 3)
  counts <- readBin(file, "double", sizes[1])
  nb <- unname(split(as.integer(readBin(file, "double", sizes[2])), rep(seq_along(counts), counts)))
  nb <- structure(nb, class = "nb", region.id = as.character(seq_along(nb)))
  attr(nb, "sym") <- is.symmetric.nb(nb, verbose = FALSE, force = TRUE)
  table <- matrix(readBin(file, "double", sizes[1] * sizes[3]), sizes[1])
  close(file)
}
if (task %in% c("lag", "error")) {
  lw <- nb2listw(nb, style = "W")
  frame <- data.frame(table)
}
set.seed(0)
invisible(gc())
seconds <- system.time(result <- suppressWarnings(switch(task,
  lag = lagsarlm(X1 ~ ., frame, lw, method = arguments[3]),
  error = errorsarlm(X1 ~ ., frame, lw, method = arguments[3]),
  contiguity = poly2nb(cells),
  knn = knn2nb(knearneigh(table, 6)),
  band = dnearneigh(table, 0, as.numeric(arguments[3])),
  gabriel = graph2nb(gabrielneigh(table), sym = TRUE),
  relative = graph2nb(relativeneigh(table), sym = TRUE),
  nblag = nblag_cumul(nblag(nb, 3))
)))[["elapsed"]]
answer <- if (task == "lag") result$rho else if (task == "error") result$lambda else sum(card(result))
peak <- as.numeric(gsub("[^0-9]", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
cat(sprintf('{"seconds": %.6f, "answer": %.15g, "gigabytes": %.3f}\n', seconds, answer, peak * 1024 / 1e9))
