table <- withr::with_seed(2, monitor_table(path_graph(2), 12, 0:29))
table$t <- as.Date("2024-01-01") + table$t
fit <- quietly(ggp(
  cbind(a, b) ~ 1, table, ~ x + y, graph_learn(), time = "t", period = 7, method = "approx",
  iter = 40, seed = 1
))
days <- as.Date(c("2024-01-10", "2024-02-02"))

test_that("a raster has a layer for each time, which is the prediction at its cells", {
  skip_if_not_installed("terra")
  grid <- terra::rast(nrows = 3, ncols = 4, xmin = 0, xmax = 1, ymin = 0, ymax = 1, crs = "")
  found <- predict(fit, grid, times = days)
  expected <- predict(fit, data.frame(terra::xyFromCell(grid, 1:12), t = days[2]))
  expect_equal(c(terra::values(found[["b_sd_2024-02-02"]])), expected$sd[expected$variable == "b"])
  expect_equal(terra::nlyr(found), 2 * 4 * 2)
  expect_refusal(predict(fit, grid), "argument", "Give the `times`")
  expect_refusal(predict(fit, table, times = days), "argument", "`times`")
})

test_that("a cube of stars gives one like it", {
  skip_if_not_installed("stars")
  cells <- expand.grid(x = 1:3 / 4, y = 1:2 / 3, t = days)
  cube <- stars::st_as_stars(cbind(cells, nothing = 0), dims = 1:3, y_decreasing = FALSE)
  found <- predict(fit, cube)
  expected <- predict(fit, cells)
  expect_identical(dim(found), dim(cube))
  expect_equal(c(found$a_mean), expected$mean[expected$variable == "a"])
})

test_that("the mean over a polygon is that of its time", {
  skip_if_not_installed("sf")
  box <- sf::st_as_sfc(sf::st_bbox(c(xmin = 0.3, ymin = 0.3, xmax = 0.6, ymax = 0.6)))
  found <- predict(fit, sf::st_sf(t = days, geometry = box[c(1, 1)]), variables = "a")
  cells <- expand.grid(x = 0.285 + 1:10 * 0.03, y = 0.285 + 1:10 * 0.03, t = days)
  means <- colMeans(matrix(predict(fit, cells, variables = "a")$mean, 100))
  expect_lt(max(abs(found$mean - means) / found$sd), 0.1)
})

test_that("a new reading informs the forecast after it", {
  rows <- data.frame(table[c(1, 1), c("x", "y")], t = max(table$t) + 1:2, a = c(9, NA))
  told <- predict(fit, rows, variables = "a")
  alone <- predict(fit, rows[2, ], variables = "a")
  expect_gt(told$mean, alone$mean + 0.5)
  expect_lt(told$sd, alone$sd)
})

test_that("runs of time are held out together, and at other times in other sites", {
  found <- attr(quietly(ggp_cv(fit, 3, "run", steps = 5, seed = 1)), "predictions")
  expect_identical(nrow(found), nobs(fit))
  folds <- matrix(found$fold[match(seq_len(nrow(table)), found$row)], 12)
  expect_lte(max(apply(folds, 1, function(own) length(rle(c(na.omit(own)))$values))), 7)
  expect_true(all(apply(folds, 2, function(own) length(unique(na.omit(own)))) > 1))
})

test_that("a forecast sees nothing from its origin on", {
  forecast <- function(fit) attr(quietly(ggp_cv(fit, 2, "forecast", seed = 1)), "predictions")
  found <- forecast(fit)
  origins <- sort(unique(table$t[found$row]))
  expect_length(origins, 2)
  changed <- transform(table, a = a + 50 * (t >= origins[1]))
  again <- forecast(quietly(update(fit, data = changed)))
  first <- table$t[found$row] == origins[1]
  expect_equal(again$mean[first], found$mean[first])
  expect_gt(max(abs(again$mean - found$mean)[!first]), 5)
})

test_that("the plot of a series has its readings and its predictions", {
  skip_if_not_installed("ggplot2")
  plot <- plot(fit, "series", variables = "a", rows = 3)
  own <- seq(3, nrow(table), 12)
  expect_identical(plot$data$time, table$t[own])
  expect_equal(ggplot2::layer_data(plot, 3)$y, c(na.omit(table$a[own])))
  gaps <- predict(fit, variables = "a", ndraws = map_draws)
  expect_equal(plot$data$mean[is.na(table$a[own])], gaps$mean[gaps$row %in% own])
})

test_that("fitted autocorrelations are the oracle's, and empirical ones are mean products", {
  draw <- as.matrix(fit)[1, ]
  cells <- data.frame(site = 1, time = min(fit$data$cells$time) + 0:3, is_smooth = FALSE)
  fit$has_effects <- FALSE
  whole <- tcrossprod(oracle_time_factor(fit, draw, 2, cells, fit$data$sites))
  expect_equal(fitted_autocorrelation(draw, fit, 2, 1:3), whole[1, -1] / whole[1, 1])
  cells <- data.frame(site = c(1, 1, 1, 2, 2), time = c(0, 1, 3, 0, 1), y = c(1, 2, 3, -1, 1))
  expected <- data.frame(lag = 1:3, mean = c(0.5, 6, 3) / 3.2)
  expect_equal(empirical_autocorrelation(cells, 1, 3), expected, ignore_attr = TRUE)
})

test_that("every plot can be drawn, and a map has a panel for each time", {
  skip_if_not_installed("ggplot2")
  for (type in setdiff(eval(formals(plot.ggp)$type), "effects")) {
    expect_s3_class(ggplot2::ggplot_build(plot(fit, type))$layout$layout, "data.frame")
  }
  map <- plot(fit, "map", variables = "b", times = days)
  expect_identical(sub(".*, ", "", levels(map$data$panel)), format(days))
})

test_that("the tables of a fit have its times, and a run can be continued", {
  expect_identical(augment.ggp(fit)$t, rep(table$t, 2))
  expect_gt(cor(table$a, fitted(fit)[, "a"], use = "complete"), 0.9)
  expect_identical(nrow(prior_summary.ggp(fit)) > 20, TRUE)
  expect_true(all(is.finite(log_lik.ggp(fit, ndraws = 3))))
  longer <- quietly(update(fit, iter = 50))
  expect_identical(c(longer$draws[seq_len(nrow(fit$draws)), , ]), c(fit$draws))
})
