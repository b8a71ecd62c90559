skip_if_not_installed("terra")
skip_if_not_installed("stars")

sites <- transform(field_table(40), x = 5e5 + 4000 * x, y = 5e6 + 4000 * y)
sites <- transform(sites, elev = 100 + (x - 5e5) / 40 + rnorm(40, 0, 5), rock = c("clay", "lime"))
sites <- as_points(transform(sites, b = a + 0.05 * elev + (rock == "clay")), 32632)
fit <- fit_alone(b ~ elev, sites)

grid <- terra::rast(
  terra::ext(5e5, 504000, 5e6, 5004000), nrows = 20, ncols = 16, crs = "EPSG:32632"
)
elev <- stats::setNames(terra::setValues(grid, 100 + 1:320 %% 97), "elev")
tif <- function(raster, folder = teardown_env()) {
  terra::sources(
    terra::writeRaster(raster, withr::local_tempfile(fileext = ".tif", .local_envir = folder))
  )
}
proxy_of <- function(raster, ...) {
  stats::setNames(stars::read_stars(tif(raster), proxy = TRUE, ...), names(raster)[1])
}
proxy <- proxy_of(elev)
window <- sf::st_bbox(c(xmin = 502000, xmax = 504000, ymin = 5e6, ymax = 5002000), crs = 32632)
disc <- sf::st_buffer(sf::st_sfc(sf::st_point(c(503000, 5001000)), crs = 32632), 900)

# The means at the centres of the cells of a raster in memory, as stars places them.
at_centres <- function(held) {
  cells <- as.data.frame(held)
  suppressMessages(predict(fit, as_points(cells[!is.na(cells$elev), ], 32632)))$mean
}

test_that("a proxy gives what it would in memory, however it was cut or changed", {
  withr::local_options(stitchgp.block = 50)
  holes <- elev
  holes[c(235, 251)] <- -9999
  proxies <- list(
    proxy[window], proxy[, 7:16, 9:20], sf::st_crop(proxy, disc), proxy * 2, (proxy + 1)[window],
    proxy[window] * 2, suppressWarnings(proxy_of(holes, NA_value = -9999))
  )
  for (own in proxies) suppressWarnings(suppressMessages({
    held <- stars::st_as_stars(own)
    found <- predict(fit, own)
    expect_equal(sf::st_bbox(found), sf::st_bbox(held))
    expect_equal(as.vector(stats::na.omit(c(found$b_mean))), at_centres(held))
    expect_equal(predict(fit, disc, covariates = own), predict(fit, disc, covariates = held))
  }))
  expect_equal(
    predict(fit, disc, covariates = proxy), predict(fit, disc, covariates = elev), tolerance = 1e-3
  )
})

test_that("a proxy's bands and categories are its layers", {
  bands <- stars::read_stars(
    tif(stats::setNames(c(2 * elev, elev), c("other", "elev"))), proxy = TRUE
  )
  expect_equal(predict(fit, bands)$b_mean, predict(fit, proxy)$b_mean)
  rock <- terra::setValues(grid, rep_len(c(10, 20, 20), 320))
  levels(rock) <- data.frame(id = c(10, 20), rock = c("lime", "clay"))
  by_rock <- fit_alone(b ~ rock, sites)
  expect_equal(
    predict(by_rock, disc, covariates = proxy_of(rock))$mean,
    predict(by_rock, disc, covariates = rock)$mean, tolerance = 1e-3
  )
})

test_that("a rotated or uneven grid is predicted at its own cells, in blocks of any size", {
  turned <- uneven <- stars::st_as_stars(proxy)
  attr(attr(turned, "dimensions"), "raster")$affine <- c(40, 25)
  uneven <- stars::st_as_stars(list(elev = uneven$elev), dimensions = stars::st_dimensions(
    x = 5e5 + 4000 * (0:16 / 16)^1.5, y = 5e6 + 200 * 0:20, .raster = c("x", "y")
  ))
  places <- lapply(sf::st_coordinates(turned), matrix, 16)
  curved <- suppressWarnings(stars::st_as_stars(stars::st_as_stars(proxy), curvilinear = places))
  withr::local_options(stitchgp.block = 50)
  for (own in suppressWarnings(lapply(list(turned, uneven, curved), sf::st_set_crs, 32632))) {
    expect_equal(c(predict(fit, own)$b_mean), at_centres(own))
    cells <- sf::st_as_sf(own, as_points = FALSE)
    parts <- suppressWarnings(sf::st_intersection(cells, disc))
    level <- stats::weighted.mean(parts$elev, as.double(sf::st_area(parts)))
    found <- suppressMessages(predict(fit, disc, covariates = own))
    expect_lt(abs(found$mean - predict(fit, sf::st_sf(elev = level, disc))$mean), 0.05)
  }
  file <- withr::local_tempfile(fileext = ".tif")
  stars::write_stars(turned, file)
  on_disk <- stats::setNames(stars::read_stars(file, proxy = TRUE), "elev")
  expect_equal(c(predict(fit, on_disk)$b_mean), at_centres(turned))
  expect_refusal(suppressWarnings(predict(fit, terra::rast(file))), "data", "rotated")
})

test_that("a result has none of the times of its covariates", {
  dated <- stats::setNames(c(elev, elev, elev, elev), c("elev", "p", "q", "r"))
  terra::time(dated) <- as.Date("2020-01-01") + 0:3
  expect_true(all(is.na(terra::time(predict(fit, dated)))))
})

test_that("a file that is replaced loses its pyramids, and a covariate's file is never replaced", {
  file <- file.path(withr::local_tempdir(), "map [1].tif")
  predict(fit, elev, filename = file)
  file.create(paste0(file, c(".ovr", ".aux.xml", ".msk", ".txt")))
  predict(fit, elev, filename = file, overwrite = TRUE)
  expect_identical(dir(dirname(file)), c("map [1].tif", "map [1].tif.txt"))
  file <- tif(elev)
  for (own in list(terra::rast(file), stars::read_stars(file, proxy = TRUE))) {
    expect_refusal(
      predict(fit, own, filename = file, overwrite = TRUE), "argument", "would be lost"
    )
  }
  expect_equal(terra::values(terra::rast(file)), terra::values(elev))
})
