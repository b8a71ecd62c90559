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

shapes_of <- function(geometry) polygon_shapes(geometry, read_wide())

test_that("points stand for equal parts of any shape, also on the globe", {
  thin <- sf::st_polygon(list(cbind(c(0, 1, 1, 0, 0), c(0, 1, 1.001, 0.001, 0))))
  for (shape in list(shapes[1], shapes[2], sf::st_sfc(thin))) {
    points <- polygon_points(shapes_of(shape)[[1]], 256)
    inside <- sf::st_intersects(sf::st_cast(sf::st_sfc(sf::st_multipoint(points)), "POINT"), shape)
    expect_identical(lengths(inside), rep(1L, 256))
    expect_lt(max(abs(colMeans(points) - sf::st_coordinates(sf::st_centroid(shape)))), 0.005)
  }
  # Between 0 and 80 degrees north, this share of the area is below 30.
  box <- sf::st_sfc(sf::st_polygon(list(square(c(0, 10), c(0, 80)))), crs = 4326)
  points <- polygon_points(shapes_of(box)[[1]], 1024)
  expect_equal(mean(points[, 2] < 30), 0.5 / sinpi(80 / 180), tolerance = 0.02)
})

test_that("the points within polygons are those that sf finds, with holes and overlaps", {
  set.seed(2)
  for (trial in 1:10) {
    blobs <- sf::st_buffer(sf::st_sample(shapes, 3), stats::runif(1, 0.05, 0.3), nQuadSegs = 2)
    own <- c(shapes, blobs)
    places <- data.frame(x = stats::runif(300), y = sample(40, 300, TRUE) / 40.1)
    expected <- lengths(sf::st_intersects(as_points(places), own)) > 0
    places[1, 1] <- places[2, 2] <- NA
    region <- read_mask(own, read_wide())(-Inf)
    expect_identical(region$covers(places), replace(expected, 1:2, FALSE))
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

box <- function(west, east, south, north, crs = NA_integer_) {
  sf::st_sfc(sf::st_polygon(list(square(c(west, east), c(south, north)))), crs = crs)
}

# A tenth of the cells are town, in small patches.
town_raster <- function(side = 60) {
  set.seed(1)
  root <- chol(exp(-as.matrix(dist(seq_len(side))) / 2))
  patches <- crossprod(root, matrix(rnorm(side^2), side)) %*% root
  terra::rast(
    terra::ext(0, 1, 0, 1), nrows = side, ncols = side, crs = "", names = "town",
    vals = 1 * (c(patches) > qnorm(0.9))
  )
}

test_that("the mean is that of the predicted cells, under a patchy covariate and in any model", {
  skip_if_not_installed("terra")
  town <- town_raster()
  sites <- transform(field_table(100), lab = c("p", "q"))
  sites$town <- terra::extract(town, as.matrix(sites[1:2]))$town
  sites <- transform(sites, v = 20 * town + a, w = exp(3 * town + a), b = u + rnorm(100, 0, 0.4))
  sites <- transform(sites, n = rpois(100, w), has = 1 * (3 * town + b > 1))
  zones <- sf::st_make_grid(box(0, 1, 0, 1), n = 3)[c(1, 5, 6)]
  fits <- list(
    fit_alone(v ~ town, sites), fit_alone(w ~ town, sites, family = family_lognormal()),
    fit_alone(w ~ town, sites, family = family_boxcox(0.2), neighbors = 10),
    fit_alone(w ~ town + x, sites, family = family_lognormal(), model = "latent"),
    fit_alone(w ~ town, sites, family = family_lognormal(), reference = 40),
    fit_alone(cbind(n, has) ~ town, sites, covariance = inside_out,
              family = list(n = poisson(), has = binomial("probit"))),
    fit_alone(cbind(w, exp(b)) ~ town, sites, family = family_lognormal(), site_effect = TRUE)
  )
  for (fit in fits) {
    withr::local_options(stitchgp.block = 500)
    found <- predict(fit, zones, covariates = town, ndraws = 20)
    withr::local_options(stitchgp.block = NULL)
    cells <- predict(fit, town, ndraws = 20)[[paste0(fit$data$variables, "_mean")]]
    expected <- unlist(terra::extract(cells, terra::vect(zones), mean)[-1])
    expect_lt(max(abs(found$mean - expected) / found$sd), 0.25)
  }
})

test_that("a cell counts by the area that is covered, in a polygon of any size", {
  skip_if_not_installed("terra")
  town <- town_raster(20)
  sites <- field_table(60)
  sites <- transform(sites, town = rep(0:1, 30), v = 1e4 * rep(0:1, 30) + a)
  fit <- fit_alone(v ~ town, sites)
  cells <- sf::st_as_sf(terra::as.polygons(town, dissolve = FALSE))
  corner <- terra::xyFromCell(town, which(terra::values(town) == 1)[5]) + 0.025
  disc <- function(centre, radius) sf::st_buffer(sf::st_sfc(sf::st_point(centre)), radius)
  for (shape in list(shapes[1], shapes[2], disc(c(corner) - 1e-4, 1e-3), box(0, 1, 0.52, 0.5201))) {
    parts <- sf::st_intersection(cells$geometry[cells$town == 1], shape)
    share <- sum(sf::st_area(parts)) / sf::st_area(shape)
    expect_lt(abs(predict(fit, shape, covariates = town)$mean / 1e4 - share), 0.002)
  }
  expect_notice(predict(fit, box(0.5, 1.5, 0, 1), covariates = town), "dropped", "only a part")
  town[terra::xFromCell(town, 1:400) < 0.5] <- NA
  found <- expect_notice(
    predict(fit, c(box(0, 0.4, 0, 1), box(0.6, 1, 0, 1)), covariates = town), "dropped", "row 1"
  )
  expect_identical(found$row, 2L)
  town[15] <- -9999
  expect_refusal(predict(fit, box(0.6, 1, 0, 1), covariates = town), "data", "the polygon in row 1")
})

test_that("groups that the fit has not seen each add their own variance", {
  skip_if_not_installed("terra")
  sites <- transform(field_table(80), lab = paste0("L", 1:8), v = a + 3 * (1:8))
  fit <- fit_alone(v ~ (1 | lab), sites)
  labs <- terra::rast(terra::ext(0, 1, 0, 1), nrows = 1, ncols = 5, crs = "", vals = 1:5)
  levels(labs) <- data.frame(id = 1:5, lab = c("L1", "m", "n", "o", "p"))
  found <- expect_notice(predict(fit, box(0, 1, 0, 1), covariates = labs), "new_levels")
  cells <- expand.grid(x = 1:20 / 20 - 0.025, y = 1:10 / 10 - 0.05)
  cells$lab <- rep(c("L1", "m", "n", "o", "p"), each = 4)
  draws <- suppressMessages(posterior_predict(fit, cells, "latent", ndraws = 3000, seed = 1))
  expect_like_draws(found, cbind(rowMeans(draws)))
})

test_that("the interval of a skewed mean has the fit's own distribution", {
  sites <- field_table(150, 3)
  grid <- expand.grid(x = 0.4 + (1:16 - 0.5) / 80, y = 0.4 + (1:16 - 0.5) / 80)
  for (spread in c(1, 2)) {
    sites$v <- exp(sites$u + rnorm(150, 0, spread))
    fit <- fit_alone(v ~ 1, sites, family = family_lognormal())
    found <- predict(fit, box(0.4, 0.6, 0.4, 0.6))
    field <- posterior_predict(fit, grid, type = "latent", ndraws = 4000, seed = 1)
    nugget <- coef(fit)[["tau2[v]"]] * (150 + fit$load$own) / (150 - fit$load$own)
    means <- rowMeans(exp(field + nugget / 2))
    expect_lt(max(abs(c(mean(means < found$lower), mean(means > found$upper)) - 0.025)), 0.012)
  }
})

test_that("far islets have their mean, and a flat polygon is called that", {
  fit <- fit_alone(a ~ 1, field_table(60))
  corners <- list(square(0.1 + c(0, 4e-4), c(0, 4e-4)), square(0.9 + c(0, 4e-4), 1 - c(4e-4, 0)))
  found <- predict(fit, sf::st_sfc(sf::st_multipolygon(lapply(corners, list))))
  centres <- predict(fit, data.frame(x = c(0.1002, 0.9002), y = c(2e-4, 0.9998)), type = "latent")
  expect_lt(abs(found$mean - mean(centres$mean)), 0.1 * found$sd)
  crossed <- sf::st_sfc(sf::st_polygon(list(cbind(c(0, 1, 1, 0, 0), c(0, 1, 0, 1, 0)))))
  found <- rbind(predict(fit, crossed), predict(fit, sf::st_make_valid(crossed)))
  expect_lt(abs(diff(found$mean)), 0.1 * found$sd[1])
  found <- expect_notice(predict(fit, box(0.2, 0.6, 0.5, 0.5)), "dropped", "row 1", "no area")
  expect_identical(nrow(found), 0L)
})

test_that("parts that overlap are one region, as new data and as a mask", {
  fit <- fit_alone(a ~ 1, field_table(60))
  parts <- list(list(square(c(0, 0.6), c(0, 0.5))), list(square(c(0.2, 1), c(0, 0.5))))
  overlapping <- sf::st_sfc(sf::st_multipolygon(parts))
  expect_equal(predict(fit, overlapping)$mean, predict(fit, box(0, 1, 0, 0.5))$mean)
  places <- cbind(c(0.1, 0.4, 0.9, 0.4), c(0.2, 0.2, 0.2, 0.7))
  expect_identical(read_mask(overlapping, fit$data)(-Inf)$covers(places), 1:4 < 4)
})

test_that("a box in longitude and latitude is one region as new data and as a mask", {
  skip_if_not_installed("terra")
  set.seed(1)
  sites <- data.frame(x = runif(60, -120, -60), y = runif(60, 25, 70))
  sites <- transform(sites, lat = y, a = y + rnorm(60, 0, 0.05))
  latitudes <- terra::init(terra::rast(resolution = 1, names = "lat"), "y")
  names(latitudes) <- "lat"
  on_sphere <- function(south, north) {
    weighted.mean(seq(south + 0.5, north), cospi(seq(south + 0.5, north) / 180))
  }
  boxes <- c(
    box(-120, -60, 30, 50, 4326), box(-170, 30, 30, 60, 4326), box(175, -175, 30, 60, 4326)
  )
  for (crs in list(4326, "+proj=laea +lon_0=-90 +lat_0=50")) {
    fit <- fit_alone(a ~ lat, sf::st_transform(as_points(sites, 4326), crs))
    for (layer in list(latitudes, terra::shift(latitudes, 180))) {
      found <- suppressWarnings(predict(fit, boxes, covariates = layer))
      expect_equal(
        found$mean, c(on_sphere(30, 50), on_sphere(30, 60), on_sphere(30, 60)), tolerance = 1e-3
      )
    }
    north <- terra::crop(latitudes, terra::ext(-180, 180, 25, 65))
    inside <- vapply(1:3, function(k) {
      sum(!is.na(terra::values(predict(fit, north, mask = boxes[k]))[, 1]))
    }, 0)
    expect_identical(inside, c(60 * 20, 200 * 30, 10 * 30))
  }
})

test_that("a mask across the date line, on the far side or about a pole covers its own cells", {
  skip_if_not_installed("terra")
  set.seed(1)
  sea <- data.frame(x = (runif(30, 172, 188) + 180) %% 360 - 180, y = runif(30, -22, -14))
  sea <- as_points(transform(sea, a = y + rnorm(30)), 4326)
  kept <- function(rows, mask, grid = terra::rast(terra::ext(170, 190, -24, -12), res = 1)) {
    terra::crs(grid) <- "EPSG:4326"
    found <- suppressWarnings(predict(fit_alone(a ~ 1, sea[rows, ]), grid, mask = mask))
    terra::xyFromCell(grid, which(!is.na(terra::values(found)[, 1])))
  }
  expect_identical(
    nrow(kept(1:30, c(box(177, 179, -19, -17, 4326), box(-10, 10, -30, 0, 4326)))), 4L
  )
  west <- sf::st_coordinates(sea)[, 1] > 0
  expect_identical(unique(kept(west, box(175, -175, -20, -16, 4326))[, 1]), 175.5 + 0:9)
  expect_identical(nrow(kept(west, box(120, -120, -20, -16, 4326))), 80L)
  cap <- sf::st_buffer(sf::st_sfc(sf::st_point(c(0, 0)), crs = 3031), 2.2e6)
  for (mask in list(cap, sf::st_transform(cap, 4326))) {
    expect_identical(
      kept(1:30, mask, terra::rast(resolution = 10))[, 2], rep(c(-75, -85), each = 36)
    )
  }
})

test_that("many polygons of one variable stay within the limit on joint draws", {
  fit <- fit_alone(a ~ 1, field_table(20))
  cells <- lattice_polygons(10, 9)
  expect_equal(predict(fit, cells)$mean, predict(fit, sf::st_centroid(cells))$mean, tolerance = 0.2)
})
