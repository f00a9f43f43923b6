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
is_fit <- task %in% c("lag", "error", "sac", "car", "sar")
if (is_fit) {
  lw <- nb2listw(nb, style = if (task == "car") "B" else "W")
  frame <- data.frame(table)
}
set.seed(0)
invisible(rep(1, as.numeric(Sys.getenv("BENCHMARK_WARM_BYTES")) / 8))  # see harness.py
invisible(gc())
seconds <- system.time(result <- suppressWarnings(switch(task,
  lag = lagsarlm(X1 ~ ., frame, lw, method = arguments[3]),
  error = errorsarlm(X1 ~ ., frame, lw, method = arguments[3]),
  sac = sacsarlm(X1 ~ ., frame, lw, method = arguments[3]),
  # Under style B, spautolm's own interval passes the ends, and its factorisation fails.
  car = spautolm(X1 ~ ., frame, lw, family = "CAR", method = arguments[3], interval = c(-0.2, 0.14)),
  sar = spautolm(X1 ~ ., frame, lw, family = "SAR", method = arguments[3]),
  contiguity = poly2nb(cells),
  knn = knn2nb(knearneigh(table, 6)),
  band = dnearneigh(table, 0, as.numeric(arguments[3])),
  gabriel = graph2nb(gabrielneigh(table), sym = TRUE),
  relative = graph2nb(relativeneigh(table), sym = TRUE),
  nblag = nblag_cumul(nblag(nb, 3))
)))[["elapsed"]]
if (is_fit) {
  answer <- sprintf("[%s]", toString(sprintf("%.15g", c(result[["rho"]], result[["lambda"]]))))
} else {
  i <- rep(as.numeric(seq_along(result)), card(result))
  j <- as.numeric(unlist(result[card(result) > 0]))
  answer <- sprintf("%.0f", sum(((7919 * i + j) %% 10007) * ((i + 31 * j) %% 1009) + 1))
}
peak <- as.numeric(gsub("[^0-9]", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE)))
cat(sprintf('{"seconds": %.6f, "answer": %s, "gigabytes": %.3f}\n', seconds, answer, peak * 1024 / 1e9))
