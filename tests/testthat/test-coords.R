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
