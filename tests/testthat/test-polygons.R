skip_if_not_installed("sf")

square <- function(x, y) cbind(x[c(1, 2, 2, 1, 1)], y[c(1, 1, 2, 2, 1)])
shapes <- sf::st_sfc(
  sf::st_polygon(list(square(c(0.1, 0.7), c(0.1, 0.7)), square(c(0.3, 0.5), c(0.2, 0.5)))),
  sf::st_multipolygon(list(
    list(cbind(c(0.7, 1, 0.9, 0.7), c(0.7, 0.8, 1, 0.7))), list(square(c(0, 0.1), c(0.8, 1)))
  ))
)

set.seed(1)
pair <- path_graph(2)
table <- simulate_table(pair, n = 30)

# The centres of about 900 square cells in a shape.
fine_grid <- function(shape) {
  side <- 1 / round(1 / sqrt(sf::st_area(shape) / 900), -1)
  cells <- expand.grid(x = seq(side / 2, 1, side), y = seq(side / 2, 1, side))
  cells[lengths(sf::st_intersects(as_points(cells), shape)) > 0, ]
}

# A column of draws for each variable's mean over these cells.
grid_means <- function(fit, cells, ...) {
  draws <- posterior_predict(fit, cells, ndraws = 3000, seed = 1, ...)
  draws %*% kronecker(diag(2), rep(1 / nrow(cells), nrow(cells)))
}

expect_like_draws <- function(found, draws) {
  sds <- apply(draws, 2, sd)
  expect_lt(max(abs(found$mean - colMeans(draws)) / sds), 0.13)
  expect_lt(max(abs(found$sd / sds - 1)), 0.08)
  expect_lt(max(abs(found$upper - apply(draws, 2, quantile, 0.975)) / sds), 0.35)
}

test_that("a polygon's mean agrees with joint draws of the process on a fine grid", {
  for (covariance in list(cov_matern(), inside_out)) {
    fit <- fit_table(table, pair, method = "mle", covariance = covariance)
    found <- predict(fit, shapes, threshold = c(b = 3))
    expect_identical(sf::st_geometry(found), shapes[c(1, 2, 1, 2)])
    for (k in 1:2) {
      # A nugget averages out over a polygon.
      draws <- grid_means(fit, fine_grid(shapes[k]), type = "latent")
      expect_like_draws(found[found$row == k, ], draws)
      expect_lt(abs(found$exceedance[2 + k] - mean(draws[, 2] > 3)), 0.055)
    }
  }
})

test_that("the mean is on the scale of the data, over covariates that vary within it", {
  skip_if_not_installed("terra")
  own <- transform(table, a = exp(a / 2), b = round(exp(b / 2)))
  fit <- fit_table(
    own, pair, rhs = "z", method = "mle", family = list(a = family_lognormal(), b = poisson())
  )
  z <- terra::rast(terra::ext(0, 1, 0, 1), nrows = 50, ncols = 50, crs = "", names = "z")
  z <- terra::setValues(z, 6 * terra::xFromCell(z, 1:2500) - 2)
  cells <- transform(fine_grid(shapes[1]), z = 6 * x - 2)
  expect_like_draws(predict(fit, shapes[1], covariates = z), grid_means(fit, cells))

  expect_refusal(predict(fit, shapes), "data", "`z`")
  z[terra::xFromCell(z, 1:2500) > 0.6] <- NA
  expect_notice(predict(fit, shapes[1], covariates = z), "dropped", "only a part", "row 1")
})

test_that("points stand for equal parts of any shape, also on the globe", {
  thin <- sf::st_polygon(list(cbind(c(0, 1, 1, 0, 0), c(0, 1, 1.001, 0.001, 0))))
  for (shape in list(shapes[1], shapes[2], sf::st_sfc(thin))) {
    points <- polygon_points(shape, 256)
    inside <- sf::st_intersects(sf::st_cast(sf::st_sfc(sf::st_multipoint(points)), "POINT"), shape)
    expect_identical(lengths(inside), rep(1L, 256))
    expect_lt(max(abs(colMeans(points) - sf::st_coordinates(sf::st_centroid(shape)))), 0.005)
  }
  # Between 0 and 80 degrees north, this share of the area is below 30.
  side <- seq(0, 80, 2)
  ring <- cbind(c(rep(0:1, each = 41) * 10, 0), c(side, rev(side), 0))
  points <- polygon_points(sf::st_sfc(sf::st_polygon(list(ring)), crs = 4326), 1024)
  expect_equal(mean(points[, 2] < 30), 0.5 / sinpi(80 / 180), tolerance = 0.02)
})

test_that("the points within polygons are those that sf finds, with holes and overlaps", {
  set.seed(2)
  for (trial in 1:10) {
    blobs <- sf::st_buffer(sf::st_sample(shapes, 3), stats::runif(1, 0.05, 0.3), nQuadSegs = 2)
    own <- c(shapes, blobs)
    sides <- lapply(seq_along(own), function(k) polygon_sides(own[k]))
    places <- data.frame(x = stats::runif(300), y = sample(40, 300, TRUE) / 40.1)
    expected <- lengths(sf::st_intersects(as_points(places), own)) > 0
    places[1, 1] <- places[2, 2] <- NA
    expect_identical(
      is_in_polygons(places, do.call(rbind, sides), rep(seq_along(own), sapply(sides, nrow))),
      replace(expected, 1:2, FALSE)
    )
  }
})

test_that("clipped, empty and mixed geometries are handled, and a seed is not used up", {
  fit <- fit_table(table, pair, method = "mle")
  before <- .Random.seed
  expected <- predict(fit, shapes[1])
  expect_identical(.Random.seed, before)
  clipped <- sf::st_geometrycollection(list(sf::st_point(c(2, 2)), shapes[[1]]))
  expect_identical(predict(fit, clipped)$sd, expected$sd)
  found <- expect_dropped(predict(fit, c(sf::st_sfc(sf::st_polygon()), shapes[1])), "row 1")
  expect_identical(found$row, c(2L, 2L))
  expect_identical(found$mean, expected$mean)
  expect_refusal(predict(fit, c(shapes, sf::st_sfc(sf::st_point(0:1)))), "data", "row 3")
  expect_refusal(predict(fit, sf::st_sf(a = 1:2, shapes)), "data", "`a`", "at points")
  expect_refusal(posterior_predict(fit, shapes), "data", "Use `predict()`")
  expect_refusal(predict(fit, table[1:2], covariates = table), "argument", "polygons")
})
