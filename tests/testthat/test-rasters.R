skip_if_not_installed("terra")
skip_if_not_installed("stars")

survey <- survey_table()
survey$rock <- rep(c("clay", "lime", "sand"), length.out = 40)
survey$Cd[1:5] <- NA
survey[c("x", "y")] <- 1000 * survey[c("x", "y")] + rep(c(5e5, 5e6), each = 40)
points <- as_points(survey, 32632)
fit <- fit_survey(points, NULL, cbind(Cd, Ni) ~ log(depth) + rock, family = family_lognormal())
plain <- fit_survey(points, NULL)

empty <- terra::rast(
  terra::ext(501000, 505000, 5001000, 5005000), nrows = 7, ncols = 9, crs = "EPSG:32632"
)
# The codes are not in the order of the fit's levels.
rock <- terra::setValues(empty, rep_len(c(1, 2, 3, 3), 63))
levels(rock) <- data.frame(id = 1:3, rock = c("sand", "clay", "lime"))
layers <- c(terra::setValues(empty, replace(1:63 / 10, c(3, 19:27), NA)), rock)
names(layers) <- c("depth", "rock")

centres <- function(raster) {
  cells <- as.data.frame(terra::xyFromCell(raster, seq_len(terra::ncell(raster))))
  cells$depth <- terra::values(layers)[, 1]
  cells$rock <- c("sand", "clay", "lime")[terra::values(layers)[, 2]]
  as_points(cells, sf::st_crs(terra::crs(raster)))
}

# The table of predict() with a row for each cell, and the `wanted` layers.
as_layers <- function(table, wanted) {
  vapply(wanted, function(name) {
    own <- table[table$variable == sub("_.*", "", name), ]
    own[[sub(".*_", "", name)]][match(1:63, own$row)]
  }, numeric(63))
}

hush <- function(expr) suppressMessages(expr, classes = "stitchgp_dropped")
limit <- c(Ni = 20)
summaries <- c("mean", "sd", "lower", "upper", "median")
wanted <- c(paste0("Cd_", summaries), paste0("Ni_", c(summaries, "exceedance")))
expected <- as_layers(hush(predict(fit, centres(layers), threshold = limit)), wanted)

test_that("a raster's predictions are those at the cells' centres, in blocks of any size", {
  for (size in c(1, 40, 1e6)) {
    withr::local_options(stitchgp.block = size)
    found <- expect_notice(predict(fit, layers, threshold = limit), "dropped", "10 cells of 63")
    expect_true(terra::compareGeom(found, empty))
    expect_equal(terra::values(found), expected)
  }
  expect_identical(which(is.na(expected[, 1])), c(3L, 19:27))
  expect_named(predict(plain, empty, variables = "Ni"), paste0("Ni_", summaries[1:4]))
})

test_that("a stars grid gives a stars grid, whichever way it is stored", {
  withr::local_options(stitchgp.block = 40)
  cells <- cbind(sf::st_coordinates(centres(layers)), sf::st_drop_geometry(centres(layers)))
  cells$rock <- factor(cells$rock)
  by_cell <- function(found) {
    table <- as.data.frame(found)
    as.matrix(table[order(-table$Y, table$X), wanted])
  }
  for (axes in list(c("X", "Y"), c("Y", "X"))) {
    own <- stars::st_as_stars(cells, dims = c("X", "Y"))
    own <- sf::st_set_crs(aperm(own, axes), 32632)
    # aperm() drops a factor's levels.
    own$rock <- structure(own$rock, levels = levels(cells$rock), class = "factor")
    found <- hush(predict(fit, own, threshold = limit))
    expect_identical(stars::st_dimensions(found), stars::st_dimensions(own))
    expect_equal(by_cell(found), expected, ignore_attr = TRUE)
  }
  file <- withr::local_tempfile(fileext = ".tif")
  terra::writeRaster(layers$depth, file, datatype = "FLT8S")
  deep <- fit_survey(points, NULL, cbind(Cd, Ni) ~ depth)
  proxy <- stats::setNames(stars::read_stars(file, proxy = TRUE), "depth")
  expect_equal(
    as.vector(hush(predict(deep, proxy))$Ni_sd),
    terra::values(hush(predict(deep, layers)))[, "Ni_sd"]
  )
})

test_that("a raster in another CRS keeps its own cells", {
  degrees <- terra::rast(terra::ext(9.02, 9.06, 45.17, 45.19), nrows = 7, ncols = 9)
  expected <- as_layers(predict(plain, centres(degrees)), c("Cd_mean", "Ni_upper"))
  expect_equal(terra::values(predict(plain, degrees))[, colnames(expected)], expected)
  terra::crs(degrees) <- ""
  expect_refusal(predict(plain, degrees), "data", "no CRS")
})

test_that("a fit to columns takes a raster's coordinates, also for a trend", {
  cells <- as.data.frame(terra::xyFromCell(empty, 1:63))
  for (coords in c(~ x + y, ~ y + x, ~ I(x / 1000) + I(y / 1000))) {
    trend <- fit_survey(survey, coords, cbind(Cd, Ni) ~ x)
    expect_equal(
      terra::values(predict(trend, empty))[, "Ni_mean"], predict(trend, cells)$mean[64:126]
    )
  }
})

test_that("a GeoTIFF has the same values, and replaces a file only when told to and whole", {
  folder <- withr::local_tempdir()
  file <- file.path(folder, "a map.tif")
  withr::local_options(stitchgp.block = 40)
  hush(predict(fit, layers, threshold = limit, filename = file))
  expect_equal(terra::values(terra::rast(file)), expected)
  expect_refusal(predict(fit, layers, filename = file), "argument", "overwrite = TRUE")
  wrong <- layers
  wrong$depth[60] <- Inf
  expect_refusal(
    predict(fit, wrong, filename = file, overwrite = TRUE), "data", "row 6", "Row 1 is cell 55"
  )
  expect_identical(dir(folder), "a map.tif")
  expect_equal(terra::values(terra::rast(file)), expected)
  expect_refusal(predict(plain, empty, filename = "map.nc"), "argument", "GeoTIFF")
  expect_refusal(predict(plain, empty, filename = file.path(file, "a.tif")), "argument", "folder")
  expect_refusal(predict(plain, points, filename = file), "argument", "a raster")
})

test_that("on a full disk there is an error, and the earlier GeoTIFF stays", {
  found <- with_size_limits(function(limit, fit, file) {
    library(stitchgp)
    options(stitchgp.block = 300)
    grid <- terra::rast(terra::ext(501000, 505000, 5001000, 5005000), res = 200, crs = "EPSG:32632")
    size <- file.size(terra::sources(predict(fit, grid, filename = file)))
    predict(fit, grid, variables = 1, filename = file, overwrite = TRUE)
    good <- tools::md5sum(file)
    do.call(rbind, lapply(c(0, 100, round(size * c(0.5, 0.9)), size - 1, size), function(bytes) {
      limit(bytes)
      found <- tryCatch(predict(fit, grid, filename = file, overwrite = TRUE), condition = identity)
      limit("unlimited")
      data.frame(
        class = class(found)[1], untouched = unname(tools::md5sum(file) == good),
        files = length(dir(dirname(file)))
      )
    }))
  }, plain, file.path(withr::local_tempdir(), "map.tif"))
  expect_identical(found$class, rep(c("stitchgp_file", "SpatRaster"), c(5, 1)))
  expect_identical(found$untouched, 1:6 < 6)
  expect_identical(found$files, rep(1L, 6))
})

test_that("a mask leaves out the cells whose centres are outside it, and changes no others", {
  withr::local_options(stitchgp.block = 40)
  corners <- cbind(c(501100, 504900, 501100, 501100), c(5001100, 5001100, 5003100, 5001100))
  triangle <- sf::st_sfc(sf::st_polygon(list(corners)), crs = 32632)
  is_inside <- lengths(sf::st_intersects(centres(empty), triangle)) > 0
  # What cannot be predicted is no obstacle outside.
  layers$depth[1] <- Inf
  for (mask in list(triangle, sf::st_transform(triangle, 4326), terra::vect(triangle))) {
    found <- expect_silent(predict(fit, layers, threshold = limit, mask = mask))
    expect_equal(terra::values(found), expected * ifelse(is_inside, 1, NA))
  }
  wide <- terra::extend(empty, 7)
  gaps <- apply(terra::xyFromCell(wide, seq_len(terra::ncell(wide))), 1, function(cell) {
    sqrt(min(colSums((t(survey[c("x", "y")]) - cell)^2)))
  })
  is_shown <- !is.na(terra::values(predict(plain, wide, mask = TRUE))[, 1])
  expect_true(all(is_shown[gaps < 250]) && !any(is_shown[gaps > 2000]))
  far <- sf::st_set_crs(triangle + 1e4, 32632)
  expect_notice(predict(plain, empty, mask = far), "far_sites", "covers no cell")
  expect_refusal(predict(plain, points, mask = TRUE), "argument", "a raster")
  expect_refusal(predict(plain, empty, mask = empty), "argument", "`SpatRaster`")
})

test_that("a grid in the wrong units is refused, and one about a small survey is not doubted", {
  gps <- sf::st_transform(points, 4326)
  for (size in c(5, 50, 1000)) {
    expect_refusal(predict(plain, terra::rast(gps, resolution = size)), "data", "st_transform")
  }
  expect_refusal(predict(plain, terra::rast(gps, resolution = 1e-7)), "size", "larger cells")
  mislabelled <- terra::rast(empty)
  terra::crs(mislabelled) <- "EPSG:4326"
  expect_refusal(suppressWarnings(predict(plain, mislabelled)), "data", "has a cell at (501222")
  expect_silent(predict(plain, terra::rast(terra::ext(0, 20, 30, 60), nrows = 4, ncols = 4)))
  expect_notice(predict(plain, terra::shift(empty, 1e5)), "far_sites", "far outside")
})

test_that("a large result stays on disk", {
  grid <- stars::st_as_stars(terra::setValues(empty, 1))
  expected <- terra::values(predict(plain, empty))
  withr::local_options(stitchgp.raster_bytes = 100)
  found <- predict(plain, empty)
  expect_false(any(terra::inMemory(found)))
  expect_equal(terra::values(found), expected)
  found <- predict(plain, grid)
  expect_s3_class(found, "stars_proxy")
  expect_equal(sapply(stars::st_as_stars(found), as.vector), expected)
  turned <- aperm(grid, 2:1)
  expect_false(inherits(predict(plain, turned), "stars_proxy"))
  expect_refusal(predict(plain, turned, filename = tempfile(fileext = ".tif")), "argument", "north")
})

test_that("a raster that does not suit is refused with the cause", {
  expect_refusal(predict(fit, layers$depth), "data", "`rock`")
  expect_refusal(predict(fit, c(layers, layers$depth)), "data", "more than one layer")
  expect_refusal(predict(fit_survey(survey, ~x), empty), "argument", "one coordinate")
  expect_refusal(posterior_predict(plain, terra::disagg(empty, 200)), "size", "2520000 cells")
})

test_that("sp objects, terra's points and bare geometries are read as sf", {
  skip_if_not_installed("sp")
  new <- points[1:4, "depth"]
  sf::st_geometry(new) <- sf::st_set_crs(sf::st_geometry(new) + 50, 32632)
  expected <- predict(plain, new)
  for (own in list(sf::as_Spatial(new), terra::vect(new), sf::st_geometry(new))) {
    expect_equal(predict(plain, own)$mean, expected$mean)
  }
  expect_equal(predict(plain, sf::st_geometry(new)[[2]])$sd, expected$sd[c(2, 6)])
  for (own in list(sf::as_Spatial(points), terra::vect(points))) {
    expect_equal(coef(fit_survey(own, NULL)), coef(plain))
  }
  pixels <- sp::SpatialPixels(sf::as_Spatial(centres(empty)))
  for (own in list(pixels, methods::as(pixels, "SpatialGrid"))) {
    expect_equal(predict(plain, own)$mean, predict(plain, centres(empty))$mean)
  }
})
