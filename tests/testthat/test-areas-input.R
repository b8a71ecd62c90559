set.seed(1)
map <- random_map(20)
pair <- path_graph(2)
areas <- data.frame(with_gaps(simulate_dagar(dagar_process(pair), map), 0.1))
names <- paste("St. Ma%s", 20:1)
named <- structure(map, dimnames = list(names, names))
long <- data.frame(name = names, kind = rep(c("a", "b"), each = 20), value = unlist(areas))
usual <- coef(fit_areas(areas, map, pair))

fit_long <- function(data, adjacency, area = "name") {
  quietly(ggp(
    value ~ 1, data, graph = graph_complete(), variable = "kind",
    covariance = cov_dagar(adjacency), method = "mle", area = area
  ))
}

test_that("every form of adjacency gives the same fit", {
  listed <- lapply(1:20, function(i) if (any(map[i, ])) which(map[i, ]) else 0L)
  forms <- list(
    1 * map + diag(20), listed, structure(listed, class = "nb"), named[, 20:1],
    data.frame(name = names, named, check.names = FALSE)
  )
  if (requireNamespace("Matrix", quietly = TRUE)) {
    forms <- c(forms, Matrix::Matrix(1 * map, sparse = TRUE), Matrix::Matrix(map, sparse = TRUE))
  }
  if (requireNamespace("spdep", quietly = TRUE)) {
    forms <- c(forms, list(spdep::nb2listw(forms[[3]], zero.policy = TRUE)))
  }
  for (form in forms) expect_identical(coef(fit_areas(areas, form, pair)), usual)
})

test_that("a faulty adjacency is an error that names the fault", {
  one_way <- replace(named, cbind(20, 1), TRUE)
  expect_refusal(cov_dagar(one_way), "argument", "not symmetric", "`St. Ma%s 1`")
  expect_refusal(cov_dagar(list(2, 0)), "argument", "not symmetric", "area 1 has the neighbour 2")
  expect_refusal(cov_dagar(list(2, c(1, 7))), "argument", "the neighbour 7", "2 areas")
  expect_refusal(cov_dagar(map[, -1]), "argument", "20 x 19")
  expect_refusal(cov_dagar(map / 2), "argument", "0.5", "`adjacency != 0`")
  expect_refusal(cov_dagar(replace(map, 2, NA)), "argument", "NA")
  expect_refusal(cov_dagar("queen"), "argument", "`adjacency`")
  expect_refusal(fit_areas(areas[-1, ], map, pair), "argument", "20 areas", "19 rows")
  expect_refusal(fit_areas(areas, NULL, pair), "argument", "needs `adjacency`")
  expect_refusal(fit_areas(areas, diag(20), pair), "data", "No two areas")
  many <- data.frame(a = rnorm(503), b = rnorm(503))
  expect_refusal(fit_areas(many, matrix(1, 503, 503), pair), "size", "502", "500")
  shuffled <- structure(areas, row.names = rev(names))
  expect_refusal(fit_areas(shuffled, named, pair), "argument", "another order")
})

test_that("long data are matched by name, by position or by the order of their rows", {
  order <- sample(40)
  expect_equal(coef(fit_long(long[order, ], named)), usual)
  by_order <- function(data) coef(expect_notice(fit_long(data, map), "adjacency", "the order of"))
  expect_equal(by_order(long), usual)
  expect_equal(by_order(transform(long, name = factor(name))), usual)
  expect_equal(coef(fit_long(transform(long, name = 1:20)[order, ], map, ~name)), usual)
  expect_equal(by_order(transform(long, name = factor(name, names))[order, ]), usual)
  expect_refusal(fit_long(long[order, ], map), "data", "several orders")
  expect_refusal(fit_long(long, map, NULL), "argument", "`area`")
  expect_refusal(fit_long(with_cells(long, "name", 3, "Ys"), named), "data", "`Ys`")
  expect_refusal(fit_long(rbind(long, transform(long[2, ], value = 9)), named), "data", "per area")
})

test_that("an area with no row is integrated out, and can be predicted", {
  blank <- fit_long(with_cells(long, "value", c(5, 25), NA), named)
  absent <- fit_long(long[-c(5, 25), ], named)
  expect_equal(coef(absent), coef(blank))
  new <- data.frame(name = names[5])
  expect_equal(predict(absent, new), predict(blank, new))
  expect_refusal(predict(absent, data.frame(name = "Ys")), "data", "row 1", "not an area")
  expect_refusal(predict(absent, data.frame(kind = "a")), "argument", "the column `name`")
  table <- transform(areas, z = replace(rnorm(20), 4, NA))
  expect_message(dropped <- fit_areas(table, map, pair, rhs = "z"), "row 4")
  table[4, ] <- list(NA, NA, 0)
  expect_equal(coef(dropped), coef(fit_areas(table, map, pair, rhs = "z")), tolerance = 1e-5)
})

test_that("polygons are neighbours if they touch, and are ordered from the south-west", {
  skip_if_not_installed("sf")
  places <- as.matrix(expand.grid(1:5, 1:4))
  queen <- as.matrix(dist(places)) < 1.5 & diag(20) == 0
  table <- sf::st_sf(areas, geometry = lattice_polygons(5, 4))
  fit <- fit_areas(table, NULL, pair)
  order <- order(rowSums(places), places[, 1])
  covariance <- oracle_dagar(oracle_parameters(coef(fit), pair), queen, order)
  expected <- oracle_gls(as.matrix(areas), diag(2) %x% rep(1, 20), covariance)
  expect_equal(c(logLik(fit)), expected$value, tolerance = 1e-8)
  rows <- sample(20)
  for (other in list(table[rows, ], sf::st_set_crs(table, 4326))) {
    expect_equal(coef(fit_areas(other, NULL, pair)), coef(fit))
  }
  expect_equal(coef(fit_areas(table[rows, ], queen[rows, rows], pair)), coef(fit))
  stacked <- sf::st_sf(long, geometry = rep(table$geometry, 2))[sample(40), ]
  for (area in list(NULL, "name")) expect_equal(coef(fit_long(stacked, NULL, area)), coef(fit))
  found <- predict(fit, table$geometry[c(7, 2)])
  expect_equal(found$mean, c(fitted(fit)[c(7, 2), ]))
  expect_refusal(predict(fit, table$geometry[1] + 0.01), "data", "not an area")
  points <- sf::st_sf(areas, geometry = sf::st_centroid(table$geometry))
  expect_refusal(fit_areas(points, NULL, pair), "data", "from polygons")
  expect_refusal(ggp(cbind(a, b) ~ 1, table, graph = pair), "data", "cov_dagar()")
})

test_that("real polygons have the neighbours that spdep finds", {
  skip_if_not_installed("spdep")
  counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  pairs <- function(found) sort(found$pairs %*% c(1000, 1))
  expected <- read_neighbours(spdep::poly2nb(counties))
  expect_identical(pairs(polygon_neighbours(counties$geometry)), pairs(expected))
})

test_that("maps have each area's own value", {
  skip_if_not_installed("sf")
  skip_if_not_installed("ggplot2")
  table <- sf::st_sf(round(5 * exp(areas)), geometry = lattice_polygons(5, 4))[sample(20), ]
  fit <- fit_areas(table, NULL, pair, family = poisson())
  risks <- relative_risk(fit, ndraws = 400)
  expect_s3_class(risks, "sf")
  for (what in c("risk", "exceedance")) {
    shown <- plot(fit, "map", what = what, variables = "b")
    expect_identical(nrow(ggplot2::layer_data(shown)), 20L)
    own <- risks[risks$variable == "b", ]
    at <- match_polygons(shown$data$geometry, own$geometry)$site
    expect_equal(shown$data$value, own[[sub("risk", "mean", what)]][at])
  }
  expect_identical(range(plot(fit, "map", what = "sd")$data$level), c(0, 1))
  plain <- suppressWarnings(fit_areas(table, NULL, pair), classes = "stitchgp_skewed")
  expect_refusal(relative_risk(plain), "argument", "poisson()")
})

test_that("options that areas do not have are refused", {
  expect_refusal(fit_areas(areas, map, pair, neighbors = 3), "argument", "cov_dagar", "neighbors")
  expect_refusal(fit_areas(areas, map, pair, reference = 3), "argument", "cov_dagar", "reference")
  expect_refusal(fit_areas(areas, map, pair, coords = ~ a + b), "argument", "`coords`")
  priors <- ggp_priors(phi = prior_gamma(2, 2))
  expect_refusal(fit_areas(areas, map, pair, method = "mcmc", priors = priors), "argument", "`phi`")
  expect_refusal(fit_survey(survey_table(), area = "depth"), "argument", "cov_dagar()")
})
