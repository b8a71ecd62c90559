in_metres <- function(data = survey_table()) {
  transform(data, x = 5e5 + 1e3 * x, y = 6e6 + 1e3 * y)
}

test_that("a few stray sites are named", {
  data <- in_metres()
  data[1, 1:2] <- 0
  expect_notice(read_wide(data), "stray_site", "row 1 ", "at (0, 0),")
  data[c(5, 9), 1:2] <- rbind(c(6e6, 5e5), c(5e5, 6e5))
  expect_notice(read_wide(data), "stray_site", "rows 1, 5 and 9", "(6e+06, 5e+05)")
})

test_that("(0, 0) is a stray beside a whole continent", {
  skip_if_not_installed("sf")
  data <- transform(survey_table(), x = -130 + 11 * x, y = 25 + 5 * y)
  expect_silent(read_wide(as_points(data, 4326), coords = NULL))
  data[c(4, 6), 1:2] <- 0
  expect_notice(
    read_wide(as_points(data, 4326), coords = NULL), "stray_site", "rows 4 and 6", "(0, 0)"
  )
})

test_that("clusters, transects and grids from the origin have no strays", {
  data <- survey_table()
  expect_silent(read_wide(transform(data, x = x + 1000 * (1:40 > 28))))
  expect_silent(read_wide(transform(data, x = 1.5^(1:40), y = 0)))
  expect_silent(read_wide(transform(data, x = 0:39 %% 8, y = 0:39 %/% 8)))
})

test_that("new sites in other units, or with swapped axes, are reported", {
  data <- survey_table()
  moved <- function(data, unit) transform(data, x = x * unit, y = y * unit)
  swapped <- function(data) transform(data, x = y, y = x)
  expect_notice(new_data(read_wide(data), moved(data, 1000)), "far_sites", "`newdata`", "`x` is 1")
  for (new in list(moved(in_metres(), 1e-3), swapped(in_metres()))) {
    expect_notice(new_data(read_wide(in_metres()), new), "far_sites", "far outside")
  }
  local <- read_wide(moved(data, 1000))
  expect_notice(new_data(local, data[1, ]), "far_sites", "in km")
  centred <- transform(data, x = x - 3, y = y - 3)
  expect_notice(new_data(read_wide(moved(centred, 1000)), centred), "far_sites", "in km")
  beside <- transform(data, y = y + 5)
  expect_notice(new_data(read_wide(beside), swapped(beside)), "far_sites", "swapped")

  expect_silent(new_data(read_wide(data), beside))
  expect_silent(new_data(read_wide(data), moved(data[1, ], 0)))
  expect_silent(new_data(read_wide(data), rbind(data[1, ], moved(data, 1000))))
})

test_that("surfaces and reference sets report far sites too", {
  data <- survey_table(20)
  fit <- fit_survey(data, site_effect = TRUE)
  expect_notice(site_effects(fit, 1000 * data[1:2]), "far_sites", "`newdata`")
  expect_notice(predict(fit, 1000 * data[1:2]), "far_sites", "`newdata`")
  expect_notice(locate_reference(1000 * as.matrix(data[1:2]), fit$data), "far_sites", "`reference`")
})

test_that("plain longitude and latitude stay planar, with the remedy", {
  data <- survey_table()
  spellings <- list(
    c("lon", "lat"), c("LAT_DD", "LONG_DD"), c("decimalLongitude", "decimalLatitude")
  )
  for (labels in spellings) {
    names(data)[1:2] <- labels
    ordered <- deparse1(sort(labels, decreasing = TRUE))
    md <- expect_notice(read_wide(data, coords = labels), "degrees", "equator", ordered)
    expect_same_model(md, read_wide(survey_table()))
  }
  read <- function(data, coords = ~ lon + lat) {
    read_wide(transform(data, lon = x, lat = y), coords = coords)
  }
  data <- survey_table()
  expect_notice(read(transform(data, x = (x + 357) %% 360 - 180)), "degrees", "date line")
  expect_notice(read(transform(data, x = (x - 3) %% 360)), "degrees", "date line")
  expect_silent(read(in_metres()))
  expect_silent(read(data, ~ I(0.7 * lon) + lat))
  expect_silent(read_wide(transform(data, along = x, lateral = y), coords = ~ along + lateral))
})
