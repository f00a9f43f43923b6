# Copy the example maps out of spData (CC0). Run from the repository's root:
#   Rscript examples/data/extract.R
suppressMessages({ library(sf); library(spdep) })
folder <- "examples/data"

ny8 <- st_read(system.file("shapes/NY8_utm18.shp", package = "spData"), quiet = TRUE)
ny8 <- ny8[c("AREANAME", "Z", "PEXPOSURE", "PCTAGE65P", "PCTOWNHOME")]
st_write(ny8, file.path(folder, "ny8.gpkg"), delete_dsn = TRUE, quiet = TRUE)
invisible(file.copy(system.file("weights/NY_nb.gal", package = "spData"), folder, overwrite = TRUE))

data(house, package = "spData")
sales <- as.data.frame(house)[c("price", "age", "lotsize", "rooms", "TLA", "beds", "syear")]
sales$neighbours <- sapply(LO_nb, function(row) paste(row - 1L, collapse = " "))
write.csv(sales, xzfile(file.path(folder, "lucas.csv.xz")), row.names = FALSE, quote = FALSE)
