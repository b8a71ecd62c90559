set.seed(1)
pair <- path_graph(2)
table <- simulate_table(pair, n = 30)
new <- data.frame(random_sites(4))

test_that("at the estimates, exceedance is a normal tail, for the variables that have a limit", {
  fit <- fit_table(table, pair, method = "mle")
  found <- predict(fit, new, threshold = c(b = 3.5))
  tail <- pnorm(3.5, found$mean, found$sd, lower.tail = FALSE)
  expect_equal(found$exceedance, replace(tail, 1:4, NA))
  expect_equal(predict(fit, new, threshold = 3.5)$exceedance, tail)
  expect_identical(found[1:6], predict(fit, new))
  expect_equal(predict(fit, new, variables = "b"), found[5:8, 1:6], ignore_attr = TRUE)
  for (wrong in list(NA, "3", c(a = Inf), numeric(), 1:3, c(a = 1, a = 2), c(a = 1, 2))) {
    expect_refusal(predict(fit, new, threshold = wrong), "argument", "`threshold`")
  }
  expect_refusal(predict(fit, new, threshold = c(Cd = 1)), "argument", "`Cd`")
})

test_that("in every family it is the share of draws above the limit", {
  positive <- transform(table, a = exp(a / 2), b = exp(b / 2))
  cases <- list(
    list(positive, family_lognormal(), 4), list(positive, family_boxcox(), 4),
    list(round(positive[c("a", "b")]), poisson(), 4),
    list(pmax(table[c("a", "b")] - 3, 0), family_nonnegative(), 0)
  )
  for (case in cases) {
    fit <- short_fit(cbind(table[1:2], case[[1]][c("a", "b")]), pair, family = case[[2]])
    draws <- do.call(rbind, lapply(1:100, function(seed) posterior_predict(fit, new, seed = seed)))
    found <- predict(fit, new, threshold = case[[3]])
    expect_lt(max(abs(found$exceedance - colMeans(draws > case[[3]]))), 0.035)
    expect_equal(predict(fit, new, threshold = -1)$exceedance, rep(1, 8))
  }
})

test_that("a limit on presences is on their probability, and a censored value keeps its bounds", {
  present <- transform(table, a = a > 3, b = b > 3)
  found <- function(...) predict(fit, new, ...)
  fit <- short_fit(present, pair, family = binomial("probit"))
  expect_equal(found(threshold = c(a = found()$upper[1]))$exceedance[1], 0.025, tolerance = 0.02)

  table$a <- ifelse(table$a < 2.5, "<2.5", table$a)
  fit <- quietly(ggp(cbind(censored(a), b) ~ 1, table, ~ x + y, graph_ar(1), iter = 40, seed = 1))
  found <- predict(fit, threshold = c(a = 2.5), variables = 1)
  expect_identical(found$exceedance == 0, !is.na(table$a[found$row]))
})

test_that("a limit is converted to the units of its variable, and a series has one", {
  skip_if_not_installed("units")
  table$a <- units::set_units(table$a, "mg/kg")
  fit <- fit_table(table, pair, method = "mle")
  limit <- function(unit) list(a = units::set_units(0.003, unit, mode = "standard"))
  expected <- predict(fit, new, threshold = c(a = 3))
  expect_equal(predict(fit, new, threshold = limit("g/kg")), expected)
  expect_refusal(predict(fit, new, threshold = limit("m")), "argument", "cannot be converted")
  expect_identical(check_threshold(c(`2` = 5, ozone = 1), read_long()), c(1, 5, 1))
})
