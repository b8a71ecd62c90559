test_that("every form of `coords` gives the same model", {
  data <- wide_table()
  forms <- list(c("x", "y"), cbind(data$x, data$y), data[1:2], ~ cbind(x, y))
  for (coords in forms) {
    expect_same_model(read_wide(coords = coords), read_wide())
  }
  expect_identical(read_wide()$metric$kind, "euclidean")
})

test_that("there are 1 to 3 dimensions", {
  expect_identical(read_wide(coords = ~x)$sites, cbind(1:12 / 4))
  expect_identical(ncol(read_wide(coords = ~ x + y + depth)$sites), 3L)
  expect_refusal(read_wide(coords = ~ x + y + Cd + Zn), "argument", "not 4")
  expect_refusal(read_wide(coords = ~1), "argument", "not 0")
})

test_that("mistakes in `coords` are named", {
  expect_refusal(read_wide(coords = NULL), "argument", "`coords`")
  expect_refusal(read_wide(coords = y ~ x), "argument", "one-sided")
  expect_refusal(read_wide(coords = ~ x + lat), "data", "`lat`")
  expect_refusal(read_wide(coords = c("x", "lat")), "data", "`lat`")
  expect_refusal(read_wide(coords = c("x", "x")), "argument", "twice")
  expect_refusal(read_wide(coords = diag(2)), "argument", "2 rows", "12")
  expect_refusal(
    read_wide(with_cells(wide_table(), "y", 6, Inf)), "data", "`y`", "row 6"
  )
})

test_that("coordinate_matrix() gives plain finite doubles", {
  expect_identical(coordinate_matrix(1:3), cbind(c(1, 2, 3)))
  expect_identical(coordinate_matrix(data.frame(a = 1L, b = 2)), cbind(1, 2))
  expect_refusal(coordinate_matrix(c(1, NA), "sites"), "data", "sites", "row 2")
  expect_refusal(coordinate_matrix(cbind("1", "2,5")), "data", "text")
  expect_refusal(coordinate_matrix(list(1, 2)), "argument", "`coords`")
  expect_refusal(coordinate_matrix(matrix(0, 0, 2)), "data", "no rows")
})

test_that("sites are the same only if their coordinates are equal", {
  points <- rbind(c(1, 2), c(0, 5), c(1, 2 + 1e-9), c(1, 2), c(-0, 5))
  distinct <- distinct_sites(points)
  expect_identical(distinct$sites, points[c(2, 1, 3), ])
  expect_identical(distinct$index, c(2L, 1L, 3L, 2L, 1L))
  expect_identical(distinct_sites(cbind(7)), list(sites = cbind(7), index = 1L))
})

test_that("planar sf points are read as their coordinates", {
  skip_if_not_installed("sf")
  for (crs in c(NA, 32631)) {
    md <- read_wide(as_points(wide_table(), crs), coords = NULL)
    expect_same_model(md, read_wide())
  }
  expect_identical(md$metric$units, "m")
  md <- read_wide(as_points(wide_table()), Cd ~ ., NULL)
  expect_same_model(md, read_wide(formula = Cd ~ .))
})

test_that("longitude and latitude give chordal distances in km", {
  skip_if_not_installed("sf")
  metric <- read_wide(as_points(wide_table(), 4326), coords = NULL)$metric
  expect_identical(c(metric$kind, metric$units), c("chordal", "km"))
  sphere <- function(x, y) coordinate_matrix(as_points(data.frame(x, y), 4326))
  expect_equal(c(dist(sphere(c(0, 90), 0))), 6371 * sqrt(2))
  expect_equal(c(dist(sphere(7, c(0, 60)))), 6371)
  twins <- sphere(c(180, -180, 10, 50, 350, -10), c(5, 5, 90, 90, 1, 1))
  expect_identical(nrow(distinct_sites(twins)$sites), 3L)
  expect_refusal(sphere(c(5, 45), c(5, 120)), "data", "row 2", "latitude")
})

test_that("empty points are dropped and other geometries refused", {
  skip_if_not_installed("sf")
  data <- wide_table()
  shapes <- lapply(1:12, function(i) sf::st_point(c(data$x[i], data$y[i])))
  read <- function(third) {
    shapes[[3]] <- third
    read_wide(sf::st_sf(data, geometry = sf::st_sfc(shapes)), coords = NULL)
  }
  for (empty in list(sf::st_point(), sf::st_geometrycollection())) {
    md <- expect_dropped(read(empty), "`geometry`.*row 3")
    expect_same_model(md, read_wide(data[-3, ]))
  }
  expect_refusal(read(sf::st_linestring(diag(2))), "data", "row 3")
})

with_third <- function(data, z, dim = "XYZ", crs = NA_integer_) {
  sf::st_as_sf(cbind(data, z), coords = c("x", "y", "z"), dim = dim, crs = crs, na.fail = FALSE)
}

test_that("a constant third column is ignored, in the data and in new data", {
  data <- transform(wide_table(), height = replace(rep(2, 12), 5, NA))
  plane <- read_wide()
  for (coords in list(~ x + y + height, data[c("x", "y", "height")])) {
    md <- expect_silent(read_wide(data, coords = coords))
    expect_same_model(md, plane)
    for (new in list(data, wide_table())) {
      expect_identical(expect_silent(new_data(md, new))$coords, plane$sites)
    }
    new <- expect_notice(new_data(md, transform(data, height = 3)), "height", "`height`")
    expect_identical(new$coords, plane$sites)
    expect_identical(new_data(md, data, cbind(data$x, data$y, 2))$coords, plane$sites)
  }
  expect_same_model(read_wide(data, Cd ~ ., ~ x + y + height), read_wide(formula = Cd ~ .))
})

test_that("Z counts only if it varies in the data, and M never does", {
  skip_if_not_installed("sf")
  data <- wide_table()
  for (crs in c(NA, 32631, 4326)) {
    forms <- list(
      as_points(data, crs), with_third(data, 7, crs = crs), with_third(data, 1:12, "XYM", crs)
    )
    plane <- read_wide(forms[[1]], coords = NULL)
    for (fitted in forms) {
      md <- expect_silent(read_wide(fitted, coords = NULL))
      expect_same_model(md, plane)
      for (new in forms) {
        expect_identical(expect_silent(new_data(md, new))$coords, new_data(plane, new)$coords)
      }
    }
    expect_notice(new_data(plane, with_third(data, 1:12, crs = crs)), "height", "`newdata`")
  }
  # Current sf would make a point with a missing Z wholly empty.
  hilly <- with_third(data, 1:12, crs = 4326)
  hilly$geometry[[1]][3] <- NA
  expect_same_model(expect_notice(read_wide(hilly, coords = NULL), "height", "Z"), plane)
  solid <- read_wide(with_third(data, 1:12), coords = NULL)
  expect_identical(solid$sites, cbind(data$x, data$y, 1:12))
  expect_refusal(new_data(solid, as_points(data)), "data", "2 coordinates", "`Z`")
})

test_that("new points with M or Z are transformed to the fit's CRS", {
  skip_if_not_installed("sf")
  md <- read_wide(sf::st_transform(as_points(wide_table(), 4326), 32631), coords = NULL)
  for (dim in c("XYZ", "XYM")) {
    expect_equal(new_data(md, with_third(wide_table(), 5, dim, 4326))$coords, md$sites)
  }
})

test_that("coordinates in different units are converted to the first's", {
  skip_if_not_installed("units")
  measure <- function(x, unit) units::set_units(x, unit, mode = "standard")
  data <- survey_table(20)
  mixed <- transform(data, x = measure(x, "km"), y = measure(1000 * y, "m"))
  other <- transform(data, x = measure(1000 * x, "m"), y = measure(y, "km"))
  expected <- cbind(data$x, data$y)
  expect_equal(coordinate_matrix(mixed[1:2]), expected)
  for (coords in list(~ x + y, mixed[1:2])) {
    md <- read_wide(mixed, coords = coords)
    expect_equal(md$sites, read_wide(data)$sites)
    expect_equal(new_data(md, other)$coords, expected)
    expect_equal(new_data(md, data, other[2:1])$coords, expected)
    expect_equal(new_data(md, data, cbind(data$x, 1000 * data$y))$coords, expected)
  }
  expect_equal(user_points(expected, md$metric)[, "y"], 1000 * data$y)
  expect_output(print(fit_survey(mixed)), "Euclidean, in km")
  expect_refusal(read_wide(transform(mixed, y = measure(data$y, "s"))), "data", "`y`", "km")
  skip_if_not_installed("sf")
  md <- read_wide(as_points(transform(data, x = 1000 * x, y = 1000 * y), 32631), coords = NULL)
  expect_equal(new_data(md, data, mixed[1:2])$coords, 1000 * expected)
})
