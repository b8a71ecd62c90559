# Monitors over some days, each with a lasting level of this spread, in a shuffled order.
monitors <- function(days, lasting, n = 25, seed = 1) {
  set.seed(seed)
  sites <- random_sites(n)
  values <- matrix(exponential_field(sites), n, days)
  for (day in 2:days) {
    values[, day] <- 0.6 * values[, day - 1] + 0.7 * exponential_field(sites) + rnorm(n, 0, 0.4)
  }
  table <- data.frame(sites, height = rnorm(n), day = rep(1:days, each = n))
  transform(table, v = c(values + lasting * rnorm(n)))[sample(n * days), ]
}

fit_days <- function(table, formula = v ~ 1, ...) {
  quietly(ggp(formula, table, ~ x + y, graph_ar(1), "day", method = "mle", ...))
}

test_that("the row of a site effect, a factor or a latent field is the user's", {
  table <- with_cells(monitors(3, 1), "x", 1, NA)
  fit <- function(...) suppressMessages(quietly(ggp(v ~ 1, table, ~ x + y, variable = "day", ...)))
  effect <- fit(graph_ar(1), site_effect = TRUE, method = "mle")
  tables <- list(
    site_effects(effect), factor_surfaces(fit(graph_factor(1), method = "mle")),
    latent_field(fit(graph_ar(1), model = "latent", chains = 1, iter = 20))
  )
  for (found in tables) {
    expect_equal(found[c("x", "y")], table[found$row, c("x", "y")], ignore_attr = TRUE)
    expect_setequal(found$row, setdiff(which(!duplicated(table$x)), 1))
  }
  expect_equal(site_effects(effect, table[tables[[1]]$row, ])$mean, tables[[1]]$mean)
})

test_that("sites and days with no row are counted, and predicted as missing values are", {
  table <- monitors(4, 0)
  for (formula in c(v ~ 1, v ~ height)) {
    blank <- fit_days(with_cells(table, "v", 92:100, NA), formula)
    absent <- fit_days(with_cells(table, "v", 92, NA)[1:92, ], formula)
    expect_output(print(absent), "9 missing (8 with no row)", fixed = TRUE)
    expect_identical(predict(absent)$row, 92L)
    found <- predict(absent, absent = TRUE)
    expected <- predict(blank)
    keys <- paste(table$x[expected$row], expected$variable)
    expected <- expected[match(paste(found$x, found$variable), keys), ]
    expect_equal(found[2:6], expected[2:6], tolerance = 1e-4, ignore_attr = TRUE)
    expect_identical(sort(found$row, na.last = TRUE), c(92L, rep(NA, 8)))
  }
  table$wind <- rnorm(100)
  expect_refusal(predict(fit_days(table[1:92, ], v ~ wind), absent = TRUE), "data", "`wind`")
  expect_refusal(predict(absent, table, absent = TRUE), "argument", "`absent`")
  counts <- fit_days(transform(table, v = rpois(100, exp(v + 1)))[1:92, ], family = poisson())
  found <- predict(counts, absent = TRUE)
  expected <- predict(counts, with(found, data.frame(x, y, day = variable)))
  expect_equal(found[2:7], expected[2:7], tolerance = 1e-6)
})

test_that("a series whose sites stay high or low is told of the site effect, and no other is", {
  ratio <- function(table) {
    residuals <- tapply(table$v - ave(table$v, table$day), table[c("x", "day")], mean)
    excess_of_site_means(with_gaps(residuals), 1)
  }
  expect_lt(sum(vapply(1:40, function(seed) ratio(monitors(40, 0, seed = seed)), 0) > 2), 2)
  expect_true(all(vapply(1:10, function(seed) ratio(monitors(60, 1, seed = seed)), 0) > 2))
  table <- monitors(40, 1)
  expect_notice(fit_days(table, iter = 1), "site_effect", "`site_effect = TRUE`")
  expect_silent(fit_days(table, iter = 1, site_effect = TRUE))
})
