skip_if_not_installed("ggplot2")
skip_if_not_installed("sf")

survey <- survey_table(150)
# An L, whose north-east quarter has no sites.
survey <- survey[survey$x < 3 | survey$y < 3, ]
fit <- fit_survey(survey, family = family_lognormal())
triangle <- sf::st_polygon(list(cbind(c(1, 4, 1, 1), c(1, 1, 4, 1))))

# The labels of each colour bar, as they are drawn.
bar_labels <- function(plot) {
  withr::local_pdf(NULL)
  table <- ggplot2::ggplotGrob(plot)
  bars <- table$grobs[match(paste0("bar-", seq_len(nlevels(plot$data$panel))), table$layout$name)]
  lapply(bars, function(bar) as.numeric(bar$children[[4]]$label))
}

test_that("each panel has its predictions, and a colour bar in their units", {
  limits <- c(Cd = 3, Ni = 20)
  map <- plot(fit, "map", threshold = limits)
  panels <- split(map$data, map$data$panel)
  expect_named(panels, paste0(
    rep(c("Cd", "Ni"), each = 3), ": ", c("mean", "sd", "P(above 3)", "mean", "sd", "P(above 20)")
  ))
  expected <- predict(fit, panels[[1]][c("x", "y")], threshold = limits)
  expected <- lapply(split(expected, expected$variable), `[`, c("mean", "sd", "exceedance"))
  expect_equal(unlist(lapply(panels, `[[`, "value")), unlist(expected), ignore_attr = TRUE)
  labels <- bar_labels(map)
  expect_identical(labels[[3]], 0:4 / 4)
  for (k in c(1, 2, 4, 5)) {
    expect_gt(length(labels[[k]]), 1)
    expect_identical(unique(findInterval(labels[[k]], range(panels[[k]]$value))), 1L)
  }
  expect_length(bar_labels(suppressMessages(map + ggplot2::scale_fill_viridis_c())), 6)
})

test_that("a tick is at the height of its value, on a log scale for skewed values", {
  bar <- colour_bar(c(0.3, 2, 300), "value", skewed = TRUE)
  expect_equal(bar$level(c(0.3, 3, 300)), c(0, 1 / 3, 1))
  expect_equal(colour_bar(c(0.3, 300), "value", skewed = FALSE)$level(150.15), 0.5)
  expect_equal(colour_bar(c(0.5, 4), "risk", TRUE)$level(c(0.25, 1, 4)), c(0, 0.5, 1))
  expect_equal(colour_bar(c(0.28, 3.6), "value", TRUE)$ticks, c(0.3, 0.5, 1, 2, 3))
  expect_equal(colour_bar(c(7, 7), "value", FALSE)$level(7), 0.5)
})

test_that("a map is masked to the surveyed region, or to polygons", {
  pixels <- function(...) plot(fit, "map", variables = 1, ...)$data
  share <- function(data) mean(data$x > 3.7 & data$y > 3.7)
  expect_identical(share(region <- pixels()), 0)
  expect_gt(share(pixels(mask = FALSE)), 0.08)
  gaps <- apply(survey[1:2], 1, function(site) min(colSums((t(region[1:2]) - site)^2)))
  expect_lt(sqrt(max(gaps)), 0.04)
  inside <- pixels(mask = triangle)
  expect_lt(max(inside$x + inside$y), 5.02)
  expect_equal(nrow(inside) / 120^2, 0.5, tolerance = 0.03)
  expect_refusal(pixels(mask = "coast"), "argument", "`mask`")
  expect_refusal(pixels(what = "exceedance"), "argument", "`threshold`")
})

test_that("a mask is in the units and order of the columns, and keeps its smallest parts", {
  wedge <- sf::st_polygon(list(cbind(c(1, 4, 1, 1), c(1, 1, 2, 1))))
  pixels <- function(coords) plot(fit_survey(survey, coords), "map", mask = wedge)$data
  expect_equal(max(pixels(~ y + x)$x), 2, tolerance = 0.02)
  expect_equal(max(pixels(~ I(10 * x) + I(10 * y))$x), 40, tolerance = 0.02)

  sites <- data.frame(x = c(1.5, 1.501, 4.5), y = c(1.5, 1.5, 2))
  plots <- sf::st_buffer(as_points(sites[-2, ]), 5e-4)
  expect_equal(plot(fit, "map", newdata = sites, mask = plots, variables = 1)$data$x, c(1.5, 4.5))
})

test_that("rasters and polygons are mapped as they are predicted", {
  skip_if_not_installed("terra")
  deep <- fit_survey(survey, formula = cbind(Cd, Ni) ~ depth)
  depth <- terra::rast(terra::ext(1, 5, 1, 5), nrows = 5, ncols = 6, crs = "", names = "depth")
  depth <- terra::setValues(depth, 1:30 / 10)
  expect_equal(
    plot(deep, "map", newdata = depth, variables = "Ni")$data$value,
    terra::values(predict(deep, depth))[, "Ni_mean"]
  )
  map <- plot(fit, "map", newdata = triangle, what = "sd")
  expect_equal(map$data$value, predict(fit, triangle)$sd)
  expect_length(bar_labels(map), 2)
  expect_equal(
    plot(deep, "map", newdata = triangle, covariates = depth)$data$value,
    predict(deep, triangle, covariates = depth)$mean
  )
  expect_refusal(plot(deep, "map", covariates = depth), "argument", "polygons")
})
