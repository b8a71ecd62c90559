skip_if_not_installed("sf")
skip_if_not_installed("spdep")

counties <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
counties$v <- sqrt(1000 * counties$NWBIR74 / counties$BIR74)
queen <- spdep::poly2nb(counties)
dagar_fit <- function(data, adjacency = NULL, ...) {
  fit_alone(v ~ 1, data, coords = NULL, covariance = cov_dagar(adjacency), ...)
}
pair_count <- function(geometry) nrow(polygon_neighbours(geometry)$pairs)

test_that("codes match without their leading zeros, and others are never paired by position", {
  table <- data.frame(text = paste0("06", substr(counties$FIPS, 3, 5)), v = counties$v)
  named <- structure(queen, region.id = table$text)
  expected <- logLik(expect_silent(dagar_fit(table, named)))
  table <- transform(table[order(table$text), ], code = as.integer(text))
  for (area in c("text", "code")) {
    fit <- expect_silent(dagar_fit(table, named, area = area))
    expect_identical(logLik(fit), expected)
  }
  expect_identical(predict(fit, data.frame(code = "06009")), predict(fit, data.frame(code = 6009)))
  expect_identical(logLik(expect_notice(dagar_fit(table, named), "adjacency", "`text`")), expected)
  for (codes in list(table$code - 6000, paste0("US", table$text), 1:100)) {
    expect_refusal(
      dagar_fit(transform(table, code = codes), named, area = "code"), "data", "`adjacency`"
    )
  }
  expect_notice(dagar_fit(table["v"], named), "adjacency", "No column")
  expect_notice(dagar_fit(table["v"], queen), "adjacency", "another order")
  expect_notice(dagar_fit(table, queen, area = "code"), "adjacency", "codes in `code`")
  expect_notice(predict(dagar_fit(data.frame(v = counties$v), queen), table["code"]), "adjacency")
})

test_that("an adjacency from before the rows were sorted gives the fit of the polygons' own", {
  merged <- merge(counties["FIPS"], data.frame(FIPS = counties$FIPS, v = counties$v))
  for (adjacency in list(queen, spdep::poly2nb(counties, queen = FALSE))) {
    expected <- logLik(expect_silent(dagar_fit(counties, adjacency)))
    for (table in list(merged, counties[c(2, 1, 3:100), ])) {
      expect_equal(
        logLik(expect_notice(dagar_fit(table, adjacency), "adjacency", "order")), expected
      )
    }
  }
})

test_that("other neighbours are taken if they follow the map, and refused if they do not", {
  centres <- sf::st_centroid(sf::st_transform(counties$geometry, 32119))
  nearest <- spdep::make.sym.nb(spdep::knn2nb(spdep::knearneigh(centres, 3)))
  for (adjacency in list(nearest, spdep::nblag_cumul(spdep::nblag(queen, 2)))) {
    expect_silent(dagar_fit(counties, adjacency))
    expect_refusal(dagar_fit(counties[c(100, 2:99, 1), ], adjacency), "data", "rows 1 and 100")
  }
  points <- sf::st_sf(v = counties$v, geometry = centres)
  expect_silent(dagar_fit(points, queen))
  expect_refusal(dagar_fit(points[order(counties$FIPS), ], queen), "data", "`adjacency` disagrees")
})

test_that("borders that are apart by rounding, or by a sliver, keep their neighbours", {
  cells <- lattice_polygons(8, 8)
  centres <- sf::st_centroid(cells)
  shrunk <- function(by) (cells - centres) * (1 - by) + centres
  for (by in c(1e-9, 1e-6)) expect_identical(expect_silent(pair_count(shrunk(by))), 210L)
  expect_identical(expect_notice(pair_count(shrunk(3e-3)), "gaps", "210 pairs"), 210L)
  expect_identical(pair_count(shrunk(0.1)), 0L)
  table <- sf::st_sf(v = counties$v[1:64], geometry = cells)
  fit <- dagar_fit(table)
  expect_identical(predict(fit, shrunk(1e-9)[c(7, 2)])$mean, predict(fit, cells[c(7, 2)])$mean)
  skip_if_not_installed("terra")
  grid <- terra::rast(terra::ext(500000.1, 501000.8, 5000000.1, 5001000.8), nrows = 10, ncols = 10)
  cells <- sf::st_as_sf(terra::as.polygons(terra::setValues(grid, 1:100), dissolve = FALSE))
  expect_identical(pair_count(cells$geometry), 342L)
})

test_that("published maps have the neighbours that spdep finds", {
  skip_if_not_installed("spData")
  for (name in c("wheat", "columbus", "boston_tracts")) {
    file <- dir(
      system.file("shapes", package = "spData"), paste0("^", name, "[.](gpkg|shp)$"),
      full.names = TRUE
    )
    map <- flat_geometry(sf::st_geometry(sf::st_read(file[1], quiet = TRUE)))
    expect_equal(pair_count(map), sum(spdep::card(spdep::poly2nb(map))) / 2)
  }
})

test_that("a large map has damped weights, whose likelihood is the oracle's", {
  expect_false(dagar_fit(counties)$data$areas$is_damped)
  set.seed(1)
  places <- as.matrix(expand.grid(1:12, 1:12))
  adjacency <- structure(as.matrix(dist(places)) < 1.5 & diag(144) == 0, damped = TRUE)
  values <- with_gaps(simulate_dagar(dagar_process(path_graph(2)), adjacency))
  fit <- fit_areas(data.frame(values), unname(adjacency), path_graph(2))
  expect_output(print(fit), "damped weights")
  covariance <- oracle_dagar(oracle_parameters(coef(fit), path_graph(2)), adjacency)
  expected <- oracle_gls(values, diag(2) %x% rep(1, 144), covariance)
  expect_equal(c(logLik(fit)), expected$value, tolerance = 1e-8)
})

test_that("on 40 x 40 cells the variance is the field's, whichever cells are missing", {
  set.seed(1)
  places <- expand.grid(x = 1:40, y = 1:40)
  field <- exponential_field(places, 5)
  cells <- lattice_polygons(40, 40)
  for (gaps in with(places, list(sample(1600, 320), which(x > 30 & y > 30), which(x > 20)))) {
    fit <- dagar_fit(sf::st_sf(v = replace(field, gaps, NA), geometry = cells))
    found <- predict(fit)
    expect_equal(coef(fit)[["sigma2[v]"]], var(field), tolerance = 0.25)
    expect_lt(sqrt(mean((found$mean - field[found$row])^2)), 1.1 * sd(field))
    expect_gt(mean(found$lower < field[found$row] & field[found$row] < found$upper), 0.88)
  }
})
